"""A command's exit status is its own, whatever its solving thread still holds."""

import subprocess
import sys
from pathlib import Path

from benchmarks.exits import STUDIES, run_many
from tests.sweep.processes import PATIENCE

# If a thread that holds a SuperLU factor outlives the interpreter, SciPy turns the exit status into 120.
PRELUDE = """
import os, signal, sys, threading, time
from scipy import sparse
from scipy.sparse.linalg import splu
from femsweep._cli import main
from femsweep.studies.sweep import here

factors = []

def hold_a_factor():
    factors.append(splu(sparse.csc_array([[2.0, 1], [1, 2]])))
"""
SLOW_TO_END = """
work = here.Here._work

def slow_to_end(self):
    hold_a_factor()
    work(self)
    time.sleep(1)

here.Here._work = slow_to_end
main()
"""
INTERRUPTED_IN_A_BATCH = """
def endless(*batch):
    hold_a_factor()
    os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()

here.solve_batch = endless
main()
"""


def command(script, arguments):
    Path("box.toml").write_text(STUDIES["box.toml"])
    words = [sys.executable, "-c", PRELUDE + script, *arguments.split()]
    return subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE)


def test_a_command_waits_for_its_idle_thread_to_end():
    done = command(SLOW_TO_END, "optimise box.toml --maximise J --json --workers 1 --backend cpu")
    assert done.returncode == 0 and '"h": 200' in done.stdout and "Exception" not in done.stderr, done.stderr


def test_ctrl_c_does_not_wait_for_a_batch_and_keeps_its_status():
    done = command(INTERRUPTED_IN_A_BATCH, "run box.toml --workers 1 --backend cpu")
    assert done.returncode == 130 and "3 cases of" in done.stdout, done.stderr
    assert "again to go on" in done.stderr and "Exception" not in done.stderr


def test_small_commands_at_once_all_exit_with_0():
    """benchmarks/exits.py runs 200."""
    assert [(done.returncode, "Exception" in done.stderr) for done in run_many(4, at_once=4)] == [(0, False)] * 4
