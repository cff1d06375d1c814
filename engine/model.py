"""What a model must provide, and how its parameters are checked and completed."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femsweep.engine.columns import Columns
from femsweep.engine.quantities import Case, Parameter, Quantity, suggestion
from femsweep.engine.views import Fields
from femsweep.errors import InputError
from femsweep.kernels.backend import Backend, HostArray

ACTION = "actions."


@dataclass(frozen=True)
class Results:
    """A column for each output. A case that has no result has its reason in ``errors``, by row.

    A case whose result needs care has the reason in ``cautions``, as whole sentences for the user.
    """

    values: dict[str, HostArray]
    errors: dict[int, Exception] = field(default_factory=dict)
    cautions: dict[int, str] = field(default_factory=dict)

    @staticmethod
    def blank(outputs: Iterable[Quantity], count: int) -> "Results":
        return Results({output.name: np.full(count, np.nan) for output in outputs})

    def put(self, rows: HostArray, part: "Results") -> None:
        for name, values in part.values.items():
            self.values[name][rows] = values
        self.errors.update((int(rows[row]), error) for row, error in part.errors.items())
        self.cautions.update((int(rows[row]), caution) for row, caution in part.cautions.items())

    def spread(self, which: HostArray, scales: Mapping[str, HostArray]) -> "Results":
        """Results for more cases, of which each is row ``which`` of these, times its ``scales``."""
        failed = np.flatnonzero(np.isin(which, list(self.errors))).tolist()
        values = {name: self.values[name][which] * scale for name, scale in scales.items()}
        doubtful = np.flatnonzero(np.isin(which, list(self.cautions))).tolist()
        errors = {row: self.errors[which[row]] for row in failed}
        return Results(values, errors, {row: self.cautions[which[row]] for row in doubtful})

    def only_case(self) -> dict[str, float]:
        """The outputs of a batch of one, or its error."""
        if self.errors:
            raise self.errors[0]
        return {name: float(values[0]) for name, values in self.values.items()}


@dataclass(frozen=True)
class Solved:
    """One case in full: its outputs, the fields behind them, any tables, and why it needs care if it does."""

    values: Mapping[str, float]
    fields: Fields | None = None
    tables: Mapping[str, Any] = field(default_factory=dict)
    caution: str | None = None


@dataclass(frozen=True)
class Model:
    """``solve_many`` takes columns and returns columns. If it raises what a case can be the cause of, the batch is
    split. Anything else stops the run as a fault of ours; failures.py tells the two apart.

    ``likeness`` gives columns that are equal for cases which differ only in E, a load or overall size: one solve.
    ``either`` lists pairs of parameters of which at most one may be given, and whether one must be.
    ``caution`` says why the results of a study, of which it is given any values, need care.
    ``actions`` are loads that a study gives in a table of their own; in a case, their names start with ACTION.
    ``with_polygon`` gives the model that also knows a user's outline. A shape may have ``other_outputs``.
    ``memory`` estimates the bytes for one case, where cases are large enough to matter to a scheduler.
    A search takes ``cost`` times fewer cases than of a section. ``trials`` are a shape and cases of it, by their
    label, on which ``doctor`` compares a GPU with the CPU.
    """

    name: str
    shapes: Mapping[str, tuple[Parameter, ...]]
    own_parameters: tuple[Parameter, ...]
    outputs: tuple[Quantity, ...]
    solve_one: Callable[[str, Case, Backend], Solved]
    solve_many: Callable[[str, Columns, Backend], Results]
    likeness: Callable[[str, Columns], list[HostArray]]
    either: tuple[tuple[str, str, bool], ...] = ()
    caution: Callable[[Case], str | None] = lambda case: None
    memory: Callable[[str, Case], float] | None = None
    actions: tuple[Parameter, ...] = ()
    with_polygon: Callable[[Any], "Model"] | None = None
    other_outputs: Mapping[str, tuple[Quantity, ...]] = field(default_factory=dict)
    cost: int = 1
    trials: Mapping[str, tuple[str, Sequence[Case]]] = field(default_factory=dict)

    def outputs_of(self, shape: str) -> tuple[Quantity, ...]:
        return self.other_outputs.get(shape, self.outputs)

    def parameters(self, shape: str) -> dict[str, Parameter]:
        if shape not in self.shapes:
            raise InputError(f"The {self.name} model has no shape {shape!r}. {suggestion(shape, self.shapes)}")
        return {p.name: p for p in (*self.shapes[shape], *self.own_parameters)}

    def check_names(self, shape: str, names: Collection[str]) -> None:
        parameters = self.parameters(shape)
        for name in names:
            if name not in parameters:
                raise InputError(f"{self.name} {shape} has no parameter {name!r}. {suggestion(name, parameters)}")
        missing = [f"{p.name} ({p.description})" for p in parameters.values() if p.required and p.name not in names]
        for a, b, needed in (pair for pair in self.either if pair[1] in parameters):
            if a in names and b in names:
                raise InputError(f"Give {a} or {b}, not both.")
            if needed and a not in names and b not in names:
                missing.append(f"{a} or {b} ({parameters[b].description})")
        if missing:
            raise InputError(f"{self.name} {shape} needs a value for {', '.join(missing)}.")

    def with_defaults(self, shape: str, given: Case) -> dict[str, Any]:
        """Works on numbers and on arrays of them. A parameter with no value is left out."""
        case = dict(given)
        for name, parameter in self.parameters(shape).items():
            if name not in case:
                value = parameter.default(case) if callable(parameter.default) else parameter.default
                if value is not None:
                    case[name] = value
        return case

    def case(self, shape: str, given: Case) -> dict[str, Any]:
        """One checked and completed case."""
        parameters = self.parameters(shape)
        actions = {p.name: p for p in self.actions if p.name in given and p.name not in parameters}
        self.check_names(shape, [name for name in given if name not in actions])
        checked = {
            ACTION * (name in actions) + name: (parameters | actions)[name].checked(value)
            for name, value in given.items()
        }
        return {k: v if isinstance(v, str) else float(v) for k, v in self.with_defaults(shape, checked).items()}
