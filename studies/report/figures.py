"""Make and save figures without pyplot, which would need a screen and keep global state."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from femsweep.errors import InputError


def new_figure(width: float, height: float) -> Any:
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def save_figure(figure: Any, file: Path) -> None:
    formats = figure.canvas.get_supported_filetypes()
    if (kind := file.suffix.lower().lstrip(".")) not in formats:
        raise InputError(f"Cannot plot to {file}: end its name in .png, .svg or .pdf.")
    figure.savefig(file, format=kind)
