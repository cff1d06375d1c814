"""Make and save figures without pyplot, which would need a screen and keep global state."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray


def new_figure(width: float, height: float) -> Any:
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def save_figure(figure: Any, file: Path) -> None:
    formats = figure.canvas.get_supported_filetypes()
    if (kind := file.suffix.lower().lstrip(".")) not in formats:
        raise InputError(f"Cannot plot to {file}: end its name in .png, .svg or .pdf.")
    figure.savefig(file, format=kind)


def draw_surface(axes: Any, quads: HostArray, moved: HostArray, colours: HostArray, label: str, stretch: float) -> None:
    """Faces (n, 4, 3) with their displacements times ``stretch``, and the axis z laid horizontally."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    shown = (quads + stretch * moved)[..., [2, 0, 1]]
    faces = Poly3DCollection(shown, array=colours, cmap="viridis", edgecolors=(0, 0, 0, 0.15), linewidths=0.2)
    faces.set_clip_on(False)
    axes.add_collection3d(faces)
    low, high = shown.min(axis=(0, 1)), shown.max(axis=(0, 1))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    spans = high - low
    axes.set_box_aspect((min(spans[0], 6 * spans[1:].max()), *spans[1:]), zoom=1.05)
    axes.set_axis_off()
    axes.view_init(25, 118)
    axes.set_title(f"deformed, displacements x {stretch:.3g}")
    axes.figure.colorbar(faces, ax=axes, label=label, shrink=0.6, format="%.3g", location="bottom")
