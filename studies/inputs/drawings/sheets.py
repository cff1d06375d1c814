"""Tell the border of a sheet or of a view from a section with holes, by the evidence that the drawing gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from femsweep.engine.outline.outlines import FlawError
from femsweep.errors import InputError
from femsweep.studies.inputs.drawings.bodies import Body, bodies_of, choose
from femsweep.studies.inputs.drawings.elements import NAME_THE_LAYERS, Drawing, place
from femsweep.studies.inputs.drawings.inclusions import inclusions_in
from femsweep.studies.inputs.drawings.regions import Region
from femsweep.studies.inputs.drawings.shapes import is_a_rectangle, is_covered, is_measured, is_round, sides_of
from femsweep.studies.inputs.drawings.signs import SMALLEST_SHEET, Sign, has_bolt_holes, holds_a_view, signs_of

SHEET = "as the sheet's border or title block"
# A loop is a border if one sign is this likely, and the user is warned unless such signs together are sure.
_SURE, _LIKELY = 4, 2
_OF_A_SHEET = (Sign.TITLE_BLOCK, Sign.CORNER_BOX, Sign.PAPER, Sign.NAME)
_MOST_BOXES = 20  # in doubt, whose other reading is offered
_SAY_WHICH = "Say frame = true to leave it out or frame = false to keep it"


@dataclass
class Sheets:
    """The regions that are ``kept``, and the ``borders`` that are not.

    ``doubts`` are the warnings about borders that were left out on weak evidence. ``boxes`` are the loops on a sheet
    that may be the section's outline or the box round its view, each with words on how it is read and why.
    """

    kept: list[Region]
    borders: list[Region] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    boxes: dict[Region, str] = field(default_factory=dict)


def without_sheets(regions: Sequence[Region], drawing: Drawing, hatched: Any, frame: bool | None) -> Sheets:
    """Leave out the regions that are borders or title blocks.

    ``hatched`` is the area that hatches cover. ``frame`` is the user's word on the outermost loop. Raises FlawError if
    the evidence leaves the question open.
    """
    kept = sorted(regions, key=lambda region: -region.outline.area)
    sheets = Sheets(kept)
    if frame is False or len(kept) < 2:
        return sheets
    tree = shapely.STRtree([region.outline for region in kept])
    dropped: set[Region] = set()
    enclosed: set[Region] = set()  # by something that is no border
    for region in kept:
        if region in dropped or region in enclosed:
            continue
        inner = [kept[k] for k in np.sort(tree.query(region.outline, "contains")) if kept[k] is not region]
        paper = max(region.faces, key=lambda face: face.area)
        contents = [own for own in inner if paper.intersects(own.outline.representative_point())]
        told = frame and region is kept[0]
        if told or (contents and _is_a_border(region, paper, contents, sheets, drawing, hatched, bool(frame))):
            sheets.borders.append(region)
            dropped |= {region, *inner} - {*contents}
        else:
            enclosed.update(inner)
    for region in dropped:
        for element in region.elements:
            if region in sheets.boxes:  # it keeps its role, since it may yet be picked
                element.reason = SHEET
            else:
                element.leave_out(SHEET)
    sheets.kept = [region for region in kept if region not in dropped]
    return sheets


def _is_a_border(
    region: Region, paper: Any, contents: Sequence[Region], sheets: Sheets, drawing: Drawing, hatched: Any, told: bool
) -> bool:
    """Decide on a region whose largest face is ``paper``, and record any doubt about it.

    If the user has ``told`` which loop is the border, only its inner line is left out with it.
    """
    blank = paper.difference(shapely.union_all([own.outline for own in contents]))
    if is_covered(blank, hatched):
        return False
    inclusions = inclusions_in(region, contents, drawing, hatched)
    views = [own for own in contents if own not in inclusions]
    signs = signs_of(region, paper, blank, views or contents, drawing, hatched)
    if not views and not any(sign in _OF_A_SHEET for sign in signs):
        return False
    if is_measured(region.outline, drawing):  # hardly anyone gives the dimensions of a border
        if Sign.TITLE_BLOCK in signs or (Sign.PAPER in signs and Sign.TEXT in signs):
            _keep_in_doubt(region, signs)
        return False
    views = views or list(contents)
    round_it = [border for border in sheets.borders if border.outline.contains(region.outline)]
    if not round_it:
        return not told and _is_a_sheet(region, paper, views, signs, sheets, drawing)
    if not holds_a_view(paper, views) and Sign.TITLE_BLOCK not in signs:
        return False
    if is_a_rectangle(region.outline) and region.outline.area > 0.7 * round_it[-1].outline.area:
        return True  # the inner line of a double border
    return _is_the_box_of_a_view(region, views, signs, sheets, drawing, told)


def _is_a_sheet(
    region: Region, paper: Any, views: Sequence[Region], signs: list[Sign], sheets: Sheets, drawing: Drawing
) -> bool:
    """Decide on a loop that has no border round it."""
    roomy = Sign.TITLE_BLOCK in signs or holds_a_view(paper, views)
    if not roomy:  # it is a tube, unless a section fills its sheet
        signs = [sign for sign in signs if sign in (Sign.PAPER, Sign.NAME, Sign.TEXT)]
    annotated = Sign.MEASURED in signs and Sign.TEXT in signs
    if roomy and (annotated or any(sign.weight >= _LIKELY for sign in signs)):
        verdict = f"{_named(region)} is left out as a title frame, because {_worded(signs)}."
        if _are_sure(signs, views):
            drawing.notes.append(verdict)
        else:
            sheets.doubts.append(f"{verdict} Say frame = false if it is the section's outline, or else frame = true.")
        return True
    rectangular = is_a_rectangle(region.outline)
    if rectangular and (Sign.PROFILE in signs or (Sign.TEXT in signs and len(signs) > 1)):
        question = f"the rectangle at {{}} may be a title frame or the section's outline: {_worded(signs)}"
        raise FlawError(f"{question}. {_SAY_WHICH}, or name the section's layers", _corner(region))
    if signs:
        _keep_in_doubt(region, signs)
    elif rectangular and roomy and len(views) == 1:
        drawing.notes.append(f"{_named(region)} is read as a plate. If it is a border, say frame = true.")
    return False


def _is_the_box_of_a_view(
    region: Region, views: Sequence[Region], signs: list[Sign], sheets: Sheets, drawing: Drawing, told: bool
) -> bool:
    """Decide on a roomy loop that lies on a sheet. Its size and its label say little there."""
    signs = [sign for sign in signs if sign not in (Sign.PAPER, Sign.PROPORTIONS, Sign.EMPTY)]
    annotated = Sign.MEASURED in signs and Sign.TEXT in signs
    likely = annotated or any(sign.weight >= _LIKELY for sign in signs)
    if likely and not told:
        verdict = f"{_named(region)} is left out as the box round a view, because {_worded(signs)}."
        if _are_sure(signs, views):
            drawing.notes.append(verdict)
        else:
            sheets.boxes[region] = verdict
        return True
    view = views[0].outline
    could_be_a_view = not is_round(view) or sides_of(region.outline)[1] >= SMALLEST_SHEET
    alone = len(views) == 1 and is_a_rectangle(region.outline) and view.area < region.outline.area / 3
    if likely or (alone and could_be_a_view) or Sign.MEASURED in signs or Sign.PROFILE in signs:
        sheets.boxes[region] = f"{_named(region)} is read as the section's outline, but may be the box round a view."
    return False


def _are_sure(signs: Sequence[Sign], views: Sequence[Region]) -> bool:
    """Whether the signs leave no doubt. Weak ones seldom add up, and bolt holes speak for a plate."""
    stands_apart = {Sign.NESTED, Sign.EMPTY, Sign.LAYER} <= set(signs)
    if stands_apart and not is_round(views[0].outline) and not has_bolt_holes(views):  # a round one may be a duct
        return True
    if not any(sign in _OF_A_SHEET for sign in signs):  # it may be a base plate, or concrete round a profile
        annotated = Sign.MEASURED in signs or Sign.TEXT in signs
        if has_bolt_holes(views) or not annotated:
            return False
    weight = sum(sign.weight for sign in signs if sign.weight >= _LIKELY)
    return weight + _LIKELY * (Sign.MEASURED in signs) >= _SURE


def _keep_in_doubt(region: Region, signs: Sequence[Sign]) -> None:
    verdict = f"{_named(region)} is read as a plate with holes, but may be a title frame"
    region.cautions.append(f"{verdict}, because {_worded(signs)}. {_SAY_WHICH}.")


def _corner(region: Region) -> complex:
    return complex(*shapely.get_coordinates(region.outline)[0])


def _named(region: Region) -> str:
    return f"the {'rectangle' if is_a_rectangle(region.outline) else 'loop'} at {place(_corner(region))}"


def _worded(signs: Sequence[Sign]) -> str:
    return ", and ".join(sign.wording for sign in signs)


def choose_on_sheets(bodies: list[Body], number: int | None, sheets: Sheets, drawing: Drawing, hatched: Any) -> Body:
    """Choose the section, and pass on the doubts about borders.

    Where a loop may be the box round a view, the other reading gives further bodies, which only a number picks.
    """
    others: list[Body] = []
    doubts = list(sheets.doubts)
    for box, verdict in sheets.boxes.items() if len(sheets.boxes) <= _MOST_BOXES else ():
        regions = [own for own in sheets.kept if own is not box] if box in sheets.kept else [box, *sheets.kept]
        inside = [own for own in bodies_of(regions) if box.outline.covers(own.loops[0].region.outline)]
        present = [k for k, own in enumerate(bodies, start=1) if box.outline.covers(own.loops[0].region.outline)]
        if inside and present:
            others.append(max(inside, key=lambda own: own.loops[0].area))
            advice = f"Say body={present[0]} if that is right, or else body={len(bodies) + len(others)}."
            doubts += [f"{verdict} {advice}"] if number is None else []
    if len(sheets.boxes) > _MOST_BOXES:
        doubts.append(f"{next(iter(sheets.boxes.values()))} {NAME_THE_LAYERS}.")
    offered = bodies if number is None else [*bodies, *others]
    try:
        body = choose(offered, number, drawing, hatched, bool(sheets.borders))
    except InputError as error:
        raise InputError("\nNote that ".join([str(error), *doubts])) from None
    drawing.cautions += doubts
    return body
