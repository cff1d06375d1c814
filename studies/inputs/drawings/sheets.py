"""Tell the border of a sheet from a rectangular plate with holes, by the evidence that the drawing gives."""

import re
from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np
import shapely

from femsweep.engine.outline.outlines import FlawError
from femsweep.studies.inputs.drawings.elements import Drawing, place
from femsweep.studies.inputs.drawings.regions import Region

SHEET = "as the sheet's border or title block"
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
# A rectangle is a border if one sign is this likely, and the user is warned unless all of them together are sure.
_SURE, _LIKELY = 4, 2
_SPARSE = 0.9  # the share of a rectangle that is blank
_SMALLEST_SHEET = 120  # mm, on its shorter side
_SAY_WHICH = "Say frame = true to leave it out or frame = false to keep it"


class _Sign(Enum):
    """The signs that a rectangle is a border, each with its weight and its wording."""

    TITLE_BLOCK = 4, "it has a title block"
    HATCH = 3, "only what is inside it is hatched"
    CORNER_BOX = 2, "it has a box in a corner"
    PAPER = 2, "it has the size of a sheet of paper"
    NAME = 2, "its layer or block is named as a sheet's"
    NESTED = 2, "what is inside it has holes of its own"
    SMALL_PROFILE = 2, "it stands far round a profile"
    PROFILE = 1, "it stands round a profile"
    TEXT = 1, "there is text in it"
    EMPTY = 1, "it is large and mostly empty"
    PROPORTIONS = 1, "it has the proportions of a sheet of paper"
    LAYER = 1, "it is on another layer than what is inside it"

    def __init__(self, weight: int, wording: str) -> None:
        self.weight, self.wording = weight, wording


def without_sheets(
    regions: Sequence[Region], drawing: Drawing, hatched: Any, frame: bool | None
) -> tuple[list[Region], bool]:
    """Return the regions that are no borders or title blocks, and whether there was a border.

    ``hatched`` is the area that hatches cover. ``frame`` is the user's word on the outermost loop. Raises FlawError if
    the evidence leaves the question open.
    """
    kept = sorted(regions, key=lambda region: -region.outline.area)
    if frame is False or len(kept) < 2:
        return kept, False
    tree = shapely.STRtree([region.outline for region in kept])
    dropped: set[Region] = set()
    borders: list[Region] = []
    enclosed: set[Region] = set()  # by something that is no border
    for region in kept:
        if region in dropped or region in enclosed:
            continue
        inner = [kept[k] for k in np.sort(tree.query(region.outline, "contains")) if kept[k] is not region]
        paper = max(region.faces, key=lambda face: face.area)
        contents = [own for own in inner if paper.intersects(own.outline.representative_point())]
        told = frame and region is kept[0]
        if told or _is_a_border(region, paper, contents, borders, drawing, hatched, frame):
            borders.append(region)
            dropped |= {region, *inner} - {*contents}
        else:
            enclosed.update(inner)
    for region in dropped:
        for element in region.elements:
            element.leave_out(SHEET)
    return [region for region in kept if region not in dropped], bool(borders)


def is_a_rectangle(polygon: Any) -> bool:
    """Whether a Shapely polygon is a rectangle, at any angle."""
    return bool(polygon.area > 0.999 * _box(polygon).area)


def _box(polygon: Any) -> Any:
    """Return the smallest rectangle round a polygon, about its own corner so that site coordinates lose no digits."""
    corner = polygon.bounds[:2]
    return shapely.oriented_envelope(shapely.transform(polygon, lambda points: points - corner))


def _is_a_border(
    region: Region,
    paper: Any,
    contents: Sequence[Region],
    borders: Sequence[Region],
    drawing: Drawing,
    hatched: Any,
    frame: bool | None,
) -> bool:
    """Decide on a region whose largest face is ``paper``, and say so in the drawing's notes or cautions."""
    if not contents or not is_a_rectangle(region.outline):
        return False
    blank = paper.difference(shapely.union_all([own.outline for own in contents]))
    if blank.intersection(hatched).area > 0.5 * blank.area or _is_measured(region, drawing):
        return False
    round_it = [border for border in borders if border.outline.contains(region.outline)]
    if round_it and region.outline.area > 0.7 * round_it[-1].outline.area and _holds_a_view(paper, contents):
        return True  # the inner line of a double border
    if frame:
        return False
    signs = _signs(region, paper, blank, contents, drawing, hatched)
    roomy = _Sign.TITLE_BLOCK in signs or _holds_a_view(paper, contents)
    if not roomy:  # it is a tube, unless a section fills its sheet
        signs = [sign for sign in signs if sign in (_Sign.PAPER, _Sign.NAME, _Sign.TEXT)]
    if round_it:  # on a sheet, it may be the box round a view; but its size and its label say nothing
        signs = [sign for sign in signs if sign.weight >= _LIKELY and sign is not _Sign.PAPER]
    weight = sum(sign.weight for sign in signs)
    corner = complex(*shapely.get_coordinates(region.outline)[0])
    reasons = ", and ".join(sign.wording for sign in signs)
    if roomy and any(sign.weight >= _LIKELY for sign in signs):
        verdict = f"the rectangle at {place(corner)} is left out as a title frame, because {reasons}."
        if weight >= _SURE:
            drawing.notes.append(verdict)
        else:
            drawing.cautions.append(
                f"{verdict} Say frame = false if it is the section's outline, or else frame = true."
            )
        return True
    if _Sign.PROFILE in signs or (_Sign.TEXT in signs and len(signs) > 1):
        question = f"the rectangle at {{}} may be a title frame or the section's outline: {reasons}"
        raise FlawError(f"{question}. {_SAY_WHICH}, or name the section's layers", corner)
    if signs:
        verdict = f"the rectangle at {place(corner)} is read as a plate with holes, but may be a title frame"
        region.cautions.append(f"{verdict}, because {reasons}. {_SAY_WHICH}.")
    elif roomy and not round_it and len(contents) == 1:
        drawing.notes.append(
            f"the rectangle at {place(corner)} is read as a plate. If it is a border, say frame = true."
        )
    return False


