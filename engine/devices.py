"""Choose the backend. A GPU is trusted only after it has given the CPU's answer."""

import importlib.util
import sys
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from femsweep.engine.models import get_model
from femsweep.engine.quantities import Case, suggestion
from femsweep.errors import InputError
from femsweep.kernels.backend import CPU, Backend, gpu

BACKENDS = ("auto", "cpu", "gpu")
AGREEMENT = 1e-9
# These describe the solve, and differ with the order of round-off.
_NOT_COMPARED = ("error", "iterations", "residual")


@dataclass(frozen=True)
class Comparison:
    difference: float
    cpu_seconds: float
    gpu_seconds: float


def compare(model_name: str, shape: str, given: Sequence[Case], device: Backend) -> Comparison:
    """Solve the cases on both backends, and find the largest relative difference of an output."""
    model = get_model(model_name)
    cases = [model.case(shape, case) for case in given]
    kept = [k for k, output in enumerate(model.outputs) if output.name not in _NOT_COMPARED]
    tables, seconds = [], []
    for backend in (CPU, device):
        start = time.perf_counter()
        if model.solve_many:
            rows = model.solve_many(shape, cases, backend)
        else:
            solved = (model.solve_one(shape, case, backend).values for case in cases)
            rows = [[values[output.name] for output in model.outputs] for values in solved]
        seconds.append(time.perf_counter() - start)
        for row in rows:
            if isinstance(row, Exception):
                raise row
        tables.append(np.array(rows)[:, kept])
    expected, found = tables
    difference = np.abs(found - expected) / np.maximum(np.abs(expected), np.finfo(float).tiny)
    difference[np.isnan(expected) & np.isnan(found)] = 0
    return Comparison(float(np.nan_to_num(difference, nan=np.inf).max()), *seconds)


def cupy_installed() -> bool:
    return sys.modules.get("cupy") is not None or importlib.util.find_spec("cupy") is not None


@cache
def working_gpu() -> Backend | str:
    """The GPU backend, or the reason why there is none."""
    if not cupy_installed():
        return "CuPy is not installed; install femsweep with its gpu extra"
    try:
        device = gpu()
        trial = compare("section", "box", [{"h": 2, "b": 1, "t": 0.2, "r": 0.4, "tol": 0.1}], device)
    except Exception as error:  # a driver, NVRTC and cuBLAS each fail in their own way
        return f"{type(error).__name__}: {str(error).strip().splitlines()[0] if str(error).strip() else ''}"
    if not trial.difference <= AGREEMENT:
        return f"a trial solve on it differed from the CPU's by {trial.difference:.1e}"
    return device


@cache
def _say_once(reason: str) -> None:
    warnings.warn(f"Solving on the CPU, because the GPU is not usable: {reason}", RuntimeWarning, stacklevel=4)


def check_backend(name: str) -> None:
    if name not in BACKENDS:
        raise InputError(f"There is no backend {name!r}. {suggestion(str(name), BACKENDS)}")


def choose_backend(name: str) -> Backend:
    check_backend(name)
    if name == "cpu":
        return CPU
    device = working_gpu()
    if isinstance(device, Backend):
        return device
    if name == "gpu":
        raise InputError(f"The gpu backend is not usable: {device}. Run `femsweep doctor`, or choose cpu.")
    if cupy_installed():
        _say_once(device)
    return CPU
