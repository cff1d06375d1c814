"""Warn that a result needs care, also from inside a user's function that a worker is calling."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from femsweep.errors import AccuracyWarning

# Each thread has its own. The filters of ``warnings`` are the whole process's, so they cannot tell workers apart.
_collected: ContextVar[list[str] | None] = ContextVar("cautions", default=None)


class CollectedWarning(AccuracyWarning):
    """The run will report this warning with its case, so the worker does not print it."""


def warn_of_accuracy(text: str, stacklevel: int = 1) -> None:
    """Give an AccuracyWarning, and note its text if ``collecting_cautions`` is active in this thread."""
    collected = _collected.get()
    if collected is not None:
        collected.append(text)
    warnings.warn(text, AccuracyWarning if collected is None else CollectedWarning, stacklevel=stacklevel + 1)


@contextmanager
def collecting_cautions() -> Iterator[list[str]]:
    """Yield the list to which ``warn_of_accuracy`` adds its texts, in place of printing them.

    Code inside the block that sets warning filters of its own still sees the warnings.
    """
    warnings.simplefilter("ignore", CollectedWarning)
    collected: list[str] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
