"""Draw a shell: its deformed shape, the waves round the ring, and the deflection along the meridian."""

from typing import Any

import numpy as np

from femsweep.engine.model import Solved
from femsweep.studies.output.figures import draw_surface, new_figure
from femsweep.studies.output.meshes import shell_surface


def shell_figure(title: str, solved: Solved) -> Any:
    field, w = solved.fields, solved.values["w"]
    stretch = 0.25 * field.case["a2"] / w
    figure = new_figure(14, 4.8)
    figure.suptitle(title)

    surface = shell_surface(field, field.barrel.arc * np.linspace(0, 1, 25) ** 1.5, np.linspace(0, 2 * np.pi, 97))
    quads, moved = (
        np.stack([a[:-1, :-1], a[1:, :-1], a[1:, 1:], a[:-1, 1:]], axis=2).reshape(-1, 4, 3) for a in surface
    )
    inward = -(quads * moved)[..., :2].sum(axis=2) / np.hypot(quads[..., 0], quads[..., 1])
    axes = figure.add_subplot(1, 3, 1, projection="3d")
    draw_surface(axes, quads, moved, inward.mean(axis=1), "inward deflection", stretch)

    points, moved = shell_surface(field, np.zeros(1), np.linspace(0, 2 * np.pi, (field.deflection.ring or 720) + 1))
    heading = f"ring at mid-length: {solved.values['waves']:.0f} waves"
    axes = figure.add_subplot(1, 3, 2, title=heading, aspect="equal", xlabel="x", ylabel="y")
    axes.plot(*points[0, :, :2].T, color="0.7", linewidth=0.8)
    axes.plot(*(points + stretch * moved)[0, :, :2].T)

    points, moved = shell_surface(field, field.deflection.s, np.zeros(1))
    axes = figure.add_subplot(1, 3, 3, title="meridian through a load", xlabel="z", ylabel="inward deflection")
    axes.plot(points[:, 0, 2], -moved[:, 0, 0])
    return figure
