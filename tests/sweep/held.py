"""The command line, stopped at a known point, so that no test races a run however fast or slow the machine is.

Tests take a command from ``Gate.program`` or from ``killed``. That runs this file as a script.
"""

import fnmatch
import itertools
import os
import signal
import sys
import time
from pathlib import Path

SCRIPT = [sys.executable, __file__]


class Gate:
    """Dask workers solve the first batch that reaches any of them, and hold every other one until ``open``."""

    def __init__(self, folder):
        self._folder = folder
        self.program = [*SCRIPT, "gate", str(folder)]

    def open(self):
        (self._folder / "gate-open").touch()

    def waiting(self):
        """The ids of the worker processes that have come to the closed gate."""
        return [int(file.suffix[1:]) for file in self._folder.glob("gate-waiting.*")]


def killed(moment, files, count):
    """The command of a run that gets SIGKILL just "before" or "after" it puts the count-th such file in place."""
    return [*SCRIPT, "kill", moment, files, str(count)]


def _install_gate(folder):
    from femsweep.studies.sweep import clusters, task

    def gated(*batch):  # sent to the workers by value
        try:
            (folder / "gate-passed").touch(exist_ok=False)
        except FileExistsError:
            (folder / f"gate-waiting.{os.getpid()}").touch()
            while not (folder / "gate-open").exists():
                time.sleep(0.05)
        return task.solve_batch(*batch)

    clusters.solve_batch = gated


def _install_kill(moment, files, count):
    replace, counter = os.replace, itertools.count(1)

    def deadly(source, target, **options):
        is_due = fnmatch.fnmatch(os.fspath(target), files) and next(counter) == count
        if not is_due or moment == "after":
            replace(source, target, **options)
        if is_due:
            os.kill(os.getpid(), signal.SIGKILL)

    os.replace = deadly


if __name__ == "__main__":
    from femsweep._cli import main

    if sys.argv[1] == "gate":
        _install_gate(Path(sys.argv[2]))
        del sys.argv[1:3]
    else:
        _install_kill(sys.argv[2], sys.argv[3], int(sys.argv[4]))
        del sys.argv[1:5]
    main()
