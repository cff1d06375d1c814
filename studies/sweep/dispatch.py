"""Keep the workers fed with batches, and hand what they finish to the writer."""

import queue
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femsweep.errors import InputError, RunError
from femsweep.kernels.backend import HostArray
from femsweep.store.layout import Status
from femsweep.store.records import Records
from femsweep.studies.inputs.cases import Cases, rows
from femsweep.studies.sweep.clusters import ANY_CREW, Workers
from femsweep.studies.sweep.job import Finished, Job, Piece, failure

# Long enough to hide the 2 ms that a task costs, short enough that little is lost with a worker.
TASK_SECONDS = 1.0
LARGEST_BATCH = 50_000
_FIRST_BULK, _GROWTH = 32, 8
_LOSSES_OF_ONE_CASE = 3


@dataclass(frozen=True)
class Batch:
    """``losses`` counts the times that its cases were lost with a worker. ``memory`` is in bytes."""

    indices: HostArray
    losses: int = 0
    memory: float = 0
    host: str | None = None
    crew: str = ANY_CREW


class Dispatcher:
    """Only a few batches for each worker are ever under way, so memory does not grow with the study.

    A batch is a run of ``todo``, sized by the measured rate of the crew that gets it. It does not end before a case
    that ``repeats`` (for each case of the study) marks as the same solve as the one before it.
    """

    def __init__(
        self,
        pool: Workers,
        job: Job,
        cases: Cases,
        todo: HostArray,
        deliver: Callable[[HostArray, Records], None],
        memory: Callable[[dict[str, Any]], float] | None,
        repeats: HostArray | None = None,
    ) -> None:
        self._pool, self._job, self._cases, self._todo = pool, job, cases, todo
        self._deliver, self._memory, self._repeats = deliver, memory, repeats
        self._again: deque[Batch] = deque()
        self._under_way: dict[Any, Batch] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._sizes: defaultdict[str, float] = defaultdict(lambda: _FIRST_BULK if job.in_bulk else 1.0)
        self._seconds_each, self._heard = 0.0, time.monotonic()
        self.backends: set[str] = set()
        self.notes: dict[str, None] = {}

    def take_on(self, cases: Cases, todo: HostArray, deliver: Callable[[HostArray, Records], None]) -> None:
        """Other cases, once those before are finished, at the rates that were measured."""
        self._cases, self._todo, self._deliver = cases, todo, deliver

    @property
    def finished(self) -> bool:
        return not (len(self._todo) or self._again or self._under_way)

    @property
    def threads(self) -> int:
        return sum(self._pool.crews().values())

    def seconds_waiting(self) -> float:
        """For a pool of one worker: how long it would take over the cases that it has not begun."""
        begun, *queued = [len(batch.indices) for batch in self._under_way.values()] or [1]
        return (len(self._todo) + sum(queued)) * max(self._seconds_each, (time.monotonic() - self._heard) / begun)

    def move_to(self, pool: Workers) -> None:
        """From a pool of one worker, whose futures can be cancelled until they begin."""
        for future in reversed(list(self._under_way)):
            if future.cancel():
                self._todo = np.concatenate([self._under_way.pop(future).indices, self._todo])
        self._pool = pool

    def submit(self) -> None:
        crews = self._pool.crews() or {ANY_CREW: 1}
        while self._again or len(self._todo):
            busy = Counter(batch.crew for batch in self._under_way.values())
            crew = min(crews, key=lambda name: busy[name] / crews[name])
            if busy[crew] >= 2 * crews[crew] + (len(crews) == 1):
                return
            batch = replace(self._again.popleft() if self._again else self._next(crew, crews), crew=crew)
            if batch.memory:
                if (host := self._host_with_room(batch)) is None:
                    self._again.appendleft(batch)
                    return
                batch = replace(batch, host=host)
            piece = Piece(self._cases.take(batch.indices), len(batch.indices))
            future = self._pool.submit(self._job, piece, batch.losses > 0, crew, batch.host)
            self._under_way[future] = batch
            future.add_done_callback(self._done.put)

    def _next(self, crew: str, crews: dict[str, int]) -> Batch:
        size = self._sizes[crew]
        if sum(crews.values()) > 1:  # batches shrink toward the end, so that the workers finish together
            in_a_round = sum(self._sizes[name] * threads for name, threads in crews.items())
            size *= np.clip(len(self._todo) / (2 * in_a_round), 1 / 8, 1)
        count = 1 if self._memory else max(1, int(size))
        if self._repeats is not None:
            count += int(np.append(self._repeats[self._todo[count : count + LARGEST_BATCH]], False).argmin())
        indices, self._todo = self._todo[:count], self._todo[count:]
        return Batch(indices, memory=self._memory(rows(self._cases.take(indices[:1]), 1)[0]) if self._memory else 0)

    def _host_with_room(self, batch: Batch) -> str | None:
        """A case too large to share a machine gets an idle one, whose worker solves or refuses it."""
        used: Counter[str | None] = Counter()
        count = Counter(other.host for other in self._under_way.values())
        for other in self._under_way.values():
            used[other.host] += int(other.memory)
        hosts = self._pool.hosts()
        fitting = [
            name for name, host in hosts.items()
            if not used[name] or (used[name] + batch.memory <= host.memory and count[name] <= host.threads)
        ]  # fmt: skip
        return max(fitting, key=lambda name: (hosts[name].threads - count[name], hosts[name].memory), default=None)

    def collect(self, wait: float, stopping: Callable[[], bool]) -> None:
        """Take in every batch that has finished, waiting up to ``wait`` seconds for the first."""
        try:
            futures = [self._done.get(timeout=wait)]
        except queue.Empty:
            return
        futures += [self._done.get() for _ in range(self._done.qsize())]
        for future in filter(self._under_way.__contains__, futures):
            try:
                finished = future.result(timeout=0.5 if stopping() else 5)
            except TimeoutError:  # its worker went with the result, and the scheduler is running it again
                future.add_done_callback(self._done.put)
                continue
            except BaseException as error:  # a cancelled future raises one that is no Exception
                if not stopping():
                    self._lost(self._under_way.pop(future), error)
                continue
            self._accept(self._under_way.pop(future), finished)

    def _accept(self, batch: Batch, finished: Finished) -> None:
        count = len(finished.records.status)
        self._deliver(batch.indices[:count], finished.records)
        if count < len(batch.indices):
            self._todo = np.concatenate([batch.indices[count:], self._todo])
        self.backends.add(finished.backend)
        self.notes.update(dict.fromkeys(finished.notes))
        # Invalid cases cost nothing, so they do not count; a small batch overstates the cost of the others.
        worked = max(1, int(np.count_nonzero(finished.records.status != Status.INVALID)))
        self._seconds_each, self._heard = max(finished.seconds, 1e-6) / worked, time.monotonic()
        ideal, size = TASK_SECONDS / self._seconds_each, self._sizes[batch.crew]
        if ideal > size or finished.seconds > 1.5 * TASK_SECONDS:
            self._sizes[batch.crew] = min(ideal, max(size, _GROWTH * count), LARGEST_BATCH)

    def _lost(self, batch: Batch, error: BaseException) -> None:
        if isinstance(error, InputError | RunError | KeyboardInterrupt):
            raise error
        from distributed import KilledWorker

        if not isinstance(error, KilledWorker | ChildProcessError | MemoryError):
            time.sleep(0.2)
            self._pool.require_running()
            if batch.losses:
                raise RunError(
                    f"The workers cannot run femsweep's tasks ({type(error).__name__}: {error}). "
                    "Give the scheduler and every worker the same Python environment as this run."
                )
        count, again = len(batch.indices), replace(batch, losses=batch.losses + 1)
        if batch.losses and count > 1:  # even a child process did not contain it
            self._again += [
                replace(batch, indices=half) for half in (batch.indices[: count // 2], batch.indices[count // 2 :])
            ]
        elif again.losses < _LOSSES_OF_ONE_CASE:
            self._again.append(again)
        else:
            reason = "it killed its worker each time it was tried, as when memory runs out"
            self._deliver(batch.indices, failure(reason))

    def cancel(self) -> None:
        """Dask's futures. The others end with their pool."""
        self._pool.cancel([future for future in self._under_way if not isinstance(future, Future)])
