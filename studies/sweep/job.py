"""Solve one batch of cases in this process. A case that raises is recorded, and the rest go on."""

import numbers
import pickle
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femsweep.engine.devices import choose_backend
from femsweep.engine.model import Outcome
from femsweep.engine.models import get_model, solve_cases
from femsweep.errors import GeometryError, InputError, RunError, SizeError, SolveError
from femsweep.kernels.backend import HostArray
from femsweep.kernels.threads import one_thread
from femsweep.store.layout import Status
from femsweep.store.records import Records
from femsweep.studies.inputs.cases import rows

_PATIENCE_SECONDS = 3.0


@dataclass(frozen=True)
class Job:
    """What a worker needs beside the cases: a model's name and shape, or a pickled function.

    ``taken`` are the names that the store already uses for something other than an output.
    """

    version: str
    model: str
    shape: str
    backend: str
    time_limit: float | None = None
    function: bytes | None = field(default=None, repr=False)
    taken: tuple[str, ...] = ()


def pickled(function: Callable[..., Any]) -> bytes:
    """By value where it is the user's own code, since workers need not see the user's files."""
    import cloudpickle

    module = sys.modules.get(getattr(getattr(function, "func", function), "__module__", ""))
    own = module is not None and "-packages" not in (getattr(module, "__file__", None) or "-packages")
    try:
        if own and module is not None and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            try:
                return bytes(cloudpickle.dumps(function))
            except (TypeError, pickle.PicklingError):
                pass  # it uses something of its module that only an import can make
            finally:
                cloudpickle.unregister_pickle_by_value(module)
        return bytes(cloudpickle.dumps(function))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"The model function cannot be sent to workers: {error}. Create that inside it.") from None


def prepare(job: Job) -> Callable[[Sequence[dict[str, Any]]], Records]:
    """Load what the job needs, and return its solver. A failure here is no case's fault."""
    if job.function is not None:
        try:
            function = pickle.loads(job.function)
        except Exception as error:
            raise RunError(
                f"A worker cannot load the model function ({error}). Install what it imports there."
            ) from None
        return lambda cases: _call(function, cases, job.taken)
    model, backend = get_model(job.model), choose_backend(job.backend)
    parameters = model.parameters(job.shape)

    def solve(cases: Sequence[dict[str, Any]]) -> Records:
        outcomes: list[Outcome] = [()] * len(cases)
        for name in cases[0]:  # a derived value is first seen here
            for value in {case[name] for case in cases}:
                try:
                    parameters[name].checked(value)
                except InputError as error:
                    for k, case in enumerate(cases):
                        if case[name] is value or case[name] == value:
                            outcomes[k] = outcomes[k] or GeometryError(str(error))
        valid = [k for k, outcome in enumerate(outcomes) if not outcome]
        for k, outcome in zip(valid, solve_cases(model, job.shape, [cases[k] for k in valid], backend)):
            outcomes[k] = outcome
        return records([output.name for output in model.outputs], outcomes)

    return solve


def solves_in_bulk(job: Job) -> bool:
    return job.function is None and get_model(job.model).solve_many is not None


def solve_here(job: Job, columns: Mapping[str, HostArray], count: int) -> Records:
    """The first cases of the batch: all of them, unless they turn out far slower than those before."""
    solve, cases, done = prepare(job), rows(columns, count), []
    step, deadline = count if solves_in_bulk(job) else max(1, count // 32), time.monotonic() + _PATIENCE_SECONDS
    with one_thread():
        for start in range(0, count, step):
            done.append(solve(cases[start : start + step]))
            if time.monotonic() > deadline:
                break
    return Records.join(done)


def _call(function: Callable[..., Any], cases: Sequence[dict[str, Any]], taken: tuple[str, ...]) -> Records:
    names: dict[str, None] = {}
    results: list[Any] = []
    for case in cases:
        try:
            result = function(**case)
            if not isinstance(result, Mapping):
                raise TypeError(f"the model function must return a dict of floats, not {type(result).__name__}")
            result = {name: _number(name, v) for name, v in result.items() if name not in case or v != case[name]}
            for name in result:
                if name not in names and (name in taken or not str(name).isidentifier() or name.startswith("__")):
                    raise ValueError(f"the output name {name!r} is taken or is no identifier; return another")
            names.update(dict.fromkeys(result))
            results.append(result)
        except (Exception, SystemExit) as error:
            results.append(error if isinstance(error, Exception) else RuntimeError(f"exit({error.code}) was called"))
    return records(list(names), [r if isinstance(r, Exception) else [r.get(n, np.nan) for n in names] for r in results])


def _number(name: str, value: Any) -> float:
    if type(value) is float:
        return value
    if isinstance(value, numbers.Real) or getattr(value, "shape", None) == ():
        return float(value)
    raise TypeError(f"the output {name!r} must be a float, not {type(value).__name__}")


def records(names: Sequence[str], outcomes: Sequence[Outcome]) -> Records:
    blank = [np.nan] * len(names)
    table = np.array([blank if isinstance(o, Exception) else o for o in outcomes], dtype=float)
    status = np.full(len(outcomes), Status.OK, dtype=np.int8)
    messages = np.full(len(outcomes), "", dtype=object)
    for k, outcome in enumerate(outcomes):
        if isinstance(outcome, Exception):
            invalid = isinstance(outcome, InputError) and not isinstance(outcome, SizeError)
            status[k] = Status.INVALID if invalid else Status.FAILED
            ours = isinstance(outcome, InputError | SolveError)
            text = str(outcome) if ours else f"{type(outcome).__name__}: {outcome}"
            messages[k] = text[:500].encode(errors="replace").decode()
    return Records(dict(zip(names, table.T.copy())), status, messages)
