"""``femsweep run`` and ``femsweep studies``."""

from pathlib import Path
from typing import Annotated

import typer

from femsweep._cli.accounts import WholeAccount, printed_accounts
from femsweep._cli.console import BackendName, print_table, say
from femsweep._cli.stores import count_line, finish, print_reasons, report_beside
from femsweep.errors import InputError

StudyName = Annotated[str, typer.Argument(help="A TOML file, or a name from `femsweep studies`.")]
Workers = Annotated[
    int | None, typer.Option(help="Local workers. [default: one for each core, once the study proves large]")
]
Scheduler = Annotated[str | None, typer.Option(help="A Dask scheduler's address or scheduler file.")]


def run(
    study: StudyName,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="The store. [default: STUDY.zarr]")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    backend: BackendName = "auto",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the store.")] = False,
    retry_failed: Annotated[bool, typer.Option("--retry-failed", help="Solve failed cases again.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Count the cases and estimate the time.")] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Write no HTML report.")] = False,
    account: WholeAccount = False,
) -> None:
    """Solve the pending cases of a study into a zarr store."""
    from femsweep.store.paths import local_path
    from femsweep.studies.inputs.study import load_study
    from femsweep.studies.sweep.progress import duration
    from femsweep.studies.sweep.run import Options, default_store, foresee, run_study
    from femsweep.studies.sweep.signals import Interrupted

    options = Options(None, scheduler, workers, backend, overwrite, retry_failed)
    with printed_accounts(account):
        loaded = load_study(study)
    path = local_path(out or default_store(loaded))
    sizes = " x ".join(f"{n} {name}" for name, n in loaded.cases.sizes.items() if name != "case")
    say(
        f"{loaded.name}: {len(loaded.cases)} cases of {loaded.subject.name} {loaded.subject.shape}"
        + (f" ({sizes})" if sizes else "")
    )
    for line in loaded.account:
        say(line)
    if dry_run:
        plan = foresee(loaded, path, options)
        crew = f"{plan.workers} workers" if plan.workers > 1 else "one worker"
        say(f"{plan.solved} to solve into {path}, in an estimated {duration(plan.seconds)} on {crew}.")
        return
    try:
        summary = run_study(loaded, path, options)
    except Interrupted as stop:
        say(str(stop), error=True)
        raise typer.Exit(128 + stop.number) from None
    say(f"Solved {summary.solved} cases in {duration(summary.seconds)}. {path} has {count_line(summary.counts)}.")
    print_reasons(path, summary.counts)
    if loaded.spec.fit or not no_report:
        finish(path, None if no_report else report_beside(path), checked=False)
    if summary.counts["failed"]:
        raise typer.Exit(1)


def studies(name: Annotated[str | None, typer.Argument(help="The study to print.")] = None) -> None:
    """List the bundled studies, or print one to start your own from."""
    from femsweep.engine.quantities import suggestion
    from femsweep.studies.inputs.studyfile import bundled, read_study

    files = bundled()
    if name is None:
        keys = {name: read_study(file) for name, file in files.items()}
        print_table(("name", "model", "description"), [(n, k["model"], k["description"]) for n, k in keys.items()])
    elif name in files:
        say(files[name].read_text(encoding="utf-8").rstrip())
    else:
        raise InputError(f"There is no bundled study {name!r}. {suggestion(name, files)}")
