"""Solve one case."""

import numbers
import os
import pickle
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from femsweep._files import write_file
from femsweep.engine.cautions import warn_of_accuracy
from femsweep.engine.devices import choose_backend
from femsweep.engine.failures import own_failure
from femsweep.engine.model import Solved
from femsweep.engine.pickling import pickled
from femsweep.engine.quantities import Quantity
from femsweep.engine.views import View
from femsweep.errors import InputError, SolveError
from femsweep.kernels.threads import one_thread
from femsweep.studies.inputs.account import collecting
from femsweep.studies.inputs.default_loads import warn_of_default_load
from femsweep.studies.inputs.single import one_case


class Result(Mapping[str, Any]):
    """The outputs of one case, by name: ``result["GAs"]``. Made by ``solve``. It can be pickled."""

    def __init__(self, title: str, solved: Solved, outputs: Sequence[Quantity], inputs: Sequence[View] = ()) -> None:
        self._title, self._solved, self._inputs = title, solved, inputs
        self._described = [(o.name, o.dimension.units.removeprefix("1"), o.description) for o in outputs]
        counts = {output.name for output in outputs if output.whole}
        plain = {name: int(v) if name in counts else float(v) for name, v in solved.values.items()}
        self._outputs = plain | dict(solved.tables)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solved": pickled(self._solved)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _solved=pickle.loads(state["_solved"]))

    def __getitem__(self, name: str) -> Any:
        return self._outputs[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._outputs)

    def __len__(self) -> int:
        return len(self._outputs)

    def __repr__(self) -> str:
        return f"<{self._title}: {', '.join(f'{name}={v:.6g}' for name, v in self._solved.values.items())}>"

    def _repr_html_(self) -> str:
        from femsweep.studies.fitting.result import html_table

        rows = ((name, f"{self[name]:.6g}", units, description) for name, units, description in self._described)
        return html_table(self._title, rows)

    def plot(self, file: str | os.PathLike[str]) -> None:
        """Draw the case to a .png, .svg or .pdf file."""
        write_file("plot", Path(file), self._title, self._solved, self._inputs)

    def write_vtk(self, file: str | os.PathLike[str]) -> None:
        """Write a beam's or a shell's mesh and displacements to a .vtu or .vtk file, for ParaView."""
        write_file("vtk", Path(file), self._title, self._solved)

    def write_inp(self, file: str | os.PathLike[str]) -> None:
        """Write the whole beam or shell as a CalculiX or Abaqus deck."""
        write_file("inp", Path(file), self._title, self._solved)


def solve(model: str, shape: str | os.PathLike[str], *, backend: str = "auto", **params: Any) -> Result:
    """Solve one case, such as ``solve("section", "box", h=200, b=100, t=8)``.

    ``shape`` may also be a profile's name, a .dxf or .toml file, or "polygon" with ``outline`` and ``holes`` or
    ``parts``.

    Raises InputError for bad input, and SolveError if the case does not converge.
    """
    with collecting() as accounts:
        found, kind, case, defaulted = one_case(model, shape, params)
    inputs = [account.view for account in accounts if account.view]
    chosen = choose_backend(backend)
    try:
        with nullcontext() if found.memory else one_thread():  # only large models gain from threads
            solved = found.solve_one(kind, case, chosen)
    except (InputError, SolveError):
        raise
    except Exception as error:
        failure = own_failure(error)
        if failure is None:
            raise
        if isinstance(failure, MemoryError):
            failure = SolveError("Memory ran out. Use a larger mesh_size or tol.")
        raise failure from None
    for caution in filter(None, (found.caution(case), solved.caution)):
        warn_of_accuracy(caution, stacklevel=2)
    warn_of_default_load(found, kind, case, defaulted, solved.values)
    shown = {name: value for name, value in params.items() if isinstance(value, str | numbers.Real)}
    given = (f"{name}={v if isinstance(v, str) else format(float(v), 'g')}" for name, v in shown.items())
    return Result(" ".join([model, Path(shape).name, *given]), solved, found.outputs_of(kind), inputs)
