"""The one function that runs on a worker."""

import threading
from dataclasses import replace

from femsweep.engine.devices import cupy_installed, no_gpu_error, no_gpu_note, visible_gpus
from femsweep.errors import DeviceError, InputError, RunError
from femsweep.studies.sweep.guard import Guard, own_guard
from femsweep.studies.sweep.job import Finished, Job, Piece, solve_here, stop_for
from femsweep.studies.versions import our_version


def mixed_versions(ours: str, theirs: str, who: str = "A worker") -> InputError:
    return InputError(f"{who} has femsweep {theirs} and this run has {ours}. Install one version everywhere.")


class _Device:
    """This worker's GPU. Only a child process opens it: one, as an exclusive device needs, which a fault can end."""

    def __init__(self) -> None:
        self.guard, self.lock = Guard(), threading.Lock()
        self.given_up: tuple[str, ...] = ()

    def reset(self) -> None:
        """Let go of it at the end of a run in this process."""
        self.guard.close()
        self.guard, self.given_up = Guard(), ()


DEVICE = _Device()


def _on_gpu(job: Job, piece: Piece, suspect: bool) -> Finished | tuple[str, ...]:
    """The batch or, where ``auto`` is to use the CPU, what to tell the user."""
    if isinstance(reason := visible_gpus(), str):
        if job.backend == "gpu":
            raise no_gpu_error(reason)
        return (no_gpu_note(reason),) if job.expects_gpu or cupy_installed() else ()
    if job.backend == "auto" and DEVICE.given_up:
        return DEVICE.given_up
    if not DEVICE.lock.acquire(blocking=job.backend == "gpu"):  # another thread has it, and this core is idle
        return ()
    try:
        return DEVICE.guard.solve(replace(job, backend="gpu"), piece, careful=suspect)
    except (DeviceError, InputError) as error:
        DEVICE.guard.end()
        if job.backend == "auto":
            DEVICE.given_up = (no_gpu_note(str(error).removeprefix("The gpu backend is not usable: ")),)
            return DEVICE.given_up
        if isinstance(error, InputError):
            raise
        raise RunError(
            f"The GPU faults again each time its worker is restarted ({error}). No case is to blame, and what was "
            "finished is saved. Run again on another device, or with --backend cpu."
        ) from None
    finally:
        DEVICE.lock.release()


def solve_batch(job: Job, piece: Piece, suspect: bool = False, guard: Guard | None = None) -> Finished:
    """Solve the first cases of a piece, or all of them. Raises RunError for a fault that is no case's.

    A ``suspect`` batch has already lost a worker. With a ``guard``, the CPU's cases are solved in its process.
    """
    if job.version != our_version():  # checked in every task, because workers join at any time
        raise mixed_versions(job.version, our_version())
    try:
        return _solve_batch(job, piece, suspect, guard)
    except (InputError, RunError, MemoryError, ChildProcessError):  # for the last two, the batch is tried again
        raise
    except Exception as error:
        stop = stop_for(error, piece)
    raise stop  # out here it has no context, which Dask would have to pickle


def _solve_batch(job: Job, piece: Piece, suspect: bool, guard: Guard | None) -> Finished:
    notes: tuple[str, ...] = ()
    if job.function is None and job.backend in ("auto", "gpu"):
        if isinstance(outcome := _on_gpu(job, piece, suspect), Finished):
            return outcome
        job, notes = replace(job, backend="cpu"), outcome
    if guard or suspect or job.time_limit:
        finished = (guard or own_guard()).solve(job, piece, careful=suspect)
    else:
        finished = solve_here(job, piece)
    return replace(finished, notes=notes + finished.notes)
