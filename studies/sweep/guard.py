"""Solve a batch in a child process, so that a hang, a crash or a fault of the GPU takes only that down."""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import suppress
from typing import Any

import psutil

from femsweep.errors import DeviceError, InputError, RunError
from femsweep.kernels.threads import one_thread
from femsweep.store.records import Records
from femsweep.studies.sweep.job import PATIENCE_SECONDS, Finished, Job, Piece, failure, pieces, prepare, stop_for

_IDLE_SECONDS = 30
_MOST_FAULTS = 3  # of the GPU, with no case finished between them
_CAREFUL_BULK = 64
_START = "import sys; sys.path[:] = sys.argv[1:]; from femsweep.studies.sweep.guard import serve; serve()"
_guards = threading.local()


class _Child:
    def __init__(self) -> None:
        command, pipe = [sys.executable, "-c", _START, *sys.path], subprocess.PIPE
        # In its own session, or group on Windows, Ctrl-C does not reach it and cannot be mistaken for a crash.
        group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
        self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True, creationflags=group)
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=self._listen, daemon=True).start()

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout as pipe, suppress(EOFError, pickle.UnpicklingError):
            while True:
                self.replies.put(pickle.load(pipe))
        self.replies.put(None)

    def send(self, job: Job, work: list[Piece]) -> None:
        assert self.process.stdin
        with suppress(OSError, ValueError):
            self.process.stdin.write(pickle.dumps((job, work)))
            self.process.stdin.flush()

    def end(self) -> int:
        self.process.kill()
        with suppress(OSError):
            assert self.process.stdin
            self.process.stdin.close()
        return self.process.wait()


class Guard:
    """A child process, which is started when it is needed and replaced when it has ended."""

    def __init__(self) -> None:
        self._child: _Child | None = None
        self._closed = False

    def end(self) -> int:
        child, self._child = self._child, None
        return child.end() if child else 0

    def close(self) -> None:
        """From any thread: end it for good."""
        self._closed = True
        self.end()

    def _begin(self, job: Job, work: list[Piece]) -> tuple[_Child, str, tuple[str, ...]]:
        """Hand over the work, and wait for the imports, which the time limit does not count."""
        for _ in range(0 if self._closed else 3):
            child = self._child = self._child or _Child()
            child.send(job, work)
            if isinstance(ready := child.replies.get(), Exception):
                raise ready
            if ready is not None:
                return child, ready[0], ready[1]
            self.end()
        raise RunError("A worker cannot start a Python process to solve in. See the worker's log.")

    def solve(self, job: Job, whole: Piece, careful: bool) -> Finished:
        """Solve a batch in the child. ``careful`` expects a crash.

        Raises DeviceError if the GPU faults in one new process after another, and RunError if the child has met a fault
        that is no case's.
        """
        careful = careful or job.time_limit is not None
        solves = (_CAREFUL_BULK if careful else whole.count) if job.in_bulk else 1 if careful else whole.count // 32
        work, done, seconds, faults = deque(pieces(job, whole, max(solves, 1))), list[Records](), 0.0, 0
        while True:
            child, backend, notes = self._begin(job, list(work))
            start, reply = time.perf_counter(), None
            try:
                while isinstance(reply := child.replies.get(timeout=job.time_limit), Records):
                    done.append(reply)
                    work.popleft()
                    faults = 0
            except queue.Empty as timeout:
                reply = timeout
            seconds += time.perf_counter() - start
            if isinstance(reply, DeviceError):
                self.end()
                if (faults := faults + 1) == _MOST_FAULTS and not done:
                    raise reply
            elif isinstance(reply, InputError | RunError):
                raise reply
            elif reply is not True and work:
                reason, suspect = self._cause(child, job, hung=reply is not None), work.popleft()
                if suspect.count > 1:
                    work.extendleft(
                        [suspect.between(suspect.count // 2, suspect.count), suspect.between(0, suspect.count // 2)]
                    )
                else:
                    done.append(failure(reason))
            if reply is True or not work or faults == _MOST_FAULTS:
                return Finished(Records.join(done), seconds, backend, notes)

    def _cause(self, child: _Child, job: Job, hung: bool) -> str:
        if not hung:
            with suppress(subprocess.TimeoutExpired):
                child.process.wait(5)
        code = self.end()
        if code == -signal.SIGTERM or self._closed:  # a batch system ends a job this way: no fault of the case
            time.sleep(1)
            raise ChildProcessError("the solving process was terminated")
        return f"it ran past the time limit of {job.time_limit or 0:g} s" if hung else _obituary(code)


def own_guard() -> Guard:
    """This thread's."""
    guard: Guard = vars(_guards).setdefault("guard", Guard())
    return guard


def _obituary(code: int) -> str:
    if code >= 0:
        return f"it killed its worker process, with exit status {code}"
    hint = ", as when memory runs out" if code == -9 else ""
    return f"it killed its worker process, with signal {-code} ({signal.strsignal(-code)}){hint}"


def serve() -> None:
    """The child: solve what arrives on standard input, until that closes, idles or the parent has gone.

    It replies with its backend, with the records of each piece, and with True when it has done what it will.
    """
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a user's function prints must not end up among the replies
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    parent, idle_since = psutil.Process(os.getppid()), [float("inf")]

    def watch() -> None:
        while parent.is_running() and time.monotonic() - idle_since[0] < _IDLE_SECONDS:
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
            job, work = pickle.load(requests)
            idle_since[0] = float("inf")
            piece = work[0] if work else Piece({}, 0)
            try:
                solve, *ready = prepare(job)
                reply(ready)
                deadline = time.monotonic() + PATIENCE_SECONDS
                for piece in work:
                    reply(solve(piece))
                    if time.monotonic() > deadline:
                        break
                reply(True)
            except (InputError, RunError) as error:
                reply(error)
            except (MemoryError, BrokenPipeError):  # the child ends, and a parent that is still there halves the piece
                raise
            except Exception as error:
                reply(stop_for(error, piece))
            idle_since[0] = time.monotonic()
