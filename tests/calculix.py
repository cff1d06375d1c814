"""Run CalculiX on a deck and read what it prints."""

import os
import re
import subprocess

import numpy as np


def run_calculix(deck):
    """{("displacements" or "forces", set name): (nodes from zero, values (n, 3))}, solved on one core."""
    one_core = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBER_OF_CPUS"), "1")
    done = subprocess.run(["ccx", deck.stem], cwd=deck.parent, env=one_core, capture_output=True, text=True)
    assert done.returncode == 0 and "ERROR" not in done.stdout, done.stdout[-2000:]
    parts = re.split(r"(displacements|forces) .* for set (\w+) and time.*", deck.with_suffix(".dat").read_text())
    tables = {}
    for kind, name, text in zip(parts[1::3], parts[2::3], parts[3::3]):
        table = np.array([line.split()[:4] for line in text.strip().splitlines()], dtype=float)
        tables[kind, name] = table[:, 0].astype(int) - 1, table[:, 1:]
    return tables
