"""Run CalculiX on a deck and read what it prints."""

import os
import re
import subprocess

import numpy as np


def run_calculix(deck):
    """{("displacements" or "forces", set name): (nodes from zero, values (n, 3))}, solved on one core.

    For "stresses" there is a row for each Gauss point: its element from zero; and its number and six components.
    """
    one_core = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBER_OF_CPUS"), "1")
    done = subprocess.run(["ccx", deck.stem], cwd=deck.parent, env=one_core, capture_output=True, text=True)
    assert done.returncode == 0 and "ERROR" not in done.stdout, done.stdout[-2000:]
    heading = r"(displacements|forces|stresses) .* for set (\w+) and time.*"
    parts = re.split(heading, deck.with_suffix(".dat").read_text())
    tables = {}
    for kind, name, text in zip(parts[1::3], parts[2::3], parts[3::3]):
        width = 8 if kind == "stresses" else 4
        table = np.array([line.split()[:width] for line in text.strip().splitlines()], dtype=float)
        tables[kind, name] = table[:, 0].astype(int) - 1, table[:, 1:]
    return tables
