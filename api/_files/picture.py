"""Draw the views of a solved case, side by side."""

from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from femsweep.engine.views import Contours, Curves, Sketch, Surface, View
from femsweep.studies.report.figures import new_figure, save_figure

_LEFT_OUT = "0.65"  # grey
_FARTHEST = 40  # of a section's radius: how much of its drawing is shown
_MARKS = (
    {"marker": "+", "color": "crimson", "markersize": 13},
    {"marker": "o", "color": "darkorange", "fillstyle": "none", "markersize": 9},
)


def write_picture(file: Path, title: str, views: Sequence[View]) -> None:
    figure = new_figure(4.7 * len(views), 4.8) if len(views) > 1 else new_figure(6.5, 6)
    figure.suptitle(title)
    for k, view in enumerate(views, start=1):
        if isinstance(view, Surface):
            _surface(figure.add_subplot(1, len(views), k, projection="3d"), view)
        elif isinstance(view, Contours):
            _contours(figure.add_subplot(1, len(views), k), view)
        elif isinstance(view, Sketch):
            _sketch(figure.add_subplot(1, len(views), k), view)
        else:
            _curves(figure.add_subplot(1, len(views), k), view)
    save_figure(figure, file)


def _surface(axes: Any, view: Surface) -> None:
    shown = (view.quads + view.stretch * view.moved)[..., [2, 0, 1]]
    faces = Poly3DCollection(shown, array=view.colours, cmap="viridis", edgecolors=(0, 0, 0, 0.15), linewidths=0.2)
    faces.set_clip_on(False)
    axes.add_collection3d(faces)
    low, high = shown.min(axis=(0, 1)), shown.max(axis=(0, 1))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    spans = high - low
    axes.set_box_aspect((min(spans[0], 6 * spans[1:].max()), *spans[1:]), zoom=1.05)
    axes.set_axis_off()
    axes.view_init(25, 118)
    axes.set_title(f"deformed, displacements x {view.stretch:.3g}")
    axes.figure.colorbar(faces, ax=axes, label=view.label, shrink=0.6, format="%.3g", location="bottom")


def _contours(axes: Any, view: Contours) -> None:
    z, values = view.points.ravel(), view.values.ravel()
    number = np.arange(z.size).reshape(view.points.shape)
    a, b, c, d = number[:, :-1, :-1], number[:, 1:, :-1], number[:, 1:, 1:], number[:, :-1, 1:]
    triangles = np.concatenate([np.stack(t, axis=-1).reshape(-1, 3) for t in ((a, b, c), (a, c, d))])
    low, high = min(values.min(), 0), values.max() if view.top is None else view.top
    levels = low + np.linspace(0, 1.0001, 17) * (high - low or 1)
    filled = axes.tricontourf(
        z.real, z.imag, triangles, values, levels, extend="neither" if view.top is None else "max"
    )
    axes.figure.colorbar(filled, ax=axes, label=view.label, shrink=0.8, format="%.3g")
    lines = np.stack([view.lines.real, view.lines.imag], axis=-1)
    axes.add_collection(LineCollection(list(lines), colors="k", linewidths=0.25))
    axes.use_sticky_edges = False
    axes.set(title=view.title, aspect="equal", xlabel="x", ylabel="y")
    axes.margins(0.08)
    for (name, point), style in zip(view.marks.items(), cycle(_MARKS)):
        axes.plot(point.real, point.imag, linestyle="", label=name, **style)
    if view.marks:
        axes.figure.legend(loc="outside lower center", ncols=len(view.marks), frameon=False)


def _curves(axes: Any, view: Curves) -> None:
    for (name, points), style in zip(view.curves.items(), cycle(("-", "--"))):
        axes.plot(*points, style, label=name)
    for name, spans in view.shaded.items():
        for k, span in enumerate(spans):
            axes.axvspan(*span, color="0.92", label=None if k else name)
    axes.set(title=view.title, xlabel=view.labels[0], ylabel=view.labels[1], ylim=view.y_range)
    axes.set_aspect("equal" if view.to_scale else "auto")
    if any(view.curves):
        axes.legend(frameon=False)


def _sketch(axes: Any, view: Sketch) -> None:
    """Draw what was used in black, over what was left out in grey."""
    for lines, colour in ((view.left_out, _LEFT_OUT), (view.rings, "black")):
        segments = [np.column_stack([line.real, line.imag]) for line in lines]
        axes.add_collection(LineCollection(segments, colors=colour, linewidths=0.9))
    if len(view.words):
        axes.plot(view.words.real, view.words.imag, linestyle="", marker="s", markersize=3, color=_LEFT_OUT)
    axes.set_title(f"{view.title}\ngrey is left out", parse_math=False)
    axes.set(aspect="equal", xlabel="x", ylabel="y")
    axes.autoscale_view()
    # A line that is far from the section must not shrink it to a dot.
    outline = view.rings[0]
    reach = _FARTHEST * np.abs(outline - outline.mean()).max()
    for limit, middle in ((axes.set_xlim, outline.mean().real), (axes.set_ylim, outline.mean().imag)):
        limit(np.clip(limit(auto=None), middle - reach, middle + reach))
