"""The evidence that a loop round other shapes is a sheet's border, or the box or ring round a view."""

import re
from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np
import shapely

from femsweep.studies.inputs.drawings.annotations import NOTE_LAYER
from femsweep.studies.inputs.drawings.elements import Drawing, arcs_of
from femsweep.studies.inputs.drawings.regions import Region
from femsweep.studies.inputs.drawings.shapes import is_a_rectangle, is_measured, is_round, sides_of

_ISO_PAPER = ((210, 148), (297, 210), (420, 297), (594, 420), (841, 594), (1189, 841))
_INCH_PAPER = ((11, 8.5), (17, 11), (22, 17), (34, 22), (44, 34), (36, 24))
_SCALES = (0.1, 0.2, 0.5, 1, 2, 2.5, 5, 10, 20, 25, 50, 100)
_MARGINS = ((0, 0), (10, 10), (20, 20), (30, 20), (20, 30), (25, 10), (10, 25), (40, 40))  # off the width and height
_PAPERS = np.array(
    [np.subtract(paper, margin) * scale for paper in _ISO_PAPER for margin in _MARGINS[:3] for scale in _SCALES]
    + [np.subtract(paper, margin) for paper in _ISO_PAPER for margin in _MARGINS]
    + [np.multiply(paper, unit) for paper in _INCH_PAPER for unit in (1, 25.4)]
)
_SHEET_NAME = re.compile(r"border|title|sheet(?!.?(metal|pile))|schriftfeld|cartouche|\bA[0-4]\b", re.IGNORECASE)
# What is written on material: a thickness, as in "PL 20" or "t = 8", or a grade, as in "S355" or "C30/37".
_MATERIAL_TEXT = re.compile(r"\s*((PL|FL|BL|plate|t\s*=)\s*\d|S\s?\d{3}|C\d\d/\d\d|\d+\s*(mm)?\s*thk)", re.IGNORECASE)
_SMALL_PROFILE = 0.1  # the share of a loop that it takes
_THIN_WALLED = 0.5  # the share of its convex hull that a profile fills
SMALLEST_SHEET = 120  # mm, on its shorter side


class Sign(Enum):
    """The signs that a loop is a border, each with its weight and its wording."""

    TITLE_BLOCK = 4, "it has a title block"
    HATCH = 3, "only what is inside it is hatched"
    CORNER_BOX = 2, "it has a box in a corner"
    PAPER = 2, "it has the size of a sheet of paper"
    NAME = 2, "its layer or block is named as a sheet's or an annotation's"
    NESTED = 2, "what is inside it has holes of its own"
    SMALL_PROFILE = 2, "it stands far round a profile"
    THIN_WALLED = 2, "what is inside it is shaped as a thin-walled section"
    CLOUD = 2, "it is shaped as a revision cloud"
    MEASURED = 1, "only what is inside it is dimensioned"
    PROFILE = 1, "it stands round a profile"
    TEXT = 1, "there is text in it"
    EMPTY = 1, "it is large and mostly empty"
    PROPORTIONS = 1, "it has the proportions of a sheet of paper"
    LAYER = 1, "it is on another layer than what is inside it"

    def __init__(self, weight: int, wording: str) -> None:
        self.weight, self.wording = weight, wording


def signs_of(
    region: Region, paper: Any, blank: Any, contents: Sequence[Region], drawing: Drawing, hatched: Any
) -> list[Sign]:
    """Return the signs that a region is a border, the strongest first.

    ``paper`` is its largest face, ``contents`` are the regions in that, the largest first, and ``blank`` is the rest.
    """
    outlines = np.array([own.outline for own in contents])
    taken = 1 - blank.area / paper.area
    words = drawing.words_in(blank)
    layers = {own.layer for own in region.elements}
    other_layer = not any(own.layer in layers for inner in contents for own in inner.elements)
    found = {
        Sign.HATCH: shapely.area(shapely.intersection(outlines, hatched)).sum() > 0.01 * outlines[0].area,
        Sign.NAME: _is_named(region, drawing) and not all(_is_named(own, drawing) for own in contents),
        Sign.MEASURED: is_measured(outlines[0], drawing) and not _like_bolt_holes(outlines),
        Sign.TEXT: bool(words) and not (_like_bolt_holes(outlines) and is_round(outlines[0])),
    }
    if is_a_rectangle(region.outline):
        found |= _of_a_rectangle(region, paper, outlines, taken, drawing)
    else:  # a tube or an extrusion may have any holes and texts, unless it is plump and mostly blank
        view = outlines[0]
        stands_round = taken < 0.4 and paper.area > 0.8 * paper.convex_hull.area and not has_bolt_holes(contents)
        stands_round &= not (is_round(paper) and is_round(view))
        found[Sign.THIN_WALLED] = stands_round and view.area < _THIN_WALLED * view.convex_hull.area
        found[Sign.CLOUD] = _is_a_cloud(region) and not is_round(view)
        found[Sign.LAYER] = stands_round and is_round(paper) and other_layer
        found[Sign.MEASURED] &= stands_round
        found[Sign.TEXT] &= stands_round
    on_material = bool(words) and all(_MATERIAL_TEXT.match(word.text) for word in words)
    captioned = not words and len(drawing.words_in(region.outline)) < len(drawing.words)  # a border holds every text
    if on_material or captioned:
        found[Sign.TEXT] = False
        if _is_centred(outlines[0], paper) and not found[Sign.NAME]:
            found[Sign.EMPTY] = found[Sign.MEASURED] = False
    found[Sign.LAYER] = other_layer and any(found.values())
    return [sign for sign in Sign if found.get(sign)]


