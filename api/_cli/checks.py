"""``femsweep doctor`` and ``femsweep validate``."""

from typing import Annotated

import typer

from femsweep._cli.console import number, print_table, say
from femsweep.errors import InputError


def doctor() -> None:
    """Check the installation and, with a GPU, compare its results and speed with the CPU's."""
    from femsweep.engine.devices import AGREEMENT, visible_gpus, working_gpu
    from femsweep.studies.doctor import check_cpu, check_gpu, cpu_path
    from femsweep.studies.versions import versions

    say(", ".join(f"{name} {version}" for name, version in versions().items()))
    error = check_cpu()
    good = error < 1e-3
    say(f"CPU: {'ok' if good else 'FAILED'}; a circle's J and stress are within {error:.0e} of their closed forms.")
    say(f"CPU path: {cpu_path()}.")
    device = working_gpu()
    if isinstance(device, str):
        say(f"GPU: not usable, so sweeps run on the CPU. {device}")
        good = good and isinstance(visible_gpus(), str)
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


def validate(
    names: Annotated[
        list[str] | None, typer.Argument(help="Tables to rerun. [default: all]", show_default=False)
    ] = None,
) -> None:
    """Rerun the closed forms and the published tables, and print the differences."""
    from femsweep.engine.quantities import suggestion
    from femsweep.kernels.threads import one_thread
    from femsweep.studies.published.validate import SUITES

    for name in names or ():
        if name not in SUITES:
            raise InputError(f"There is no table {name!r}. {suggestion(name, SUITES)}")
    summary, failures = [], 0
    for name in names or SUITES:
        with one_thread():
            checks = list(SUITES[name][1]())
        say(f"{name} ({SUITES[name][0]})")
        rows = []
        for c in checks:
            verdict = "-" if c.tolerance is None else f"{'within' if c.passed else 'FAILED'} {100 * c.tolerance:g}%"
            rows.append(
                (c.case, c.quantity, number(c.published), number(c.computed), f"{c.difference:+.2%}", verdict, c.note)
            )
        print_table(
            ("case", "quantity", "published", "computed", "difference", "verdict", "note"), rows, right=[2, 3, 4]
        )
        say()
        judged = [c for c in checks if c.tolerance is not None]
        failures += sum(not c.passed for c in judged)
        passed = f"{sum(c.passed for c in judged)}/{len(judged)}"
        summary.append((name, passed, f"{max(abs(c.difference) for c in judged):.3%}", str(len(checks) - len(judged))))
    print_table(("table", "passed", "largest difference", "only shown"), summary, right=[1, 2, 3])
    if failures:
        raise typer.Exit(1)
