"""``femsweep doctor``."""

import typer

from femsweep._cli.console import print_table, say


def doctor() -> None:
    """Check the installation and, with a GPU, compare its results and speed with the CPU's."""
    from femsweep.engine.devices import AGREEMENT, cupy_installed, working_gpu
    from femsweep.studies.doctor import check_cpu, check_gpu, gpu_is_present
    from femsweep.studies.versions import versions

    say(", ".join(f"{name} {version}" for name, version in versions().items()))
    error = check_cpu()
    good = error < 1e-3
    say(f"CPU: {'ok' if good else 'FAILED'}; a circle's J and stress are within {error:.0e} of their closed forms.")
    device = working_gpu()
    if isinstance(device, str):
        say(f"GPU: not usable, so sweeps run on the CPU. {device}")
        good = good and not (cupy_installed() and gpu_is_present())
    else:
        name, trials = check_gpu(device)
        say(f"GPU: {name}")
        rows = []
        for label, trial in trials.items():
            agrees = not isinstance(trial, str) and trial.difference <= AGREEMENT
            good = good and agrees
            if isinstance(trial, str):
                rows.append((label, "-", "-", "-", f"FAILED: {trial}"))
            else:
                times = f"{trial.cpu_seconds:.3f}", f"{trial.gpu_seconds:.3f}"
                rows.append((label, f"{trial.difference:.1e}", *times, "ok" if agrees else "FAILED"))
        print_table(("model", "difference", "CPU s", "GPU s", ""), rows, right=[1, 2, 3])
    if not good:
        raise typer.Exit(1)
