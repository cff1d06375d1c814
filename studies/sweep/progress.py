"""A progress bar on a terminal or in a notebook, and an occasional line in a log."""

import sys
import time
from datetime import timedelta
from types import TracebackType

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

_LOG_SECONDS = 30


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else str(timedelta(seconds=round(seconds)))


def tell(text: str) -> None:
    """What a run has decided, which is no cause for a warning."""
    print("".join(c if c.isprintable() else " " for c in text), file=sys.stderr)


class Meter:
    def __init__(self, total: int, shown: bool, brief: bool = False) -> None:
        """A ``brief`` one is for one batch of many, and leaves nothing behind."""
        self._console = Console(stderr=True, quiet=not shown, highlight=False)
        live = shown and (self._console.is_terminal or self._console.is_jupyter)
        columns = BarColumn(), TextColumn("{task.description}")
        self._bar = (
            Progress(*columns, console=self._console, disable=not live, refresh_per_second=4, transient=brief)
            if live
            else None
        )
        self._task = self._bar.add_task("starting", total=total) if self._bar else None
        self._total, self._brief, self.done = total, brief, 0
        self._first: tuple[float, int] | None = None
        self._log_due = time.monotonic() + _LOG_SECONDS

    def __enter__(self) -> "Meter":
        if self._bar:
            self._bar.start()
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._bar:
            self._bar.stop()
        elif kind is None and not self._brief:
            self._console.print(self._text(1), soft_wrap=True)

    def _text(self, workers: int) -> str:
        text = f"{self.done:,}/{self._total:,} cases"
        if self._first and self.done > self._first[1]:
            rate = (self.done - self._first[1]) / (time.monotonic() - self._first[0])
            text += f", {rate:,.{0 if rate > 20 else 2}f} cases/s, {duration((self._total - self.done) / rate)} left"
        return text if workers else f"{text}, waiting for workers"

    def show(self, workers: int) -> None:
        if self.done and not self._first:  # the wait for workers is no part of the rate
            self._first = time.monotonic(), self.done
        if self._bar and self._task is not None:
            self._bar.update(self._task, completed=self.done, description=self._text(workers))
        elif time.monotonic() > self._log_due:
            self._console.print(self._text(workers), soft_wrap=True)
            self._log_due = time.monotonic() + _LOG_SECONDS
