"""Write a solved case as a plot, a VTK file or a deck. Each writer is imported only when it is used."""

from pathlib import Path
from typing import Any

from femsweep.engine.model import Solved
from femsweep.errors import InputError
from femsweep.store.paths import local_path

_VTK_CELLS = {"C3D20": "hexahedron20", "C3D8I": "hexahedron", "S4": "quad"}


def write_file(kind: str, file: Path, model: str, title: str, solved: Solved) -> None:
    file = local_path(file)
    try:
        if kind == "plot":
            from femsweep.studies.output.figures import save_figure

            save_figure(case_figure(model, title, solved), file)
        else:
            _write_mesh(kind, file, model, title, solved)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}. Choose another place.") from None


def case_figure(model: str, title: str, solved: Solved) -> Any:
    from femsweep.studies.output.beam_plot import beam_figure
    from femsweep.studies.output.section_plot import section_figure
    from femsweep.studies.output.shell_plot import shell_figure

    return {"section": section_figure, "beam": beam_figure, "shell": shell_figure}[model](title, solved)


def _write_mesh(kind: str, file: Path, model: str, title: str, solved: Solved) -> None:
    from femsweep.studies.output.deck import write_deck
    from femsweep.studies.output.meshes import beam_model, shell_model

    if model == "section":
        raise InputError(f"A section has no {kind} file. Use the beam model for a 3D mesh, or plot it.")
    if kind == "vtk" and file.suffix.lower() not in (".vtu", ".vtk"):
        raise InputError(f"Cannot write {file} for ParaView: end its name in .vtu or .vtk.")
    whole = beam_model(solved.fields) if model == "beam" else shell_model(solved.fields)
    if kind == "inp":
        write_deck(file, title, whole)
    else:
        import meshio

        cells = [(_VTK_CELLS[whole.kind], whole.elements)]
        materials = {"material": [whole.material]} if len(whole.materials) > 1 else {}
        mesh = meshio.Mesh(whole.nodes, cells, {"displacement": whole.displacements}, materials)
        mesh.write(file, file.suffix.lower()[1:])
