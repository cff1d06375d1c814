"""Tell the lines that bound an area from those that only cross or touch one, as centre lines and leaders do."""

from collections import defaultdict

import numpy as np

from femsweep.engine.outline.arcs import components
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.drawings.graph import Graph

_MOST_ROUNDS = 20


def bounding_pieces(graph: Graph) -> HostArray:
    """Return a mask of the pieces that bound areas.

    Loose ends are cut off first, which also trims the corners of an untrimmed outline. If lines still branch, the
    rules below are tried in turn, and the edges that the first of them finds are dropped whole.
    """
    standing = np.ones(len(graph.edge), dtype=bool)
    live = _without_loose_ends(graph, standing)
    for _ in range(_MOST_ROUNDS):
        degree = graph.degrees(live)
        if degree.max() <= 2:
            break
        rules = (_running_past_a_branch, _bridging, _cutting_across, _overshooting_beside_a_branch)
        found = (rule(graph, live, degree) & live for rule in rules)
        dropped = next((pieces for pieces in found if pieces.any()), None)
        if dropped is None:
            break
        standing &= ~dropped
        live = _without_loose_ends(graph, standing)
    return live


def overshooting(graph: Graph, live: HostArray) -> HostArray:
    """Return a mask of the live pieces whose edges run on beyond what is live."""
    return np.asarray(live & np.isin(graph.edge, graph.edge[~live]))


def _without_loose_ends(graph: Graph, standing: HostArray) -> HostArray:
    """Take away the pieces that have a loose end, one after another, and return a mask of the rest."""
    degree = graph.degrees(standing)
    waiting = np.flatnonzero(degree == 1).tolist()
    if not waiting:
        return standing.copy()
    distinct = np.unique(graph.twin[standing])
    neighbours: dict[int, dict[int, int]] = defaultdict(dict)
    for piece, (start, end) in zip(distinct.tolist(), graph.ends[distinct].tolist()):
        neighbours[start][piece], neighbours[end][piece] = end, start
    gone = []
    while waiting:
        pieces = neighbours[waiting.pop()]
        if len(pieces) == 1:
            piece, other = pieces.popitem()
            del neighbours[other][piece]
            gone.append(piece)
            waiting.append(other)
    return np.asarray(standing & ~np.isin(graph.twin, gone))


def _running_past_a_branch(graph: Graph, live: HostArray, degree: HostArray) -> HostArray:
    """A centre line crosses the outline, where three lines then meet, and ends in the open."""
    beyond = ~live & (degree[graph.ends] > 2).any(axis=1)
    return np.isin(graph.edge, graph.edge[beyond])


def _bridging(graph: Graph, live: HostArray, degree: HostArray) -> HostArray:
    """A line from one loop to another has the same face on both sides."""
    face = np.arange(2 * len(live)) + len(live) * 2
    for number, cycle in enumerate(graph.cycles(np.unique(graph.twin[live]))):
        face[cycle] = number
    return np.asarray(face[2 * graph.twin] == face[2 * graph.twin + 1])


def _cutting_across(graph: Graph, live: HostArray, degree: HostArray) -> HostArray:
    """A centre line that is trimmed to the outline ends at a branch on either side, and crosses another line."""
    single = np.array([len(element.edges) == 1 for element in graph.elements])[graph.element]
    pieces = np.flatnonzero(live & single & (graph.turns == 0))
    meeting = degree[graph.ends[pieces]]
    follows = np.r_[False, np.diff(graph.edge[pieces]) == 0][: len(pieces)]
    is_last = ~np.r_[follows[1:], False][: len(pieces)]
    crossing = graph.edge[pieces[follows & (meeting[:, 0] > 3)]]
    at_a_corner = graph.edge[pieces[(~follows & (meeting[:, 0] < 3)) | (is_last & (meeting[:, 1] < 3))]]
    return np.isin(graph.edge, np.setdiff1d(crossing, at_a_corner))


def _overshooting_beside_a_branch(graph: Graph, live: HostArray, degree: HostArray) -> HostArray:
    """The extension lines of a dimension touch the outline, and run past the dimension line."""
    part = components(len(graph.points), *graph.ends[live].T)
    return np.asarray(overshooting(graph, live) & np.isin(part[graph.ends[:, 0]], part[degree > 2]))
