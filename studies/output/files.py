"""Write a solved case as a plot, a VTK file or a deck. Each writer is imported only when it is used."""

from pathlib import Path

from femsweep.engine.model import Solved
from femsweep.errors import InputError


def write_file(kind: str, file: Path, title: str, solved: Solved) -> None:
    try:
        if kind != "plot":
            raise InputError(f"A section has no {kind} file. Use the beam model for a 3D mesh, or plot it.")
        from femsweep.studies.output.figures import save_figure
        from femsweep.studies.output.section_plot import section_figure

        save_figure(section_figure(title, solved.fields, solved.values), file)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}. Choose another place.") from None
