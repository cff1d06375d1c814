"""A solved panel as a picture, and as a whole model of eight-node shells."""

from typing import Any

import numpy as np

from femsweep.engine.mesh.basis import interpolants, lobatto
from femsweep.engine.model import Solved
from femsweep.engine.panel.refine import Grid
from femsweep.engine.panel.shape import PanelField
from femsweep.engine.quantities import Case
from femsweep.kernels.backend import HostArray
from femsweep.studies.output.meshes import WholeModel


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


def panel_model(field: PanelField) -> WholeModel:
    return shells_on(field.case, field.grid, field.grid.lines, max(3, -(-16 // max(map(len, field.grid.lines)))))


def panel_figure(title: str, solved: Solved) -> Any:
    from femsweep.studies.output.figures import draw_surface, new_figure

    case, grid = solved.fields.case, solved.fields.grid
    figure = new_figure(14, 4.8)
    figure.suptitle(title)
    points, moved = surface(case, grid, x := _whole(grid.lines[0], 6), y := _whole(grid.lines[1], 6))
    down = -moved[..., 2]
    quads, shifts = (
        np.stack([a[:-1, :-1], a[1:, :-1], a[1:, 1:], a[:-1, 1:]], axis=2).reshape(-1, 4, 3)[..., [1, 2, 0]]
        for a in (points[::2, ::2], moved[::2, ::2])
    )
    stretch = 0.08 * max(x[-1], y[-1]) / (np.abs(moved).max() or 1)
    axes = figure.add_subplot(1, 3, 1, projection="3d")
    draw_surface(axes, quads, shifts, -shifts[..., 1].mean(axis=1), "downward deflection", stretch)

    axes = figure.add_subplot(
        1, 3, 2, title="plan, and the elements of a quarter", aspect="equal", xlabel="x", ylabel="y"
    )
    figure.colorbar(axes.contourf(x, y, down.T, 16), ax=axes, shrink=0.8, format="%.3g")
    axes.vlines(grid.lines[0], 0, y[-1], "w", linewidth=0.4), axes.hlines(grid.lines[1], 0, x[-1], "w", linewidth=0.4)

    axes = figure.add_subplot(1, 3, 3, title="through the apex", ylabel="downward deflection")
    axes.plot(x, down[:, len(y) // 2], label="along x"), axes.plot(y, down[len(x) // 2], "--", label="along y")
    axes.invert_yaxis(), axes.legend(frameon=False)
    return figure
