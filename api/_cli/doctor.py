"""``femsweep doctor``."""

import math
from typing import TYPE_CHECKING

import typer

import femsweep
from femsweep._cli.console import print_table, say

if TYPE_CHECKING:
    from femsweep.kernels.backend import Backend


def _check_cpu() -> bool:
    from femsweep.kernels.lanes.library import library_for, runnable

    circle = femsweep.solve("section", "circle", backend="cpu" if runnable() else "scipy", d=2, nu=0)
    error = max(abs(circle["J"] / (math.pi / 2) - 1), abs(circle["tau_mid"] / (1.5 / math.pi) - 1))
    good = bool(error < 1e-3)
    say(f"CPU: {'ok' if good else 'FAILED'}; a circle's J and stress are within {error:.0e} of their closed forms.")
    if runnable():
        say(f"CPU path: compiled kernels, {library_for().name} with {library_for().width} lanes.")
    else:
        say("CPU path: scipy, since no kernels were compiled at install.")
    return good


def _check_gpu(device: "Backend") -> bool:
    """Each model's trials, against one core of the CPU."""
    from femsweep.engine.devices import AGREEMENT, compare
    from femsweep.engine.registry import MODELS, get_model
    from femsweep.kernels.threads import one_thread

    say(f"GPU: {device.xp.cuda.runtime.getDeviceProperties(0)['name'].decode()}")
    rows = []
    for model in MODELS:
        for label, (shape, cases) in get_model(model).trials.items():
            try:
                with one_thread():
                    compare(model, shape, cases[:1], device)  # compiles the kernels, which is not to be timed
                    trial = compare(model, shape, cases, device)
            except Exception as error:
                rows.append((f"{model}, {label}", "-", "-", "-", f"FAILED: {type(error).__name__}: {error}"))
            else:
                figures = f"{trial.difference:.1e}", f"{trial.cpu_seconds:.3f}", f"{trial.gpu_seconds:.3f}"
                rows.append((f"{model}, {label}", *figures, "ok" if trial.difference <= AGREEMENT else "FAILED"))
    print_table(("model", "difference", "CPU s", "GPU s", ""), rows, right=[1, 2, 3])
    return all(row[-1] == "ok" for row in rows)


def doctor() -> None:
    """Check the installation and, with a GPU, compare its results and speed with the CPU's."""
    from femsweep.engine.devices import visible_gpus, working_gpu
    from femsweep.studies.versions import versions

    say(", ".join(f"{name} {version}" for name, version in versions().items()))
    good = _check_cpu()
    if isinstance(device := working_gpu(), str):
        say(f"GPU: not usable, so sweeps run on the CPU. {device}")
        good &= isinstance(visible_gpus(), str)
    else:
        good &= _check_gpu(device)
    if not good:
        raise typer.Exit(1)
