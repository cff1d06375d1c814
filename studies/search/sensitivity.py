"""Sobol indices: the shares of an output's variance that each key causes, alone and with the others."""

import warnings
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import Expression
from femsweep.studies.fitting.account import singular_note, unbounded, warn_of
from femsweep.studies.search.bench import Bench
from femsweep.studies.search.space import space_of

if TYPE_CHECKING:
    import xarray

USUAL_SAMPLES = 4096
CONFIDENCE = 0.95
_FEWEST = 16


def _indices(f: HostArray) -> HostArray:
    """(2, keys), from the outputs (2 + keys, n) on Saltelli's matrices A, B and each mixture."""
    mixtures = np.r_[f[2:], f[:1]][:, None]  # with a key that does nothing, since SciPy cannot take just one
    found = stats.sobol_indices(func={"f_A": f[:1], "f_B": f[1:2], "f_AB": mixtures}, n=f.shape[1])
    return np.array([found.first_order, found.total_order])[:, :-1]


def sensitivity(bench: Bench, output: Expression, samples: int, seed: int) -> "xarray.Dataset":
    import xarray

    space, rng = space_of(bench.study, fill_lists=False), np.random.default_rng(seed)
    if not (size := len(space.free)):
        raise InputError("Sobol indices need keys that vary independently: a [sample] or a [grid], and not a table.")
    a, b = np.split(stats.qmc.Sobol(2 * size, rng=rng).random_base2(int(np.ceil(np.log2(max(samples, _FEWEST))))), 2, 1)
    f, singular = np.full((2 + size, len(a)), np.nan), 0
    for k, cube in enumerate([a, b, *(np.where(np.arange(size) == key, b, a) for key in range(size))]):
        data = bench.data(bench.solve(space.values(cube)))
        f[k, data.rows] = evaluate(output.tree, data.columns(output.names), strict=True)
        singular += int(data.singular(output.names).sum())
        bench.tell(f"sample {k + 1} of {len(f)}: {bench.count:,} cases solved")
    if singular:
        warn_of([singular_note(unbounded(output.names), f"{singular:,} of {f.size:,} cases")])
    whole, missing = np.flatnonzero(np.isfinite(f).all(axis=0)), 1 - np.isfinite(f[:2]).mean()
    if len(whole) < max(_FEWEST, len(a) / 8):
        raise InputError(f"{output.text} has no value in {missing:.0%} of the range. Narrow it, or vary ratios.")
    if len(whole) < len(a):
        note = (
            f"{output.text} has no value in {missing:.1%} of the range, where a case is invalid, failed or left out. "
            "The keys are then not independent, so the indices are only a guide. Narrow the range, or vary ratios."
        )
        warnings.warn(note, InputWarning, stacklevel=2)
    f = f[:, whole[: 2 ** int(np.log2(len(whole)))]]
    if np.ptp(f) <= 1e-13 * np.abs(f).max():
        raise InputError(f"{output.text} is the same in every case, so it has no variance to share out.")
    options = {"vectorized": False, "n_resamples": 400, "method": "percentile", "confidence_level": CONFIDENCE}
    interval = stats.bootstrap(
        [np.arange(f.shape[1])], lambda k: _indices(f[:, k]), rng=rng, **options
    ).confidence_interval
    tables = {"": _indices(f), "_low": interval.low, "_high": interval.high}
    return xarray.Dataset(
        {
            kind + end: ("parameter", v[k])
            for k, kind in enumerate(("first_order", "total_order"))
            for end, v in tables.items()
        },
        {"parameter": space.free},
        {"output": output.text, "samples": f.shape[1], "confidence": CONFIDENCE},
    )
