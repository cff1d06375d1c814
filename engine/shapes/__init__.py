"""The registry of cross-section shapes."""

from femsweep.engine.shapes import angle, box, channel, circle, ellipse, i, rectangle, tee, triangle, tube

SHAPES = {
    shape.name: shape
    for shape in (
        rectangle.RECTANGLE,
        box.BOX,
        channel.CHANNEL,
        i.I_SECTION,
        tee.TEE,
        angle.ANGLE,
        circle.CIRCLE,
        tube.TUBE,
        ellipse.ELLIPSE,
        triangle.TRIANGLE,
    )
}
