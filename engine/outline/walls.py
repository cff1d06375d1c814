"""Find the walls of a section: two free faces that run side by side. Away from its ends, one long element fills a wall.

What happens at an end fades as exp(-pi s / thickness), so a margin of about one thickness is left to the triangles.
"""

from dataclasses import dataclass, replace

import numpy as np

from femsweep.engine.columns import select
from femsweep.engine.outline.arcs import lines, xy
from femsweep.engine.outline.graph import VOID, Cut, Graph, Triangles, first_cuts, flattened, triangulation
from femsweep.kernels.backend import HostArray

_MOST_TAPER = 1.2  # of the thickness, from end to end
_SHORTEST = 0.9  # in thicknesses, between the margins
FIRST_MARGIN = 1.41


@dataclass(frozen=True)
class Walls:
    """Each wall's two ``faces`` (walls, 2) are edges with the material on their left. At either end, the vertex
    ``anchors`` (walls, end) lies square to the ``shares`` (walls, face, end). ``margins`` are in thicknesses.
    """

    faces: HostArray
    anchors: HostArray
    shares: HostArray
    thickness: HostArray
    length: HostArray
    margins: HostArray

    @property
    def cuts(self) -> HostArray:
        """The shares (walls, face, end) between which the long element lies."""
        inward = self.margins * (self.thickness / self.length)[:, None]
        return np.asarray(self.shares + (self.shares[..., ::-1] - self.shares) * inward[:, None])

    @property
    def slenderness(self) -> HostArray:
        return np.asarray(self.length / self.thickness - self.margins.sum(axis=1))

    def widened(self, ends: HostArray | float) -> "Walls":
        wider = replace(self, margins=self.margins + ends)
        return select(wider, (wider.slenderness > _SHORTEST) & (wider.margins.max(axis=1, initial=0) < 4))


def _facing(graph: Graph, cut: Cut) -> HostArray:
    """Pairs of free edges that a triangle reaches between."""
    free = np.flatnonzero(graph.sides[:, 1] == VOID)
    triangles, own = Triangles.of(triangulation(cut.graph)), graph.sides[cut.parent, 1] == VOID
    side = triangles.sides_along(cut.graph.ends[own])[:, 0]
    touching = np.full((len(cut.graph.points), 2), -1)
    touching[graph.ends[free, 0], 0], touching[graph.ends[free, 1], 1] = free, free
    touching[len(graph.points) :] = np.where(graph.sides[cut.edge, 1] == VOID, cut.edge, -1)[:, None]
    a, b = np.repeat(cut.parent[own], 2), touching[triangles.corners[side // 3, (side + 2) % 3]].ravel()
    pairs = np.unique((np.minimum(a, b) * len(graph.ends) + np.maximum(a, b))[(b >= 0) & (a != b)])
    return np.column_stack(np.divmod(pairs, len(graph.ends)))


def find_walls(graph: Graph, thickest: float) -> Walls:
    """A free edge must have its material on the left."""
    import shapely

    faces = _facing(graph, cut := flattened(graph, *first_cuts(graph)))
    a, b = graph.arcs.only(faces[:, 0]), graph.arcs.only(faces[:, 1])
    reached = a.foot(np.array([b.end, b.start]))[0]
    beyond = np.array([reached[0] < 1e-6, reached[1] > 1 - 1e-6])
    anchors = np.where(beyond, graph.ends[faces[:, 0]].T, graph.ends[faces[:, 1], ::-1].T)
    own = np.where(beyond, [[0.0], [1.0]], reached)
    samples = own[0] + np.diff(own, axis=0) * np.linspace(0, 1, 5)[:, None]
    other, gaps = b.foot(np.array([a.at(share) for share in samples]))
    thickness, shares = gaps.max(axis=0), np.stack([own.T, other[[0, -1]].T], axis=1)
    length = np.minimum((own[1] - own[0]) * a.length, (other[0] - other[-1]) * b.length)
    walls = Walls(faces, anchors.T, shares, thickness, length, np.zeros((len(faces), 2)))
    even = (gaps.min(axis=0) * _MOST_TAPER > thickness) & (thickness > 0) & (thickness <= thickest)
    even &= (a.foot(b.at(other[2]))[1] * _MOST_TAPER > thickness) & (np.abs(other - 0.5) < 0.5 + 1e-2).all(axis=0)
    walls = select(walls, even).widened(FIRST_MARGIN)
    if not len(walls.faces):
        return walls
    # Nothing else may lie between the faces. The chords of a thin curved wall enclose more than the wall.
    steps = np.linspace(0, 1, 9 if graph.turns[walls.faces].any() else 2)
    rims = [
        [graph.arcs.only(walls.faces[:, k]).at(span[:, 0] + s * (span[:, 1] - span[:, 0])) for s in steps]
        for k, span in enumerate(walls.widened(-0.5).cuts.transpose(1, 0, 2))
    ]
    shapes = shapely.polygons(xy(np.array(rims[0] + rims[1][::-1]).T))
    wall, piece = shapely.STRtree(lines(cut.graph.arcs)).query(shapes, "intersects")
    intruded = wall[(walls.faces[wall] != cut.parent[piece, None]).all(axis=1)]
    return select(walls, ~np.isin(np.arange(len(shapes)), intruded))
