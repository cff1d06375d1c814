"""Decide which cells are material where the lines of a region branch, as those of plates that touch do."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from femsweep.engine.outline.outlines import MOST_PARTS, FlawError
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.drawings.elements import NAME_THE_LAYERS, Role, place
from femsweep.studies.inputs.drawings.graph import Graph

_ALIKE = 2e-3  # two figures whose areas differ by less than this share are one figure, drawn twice
_THICKER = 3  # a void is this many times as wide as the plates round it
_SLENDER = 21  # the squared perimeter over the area, of a strip that is three times as long as it is wide
DRAW_PLATES = "Draw each plate or void as a closed shape to settle it, or name the section's layers"


class Filling(NamedTuple):
    """Whether each face is ``filled``; what to warn of; and the ``flaw`` if the lines do not settle it.

    If the region turns out to be a hole, the faces that are ``webs`` are material that crosses it.
    """

    filled: HostArray
    cautions: Sequence[str] = ()
    flaw: FlawError | None = None
    webs: HostArray | None = None


class _Figure(NamedTuple):
    """Something that was drawn as one closed shape: its distinct pieces, and a mask of the faces inside it."""

    pieces: HostArray
    inside: HostArray
    solid: bool


def fill(
    graph: Graph, pieces: HostArray, outside: HostArray, faces: Sequence[HostArray], polygons: Sequence[Any]
) -> Filling:
    """Decide on the ``faces`` of the region that has the live ``pieces``.

    ``outside`` and each face are cycles of steps, and ``polygons`` are the faces again, as Shapely's.
    """
    cells = _Cells(graph, pieces, outside, faces, polygons)
    drawn = list(_closed_runs(graph, pieces))
    if len(drawn) > MOST_PARTS:
        flaw = FlawError(f"more than {MOST_PARTS:,} closed shapes touch at {{}}. {NAME_THE_LAYERS}", cells.branch)
        return Filling(cells.every, flaw=flaw)
    figures = []
    for run in drawn:
        own = np.unique(graph.twin[run])
        crossed = np.flatnonzero(graph.degrees(own) > 2)
        if len(crossed) and len(np.unique(graph.element[run])) == 1:
            flaw = FlawError(
                f"an outline crosses or touches itself at {{}}. {NAME_THE_LAYERS}", graph.points[crossed[0]]
            )
            return Filling(cells.every, flaw=flaw)
        solid = graph.elements[graph.element[run[0]]].role is Role.FILLED
        figures.append(_Figure(own, cells.inside(own), solid))
    loose = np.setdiff1d(graph.twin[pieces], np.concatenate([pieces[:0], *(figure.pieces for figure in figures)]))
    if len(loose) and (joined := cells.by_doubled_joints()):
        return joined
    return cells.by_figures(figures, loose) if figures else cells.by_the_outside()


def _closed_runs(graph: Graph, pieces: HostArray) -> Iterator[HostArray]:
    """Yield the pieces of each closed entity, and of each run of entities that were drawn end to end and close."""
    run: list[HostArray] = []
    open_ends: set[int] = set()
    for own in np.split(pieces, np.flatnonzero(np.diff(graph.element[pieces])) + 1):
        vertices, counts = np.unique(graph.ends[own], return_counts=True)
        ends = set(vertices[counts % 2 == 1].tolist())
        if not ends & open_ends:
            run, open_ends = [], set()
        run.append(own)
        open_ends ^= ends
        if not open_ends:
            whole = np.concatenate(run)
            if len(np.unique(graph.twin[whole])) == len(whole):  # and not a line that was drawn there and back
                yield whole


class _Cells:
    """The faces of one region, and which of them lie on either side of each piece. The outside is the last face."""

    def __init__(
        self, graph: Graph, pieces: HostArray, outside: HostArray, faces: Sequence[HostArray], polygons: Sequence[Any]
    ) -> None:
        self._graph, self._pieces, self._polygons = graph, pieces, np.array(polygons)
        self._areas = shapely.area(self._polygons)
        self._widths = 2 * self._areas / shapely.length(self._polygons)  # that of a long strip is its thickness
        self._face = np.full(2 * len(graph.edge), len(faces))
        for number, steps in enumerate(faces):
            self._face[steps] = number
        self.every = np.ones(len(faces), dtype=bool)
        self._outermost = np.isin(np.arange(len(faces)), self._face[outside ^ 1])
        self._vertex = int(graph.degrees(pieces).argmax())
        self.branch = complex(graph.points[self._vertex])
        # A tree of the faces from the outside in: each entry is a face, the one before it, and the piece between.
        self._tree: list[tuple[int, int, int]] = []
        reached, waiting = {len(faces)}, [len(faces)]
        for face in waiting:
            steps = outside if face == len(faces) else faces[face]
            for other, step in zip(self._face[steps ^ 1].tolist(), steps.tolist()):
                if other not in reached:
                    reached.add(other)
                    waiting.append(other)
                    self._tree.append((other, face, step // 2))

    def inside(self, boundary: HostArray) -> HostArray:
        """Return a mask of the faces that are reached from outside across an odd number of those pieces."""
        crossed, odd = set(boundary.tolist()), [False] * (len(self.every) + 1)
        for face, before, piece in self._tree:
            odd[face] = odd[before] ^ (piece in crossed)
        return np.array(odd[:-1])

    def by_doubled_joints(self) -> Filling | None:
        """Where each plate has its own lines, a joint is drawn twice and a free side once."""
        distinct, counts = np.unique(self._graph.twin[self._pieces], return_counts=True)
        sides = distinct[counts == 1]
        if counts.max() != 2 or not np.isin(self._graph.degrees(sides), (0, 2)).all():
            return None
        filled = self.inside(sides)
        beside_joints = self._face.reshape(-1, 2)[distinct[counts == 2]]
        return Filling(filled) if np.r_[filled, False][beside_joints].all() else None

    def by_the_outside(self) -> Filling:
        """Cells that all reach the outside are plates. A cell among others may as well be a void."""
        if self._outermost.all():
            return Filling(self.every, [f"lines branch at {place(self.branch)}; all that they enclose is material."])
        at_the_branch = self._pieces[(self._graph.ends[self._pieces] == self._vertex).any(axis=1)]
        layers = ", ".join(sorted({self._graph.elements[k].layer for k in self._graph.element[at_the_branch]}))
        layers = layers.replace("{", "(").replace("}", ")")
        text = (
            f"more than two lines meet at {{}}, on the layers {layers}, and the material is unclear. {NAME_THE_LAYERS}"
        )
        return Filling(self.every, flaw=FlawError(text, self.branch))

    def by_figures(self, figures: Sequence[_Figure], loose: HostArray) -> Filling:
        """Each closed figure is a plate, unless it lies in another. ``loose`` are the pieces that are in no figure."""
        inside = np.array([figure.inside for figure in figures])
        shared = (inside * self._areas) @ inside.T
        area = np.diag(shared)
        within = shared >= (1 - _ALIKE) * area[:, None]  # the row's figure lies in the column's
        repeated = np.tril(within & within.T, -1).any(axis=1)
        solid = np.array([figure.solid for figure in figures])
        kept = ~repeated & ~(solid & (within & ~within.T).any(axis=1))
        inside, shared, area, within = inside[kept], shared[kept][:, kept], area[kept], within[kept][:, kept]
        depth = within.sum(axis=1)
        levels = (inside * depth[:, None]).max(axis=0)
        filled, cautions = levels % 2 == 1, []
        where = place(self.branch)
        if (depth > 1).any() and not filled[self._outermost].any():  # plates, with an outline round them all
            filled = levels > 1
        elif (depth > 1).any():
            cautions.append(f"a closed shape lies in another and meets it near {where}; it is read as cut out of it.")
        overlapping = (shared > 1e-9 * area) & ~within & ~within.T
        if overlapping.any():
            curved = np.array([self._graph.turns[figure.pieces].all() for figure in figures])[kept]
            if overlapping[curved].any():  # it may be a bar, a notch, a pitch circle or the ring round a detail
                text = f"a circle crosses another closed shape near {{}}. {NAME_THE_LAYERS}"
                return Filling(self.every, flaw=FlawError(text, self.branch))
            cautions.append(f"closed shapes overlap near {where}; they are read as one.")
        return self._with_open_lines(filled, levels > 0, loose, cautions) if len(loose) else Filling(filled, cautions)

    def _with_open_lines(self, filled: HostArray, covered: HostArray, loose: HostArray, cautions: list[str]) -> Filling:
        """Add the plates that open lines draw beside the ``covered`` faces, and take out the voids inside those."""
        open_sides = np.bincount(self._face.reshape(-1, 2)[loose].ravel(), minlength=len(filled) + 1)[:-1]
        slender = shapely.length(self._polygons) ** 2 > _SLENDER * self._areas
        strips = slender & (open_sides > 1)
        joining = strips & ~covered & (self._widths < _THICKER * self._widths[covered].max())
        wide = self._widths > _THICKER * self._widths[self._outermost].max()
        voids = filled & wide & (open_sides > 0)
        webs = strips & filled & (_THICKER * self._widths < self._widths.max())
        if voids.any():
            reading = "the wide cell that they part off inside it is read as a void"
        elif joining.any():
            reading = "the strips between them are read as plates"
        else:
            reading = "they are read as no void inside it, and what they add outside it as material"
        end = place(self._graph.points[self._graph.ends[loose[0], 0]])
        caution = f"open lines meet a closed shape at {end}; {reading}. {DRAW_PLATES}."
        filled = (filled | joining | self._added_plates(covered)) & ~voids
        return Filling(filled, [*cautions, caution], webs=webs if webs.any() and not voids.any() else None)

    def _added_plates(self, covered: HostArray) -> HostArray:
        """Return the faces that stand out from the covered ones. A line across a channel's mouth adds no plate."""
        hull = shapely.geometrycollections(self._polygons[covered]).convex_hull
        in_the_hull = shapely.area(shapely.intersection(self._polygons, hull)) > 0.99 * self._areas
        return np.asarray(~covered & self._outermost & ~in_the_hull)
