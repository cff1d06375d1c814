"""One worker that is there at once: a thread of this process, for a study too small to wait for a cluster."""

import atexit
import queue
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any

from femsweep.engine.limits import host_memory
from femsweep.studies.sweep.clusters import Host
from femsweep.studies.sweep.guard import Guard
from femsweep.studies.sweep.job import Finished, Job, Piece
from femsweep.studies.sweep.local import LOOPBACK
from femsweep.studies.sweep.task import DEVICE, solve_batch

# Apart from the cluster's crews, so that a long case here does not count against those.
_CREW = "here"
_PATIENCE_AT_EXIT = 5.0  # seconds
_abandoned: list[threading.Thread] = []


class Here:
    """Only our own bulk kernels run in the thread itself. Whatever could crash or take long goes to a child process."""

    def __init__(self, use_gpu: bool) -> None:
        self._use_gpu, self._guard = use_gpu, Guard()
        self._hosts = {LOOPBACK: Host(1, 0.85 * host_memory())}
        self._tasks: queue.SimpleQueue[tuple[Future[Finished], Job, Piece, bool] | None] = queue.SimpleQueue()
        self._unfinished: list[Future[Finished]] = []
        self._thread = threading.Thread(target=self._work, daemon=True)  # so that Ctrl-C need not wait for it
        self._thread.start()

    def _work(self) -> None:
        while task := self._tasks.get():
            future, job, piece, suspect = task
            if future.set_running_or_notify_cancel():
                in_thread = job.in_bulk and not job.time_limit and not suspect
                try:
                    future.set_result(solve_batch(job, piece, suspect, None if in_thread else self._guard))
                except Exception as error:
                    future.set_exception(error)

    def hosts(self) -> dict[str, Host]:
        return self._hosts

    def crews(self) -> dict[str, int]:
        return {_CREW: 1}

    def submit(self, job: Job, piece: Piece, suspect: bool, crew: str, host: str | None) -> Any:
        future: Future[Finished] = Future()
        job = job if self._use_gpu else job.off_gpu()
        self._unfinished = [*(own for own in self._unfinished if not own.done()), future]
        self._tasks.put((future, job, piece, suspect))
        return future

    def cancel(self, futures: list[Any]) -> None:
        """``close`` does."""

    def require_running(self) -> None:
        """It is, for as long as this process."""

    def close(self) -> None:
        """End the thread, and wait for that unless it is in the middle of a batch that nobody wants any more.

        It must not outlive the interpreter. SciPy keeps a list of SuperLU's memory for each thread, and raises a
        TypeError when it clears one that is not empty. At exit that error falls on the flush of standard output, and
        the status becomes 120.
        """
        running = [future for future in self._unfinished if not future.cancel() and not future.done()]
        self._tasks.put(None)
        self._guard.close()
        if self._use_gpu:
            DEVICE.reset()
        if running:
            _abandoned.append(self._thread)
        else:
            self._thread.join()


def is_still_solving() -> bool:
    """Say whether the thread of a run that stopped early has yet to finish its last batch."""
    return any(thread.is_alive() for thread in _abandoned)


@atexit.register
def _wait_for_abandoned() -> None:
    for thread in _abandoned:
        thread.join(_PATIENCE_AT_EXIT)


@contextmanager
def here(use_gpu: bool) -> Iterator[Here]:
    pool = Here(use_gpu)
    try:
        yield pool
    finally:
        pool.close()
