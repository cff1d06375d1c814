"""Take a batch of cases through a model, so that a bad case fails alone and a fault of ours stops the run."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from femsweep.engine.columns import Columns, distinct, fingerprint, one_case, select
from femsweep.engine.failures import case_words, own_failure, run_failure
from femsweep.engine.model import ACTION, Model, Results, Solved
from femsweep.engine.quantities import Case
from femsweep.errors import GeometryError, InputError, RunError
from femsweep.kernels.backend import Backend, HostArray


def columns_of(cases: Sequence[Case]) -> dict[str, HostArray]:
    """Cases that have the same parameters, as ``solve_columns`` takes them."""
    return {
        name: np.array([case[name] for case in cases], dtype=object if isinstance(value, str) else float)
        for name, value in cases[0].items()
    }


def _by_choice(columns: Mapping[str, HostArray], rows: HostArray) -> Iterator[tuple[HostArray, Columns]]:
    """The rows in groups that make the same choices. A value that is the same for all cases may be a scalar."""
    texts = {name: values for name, values in columns.items() if values.dtype == object}
    while len(rows):
        chosen = {name: values[rows[0]] if values.ndim else values.item() for name, values in texts.items()}
        alike = np.ones(len(rows), dtype=bool)
        for name in (name for name in chosen if texts[name].ndim):
            alike &= texts[name][rows] == chosen[name]
        own, rows = rows[alike], rows[~alike]
        numbers = {name: v[own] if v.ndim else np.full(len(own), v) for name, v in columns.items() if name not in texts}
        yield own, {name: values.astype(float, copy=False) for name, values in numbers.items()} | chosen


def likeness(model: Model, shape: str, columns: Mapping[str, HostArray], count: int) -> HostArray:
    """A number for each case, equal for those that are one solve."""
    marks = np.zeros(count, dtype=np.uint64)
    for rows, own in _by_choice(columns, np.arange(count)):
        chosen = (model.parameters(shape)[name].choices.index(v) for name, v in own.items() if isinstance(v, str))
        with np.errstate(all="ignore"):
            marks[rows] = fingerprint([*model.likeness(shape, own), *map(np.atleast_1d, chosen)], len(rows))
    return marks


def _failure_of(error: Exception, columns: Columns, row: int, backend: Backend, among: int = 1) -> Exception:
    """Return what to store for the case in ``row``, or the RunError to stop with if no case is to blame.

    The case was the first ``among`` so many that were being solved at once.
    """
    backend.require_sound()
    if (failure := own_failure(error)) is not None:
        return failure
    subject = case_words(one_case(columns, row))
    return run_failure(error, subject if among == 1 else f"a batch of {among:,} that starts with {subject}")


def solve_columns(model: Model, shape: str, columns: Mapping[str, HostArray], count: int, backend: Backend) -> Results:
    """Return a result or an error for every case.

    Raises RunError if the model raises something that no case can be the cause of; see ``own_failure``.
    """
    results, valid = Results.blank(model.outputs_of(shape), count), np.ones(count, dtype=bool)
    known = model.parameters(shape) | {ACTION + p.name: p for p in model.actions}
    for name, parameter in known.items():  # a derived value is first seen here
        if name in columns and not parameter.choices:
            values = np.broadcast_to(columns[name], count)
            for row in np.flatnonzero(valid & ~parameter.accepts(values)).tolist():
                try:
                    parameter.checked(float(values[row]))
                except InputError as error:
                    valid[row], results.errors[row] = False, GeometryError(str(error))

    def solve(rows: HostArray, own: Columns) -> None:
        try:
            results.put(rows, model.solve_many(shape, own, backend))
            return
        except RunError:
            raise
        except Exception as error:
            failure = _failure_of(error, own, 0, backend, among=len(rows))
        if len(rows) > 1:
            # Halves are solved until they fit in memory, or until the one case that raises is found.
            for half in np.array_split(np.arange(len(rows)), 2):
                solve(rows[half], select(own, half))
        if isinstance(failure, RunError):  # also where no case raises it alone
            raise failure
        if len(rows) == 1:
            results.errors[int(rows[0])] = failure

    for rows, own in _by_choice(columns, np.flatnonzero(valid)):
        solve(rows, own)
    for values in results.values.values():
        values[list(results.errors)] = np.nan
    return results


def first_faults(faults: Mapping[str, HostArray], word: Callable[[str, int], str]) -> dict[int, Exception]:
    """For each row that a fault marks, the first such. ``word`` makes the message of the fault and the row."""
    first = {row: text for text, cases in reversed(list(faults.items())) for row in np.flatnonzero(cases).tolist()}
    return {row: GeometryError(word(text, row)) for row, text in first.items()}


def each_once(
    solve: Callable[[Columns], Results],
    columns: Columns,
    alike: list[HostArray],
    scales: Mapping[str, HostArray],
    refused: Mapping[int, Exception],
) -> Results:
    """``solve`` gets one of each set of cases that are ``alike`` and not ``refused``, and answers at unit size."""
    first, which = distinct(alike, len(alike[0]))
    unit = Results({name: np.full(len(first), np.nan) for name in scales})
    if len(valid := np.flatnonzero(~np.isin(first, list(refused)))):
        unit.put(valid, solve(select(columns, first[valid])))
    results = unit.spread(which, scales)
    results.errors.update(refused)
    return results


def one_by_one(
    solve: Callable[[Case], Solved],
    columns: Columns,
    alike: list[HostArray],
    scales: Mapping[str, HostArray],
    backend: Backend,
) -> Results:
    """For cases that each have a mesh of their own. Those that are ``alike`` differ by the ``scales`` of the
    outputs.
    """
    count = len(alike[0])
    results = Results({name: np.full(count, np.nan) for name in scales})
    first, which = distinct(alike, count)
    for group in range(len(first)):
        rows = np.flatnonzero(which == group)
        while len(rows):
            try:
                solved = solve(one_case(columns, rows[0]))
            except RunError:
                raise
            except Exception as error:
                failure = _failure_of(error, columns, rows[0], backend)
            else:
                for name, scale in scales.items():
                    results.values[name][rows] = solved.values[name] * (scale[rows] / scale[rows[0]])
                if solved.caution:
                    results.cautions.update(dict.fromkeys(rows.tolist(), solved.caution))
                break
            if isinstance(failure, RunError):
                raise failure
            failed = 1 if isinstance(failure, InputError) else len(rows)  # a refusal quotes the case's own numbers
            results.errors.update(dict.fromkeys(rows[:failed].tolist(), failure))
            rows = rows[failed:]
    return results
