"""``femsweep validate``."""

from typing import Annotated

import typer

from femsweep._cli.console import number, print_table, say
from femsweep.errors import InputError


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
