"""Tell a case's own failure, which is stored with it, from a fault in femsweep, which stops the run."""

import errno
import re
import traceback
from pathlib import Path

from numpy.linalg import LinAlgError

from femsweep.engine.quantities import Case
from femsweep.errors import InputError, InternalError, RunError, SolveError

# CUDA's libraries and SuperLU raise plain RuntimeErrors, so only their words tell these causes from the rest.
_OUT_OF_MEMORY = re.compile(r"out.of.memory|MemoryAllocation|ALLOC_FAILED|malloc fails", re.IGNORECASE)
_SINGULAR = re.compile(r"singular|not positive definite|did not converge", re.IGNORECASE)
_NOTHING_LOST = "Nothing stored is lost, and the cases that were not finished stay pending."


def own_failure(error: Exception) -> Exception | None:
    """Return the error to store if a case itself can be the cause of ``error``, and otherwise None.

    A case can be refused, fail to converge, lack memory, or be so extreme that double precision breaks down.
    """
    if isinstance(error, InputError | SolveError | MemoryError):
        return error.with_traceback(None)  # its frames would keep the arrays alive
    if isinstance(error, OSError) and error.errno == errno.ENOMEM:
        return MemoryError(str(error))
    if isinstance(error, RuntimeError) and _OUT_OF_MEMORY.search(str(error)):
        return MemoryError(str(error))
    singular = isinstance(error, LinAlgError | RuntimeError) and _SINGULAR.search(str(error))
    if singular or isinstance(error, OverflowError | FloatingPointError):
        return SolveError(f"double precision cannot hold this case ({error}); give it less extreme proportions")
    return None


def case_words(case: Case) -> str:
    """Name a case by its parameters, with enough digits to solve it again."""
    values = {name: format(value, ".12g") if isinstance(value, float) else value for name, value in case.items()}
    return "the case " + " ".join(f"{name}={value}" for name, value in values.items())


def run_failure(error: Exception, subject: str) -> RunError:
    """Return the error that stops a run in which ``error``, for which no case is to blame, was raised.

    ``subject`` says what was being solved. The traceback goes along as a note, since it must cross processes.
    """
    if isinstance(error, RunError):
        return error
    cause = f"{type(error).__name__}: {' '.join(str(error).split())[:300]}"
    stop: RunError
    if isinstance(error, ImportError | OSError):
        advice = "Mend the installation or the machine where it is solved, and run again."
        stop = RunError(f"femsweep cannot solve {subject} there ({cause}). {_NOTHING_LOST} {advice}")
    else:
        stop = InternalError(
            f"A fault in femsweep stopped the run at {subject} ({cause}{_place(error)}). The study is not to blame. "
            f"{_NOTHING_LOST} Please report this message; to go on meanwhile, leave that case out."
        )
    stop.add_note("".join(traceback.format_exception(error)))
    return stop


def _place(error: Exception) -> str:
    """Say which of our lines was the last to run before the error."""
    frames = traceback.walk_tb(error.__traceback__)
    ours = [(frame, line) for frame, line in frames if frame.f_globals.get("__name__", "").startswith("femsweep.")]
    if not ours:
        return ""
    frame, line = ours[-1]
    return f", in {'/'.join(Path(frame.f_code.co_filename).parts[-2:])} at line {line}"
