"""Read the section that a drawing shows."""

import logging
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
import shapely

from femsweep.engine.outline.outlines import FlawError
from femsweep.engine.outline.rings import Ring
from femsweep.errors import InputError, InputWarning
from femsweep.studies.inputs.account import State, submit
from femsweep.studies.inputs.drawings import checks
from femsweep.studies.inputs.drawings.annotations import leave_out_annotations
from femsweep.studies.inputs.drawings.bodies import Body, bodies_of, with_webs
from femsweep.studies.inputs.drawings.collect import collect
from femsweep.studies.inputs.drawings.document import load, units_warning
from femsweep.studies.inputs.drawings.elements import NAME_THE_LAYERS, Drawing, Role
from femsweep.studies.inputs.drawings.graph import graph_of
from femsweep.studies.inputs.drawings.hatches import Hatches
from femsweep.studies.inputs.drawings.inclusions import without_inclusions
from femsweep.studies.inputs.drawings.marks import leave_out_marks
from femsweep.studies.inputs.drawings.regions import Region, regions_of
from femsweep.studies.inputs.drawings.report import account_of
from femsweep.studies.inputs.drawings.sheets import choose_on_sheets, without_sheets
from femsweep.studies.inputs.drawings.strays import bounding_pieces


def read_section(
    path: Path, layers: Collection[str] = (), frame: bool | None = None, body: int | None = None
) -> tuple[Ring, ...]:
    """Return the outline and then the holes of the section in a DXF file, and submit the account of the file.

    ``layers`` are the only ones to read, if any are given. ``frame`` says whether the outermost loop is a sheet's
    border, and ``body`` picks one of several, counting from 1. Raises InputError if there is no section, or if the
    drawing does not settle which it is.
    """
    try:
        with np.errstate(all="ignore"):
            drawing, units = _drawing(path, layers)
            section = _section(drawing, frame, body)
            account = account_of(path.name, drawing, section)
    except shapely.errors.GEOSException:
        raise InputError(f"{path} cannot be used: its lines are too tangled. {NAME_THE_LAYERS}.") from None
    except InputError as error:
        text = str(error) if str(path) in str(error) else f"{path} cannot be used: {error}"
        raise InputError(text if text.endswith((".", "?")) or "\n" in text else f"{text}.") from None
    submit(account)
    cautions = [f"In {path.name}, {caution}" for caution in dict.fromkeys(drawing.cautions)]
    for caution in filter(None, [*cautions, units]):
        warnings.warn(caution, InputWarning, stacklevel=2)
    return tuple(loop.ring for loop in section.loops)


