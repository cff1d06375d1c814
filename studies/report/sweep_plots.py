"""Static figures of a whole study, for print: each result and each formula's error against each key."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.engine.quantities import SOLVER_OUTPUTS, suggestion
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.store.read import Snapshot
from femsweep.studies.fitting.data import from_store
from femsweep.studies.fitting.study import StudyFit
from femsweep.studies.report.figures import new_figure, save_figure
from femsweep.studies.report.findings import judged, varied_keys

_MOST_DOTS, _ACROSS = 3000, 3


def _literal(text: object) -> str:
    return str(text).replace("$", r"\$")


def _figure(label: str, y: HostArray, keys: Mapping[str, HostArray], lines: Mapping[str, Any]) -> Any:
    """Dots for a sample of the cases and for the extremes, and a line through the middle of a grid."""
    across, rng = min(len(keys), _ACROSS), np.random.default_rng(0)
    figure = new_figure(0.6 + 2.9 * across, 2.8 * (down := -(-len(keys) // across)))
    rows = np.r_[rng.permutation(len(y))[:_MOST_DOTS], np.nanargmin(y), np.nanargmax(y)]
    for k, (name, x) in enumerate(keys.items(), start=1):
        axes = figure.add_subplot(down, across, k, xlabel=_literal(name), ylabel=_literal(label))
        places = [_literal(word)[:20] for word in x[rows]] if x.dtype == object else x[rows]
        axes.plot(places, y[rows], ".", markersize=8 if len(y) < 100 else 3, markeredgewidth=0)
        if name in lines:
            axes.plot(*lines[name], color="crimson")
        for own, scale in ((x, axes.set_xscale), (y, axes.set_yscale)):
            if own.dtype != object and 0 < 30 * np.nanmin(own) < np.nanmax(own):
                scale("log")
    return figure


def _middle_lines(store: Snapshot, output: str, keys: Sequence[str]) -> dict[str, Any]:
    lines, sizes = {}, store.layout.sizes
    for name in (name for name in keys if name in sizes and store.layout.coordinates[name].values.dtype != object):
        order = np.argsort(x := store.layout.coordinates[name].values)
        lines[name] = x[order], store.array(output)[tuple(order if d == name else n // 2 for d, n in sizes.items())]
    return lines


def write_figures(store: Snapshot, fits: Sequence[StudyFit], folder: Path, ending: str, only: Sequence[str]) -> int:
    """Of the outputs and the formulas named in ``only``, or else of all. Returns their count."""
    data, keys, names = from_store(store), varied_keys(store), set[str]()
    if not keys:
        raise InputError("The study varies nothing, so there is nothing to plot against.")
    formulas, skipped = list(judged(store, fits, data)), [output.name for output in SOLVER_OUTPUTS]
    for name in only:
        if name not in (known := [*store.outputs, *(formula.name for formula in formulas)]):
            raise InputError(f"The store has no output or formula {name!r}. {suggestion(name, known)}")

    def save(name: str, label: str, y: HostArray, lines: Mapping[str, Any]) -> None:
        if (good := np.isfinite(y)).any():
            stem = re.sub(r"[^\w-]+", "_", name)[:80]
            while stem.casefold() in names:
                stem += "_"
            names.add(stem.casefold())
            save_figure(_figure(label, y[good], data.only(good).columns(keys), lines), folder / f"{stem}.{ending}")

    folder.mkdir(parents=True, exist_ok=True)
    for name in (name for name in store.outputs if (name in only if only else name not in skipped)):
        unit = str(store.layout.outputs[name].get("units", "")).removeprefix("1")
        save(name, name + f" ({unit})" * bool(unit), data.column(name), _middle_lines(store, name, keys))
    for f in (formula for formula in formulas if not only or formula.name in only):
        save(f"error-{f.name}", "error" + f" ({f.unit})" * bool(f.unit), np.where(f.inside, f.errors, np.nan), {})
    return len(names)