def _of_a_rectangle(region: Region, paper: Any, outlines: Any, taken: float, drawing: Drawing) -> dict[Sign, Any]:
    """Return whether each of the signs holds that only a rectangle can have."""
    cells = [face for face in region.faces if face is not paper]
    titled = any(drawing.words_in(cell) for cell in cells) and paper.area > 0.5 * region.outline.area
    sides = sides_of(region.outline)
    around, within = shapely.STRtree(outlines).query(outlines, "contains_properly")
    nested = not all(_is_countersunk(outlines[i], outlines[j], paper) for i, j in zip(around, within))
    profiled = any(own.area < 0.9 * own.convex_hull.area for own in outlines)
    boxed = any(is_a_rectangle(own) and drawing.words_in(own) and _in_a_corner(own, paper) for own in outlines)
    in_a_corner = bool(cells) and paper.area > 0.6 * region.outline.area and not is_a_rectangle(paper)
    on_paper = (np.abs(_PAPERS / sides - 1) < 1.5e-3).all(axis=1).any()
    bolted = _like_bolt_holes(outlines)
    empty = taken < 0.003 or (taken < 0.25 and sides[1] >= SMALLEST_SHEET)
    return {
        Sign.TITLE_BLOCK: titled,
        Sign.CORNER_BOX: not titled and (in_a_corner or boxed),
        Sign.PAPER: on_paper and not bolted,
        Sign.NESTED: nested,
        Sign.SMALL_PROFILE: profiled and taken < _SMALL_PROFILE,
        Sign.PROFILE: profiled and taken >= _SMALL_PROFILE,
        Sign.PROPORTIONS: abs(sides[0] / sides[1] - np.sqrt(2)) < 0.007 and not on_paper and not bolted,
        Sign.EMPTY: empty and not on_paper and not bolted,
    }


def holds_a_view(paper: Any, contents: Sequence[Region]) -> bool:
    """Whether there is much blank paper in it, or in a further border inside it. A tube has none."""
    largest = contents[0].outline
    if largest.area < 0.5 * paper.area:
        return True
    return is_a_rectangle(largest) and len(contents) > 1 and holds_a_view(largest, contents[1:])


def has_bolt_holes(contents: Sequence[Region]) -> bool:
    """Whether two of the regions, which come in order of size, are equal circles."""
    areas = np.array([own.outline.area for own in contents if is_round(own.outline)])
    return bool(np.isclose(areas[1:], areas[:-1]).any())


def _like_bolt_holes(outlines: Any) -> bool:
    return len(outlines) > 1 and bool(np.isclose(outlines[0].area, outlines[1].area))


def _is_named(region: Region, drawing: Drawing) -> bool:
    for_a_sheet = any(_SHEET_NAME.search(f"{own.layer} {own.block}") for own in region.elements)
    return for_a_sheet or (not drawing.layers_named and all(NOTE_LAYER.search(own.layer) for own in region.elements))


def _is_a_cloud(region: Region) -> bool:
    """Whether it is a chain of arcs that all bulge one way, and so turn much further than once round."""
    turns = arcs_of(region.elements).turn
    return bool(len(region.faces) == 1 and abs(np.sign(turns).sum()) == len(turns) > 8 and abs(turns.sum()) > 5 * np.pi)


def _is_countersunk(outer: Any, inner: Any, paper: Any) -> bool:
    """Whether two loops are small circles that are too far apart for the wall of a tube."""
    return is_round(outer) and is_round(inner) and inner.area < 0.5 * outer.area and outer.area < 0.05 * paper.area


def _is_centred(hole: Any, paper: Any) -> bool:
    """Whether a hole lies on the level or the upright centre line of a plate."""
    offset = shapely.get_coordinates(hole.centroid) - shapely.get_coordinates(paper.centroid)
    return bool(np.abs(offset).min() < 1e-4 * paper.length)


def _in_a_corner(box: Any, paper: Any) -> bool:
    corners = shapely.multipoints(shapely.get_coordinates(paper))
    return bool(box.distance(corners) < 0.02 * paper.length)
