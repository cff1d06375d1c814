"""Draw a section: its mesh, its shear stress, its centroid and its shear centre."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.tri import Triangulation

from femsweep.engine.mesh.basis import grid
from femsweep.engine.model import Solved
from femsweep.engine.section.model import SectionField
from femsweep.studies.output.figures import new_figure


def draw_section(axes: Any, field: SectionField, values: Mapping[str, float]) -> None:
    topology = field.mesh.topology
    count = 7 if len(topology.elements) < 500 else 3
    even = grid(np.linspace(0, 1, count))
    part = field.mesh.points[0, topology.elements] @ topology.basis.values(even).T
    stress = np.abs(field.tau[0] @ topology.basis.through_gauss_points.values(even).T)
    copies = [
        sx * part.real + 1j * sy * part.imag
        for sx in (1, -1)[: 1 + topology.mirrors[0]]
        for sy in (1, -1)[: 1 + topology.mirrors[1]]
    ]
    points = (np.concatenate(copies) * field.size + field.centre).reshape(-1, count, count)
    number = np.arange(points.size).reshape(points.shape)
    a, b, c, d = number[:, :-1, :-1], number[:, 1:, :-1], number[:, 1:, 1:], number[:, :-1, 1:]
    triangles = np.concatenate([np.stack(t, axis=-1).reshape(-1, 3) for t in ((a, b, c), (a, c, d))])
    # The peak at a sharp corner only measures the mesh, so it does not set the colours.
    unbounded = bool(values.get("singular"))
    top = np.fmin(stress.max(), 1.3 * values["tau_mid"]) if unbounded else stress.max()
    contours = axes.tricontourf(
        Triangulation(points.real.ravel(), points.imag.ravel(), triangles),
        np.tile(stress.ravel(), len(copies)),
        levels=np.linspace(0, top * 1.0001, 17),
        extend="max" if unbounded else "neither",
    )
    axes.figure.colorbar(contours, ax=axes, label="shear stress", shrink=0.8, format="%.3g")
    edges = np.concatenate([points[:, 0], points[:, -1], points[:, :, 0], points[:, :, -1]])
    axes.add_collection(LineCollection(list(np.stack([edges.real, edges.imag], axis=-1)), colors="k", linewidths=0.25))
    axes.use_sticky_edges = False
    axes.set(aspect="equal", xlabel="x", ylabel="y")
    axes.margins(0.08)


def section_figure(title: str, solved: Solved) -> Any:
    field, values = solved.fields, solved.values
    figure = new_figure(6.5, 6)
    axes = figure.add_subplot(title=title)
    draw_section(axes, field, values)
    axes.plot(values["xc"], values["yc"], "+", color="crimson", markersize=13, label="centroid")
    axes.plot(
        values["xs"],
        values["ys"],
        "o",
        color="darkorange",
        fillstyle="none",
        markersize=9,
        label="shear centre",
    )
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure
