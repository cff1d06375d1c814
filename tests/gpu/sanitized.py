"""Run every shape through a library built with the sanitizers. A second argument plants a fault."""

import ctypes
import sys

import numpy as np

import femsweep
from femsweep.engine.batch import columns_of, solve_columns
from femsweep.engine.registry import get_model
from femsweep.engine.shapes import SHAPES
from femsweep.kernels.backend import CPU
from femsweep.kernels.lanes import library, rings
from tests.geometries import random_section, random_shell

library._load = lambda name: library.Library(name, 2, ctypes.CDLL(sys.argv[1])) if name == "baseline" else None
if sys.argv[2:]:
    plan = rings.Plan
    rings.Plan = lambda numbers, work: plan(numbers, work - 10)
rng = np.random.default_rng(0)
for shape in ["cylinder", *SHAPES]:
    model = get_model("section" if shape in SHAPES else "shell")
    given = [random_section(shape, rng) if shape in SHAPES else random_shell(rng) for _ in range(5)]
    cases = [model.case(shape, case | {"tol": 1e-3 if k else 1e-5}) for k, case in enumerate(given)]
    assert not solve_columns(model, shape, columns_of(cases), len(cases), CPU).errors
    femsweep.solve(model.name, shape, backend="cpu", **given[1])
femsweep.solve("section", "angle", backend="cpu", h=100, b=50, t=10, r=15, mesh_size=5)
for ends in ("diaphragm", "hinged"):
    femsweep.solve("shell", "panel", backend="cpu", k1=-1e-3, k2=1e-3, t=20, L1=700, L2=300, ends=ends, tol=1e-4)
parts = [{"profile": "L100x10", "displaces": True}, {"outline": [[0, 0], [60, 0], [0, 60]], "E": 30000}]
femsweep.solve("section", "polygon", backend="cpu", parts=parts, Mx=1, Mt=1)
print("clean")
