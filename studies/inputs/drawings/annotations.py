"""Recognise annotations that are drawn with ordinary lines, by the names of their layers."""

import re

import shapely

from femsweep.studies.inputs.drawings.elements import Drawing, Role, arcs_of, shapely_lines
from femsweep.studies.inputs.drawings.shapes import fits_round_text

_FOR_NOTES = r"(?<![a-z])dim|anno|te?xt|note|label|symb|cloud|callout|markup|v(iew)?.?port|\bvp\b"
NOTE_LAYER = re.compile(_FOR_NOTES, re.IGNORECASE)
# With the layers for aids to drawing, whose names are weaker evidence: "construction" may mean the structure.
ANNOTATION_LAYER = re.compile(rf"{_FOR_NOTES}|hidden|cent(er|re)|\bax[ie]s|constr", re.IGNORECASE)
_CLOUD_LAYER = re.compile(r"cloud|wolke|(?<![a-z])rev(s|c|isions?)?(?![a-z])", re.IGNORECASE)
_FEWEST_PUFFS = 5


def leave_out_annotations(drawing: Drawing) -> None:
    """Leave out revision clouds, and boxes round texts, on layers for such things. Named layers are read whole."""
    if drawing.layers_named:
        return
    for element in drawing.having(Role.LINE):
        puffed = len(element.edges) >= _FEWEST_PUFFS and all(turn for _, _, turn in element.edges)
        if puffed and _CLOUD_LAYER.search(element.layer):
            element.leave_out("as a revision cloud")
    _leave_out_labels(drawing)


def _leave_out_labels(drawing: Drawing) -> None:
    every = drawing.having(Role.LINE)
    suspects = [element for element in every if NOTE_LAYER.search(element.layer)]
    if not drawing.words or len(suspects) in (0, len(every)):
        return
    lines = [shapely.multilinestrings(shapely_lines(arcs_of([element]))) for element in suspects]
    tree = shapely.STRtree(lines)
    for box in shapely.get_parts(shapely.polygonize(lines)):
        if fits_round_text(box, drawing):
            for k in tree.query(box.buffer(1e-3 * box.length), "contains"):
                suspects[k].leave_out("as the box of a label")
