"""Solve a batch in a child process, so that a case that hangs or crashes takes only itself down."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from femsweep.errors import InputError, RunError, SolveError
from femsweep.kernels.backend import HostArray
from femsweep.kernels.threads import one_thread
from femsweep.store.records import Records
from femsweep.studies.inputs.cases import rows
from femsweep.studies.sweep.job import Job, prepare, records, solves_in_bulk

_IDLE_SECONDS = 30
_START = "import sys; sys.path[:] = sys.argv[1:]; from femsweep.studies.sweep.guard import serve; serve()"
_children = threading.local()


class _Child:
    def __init__(self) -> None:
        command = [sys.executable, "-c", _START, *sys.path]
        # In its own session, Ctrl-C does not reach it and cannot be mistaken for a crash.
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True)
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout as pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self.replies.put(pickle.load(pipe))
        self.replies.put(None)

    def begin(self, job: Job, pieces: list[list[dict[str, Any]]]) -> bool:
        """Hand over the work, and wait for the imports, which the time limit does not count."""
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.write(pickle.dumps((job, pieces)))
            self.process.stdin.flush()
        ready = self.replies.get()
        if isinstance(ready, Exception):
            raise ready
        return ready is not None

    def end(self) -> int:
        self.process.kill()
        with suppress(OSError):
            assert self.process.stdin
            self.process.stdin.close()
        return self.process.wait()


def _begun(job: Job, pieces: list[list[dict[str, Any]]]) -> _Child:
    """This thread's child, or a new one if that has ended, at work on the pieces."""
    for _ in range(3):
        child: _Child = getattr(_children, "child", None) or _Child()
        _children.child = child
        if child.begin(job, pieces):
            return child
        _children.child = None
        child.end()
    raise RunError("A worker cannot start a Python process to solve in. See the worker's log.")


def solve_guarded(job: Job, columns: Mapping[str, HostArray], count: int) -> Records:
    cases = rows(columns, count)
    size = 64 if solves_in_bulk(job) else 1
    pieces = deque(cases[start : start + size] for start in range(0, count, size))
    done: list[Records] = []
    while pieces:
        child = _begun(job, list(pieces))
        hung = False
        try:
            while pieces and (reply := child.replies.get(timeout=job.time_limit)) is not None:
                done.append(reply)
                pieces.popleft()
        except queue.Empty:
            hung = True
        if pieces:
            _children.child = None
            if not hung:
                with suppress(subprocess.TimeoutExpired):
                    child.process.wait(5)
            code = child.end()
            if code == -signal.SIGTERM:  # a batch system ends a job this way: no fault of the case
                time.sleep(1)
                raise ChildProcessError("the solving process was terminated")
            suspects = pieces.popleft()
            if len(suspects) > 1:
                pieces.extendleft([case] for case in reversed(suspects))
            else:
                limit = f"it ran past the time limit of {job.time_limit or 0:g} s"
                done.append(records([], [SolveError(limit if hung else _obituary(code))]))
    return Records.join(done)


def _obituary(code: int) -> str:
    if code >= 0:
        return f"it killed its worker process, with exit status {code}"
    hint = ", as when memory runs out" if code == -9 else ""
    return f"it killed its worker process, with signal {-code} ({signal.strsignal(-code)}){hint}"


def serve() -> None:
    """The child: solve what arrives on standard input, until that closes, idles or the parent has gone."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a user's function prints must not end up among the replies
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    parent, idle_since = os.getppid(), [float("inf")]

    def watch() -> None:
        while os.getppid() == parent and time.monotonic() - idle_since[0] < _IDLE_SECONDS:
            time.sleep(0.2)
        os.kill(os.getpid(), signal.SIGTERM)

    def reply(message: Any) -> None:
        replies.write(pickle.dumps(message))
        replies.flush()

    if sys.platform == "linux":  # also ends a case that hangs while it holds the interpreter lock
        import ctypes

        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG
    threading.Thread(target=watch, daemon=True).start()
    with suppress(EOFError, BrokenPipeError), one_thread():
        while True:
            job, pieces = pickle.load(requests)
            idle_since[0] = float("inf")
            try:
                solve = prepare(job)
            except (InputError, RunError) as error:
                reply(error)
                continue
            reply(True)
            for piece in pieces:
                reply(solve(piece))
            idle_since[0] = time.monotonic()
