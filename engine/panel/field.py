"""A solved panel's views, and its whole mesh of eight-node shells."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from femsweep.engine.mesh.basis import interpolants, lobatto
from femsweep.engine.panel.refine import Grid
from femsweep.engine.quantities import Case
from femsweep.engine.views import Contours, Curves, Surface, View, WholeModel, quads_of
from femsweep.kernels.backend import HostArray


def _whole(lines: HostArray, parts: int) -> HostArray:
    """Divided, and mirrored."""
    half = np.interp(np.arange(parts * (len(lines) - 1) + 1) / parts, np.arange(len(lines)), lines)
    return np.concatenate([-half[:0:-1], half])


def surface(case: Case, grid: Grid | None, x: HostArray, y: HostArray) -> tuple[HostArray, HostArray]:
    """Positions and displacements (len(x), len(y), 3)."""
    xx, yy = np.meshgrid(x, y, indexing="ij")
    points, tables = np.stack([xx, yy, -(case["k1"] * xx**2 + case["k2"] * yy**2) / 2], axis=2), []
    if grid is None:
        return points, 0 * points
    for places, lines, nodes in zip((np.abs(x), np.abs(y)), grid.lines, grid.nodes):
        order, element = (len(nodes) - 1) // (len(lines) - 1), np.searchsorted(lines[1:-1], places)
        tables.append(table := np.zeros((len(places), len(nodes))))
        own = interpolants(lobatto(order), (places - lines[element]) / np.diff(lines)[element])
        np.put_along_axis(table, order * element[:, None] + np.arange(order + 1), own, axis=1)
    moved = np.einsum("ia,jb,abk->ijk", *tables, grid.moved, optimize=True)
    return points, moved * np.stack([np.sign(xx), np.sign(yy), 0 * xx + 1], axis=2)


def shells_on(case: Case, grid: Grid | None, lines: tuple[HostArray, HostArray], parts: int) -> WholeModel:
    """On the quarter's ``lines``, each span cut in ``parts``. The loads are consistent nodal forces."""
    x, y = (_whole(own, 2 * parts) for own in lines)
    (points, moved), (i, j) = surface(case, grid, x, y), np.indices((len(x), len(y)))
    used = (i % 2 == 0) | (j % 2 == 0)
    number = np.cumsum(used).reshape(used.shape) - 1
    steps = (0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)
    elements = np.column_stack([number[a : len(x) - 2 + a : 2, b : len(y) - 2 + b : 2].ravel() for a, b in steps])
    on_patch = np.outer(*(np.abs(own[1::2]) < case["patch"] / 2 for own in (x, y)))
    load = (case["q"] + case["P"] / case["patch"] ** 2 * on_patch) * np.outer(np.diff(x[::2]), np.diff(y[::2]))
    down = np.bincount(elements.ravel(), np.outer(load, np.repeat([-1 / 12, 1 / 3], 4)).ravel())
    unknowns: dict[str, list[tuple[int, ...]]]
    unknowns = {"hinged": [(0, 1, 2)] * 2, "clamped": [(0, 1, 2, 3, 4, 5)] * 2, "diaphragm": [(1, 2), (0, 2)]}
    edges = number[[0, -1]].ravel(), number[:, [0, -1]].ravel()
    held: list[tuple[HostArray, tuple[int, ...], float]] = [
        (e, own, 0.0) for e, own in zip(edges, unknowns[case["ends"]])
    ]
    forces, sets = (
        [(np.arange(len(down)), np.outer(down, [0, 0, -1]))],
        {"LOADS": number[len(x) // 2, len(y) // 2][None]},
    )
    return WholeModel(
        "S8R", points[used], elements, moved[used], [(case["E"], case["nu"])], held, forces, sets, case["t"]
    )


@dataclass(frozen=True)
class PanelField:
    """The quarter x, y >= 0, in the user's units."""

    grid: Grid
    case: Case

    def whole_model(self) -> WholeModel:
        return shells_on(self.case, self.grid, self.grid.lines, max(3, -(-16 // max(map(len, self.grid.lines)))))

    def views(self, values: Mapping[str, float]) -> list[View]:
        xs, ys = self.grid.lines
        points, moved = surface(self.case, self.grid, x := _whole(xs, 6), y := _whole(ys, 6))
        quads, shifts = (quads_of(own[::2, ::2])[..., [1, 2, 0]] for own in (points, moved))
        down, label = -moved[..., 2], "downward deflection"
        stretch = 0.08 * max(x[-1], y[-1]) / (np.abs(moved).max() or 1)
        lines = np.concatenate([xs[:, None] + [0, 1j * y[-1]], 1j * ys[:, None] + [0, x[-1]]])
        curves = {"along x": (x, -down[:, len(y) // 2]), "along y": (y, -down[len(x) // 2])}
        return [
            Surface(quads, shifts, -shifts[..., 1].mean(axis=1), label, stretch),
            Contours("plan, and the elements of a quarter", (x[:, None] + 1j * y)[None], down[None], label, lines),
            Curves("through the apex", ("distance", "displacement along z"), curves),
        ]
