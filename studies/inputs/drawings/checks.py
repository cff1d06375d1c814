"""Check a reading for what may be wrong with it: a ring that failed to close, or a hole that is none."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from femsweep.engine.outline.arcs import components, xy
from femsweep.engine.outline.outlines import FlawError
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.drawings.annotations import ANNOTATION_LAYER
from femsweep.studies.inputs.drawings.bodies import Body
from femsweep.studies.inputs.drawings.elements import NAME_THE_LAYERS, Drawing, Element, arcs_of, shapely_lines
from femsweep.studies.inputs.drawings.graph import Graph
from femsweep.studies.inputs.drawings.marks import DIMENSION
from femsweep.studies.inputs.drawings.shapes import fits_round_text
from femsweep.studies.inputs.drawings.sheets import SHEET

# Shares of a chain's length. A chain whose ends are nearer than the first was meant to close; so was one on the
# section whose ends are nearer than the second, as those of a rectangle that lacks a side are.
_NEARLY_CLOSED, _MOSTLY_CLOSED = 0.1, 0.9
_DOES_NOT_CLOSE = f"a ring does not close between {{}} and {{}}. {NAME_THE_LAYERS}"
_NOTICEABLE = 3e-5  # of the area; a second moment changes by up to three times as much
_THROUGH = 1e-4  # of a line's length


class _Chain(NamedTuple):
    """Stray edges that run end to end. ``tips`` are the ends of its widest gap, and ``hull`` is its convex hull."""

    tips: HostArray
    length: float
    corners: int
    hull: Any


def require_closed(graph: Graph, live: HostArray, body: Body | None) -> None:
    """Raise FlawError if stray lines look like a ring that does not close, and that could change the section."""
    for chain in _chains(graph, live):
        if chain.hull.area and _was_meant_to_close(chain, body):
            raise FlawError(_DOES_NOT_CLOSE, *chain.tips)
    if body is None:
        tips = graph.points[graph.degrees(np.arange(len(live))) == 1]
        if len(tips) < 2:
            raise FlawError(f"its lines enclose nothing. {NAME_THE_LAYERS}")
        distance, other = _nearest(tips)
        raise FlawError(_DOES_NOT_CLOSE, *tips[[distance.argmin(), other[distance.argmin()]]])


def _was_meant_to_close(chain: _Chain, body: Body | None) -> bool:
    gap = abs(chain.tips[0] - chain.tips[1]) / chain.length
    if body is None:
        return bool(gap < _NEARLY_CLOSED)
    on_it = chain.hull.intersection(body.polygon).area > 0.5 * min(chain.hull.area, body.polygon.area)
    if gap < _NEARLY_CLOSED:
        return bool(on_it or chain.hull.area > 0.1 * body.area)
    return bool(on_it and gap < _MOSTLY_CLOSED and chain.corners > 1)


def _nearest(points: HostArray) -> tuple[HostArray, HostArray]:
    """Return how far the nearest other point is from each, and its number."""
    distance, other = KDTree(xy(points)).query(xy(points), 2)
    return distance[:, 1], other[:, 1]


def _chains(graph: Graph, live: HostArray) -> Iterator[_Chain]:
    """Yield the chains of stray edges that do not branch: those with two ends, and rings that have several gaps."""
    stray = np.flatnonzero(~np.isin(graph.edge, graph.edge[live]) & (graph.twin == np.arange(len(live))))
    if not len(stray):
        return
    first = np.r_[True, np.diff(graph.edge[stray]) != 0]
    ends = np.column_stack([graph.ends[stray[first], 0], graph.ends[stray[np.roll(first, -1)], 1]])
    arcs = graph.arcs(2 * stray)
    lengths = np.add.reduceat(arcs.length, np.flatnonzero(first))
    turns = np.add.reduceat(np.abs(arcs.turn), np.flatnonzero(first))
    for gaps in (ends[:0], _gaps(graph.points, ends, lengths)):
        links = np.r_[ends, gaps]
        chain = components(len(graph.points), *links.T)
        degree = np.bincount(links.ravel())
        for number in np.flatnonzero(np.bincount(chain[ends[:, 0]]) > 1 + bool(len(gaps))):
            own = chain[ends[:, 0]] == number
            vertices = np.unique(ends[own])
            tips = graph.points[vertices[degree[vertices] == 1]]
            bridged = graph.points[gaps[chain[gaps[:, 0]] == number]]
            if len(bridged):
                tips = bridged[np.abs(np.diff(bridged)).argmax()] if not len(tips) else tips[:0]
            if len(tips) == 2 and degree[vertices].max() == 2:
                hull = shapely.multipoints(xy(graph.points[vertices])).convex_hull
                lone_arc = turns[own].all() and turns[own].sum() < 1.6 * np.pi  # such as that of a thread
                yield _Chain(tips, float(lengths[own].sum()), 0 if lone_arc else int(own.sum()) - 1, hull)


def _gaps(points: HostArray, ends: HostArray, lengths: HostArray) -> HostArray:
    """Return the pairs of loose ends that are each other's nearest, and near for the lengths of their edges."""
    tips = np.flatnonzero(np.bincount(ends.ravel()) == 1)
    if len(tips) < 2:
        return ends[:0]
    length = np.zeros(len(points))
    length[ends] = lengths[:, None]
    distance, other = _nearest(points[tips])
    pairs = np.column_stack([tips, tips[other]])
    mutual = (other[other] == np.arange(len(tips))) & (tips < tips[other])
    return np.asarray(pairs[mutual & (distance < 2 * _NEARLY_CLOSED * length[pairs].max(axis=1))])


