"""The kernels' source: it compiles for real devices, and on a CPU it is clean and equals its NumPy twins."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from femsweep import kernels
from femsweep.engine.batch import columns_of, solve_columns
from femsweep.engine.devices import largest_difference
from femsweep.engine.registry import get_model
from femsweep.engine.shapes import SHAPES
from femsweep.kernels.backend import CPU, SCIPY
from femsweep.kernels.lanes.library import runnable
from femsweep.kernels.launch import source
from tests.environments import ROOT, quietly
from tests.geometries import random_panel, random_section, random_shell
from tests.gpu.nvrtc import compile_file
from tests.gpu.twins import TWINS

FOLDER = Path(kernels.__file__).parent
pytestmark = pytest.mark.needs("g++")


@pytest.mark.needs("cupy")
@pytest.mark.parametrize("file", TWINS)
def test_compiles_for_every_architecture_without_spills(file):
    assert set(TWINS) == {path.stem for path in FOLDER.glob("*.cu")}
    for architecture in (70, 75, 80, 86, 89, 90, 100, 120):
        code, usage = compile_file(file, architecture)
        assert code.startswith(b"\x7fELF") and len(usage) == source(file).count("__global__")
        for registers, shared, _, spilled in usage.values():
            assert 0 < registers <= 255 and shared <= 48 * 1024 and spilled == 0
    for index in ("blockIdx.x *", "gridDim.x *"):  # thread numbers are 64-bit
        assert source(file).count(index) == source(file).count(f"(long long){index}")


@pytest.mark.needs("cupy")
@pytest.mark.parametrize("file", sorted(f"lanes/{path.stem}" for path in FOLDER.glob("lanes/*.cu")))
def test_a_lane_kernel_compiles_for_old_and_new_devices(file):
    for architecture, order in ((70, 0), (90, 4), (120, 3)):
        code, usage = compile_file(file, architecture, order)
        ((registers, shared, *_),) = usage.values()
        assert code.startswith(b"\x7fELF") and registers * 256 <= 65536 and shared <= 48 * 1024


def random_cases(shape, rng):
    if shape == "panel":
        return [random_panel(rng, thinnest=100) | {"ends": ends} for ends in ("hinged", "diaphragm", "clamped") * 3]
    if shape == "hat":
        return [
            {"h": 99, "b": 60, "c": 20, "t": rng.uniform(1, 4), "r": 5 * (k % 2), "My": k, "Mt": 3} for k in range(9)
        ]
    cases = [random_section(shape, rng) if shape in SHAPES else random_shell(rng) for _ in range(21)]
    return [case | {"tol": 1e-3 if k else 1e-5} for k, case in enumerate(cases)]


@pytest.mark.parametrize("shape", [*SHAPES, "hat", "cylinder", "panel"])
def test_every_instruction_set_gives_what_scipy_gives(shape, monkeypatch):
    model = get_model("shell" if shape in ("cylinder", "panel") else "section")
    cases = [model.case(shape, case) for case in random_cases(shape, np.random.default_rng(1))]
    expected = solve_columns(model, shape, columns_of(cases), len(cases), SCIPY)
    assert runnable() and not expected.errors
    for library in runnable():
        monkeypatch.setenv("FEMSWEEP_ISA", library.name)
        difference = largest_difference(
            model.outputs_of(shape),
            expected.values,
            solve_columns(model, shape, columns_of(cases), len(cases), CPU).values,
        )
        print(f"{shape} {library.name}: {difference:.1e}")
        assert difference < 1e-8


def test_the_lane_kernels_are_clean_under_the_sanitizers(tmp_path):
    flags = (
        "-std=c++17 -Og -shared -fPIC -DWIDTH=2 -fsanitize=address,undefined,float-cast-overflow "
        "-fno-sanitize-recover=all"
    )
    quietly("g++", *flags.split(), FOLDER / "lanes/library.cpp", "-o", tmp_path / "checked.so")
    libraries = [subprocess.getoutput(f"g++ -print-file-name={name}") for name in ("libasan.so", "libstdc++.so")]
    env = os.environ | {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0"}
    command = [sys.executable, "-m", "tests.gpu.sanitized", tmp_path / "checked.so"]
    assert "clean" in quietly(*command, env=env, cwd=ROOT).stdout
    planted = subprocess.run([*command, "too little memory"], env=env, cwd=ROOT, capture_output=True, text=True)
    assert "heap-buffer-overflow" in planted.stderr
