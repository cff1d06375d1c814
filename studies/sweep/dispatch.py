"""Keep the workers fed with batches, and hand what they finish to the writer."""

import queue
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femsweep.errors import InputError, RunError, SolveError
from femsweep.kernels.backend import HostArray
from femsweep.store.layout import Status
from femsweep.store.records import Records
from femsweep.studies.inputs.cases import Cases, rows
from femsweep.studies.sweep.clusters import Pool
from femsweep.studies.sweep.job import Job, records
from femsweep.studies.sweep.task import Finished, solve_batch

# Long enough to hide the 2 ms that a task costs, short enough that little is lost with a worker.
TASK_SECONDS = 1.0
LARGEST_BATCH = 20_000
_LOSSES_OF_ONE_CASE = 3


@dataclass(frozen=True)
class Batch:
    """``losses`` counts the times that its cases were lost with a worker. ``memory`` is in bytes."""

    indices: HostArray
    losses: int = 0
    memory: float = 0
    host: str | None = None


class Dispatcher:
    """Only a few batches for each worker are ever under way, so memory does not grow with the study.

    A batch is a run of neighbouring cases. Those mostly share a mesh, and the worker groups them by it.
    """

    def __init__(
        self,
        pool: Pool,
        job: Job,
        cases: Cases,
        todo: HostArray,
        deliver: Callable[[HostArray, Records], None],
        memory: Callable[[dict[str, Any]], float] | None,
    ) -> None:
        self._pool, self._job, self._cases, self._todo = pool, job, cases, todo
        self._deliver, self._memory = deliver, memory
        self._again: deque[Batch] = deque()
        self._under_way: dict[Any, Batch] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._size = 1.0
        self.backends: set[str] = set()

    @property
    def finished(self) -> bool:
        return not (len(self._todo) or self._again or self._under_way)

    def submit(self) -> None:
        slots = max(1, self._pool.threads())
        while (self._again or len(self._todo)) and len(self._under_way) < 2 * slots + 1:
            batch = self._again.popleft() if self._again else self._next(slots)
            if batch.memory:
                if (host := self._host_with_room(batch)) is None:
                    self._again.appendleft(batch)
                    return
                batch = replace(batch, host=host)
            arguments = self._job, self._cases.take(batch.indices), len(batch.indices), batch.losses > 0
            future = self._pool.submit(solve_batch, arguments, batch.host)
            self._under_way[future] = batch
            future.add_done_callback(self._done.put)

    def _next(self, slots: int) -> Batch:
        # Batches shrink toward the end, so that the workers finish together.
        share = max(len(self._todo) / (2 * slots), self._size / 8)
        size = 1 if self._memory else max(1, int(min(self._size, share)))
        indices, self._todo = self._todo[:size], self._todo[size:]
        return Batch(indices, memory=self._memory(rows(self._cases.take(indices), 1)[0]) if self._memory else 0)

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
        for future in futures:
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
        # Invalid cases cost nothing, so they do not count; a small batch overstates the cost of the others.
        worked = max(1, int(np.count_nonzero(finished.records.status != Status.INVALID)))
        ideal = worked * TASK_SECONDS / max(finished.seconds, 1e-6)
        if ideal > self._size or finished.seconds > 1.5 * TASK_SECONDS:
            self._size = min(ideal, max(self._size, 6 * count), LARGEST_BATCH)

    def _lost(self, batch: Batch, error: BaseException) -> None:
        from distributed import KilledWorker

        if isinstance(error, InputError | RunError | KeyboardInterrupt):
            raise error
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
            self._deliver(batch.indices, records([], [SolveError(reason)]))

    def cancel(self) -> None:
        self._pool.cancel(list(self._under_way))
