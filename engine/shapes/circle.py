"""A solid circle."""

from femsweep.engine.shapes.ellipse import ellipse
from femsweep.engine.shapes.shape import D, Shape

CIRCLE = Shape("circle", (D,), (True, True), lambda d: ellipse(d, d))
