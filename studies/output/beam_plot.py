"""Draw a beam: its deformed shape, the stress at mid-span, and GAs along the span."""

from typing import Any

import numpy as np

from femsweep.engine.beam.whole import WholeBeam
from femsweep.engine.model import Solved
from femsweep.kernels.backend import HostArray
from femsweep.studies.output.figures import draw_surface, new_figure
from femsweep.studies.output.section_plot import draw_section

_SLICES_SHOWN = 48


def _skin(whole: WholeBeam) -> HostArray:
    """The nodes (faces, 4) of the outer surface, with slices merged down to a count that can be seen."""
    quads, n = whole.face.elements[:, :4], len(whole.plane)
    sides = np.sort(np.stack([quads, np.roll(quads, -1, axis=1)], axis=2).reshape(-1, 2), axis=1)
    distinct, uses = np.unique(sides, axis=0, return_counts=True)
    outline = distinct[uses == 1]
    planes = n * np.unique(np.linspace(0, whole.faces - 1, _SLICES_SHOWN + 1).round().astype(int))[:, None, None]
    walls = np.concatenate([outline + planes[:-1], outline[:, ::-1] + planes[1:]], axis=2)
    return np.concatenate([walls.reshape(-1, 4), quads, quads + planes[-1]])


def beam_figure(title: str, solved: Solved) -> Any:
    field, values, profile = solved.fields, solved.values, solved.tables["profile"]
    figure = new_figure(14, 4.8)
    figure.suptitle(title)
    skin = _skin(field.whole)
    moved = field.whole.displacements[skin]
    stretch = 0.08 * field.case["L"] / np.abs(moved).max()
    axes = figure.add_subplot(1, 3, 1, projection="3d")
    draw_surface(axes, field.whole.nodes[skin], moved, moved[..., 1].mean(axis=1), "displacement along y", stretch)
    draw_section(figure.add_subplot(1, 3, 2, title="mid-span"), field.mid_span, values)

    axes = figure.add_subplot(1, 3, 3, title="GAs along the span", xlabel="z", ylabel="GAs")
    for name, label in (("GAs", "energy definition"), ("GAs_chord", "chord definition")):
        if np.isfinite(values[name]):
            axes.plot(profile["z"], profile[name], label=label)
    if reach := values["disturbed_length"]:
        axes.axvspan(0, reach, color="0.92", label="disturbed")
        axes.axvspan(field.case["L"] - reach, field.case["L"], color="0.92")
    axes.set(xlim=(0, field.case["L"]), ylim=(0, 2 * np.fmax(values["GAs"], values["GAs_chord"])))
    axes.legend(frameon=False)
    return figure