def account_for_strays(strays: Sequence[Element], body: Body, drawing: Drawing) -> None:
    """Leave out the lines that bound nothing. Those that are not recognised, and could matter, are warned of."""
    if not strays:
        return
    outlines = [loop.polygon for loop in body.loops]
    middles = [*shapely.centroid(outlines), *shapely.centroid(shapely.envelope(outlines)), body.polygon.centroid]
    centres = shapely.multipoints(middles)
    dimensions, sheet = (_lines_left_out(drawing, reason) for reason in (DIMENSION, SHEET))
    hull = outlines[0].convex_hull
    for element in strays:
        lines = shapely.multilinestrings(shapely_lines(arcs_of([element])))
        straight = len(element.edges) == 1 and not element.edges[0][2]
        if lines.length <= 1e-6 * hull.length:
            _account_for_a_speck(element)
        elif straight and shapely.dwithin(lines, centres, _THROUGH * lines.length):
            element.leave_out("as a centre line")
        elif straight and len(dimensions.query(lines, "dwithin", _THROUGH * lines.length)):
            element.leave_out(DIMENSION)
        elif not lines.intersects(hull) and len(sheet.query(lines, "dwithin", _THROUGH * lines.length)):
            element.leave_out(SHEET)
        else:
            element.leave_out("because it encloses nothing")
    unknown = [element for element in strays if element.reason == "because it encloses nothing"]
    if unknown:
        text = f"lines that enclose nothing are left out, {len(unknown)} in all; one ends at {{}}."
        drawing.cautions.append(str(FlawError(text, unknown[0].edges[0][0])))


def _lines_left_out(drawing: Drawing, reason: str) -> Any:
    """Return a Shapely tree of the edges that were left out for that reason."""
    elements = [element for element in drawing.elements if element.reason == reason and element.edges]
    return shapely.STRtree(shapely_lines(arcs_of(elements)) if elements else [])


def _account_for_a_speck(element: Element) -> None:
    if element.kind in ("ARC", "ELLIPSE"):
        element.give_up("because it ends where it starts, so it may be nothing or a full turn", "Draw it again.")
    else:
        element.leave_out("because it has no length")


def check_gaps(body: Body, drawing: Drawing) -> None:
    """Tell of the gaps that were closed, and warn if together they could show in the result."""
    gaps = [gap for loop in body.loops for gap in loop.gaps]
    if not gaps:
        return
    closed = f"gaps of up to {max(gap.width for gap in gaps):.2g} are closed, {len(gaps)} in all"
    share = sum(gap.area for gap in gaps) / body.area
    if share > _NOTICEABLE:
        drawing.cautions.append(f"{closed}, which may change the area by {share:.1g} of itself. Join the lines.")
    else:
        drawing.notes.append(f"{closed}.")


def check_holes(body: Body, drawing: Drawing) -> None:
    """Warn of a hole that may be an annotation: one that is on a layer for those, or that fits round a text."""
    layers = {element.layer for element in body.loops[0].elements}
    for hole in body.loops[1:]:
        layer = hole.elements[0].layer
        if layer not in layers and ANNOTATION_LAYER.search(layer):
            drawing.cautions.append(f"a closed shape on the layer {layer!r} is read as a hole. {NAME_THE_LAYERS}.")
        elif drawing.words and fits_round_text(hole.polygon, drawing):
            drawing.cautions.append("a closed shape round a text is read as a hole. Move it if it is a label.")


def check_plates(body: Body, drawing: Drawing) -> None:
    """Warn of a part of the outline that may be an annotation which touches the section."""
    outline = body.loops[0]
    layers = {element.layer for element in outline.elements}
    suspects = sorted(filter(ANNOTATION_LAYER.search, layers))
    if len(outline.region.faces) == 1 or drawing.layers_named:
        return
    if 0 < len(suspects) < len(layers):
        drawing.cautions.append(f"lines on the layer {suspects[0]!r} are read as material. {NAME_THE_LAYERS}.")
    elif drawing.words and any(fits_round_text(face, drawing) for face in outline.region.faces):
        drawing.cautions.append(f"a box round a text touches the section, and is read as a plate. {NAME_THE_LAYERS}.")


def check_masks(body: Body, drawing: Drawing) -> None:
    """Warn of a WIPEOUT that lies over a line of the section, since the drawing then shows another shape."""
    for element in drawing.elements:
        if element.kind == "WIPEOUT" and len(element.edges) > 2 and element.reason == "as a mask":
            mask = shapely.make_valid(shapely.polygons(xy(arcs_of([element]).start)))
            if mask.intersects(body.polygon.boundary):
                element.give_up(
                    "because it may hide lines of the section", "Those lines are used; erase any that are not meant."
                )