def _drawing(path: Path, layers: Collection[str]) -> tuple[Drawing, str]:
    """Return the elements of a file, and what there is to say of its units."""
    logging.getLogger("ezdxf").setLevel(logging.CRITICAL)
    try:
        start = Drawing()
        document = load(path, layers, start)
        return collect(document, layers, start), units_warning(document, path.name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # ezdxf lets the errors of its arithmetic through
        reason = f"{type(error).__name__}: {str(error)[:100]}"
        raise InputError(f"{path} is damaged, or is no DXF file ({reason}). Save it again.") from None


def _section(drawing: Drawing, frame: bool | None, number: int | None) -> Body:
    """Find the section, and settle what became of every element."""
    hatches = Hatches(drawing)
    try:
        body = _from_lines(drawing, hatches, frame, number)
    except FlawError as flaw:
        hatched = bodies_of(hatches.regions())
        if len(hatched) != 1 or number is not None or any(region.flaw for region in hatched[0].regions):
            raise InputError(f"{flaw}{_unread(drawing)}") from None
        body = hatched[0]
        drawing.cautions.append(f"the section is read from its hatch, because {str(flaw).split('. ')[0]}.")
        for element in drawing.having(Role.LINE, Role.FILLED):
            element.leave_out("because the section is read from its hatch")
    _account_for(body, drawing)
    hatches.check(body, drawing)
    checks.check_gaps(body, drawing)
    checks.check_holes(body, drawing)
    checks.check_plates(body, drawing)
    checks.check_masks(body, drawing)
    return body


def _from_lines(drawing: Drawing, hatches: Hatches, frame: bool | None, number: int | None) -> Body:
    """Return the section that the lines draw, with any hatched area that has no lines round it."""
    drawn = drawing.having(Role.LINE) or drawing.having(Role.FILLED)
    origin = drawn[0].edges[0][0] if drawn else 0j
    leave_out_annotations(drawing)
    leave_out_marks(drawing)
    lines = drawing.having(Role.LINE, Role.FILLED)
    graph = graph_of(lines) if lines else None
    live = bounding_pieces(graph) if graph else np.zeros(0, dtype=bool)
    regions = regions_of(graph, live, origin) if graph else []
    bounding = {element for region in regions for element in region.elements}
    regions += hatches.without_lines(regions)
    sheets = without_sheets(regions, drawing, hatches.area, frame)
    sheets.kept = without_inclusions(sheets.kept, drawing, hatches, _advice_on_a_bar(frame, bool(sheets.borders)))
    bodies = _without_filled_holes(sheets.kept)
    if not bodies and not graph:
        raise FlawError("it has no lines in model space; paper space, hidden layers and broken lines are left out")
    body = choose_on_sheets(bodies, number, sheets, drawing, hatches.area) if bodies else None
    if graph:
        checks.require_closed(graph, live, body)
    assert body is not None
    for region in body.regions:
        if region.flaw:
            raise region.flaw
    body = with_webs(body)
    checks.account_for_strays([own for own in lines if own not in bounding], body, drawing)
    return body


def _advice_on_a_bar(frame: bool | None, on_a_sheet: bool) -> str:
    """Return how to settle whether a lone filled bar is the section, or "" if the user has done so."""
    if frame is not None:
        return ""
    if on_a_sheet:
        return "Say frame = true if that is right, or name its layer alone in layers if it is the section."
    return "Say frame = true if it is the section and the loop round it a border, or else frame = false."


def _without_filled_holes(regions: Sequence[Region]) -> list[Body]:
    """Return the bodies, without the filled shapes that lie on their material: those cannot be holes."""
    bodies = bodies_of(regions)
    holes = [(body, loop.region) for body in bodies for loop in body.loops[1:]]
    filled = [region for body, region in holes if region.solid and region is not body.loops[0].region]
    if not filled:
        return bodies
    dropped = set(filled)
    for region in regions:  # with the islands of such a hatch
        if region.elements[0].kind == "HATCH" and any(own.outline.contains(region.outline) for own in filled):
            dropped.add(region)
    for element in (element for region in filled for element in region.elements if element.role is Role.FILLED):
        element.leave_out("because it is a filled shape on the material", "Draw it with lines if it is a hole.")
    return bodies_of([region for region in regions if region not in dropped])


def _account_for(body: Body, drawing: Drawing) -> None:
    """Mark the elements of the section as used, and pass on the doubts about them."""
    for region in body.regions:
        drawing.cautions += region.cautions
        for element in region.elements:
            element.state, element.reason = State.LEFT_OUT, "because it does not part material from air"
    for loop in reversed(body.loops):
        for element in loop.elements:
            element.use("as the outline" if loop is body.loops[0] else "as a hole")
            drawing.cautions += [element.caution] if element.caution else []
    if body.only_filled and any(element.role is Role.LINE for element in body.elements):
        drawing.cautions.append("the outline is the edge of a hatch or a filled shape, with no line along it.")


def _unread(drawing: Drawing) -> str:
    """Return words to add to a refusal, on the first entity that was not understood and so may be its cause."""
    for element in drawing.elements:
        if element.state is State.NOT_UNDERSTOOD:
            return f". Its {element.kind} is not understood, {element.reason}. {element.advice}"
    return ""
