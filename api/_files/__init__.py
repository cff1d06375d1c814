"""Write a solved case as a plot, a VTK file or a deck."""

from collections.abc import Sequence
from pathlib import Path

from femsweep._files.deck import write_deck
from femsweep.engine.model import Solved
from femsweep.engine.views import View, WholeModel
from femsweep.errors import InputError
from femsweep.store.paths import local_path

_MOST_INPUTS = 3  # drawings that a plot shows beside the results
_VTK_CELLS = {"C3D20": "hexahedron20", "C3D8I": "hexahedron", "S4": "quad", "S8R": "quad8"}


def write_file(kind: str, file: Path, title: str, solved: Solved, inputs: Sequence[View] = ()) -> None:
    file = local_path(file)
    if solved.fields is None:
        raise InputError(f"Cannot write {file}: this model gives only numbers.")
    try:
        if kind == "plot":
            from femsweep._files.picture import write_picture

            write_picture(file, title, [*inputs[:_MOST_INPUTS], *solved.fields.views(solved.values)])
        elif kind == "inp":
            write_deck(file, title, solved.fields.whole_model())
        else:
            _write_vtk(file, solved.fields.whole_model())
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}. Choose another place.") from None


def _write_vtk(file: Path, whole: WholeModel) -> None:
    import meshio

    if file.suffix.lower() not in (".vtu", ".vtk"):
        raise InputError(f"Cannot write {file} for ParaView: end its name in .vtu or .vtk.")
    cells = [(_VTK_CELLS[whole.kind], whole.elements)]
    materials = {"material": [whole.material]} if len(whole.materials) > 1 else {}
    meshio.Mesh(whole.nodes, cells, {"displacement": whole.displacements}, materials).write(
        file, file.suffix.lower()[1:]
    )