def _is_measured(region: Region, drawing: Drawing) -> bool:
    """Nobody gives the dimensions of a border."""
    points = shapely.points(np.array([(z.real, z.imag) for z in drawing.measured]).reshape(-1, 2))
    return bool(shapely.dwithin(points, region.outline.boundary, 1e-6 * region.outline.length).sum() > 1)


def _holds_a_view(paper: Any, contents: Sequence[Region]) -> bool:
    """Whether there is much blank paper in it, or in a further border inside it. A tube has none."""
    largest = contents[0].outline
    if largest.area < 0.5 * paper.area:
        return True
    return is_a_rectangle(largest) and len(contents) > 1 and _holds_a_view(largest, contents[1:])


def _signs(
    region: Region, paper: Any, blank: Any, contents: Sequence[Region], drawing: Drawing, hatched: Any
) -> list[_Sign]:
    """Return the signs that a rectangle is a border. ``blank`` is what it would have as material."""
    cells = [face for face in region.faces if face is not paper]
    titled = any(drawing.words_in(cell) for cell in cells) and paper.area > 0.5 * region.outline.area
    outlines = np.array([own.outline for own in contents])
    taken = 1 - blank.area / paper.area
    corners = shapely.get_coordinates(_box(region.outline))
    sides = np.sort(np.linalg.norm(np.diff(corners[:3], axis=0), axis=1))[::-1]
    nested = shapely.STRtree(outlines).query(outlines, "contains_properly").size > 0
    profiled = any(own.area < 0.9 * own.convex_hull.area for own in outlines)
    boxed = any(is_a_rectangle(own) and drawing.words_in(own) and _in_a_corner(own, paper) for own in outlines)
    in_a_corner = bool(cells) and paper.area > 0.6 * region.outline.area and not is_a_rectangle(paper)
    named = any(_SHEET_NAME.search(f"{own.layer} {own.block}") for own in region.elements)
    named &= not all(_SHEET_NAME.search(f"{own.layer} {own.block}") for inner in contents for own in inner.elements)
    on_paper = (np.abs(_PAPERS / sides - 1) < 1.5e-3).all(axis=1).any()
    areas = shapely.area(outlines)
    like_bolt_holes = len(areas) > 1 and np.isclose(areas[0], areas[1])
    empty = taken < 0.003 or (taken < 0.25 and sides[1] >= _SMALLEST_SHEET)
    found = {
        _Sign.TITLE_BLOCK: titled,
        _Sign.HATCH: shapely.area(shapely.intersection(outlines, hatched)).any(),
        _Sign.CORNER_BOX: not titled and (in_a_corner or boxed),
        _Sign.PAPER: on_paper and not like_bolt_holes,
        _Sign.NAME: named,
        _Sign.NESTED: nested,
        _Sign.SMALL_PROFILE: profiled and taken < 1 - _SPARSE,
        _Sign.PROFILE: profiled and taken >= 1 - _SPARSE,
        _Sign.TEXT: bool(drawing.words_in(blank)),
        _Sign.PROPORTIONS: abs(sides[0] / sides[1] - np.sqrt(2)) < 0.007 and not on_paper and not like_bolt_holes,
        _Sign.EMPTY: empty and not on_paper and not like_bolt_holes,
    }
    signs = [sign for sign, holds in found.items() if holds]
    layers = {own.layer for own in region.elements}
    if signs and not any(own.layer in layers for inner in contents for own in inner.elements):
        signs.append(_Sign.LAYER)
    return signs


def _in_a_corner(box: Any, paper: Any) -> bool:
    corners = shapely.multipoints(shapely.get_coordinates(paper))
    return bool(box.distance(corners) < 0.02 * paper.length)
