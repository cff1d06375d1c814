"""The CUDA source: it compiles for real devices, and on the CPU it equals its NumPy twin."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from femsweep import kernels
from femsweep.kernels.backend import CPU
from femsweep.kernels.elements import gather_multiply, scatter
from femsweep.kernels.launch import MOST_BLOCKS, launch, source
from tests.standin.arrays import DeviceError
from tests.standin.device import standing_in
from tests.standin.kernels import signatures
from tests.standin.nvrtc import compile_file
from tests.standin.twins import TWINS, check_twin

FILES = sorted(path.stem for path in Path(kernels.__file__).parent.glob("*.cu"))
BARRIER = "__syncthreads();"
pytestmark = pytest.mark.needs("g++")


@pytest.mark.needs("cupy")
@pytest.mark.parametrize("file", FILES)
def test_compiles_for_every_architecture_without_spills(file):
    for architecture in (70, 75, 80, 86, 89, 90, 100, 120):
        code, usage = compile_file(file, architecture)
        assert code.startswith(b"\x7fELF") and set(usage) == set(signatures(source(file)))
        for registers, shared, _, spilled in usage.values():
            assert 0 < registers <= 255 and shared <= 48 * 1024 and spilled == 0


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("file", FILES)
def test_equals_its_twin(file, reverse):
    with standing_in(reverse=reverse) as device:
        check_twin(file, device.backend)
    assert {name for name, _ in device.threads} == set(signatures(source(file)))


def under_sanitizer(*edit):
    libraries = [subprocess.getoutput(f"g++ -print-file-name={name}") for name in ("libasan.so", "libstdc++.so")]
    env = os.environ | {"LD_PRELOAD": " ".join(libraries), "ASAN_OPTIONS": "detect_leaks=0"}
    command = [sys.executable, "-m", "tests.standin.twins", *edit]
    return subprocess.run(command, env=env, cwd=Path(__file__).parents[2], capture_output=True, text=True)


def test_is_clean_under_address_sanitizer():
    done = under_sanitizer()
    assert done.returncode == 0 and "all twins agree" in done.stdout, done.stderr[-3000:]


def test_the_sanitizer_sees_a_planted_overrun():
    assert "heap-buffer-overflow" in under_sanitizer("k < 3 * nq", "k <= 3 * nq").stderr


@pytest.mark.parametrize(("file", "which"), [(f, k) for f in FILES for k in range(source(f).count(BARRIER))])
def test_removing_any_barrier_is_caught(file, which):
    def without(text):
        parts = text.split(BARRIER)
        return BARRIER.join(parts[: which + 1]) + BARRIER.join(parts[which + 1 :])

    with pytest.raises(AssertionError):
        for reverse in (False, True):
            with standing_in(reverse=reverse, edit_source=without) as device:
                check_twin(file, device.backend)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda up, rows: rows, "ndarray"),
        (lambda up, rows: up(rows.astype(np.int64)), "int64 but the kernel reads int"),
        (lambda up, rows: up(rows).T, "not C-contiguous"),
    ],
)
def test_a_wrong_kernel_argument_is_caught(spoil, complaint):
    with standing_in() as device, pytest.raises(DeviceError, match=complaint):
        up = device.backend.upload
        gather_multiply(up(np.ones((1, 2, 2, 2))), spoil(up, np.eye(2, dtype=np.int32)), up(np.ones((1, 2, 1))))


def test_a_grid_is_capped_for_more_work_than_cuda_can_launch():
    with standing_in() as device:
        launch("banded", "band_factor", 2**40, device.backend.upload(np.full((1, 1, 1), 4.0)), 1, 1, 1)
    assert device.threads == [("band_factor", 128 * MOST_BLOCKS)]


def test_an_index_map_past_32_bits_is_refused_on_a_device():
    assert scatter(np.array([2**31 + 5]), 2**32, CPU).n == 2**32
    with standing_in() as device, pytest.raises(MemoryError, match="32 bits"):
        scatter(np.array([2**31 + 5]), 2**32, device.backend)


@pytest.mark.parametrize("file", FILES)
def test_sizes_and_thread_numbers_are_64_bit(file):
    assert file in TWINS
    scalars = {kind for kernel in signatures(source(file)).values() for kind, pointer, *_ in kernel if not pointer}
    assert scalars <= {"long long", "double"}
    for index in ("blockIdx.x *", "gridDim.x *"):
        assert source(file).count(index) == source(file).count(f"(long long){index}")
