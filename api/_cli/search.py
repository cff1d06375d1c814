"""``femsweep harden``, ``femsweep optimise`` and ``femsweep sensitivity``."""

from pathlib import Path
from typing import Annotated

import typer

import femsweep
from femsweep._cli.console import BackendName, Json, number, print_json, print_table, say
from femsweep._cli.fitting import Bounds, ErrorKind, Formula, Objective, Start, Where, guidance, print_fit
from femsweep._cli.sweep import Scheduler, StudyName, Workers

Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Samples = Annotated[int | None, typer.Option(help="The cases of a sample of the range. [default: by the model]")]


def harden(
    study: StudyName,
    formula: Formula,
    objective: Objective = "minimax",
    where: Where = None,
    as_json: Json = False,
    error: ErrorKind = "relative",
    start: Start = None,
    bounds: Bounds = None,
    samples: Samples = None,
    seed: Seed = 0,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="The store. [default: STUDY-hardened.zarr]")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that store.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    backend: BackendName = "auto",
) -> None:
    """Fit a formula, search the study's whole range for its worst cases, and refit until there are none."""
    fitting = {"objective": objective, "where": where, "error": error, **guidance(start, bounds)}
    found = femsweep.harden(
        study,
        formula,
        samples=samples,
        seed=seed,
        out=out,
        overwrite=overwrite,
        client=scheduler,
        workers=workers,
        backend=backend,
        **fitting,
    )
    print_fit(found, as_json)


def optimise(
    study: StudyName,
    minimise: Annotated[str | None, typer.Option("--minimise", "--minimize", help="An expression, such as A.")] = None,
    maximise: Annotated[
        str | None, typer.Option("--maximise", "--maximize", help="An expression, such as GAs/A.")
    ] = None,
    subject_to: Annotated[
        list[str] | None, typer.Option(help='A condition, such as "Ix >= 2e7". May be repeated.')
    ] = None,
    as_json: Json = False,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    backend: BackendName = "auto",
) -> None:
    """Find the best case of a study that meets some conditions."""
    best = femsweep.optimise(
        study,
        minimise=minimise,
        maximise=maximise,
        subject_to=subject_to,
        seed=seed,
        client=scheduler,
        workers=workers,
        backend=backend,
    )
    if as_json:
        print_json(best)
    else:
        print_table(("name", "value"), [(n, v if isinstance(v, str) else number(v)) for n, v in best.items()], [1])


def sensitivity(
    study: StudyName,
    output: Annotated[str, typer.Argument(help="An output or an expression, such as GAs.")],
    as_json: Json = False,
    samples: Samples = None,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    backend: BackendName = "auto",
) -> None:
    """Give the share of an output's variance that each key causes: its Sobol indices."""
    found = femsweep.sensitivity(
        study, output, samples=samples, seed=seed, client=scheduler, workers=workers, backend=backend
    )
    indices = {
        name: {str(k): float(v.sel(parameter=name)) for k, v in found.items()}
        for name in found["parameter"].values.tolist()
    }
    if as_json:
        print_json(indices)
        return
    cell = "{:.3f} ({:.3f} to {:.3f})".format
    rows = [(name, cell(*list(own.values())[:3]), cell(*list(own.values())[3:])) for name, own in indices.items()]
    print_table(("key", "first order", "total"), rows)
    say(f"\nShares of the variance of {output}, alone and with the other keys, with 95% intervals.")
