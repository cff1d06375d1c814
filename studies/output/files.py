"""Write a solved case as a plot, a VTK file or a deck. Each writer is imported only when it is used."""

from importlib import import_module
from pathlib import Path
from typing import Any

from femsweep.engine.model import Solved
from femsweep.errors import InputError
from femsweep.store.paths import local_path

# By the class of a case's fields: what draws it, and what makes its whole mesh.
_WRITERS = {
    "SectionField": ("section_plot.section_figure", None),
    "BeamField": ("beam_plot.beam_figure", "meshes.beam_model"),
    "ShellField": ("shell_plot.shell_figure", "meshes.shell_model"),
    "PanelField": ("panel_files.panel_figure", "panel_files.panel_model"),
}
_VTK_CELLS = {"C3D20": "hexahedron20", "C3D8I": "hexahedron", "S4": "quad", "S8R": "quad8"}


def _writer(kind: str, solved: Solved) -> Any:
    if (name := _WRITERS.get(type(solved.fields).__name__, (None, None))[kind != "plot"]) is None:
        raise InputError(f"A section has no {kind} file. Use the beam model for a 3D mesh, or plot it.")
    module, function = name.split(".")
    return getattr(import_module(f"{__package__}.{module}"), function)


def case_figure(title: str, solved: Solved) -> Any:
    return _writer("plot", solved)(title, solved)


def write_file(kind: str, file: Path, title: str, solved: Solved) -> None:
    file = local_path(file)
    try:
        if kind == "plot":
            from femsweep.studies.output.figures import save_figure

            save_figure(case_figure(title, solved), file)
        elif kind == "inp":
            from femsweep.studies.output.deck import write_deck

            write_deck(file, title, _writer(kind, solved)(solved.fields))
        else:
            _write_vtk(file, _writer(kind, solved)(solved.fields))
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}. Choose another place.") from None


def _write_vtk(file: Path, whole: Any) -> None:
    import meshio

    if file.suffix.lower() not in (".vtu", ".vtk"):
        raise InputError(f"Cannot write {file} for ParaView: end its name in .vtu or .vtk.")
    cells = [(_VTK_CELLS[whole.kind], whole.elements)]
    materials = {"material": [whole.material]} if len(whole.materials) > 1 else {}
    meshio.Mesh(whole.nodes, cells, {"displacement": whole.displacements}, materials).write(
        file, file.suffix.lower()[1:]
    )
