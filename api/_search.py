"""Harden a formula, optimise a design, and find what an output depends on."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from femsweep.errors import InputError
from femsweep.kernels.threads import one_thread
from femsweep.store.paths import local_path
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.expressions.parse import parse
from femsweep.studies.fitting.account import warn_of
from femsweep.studies.fitting.problem import Guidance
from femsweep.studies.fitting.result import Fit
from femsweep.studies.inputs.study import Study, load_study
from femsweep.studies.inputs.studyfile import StudySource
from femsweep.studies.search import harden as hardening
from femsweep.studies.search import optimise as optimising
from femsweep.studies.search import sensitivity as sobol
from femsweep.studies.search.bench import bench_for
from femsweep.studies.sweep.run import default_store
from femsweep.studies.sweep.staffing import Options

if TYPE_CHECKING:
    import xarray


def _options(client: Any, workers: int | None, backend: str, progress: bool, overwrite: bool = False) -> Options:
    """A client may be the address or the file of a scheduler."""
    address = os.fspath(client) if isinstance(client, str | os.PathLike) else None
    return Options(None if address else client, address, workers, backend, overwrite, progress=progress)


def _load(study: StudySource) -> Study:
    """Load a study whose ranges need no count. Such a range is continuous, also between whole numbers."""
    if isinstance(study, Mapping) and isinstance(grid := study.get("grid"), Mapping):
        study = {**study, "grid": {name: _with_real_ends(given) for name, given in grid.items()}}
    return load_study(study, open_ranges=True)


def _with_real_ends(given: Any) -> Any:
    if not isinstance(given, Mapping) or {"step", "num"} & set(given):
        return given
    return {key: float(end) if type(end) is int and abs(end) < 2**53 else end for key, end in given.items()}


def _require_whole(seed: Any, samples: Any = None) -> None:
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"seed must be a whole number, zero or greater, not {seed!r}.")
    if samples is not None and not (isinstance(samples, int) and 8 <= samples <= 2**20):
        raise InputError(f"samples must be a whole number from 8 to {2**20:,}, not {samples!r}.")


def harden(
    study: StudySource,
    formula: str,
    *,
    objective: str = "minimax",
    where: str | None = None,
    error: str = "relative",
    start: Mapping[str, float] | None = None,
    bounds: Mapping[str, Sequence[float | None]] | None = None,
    samples: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    client: Any = None,
    workers: int | None = None,
    backend: str = "auto",
    progress: bool = True,
) -> Fit:
    """Fit a formula to a study's cases, search its whole range for worse ones, and refit until there are none.

    The Fit's ``max_error`` is the worst found. That is a search, and no proof. ``samples`` sets its effort. What is
    solved is kept in the store ``out``: by default NAME-hardened.zarr, or for a dict nowhere. The other arguments are
    those of ``fit`` and of ``run``.
    """
    _require_whole(seed, samples)
    equation, loaded = parse_equation(formula), _load(study)
    own, guidance = default_store(loaded), Guidance(error, start or {}, bounds or {})
    kept = local_path(out) if out else own.with_stem(f"{own.stem}-hardened") if loaded.file else None
    if kept and kept.resolve() == own.resolve():
        raise InputError(f"{own} is the study's own store. Keep the cases of the search in another.")
    options = _options(client, workers, backend, progress, overwrite)
    with bench_for(loaded, options, kept and kept.resolve()) as bench, one_thread():
        if loaded.file and not overwrite:
            with suppress(InputError):  # it is another study's
                bench.recall(own, loaded)
        effort = samples or bench.usual(hardening.USUAL_SAMPLES)
        fit = hardening.harden(bench, equation, objective, where, guidance, effort, seed)
        bench.tell(hardening.NO_PROOF + (f" Its cases are in {kept}." if kept else ""))
    warn_of(fit.warnings)
    return fit


def optimise(
    study: StudySource,
    *,
    minimise: str | None = None,
    maximise: str | None = None,
    subject_to: str | Sequence[str] | None = None,
    seed: int = 0,
    client: Any = None,
    workers: int | None = None,
    backend: str = "auto",
    progress: bool = True,
) -> dict[str, Any]:
    """The parameters and outputs of the best solved case that meets every condition, such as ``"Ix >= 2e7"``.

    Lists, ranges with a step, tables and profiles are picked from. Other ranges are continuous, and there an equality
    holds within 0.01% of the keys' values. Where the cases are too many to solve, the result is that of a search, and
    no proof. Raises InputError, with the condition that fails and by how much, if no case is found that meets them all.
    """
    _require_whole(seed)
    if (minimise is None) == (maximise is None):
        raise InputError("Give one of minimise and maximise, such as A or GAs/A.")
    cost = parse(minimise if minimise is not None else maximise or "")
    conditions = [
        parse(text, condition=True) for text in ([subject_to] if isinstance(subject_to, str) else subject_to or ())
    ]
    with bench_for(_load(study), _options(client, workers, backend, progress)) as bench:
        return optimising.optimise(bench, cost, 1 if maximise is None else -1, conditions, seed)


def sensitivity(
    study: StudySource,
    output: str,
    *,
    samples: int | None = None,
    seed: int = 0,
    client: Any = None,
    workers: int | None = None,
    backend: str = "auto",
    progress: bool = True,
) -> "xarray.Dataset":
    """The Sobol indices of an output, or of an expression, for each key that the study varies.

    The variables are ``first_order`` and ``total_order``, each with ``_low`` and ``_high`` for its 95% interval, along
    ``parameter``. It solves ``samples`` times two more than the keys.
    """
    _require_whole(seed, samples)
    wanted = parse(output)
    with bench_for(_load(study), _options(client, workers, backend, progress)) as bench:
        return sobol.sensitivity(bench, wanted, samples or bench.usual(sobol.USUAL_SAMPLES), seed)
