"""Choose the backend. A GPU is trusted only after it has given the CPU's answer."""

import importlib.util
import os
import sys
import time
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from femsweep.engine.batch import columns_of, solve_columns
from femsweep.engine.quantities import Case, Quantity, suggestion
from femsweep.engine.registry import get_model
from femsweep.errors import InputError
from femsweep.kernels.backend import SCIPY, Backend, HostArray, gpu, host

BACKENDS = ("auto", "cpu", "gpu", "scipy")
AGREEMENT = 1e-9
NOT_COMPILED = (
    "femsweep was installed without its compiled kernels, so it solves with SciPy, many times more slowly. "
    "Install a C++ compiler (g++ or clang++) and reinstall, or choose the backend scipy."
)
# These describe the solve, and differ with the order of round-off.
_NOT_COMPARED = ("error", "stress_error", "iterations", "residual")


@dataclass(frozen=True)
class Comparison:
    difference: float
    cpu_seconds: float
    gpu_seconds: float


def largest_difference(
    outputs: Sequence[Quantity], expected: Mapping[str, HostArray], found: Mapping[str, HostArray]
) -> float:
    """Relative to each output, or to its scale if that is larger."""
    worst = 0.0
    for output in (output for output in outputs if output.name not in _NOT_COMPARED):
        a, b = expected[output.name], found[output.name]
        floor = 1e-300 + (output.scale(expected) if output.scale else 0)
        difference = np.where(np.isnan(a) & np.isnan(b), 0, np.abs(b - a) / np.maximum(np.abs(a), floor))
        worst = max(worst, float(np.nan_to_num(difference, nan=np.inf).max()))
    return worst


def compare(model_name: str, shape: str, given: Sequence[Case], device: Backend) -> Comparison:
    """Solve the cases on the CPU and on another backend, and find the largest difference of an output."""
    model = get_model(model_name)
    columns, tables, seconds = columns_of([model.case(shape, case) for case in given]), [], []
    for backend in (host(), device):
        start = time.perf_counter()
        results = solve_columns(model, shape, columns, len(given), backend)
        seconds.append(time.perf_counter() - start)
        for error in results.errors.values():
            raise error
        tables.append(results.values)
    return Comparison(largest_difference(model.outputs_of(shape), *tables), *seconds)


def cupy_installed() -> bool:
    return sys.modules.get("cupy") is not None or importlib.util.find_spec("cupy") is not None


def _cause(error: BaseException) -> str:
    """CuPy wraps a failed import in a banner, and the cause is the error behind that."""
    while isinstance(error, ImportError) and error.__cause__:
        error = error.__cause__
    lines = [line.strip() for line in str(error).splitlines() if any(c.isalnum() for c in line)]
    return f"{type(error).__name__}: {' '.join(lines)[:300]}"


def visible_gpus() -> list[str] | str:
    """The devices as CUDA_VISIBLE_DEVICES names them, or why there are none. Counting them opens none."""
    if not cupy_installed():
        return "CuPy is not installed; install femsweep with its gpu extra"
    try:
        count = gpu().xp.cuda.runtime.getDeviceCount()
    except Exception as error:  # a missing driver and a broken install each fail in their own way
        return _cause(error)
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    return listed.split(",")[:count] if listed else [str(k) for k in range(count)]


@cache
def working_gpu() -> Backend | str:
    """The GPU backend, or the reason why there is none. This process then holds the device until it ends."""
    if isinstance(reason := visible_gpus(), str):
        return reason
    try:
        trial = compare("section", "box", [{"h": 2, "b": 1, "t": 0.2, "r": 0.4, "tol": 0.1}], gpu())
    except Exception as error:  # a driver, NVRTC and cuBLAS each fail in their own way
        return _cause(error)
    if not trial.difference <= AGREEMENT:
        return f"a trial solve on it differed from the CPU's by {trial.difference:.1e}"
    return gpu()


def no_gpu_note(reason: str) -> str:
    return f"Solving on the CPU, because the GPU is not usable: {reason}"


def no_gpu_error(reason: str) -> InputError:
    return InputError(f"The gpu backend is not usable: {reason}. Run `femsweep doctor`, or choose cpu.")


@cache
def say_once(note: str) -> None:
    warnings.warn(note, RuntimeWarning, stacklevel=3)


def check_backend(name: str) -> None:
    if name not in BACKENDS:
        raise InputError(f"There is no backend {name!r}. {suggestion(str(name), BACKENDS)}")


def find_backend(name: str) -> tuple[Backend, list[str]]:
    """The backend, and what the user should be told of that choice."""
    check_backend(name)
    notes = []
    if name in ("auto", "gpu"):
        if isinstance(device := working_gpu(), Backend):
            return device, []
        if name == "gpu":
            raise no_gpu_error(device)
        notes = [no_gpu_note(device)] if cupy_installed() else []
    return (SCIPY, []) if name == "scipy" else (host(), notes + [NOT_COMPILED] * (host() is SCIPY))


def choose_backend(name: str) -> Backend:
    backend, notes = find_backend(name)
    for note in notes:
        say_once(note)
    return backend
