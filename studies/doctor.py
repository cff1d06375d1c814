"""The checks behind ``femsweep doctor``."""

import math
from collections.abc import Sequence

from femsweep.engine.devices import Comparison, compare
from femsweep.engine.models import get_model
from femsweep.engine.quantities import Case
from femsweep.kernels.backend import Backend, host
from femsweep.kernels.lanes.library import library_for, runnable
from femsweep.kernels.threads import one_thread

_CHANNEL = {"h": 180, "b": 70, "t": 8, "L": 750, "ends": "clamped", "delta": 1}
TRIALS: dict[str, tuple[str, str, Sequence[Case]]] = {
    "section, 1000 cases": ("section", "channel", [{"h": 150 + k / 10, "b": 70, "t": 8} for k in range(1000)]),
    "beam, doubling": ("beam", "channel", [_CHANNEL | {"mesh_size": 5}]),
    "beam, multigrid": ("beam", "channel", [_CHANNEL | {"mesh_size": 2.5}]),
    "shell, uniform mesh": ("shell", "cylinder", [{"a2": 1000, "t": 10, "L": 10000, "mesh_size": 10}]),
    "shell, 100 cases": (
        "shell",
        "cylinder",
        [{"a2": 1000, "t": 1 + k / 10, "L": 10000, "k1": 1e-5} for k in range(100)],
    ),
    "outline, 1000 cases": ("section", "hat", [{"h": 150 + k / 10, "b": 70, "c": 20, "t": 3} for k in range(1000)]),
    "panel, 100 cases": (
        "shell",
        "panel",
        [{"k1": 2e-5 * k - 1e-3, "k2": 1e-3, "t": 5, "L1": 900} for k in range(100)],
    ),
}


def check_cpu() -> float:
    """The larger relative error of a circle's J and of its stress at the centre."""
    model = get_model("section")
    values = model.solve_one("circle", model.case("circle", {"d": 2, "nu": 0}), host()).values
    return max(abs(values["J"] / (math.pi / 2) - 1), abs(values["tau_mid"] / (1.5 / math.pi) - 1))


def cpu_path() -> str:
    if not runnable():
        return "scipy, since no kernels were compiled at install"
    return f"compiled kernels, {library_for().name} with {library_for().width} lanes"


def check_gpu(device: Backend) -> tuple[str, dict[str, Comparison | str]]:
    """The device's name, and each trial's comparison with one CPU core, or the error that it ended in."""
    results: dict[str, Comparison | str] = {}
    for label, (model, shape, cases) in TRIALS.items():
        try:
            with one_thread():
                compare(model, shape, cases[:1], device)  # compiles the kernels, which is not to be timed
                results[label] = compare(model, shape, cases, device)
        except Exception as error:
            results[label] = f"{type(error).__name__}: {error}"
    return device.xp.cuda.runtime.getDeviceProperties(0)["name"].decode(), results
