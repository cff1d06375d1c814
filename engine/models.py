"""The registry of models. Each is imported when it is first asked for."""

from collections.abc import Sequence
from importlib import import_module

from femsweep.engine.model import Model, Outcome
from femsweep.engine.quantities import Case, suggestion
from femsweep.errors import InputError
from femsweep.kernels.backend import Backend

MODELS = ("section", "beam", "shell")


def get_model(name: str) -> Model:
    if name not in MODELS:
        raise InputError(f"There is no model {name!r}. {suggestion(str(name), MODELS)}")
    model: Model = import_module(f"femsweep.engine.{name}.model").MODEL
    return model


def solve_cases(model: Model, shape: str, cases: Sequence[Case], backend: Backend) -> list[Outcome]:
    """An outcome for every case. A batch that raises, or runs out of memory, is halved until it does not."""
    try:
        if model.solve_many:
            return model.solve_many(shape, cases, backend)
        if len(cases) <= 1:
            solved = (model.solve_one(shape, case, backend) for case in cases)
            return [[one.values[output.name] for output in model.outputs] for one in solved]
    except Exception as error:
        if len(cases) == 1:
            return [error.with_traceback(None)]  # its frames would keep the arrays alive
    half = len(cases) // 2
    return solve_cases(model, shape, cases[:half], backend) + solve_cases(model, shape, cases[half:], backend)
