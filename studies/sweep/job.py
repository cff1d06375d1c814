"""Solve one batch of cases in this process. A case that fails is recorded, and the rest go on."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from femsweep.engine.batch import likeness, solve_columns
from femsweep.engine.columns import select
from femsweep.engine.devices import find_backend
from femsweep.engine.failures import case_words, run_failure
from femsweep.engine.model import Results
from femsweep.engine.registry import get_model
from femsweep.errors import InputError, RunError, SizeError, SolveError
from femsweep.kernels.backend import HostArray
from femsweep.kernels.threads import one_thread
from femsweep.store.layout import Status
from femsweep.store.records import Records
from femsweep.studies.inputs.cases import rows
from femsweep.studies.sweep.function import call_each, unpickled

PATIENCE_SECONDS = 3.0
_BULK = 8192  # solves between two looks at the clock
_LONGEST_REASON, _LONGEST_CAUTION = 500, 2000  # characters


@dataclass(frozen=True)
class Job:
    """What a worker needs beside the cases: a model's name and shape, or a pickled function.

    ``taken`` are the names that the store already uses for something other than an output. ``in_bulk`` says that many
    cases are solved at once. ``sharers`` workers may use one GPU (0 if only the pool can tell), and ``expects_gpu``
    says that the user asked for one. ``polygon`` is a user's outline, and ``renamed`` the outputs with other names.
    """

    version: str
    model: str
    shape: str
    backend: str
    time_limit: float | None = None
    function: bytes | None = field(default=None, repr=False)
    taken: tuple[str, ...] = ()
    in_bulk: bool = False
    sharers: int = 1
    expects_gpu: bool = False
    polygon: Any = field(default=None, repr=False, compare=False)
    renamed: tuple[tuple[str, str], ...] = ()

    def off_gpu(self) -> "Job":
        return replace(self, backend="cpu") if self.backend == "auto" else self


@dataclass(frozen=True)
class Piece:
    """Some cases. A value that is the same for all of them may be a scalar."""

    columns: Mapping[str, HostArray]
    count: int

    def between(self, start: int, stop: int) -> "Piece":
        return Piece(select(self.columns, slice(start, stop)), stop - start)


@dataclass(frozen=True)
class Finished:
    """The first cases of a batch: all of them, unless they turned out far slower than those before."""

    records: Records
    seconds: float
    backend: str
    notes: tuple[str, ...] = ()


def prepare(job: Job) -> tuple[Callable[[Piece], Records], str, tuple[str, ...]]:
    """The job's solver, the name of its backend, and notes for the user. A failure here is no case's fault."""
    if job.function is not None:
        function = unpickled(job.function)
        return lambda piece: records(call_each(function, piece.columns, piece.count, job.taken), piece.count), "cpu", ()
    model, (backend, notes) = get_model(job.model, job.polygon), find_backend(job.backend)
    backend = replace(backend, sharers=job.sharers)

    def solve(piece: Piece) -> Records:
        results = solve_columns(model, job.shape, piece.columns, piece.count, backend)
        backend.release()
        results.values.update((stored, results.values.pop(name)) for name, stored in job.renamed)
        return records(results, piece.count)

    return solve, backend.name, tuple(notes)


def pieces(job: Job, whole: Piece, solves: int) -> Iterator[Piece]:
    """Of that many solves each. Neighbours that are one solve stay together."""
    starts = np.arange(whole.count)
    if job.function is None and whole.count > solves:
        marks = likeness(get_model(job.model, job.polygon), job.shape, whole.columns, whole.count)
        starts = np.flatnonzero(np.append(True, marks[1:] != marks[:-1]))
    return (whole.between(start, stop) for start, stop in pairwise([*starts[::solves].tolist(), whole.count]))


def stop_for(error: Exception, piece: Piece) -> RunError:
    """Return the error that stops a run whose worker raised ``error`` while it had this piece, outside any model."""
    first = rows(select(piece.columns, slice(0, 1)), 1) if piece.count else []
    return run_failure(error, f"a batch that starts with {case_words(first[0])}" if first else "its start")


def solve_here(job: Job, whole: Piece) -> Finished:
    solve, backend, notes = prepare(job)
    start, done = time.perf_counter(), []
    with one_thread():
        bulk = job.in_bulk and backend != "scipy"
        for piece in pieces(job, whole, _BULK if bulk else max(256 if job.in_bulk else 1, whole.count // 32)):
            done.append(solve(piece))
            if time.perf_counter() > start + PATIENCE_SECONDS:
                break
    return Finished(Records.join(done), time.perf_counter() - start, backend, notes)


def records(results: Results, count: int) -> Records:
    """Give each case its status and its message: why it has no result, or why its result needs care."""
    if not results.errors and not results.cautions:
        return Records.all_ok(results.values, count)
    status, messages = np.full(count, Status.OK, dtype=np.int8), np.full(count, "", dtype=object)
    storable = {text: _storable(text, _LONGEST_CAUTION) for text in set(results.cautions.values())}
    messages[list(results.cautions)] = list(map(storable.get, results.cautions.values()))
    for row, error in results.errors.items():
        invalid = isinstance(error, InputError) and not isinstance(error, SizeError)
        status[row] = Status.INVALID if invalid else Status.FAILED
        text = str(error) if isinstance(error, InputError | SolveError) else f"{type(error).__name__}: {error}"
        messages[row] = _storable(text, _LONGEST_REASON)
    return Records(results.values, status, messages)


def _storable(text: str, longest: int) -> str:
    """Cut a text to length, and replace what UTF-8 cannot hold."""
    return text[:longest].encode(errors="replace").decode()


def failure(reason: str, count: int = 1) -> Records:
    return records(Results({}, dict.fromkeys(range(count), SolveError(reason))), count)
