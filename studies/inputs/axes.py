"""The values of a [grid] and of a [sample]."""

import math
import numbers
import warnings
from collections.abc import Iterable, Mapping, Sized
from typing import Any, cast

import numpy as np

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.numbers import significant
from femsweep.studies.inputs.spec import MOST_CASES, Interval, Range, Sampling, validate


def require_count(count: float) -> None:
    if count > MOST_CASES:
        raise InputError(
            f"The study has {count:,.0f} cases, and the limit is {MOST_CASES:,}. Split it, or use [sample]."
        )


def _plain(value: Any) -> Any:
    """NumPy's and xarray's scalars as Python's."""
    return np.asarray(value).item() if hasattr(value, "__array__") and np.ndim(value) == 0 else value


def as_array(key: str, values: Iterable[Any]) -> HostArray:
    """All text, or all finite numbers. Integers stay integers, for a user's function that counts with them."""
    values = np.asarray(values) if hasattr(values, "__array__") else values
    items = values if isinstance(values, np.ndarray) and values.dtype.kind in "fi" else list(map(_plain, values))
    if len(items) == 0:
        raise InputError(f"{key} has no values; give at least one.")
    if isinstance(items, list):
        if all(isinstance(item, str) for item in items):
            return np.array(items, dtype=object)
        if all(isinstance(item, bool) for item in items):
            return np.array(items)
        for item in items:
            if isinstance(item, bool) or not isinstance(item, numbers.Real) or not abs(cast(float, item)) < 1e300:
                raise InputError(f"{key} must hold finite numbers, or only text, not {repr(item)[:40]}.")
    array = np.array(items)
    array = array if array.dtype.kind == "i" else array.astype(float)
    if array.ndim != 1 or not np.isfinite(array).all():
        raise InputError(
            f"{key} must hold finite numbers, not {array[~np.isfinite(array)][:1].tolist() or 'a nested list'}."
        )
    return array


def between(key: str, interval: Interval, share: HostArray) -> HostArray:
    a, b = interval.start, interval.stop
    if max(abs(a), abs(b)) > 1e100:
        raise InputError(f"{key} reaches past 1e100; use other units.")
    if interval.scale == "log":
        if not (min(a, b) > 1e-100 or max(a, b) < -1e-100):
            raise InputError(f"{key} has a log scale, so start and stop must have one sign and not be zero.")
        return significant(a * (b / a) ** share)
    values = a + (b - a) * share
    return significant(np.where(np.abs(values) < 1e-13 * abs(b - a), 0, values))


def _steps(key: str, span: Range) -> tuple[float, float]:
    """The number of values, and the share of the way from start to stop between two of them."""
    if span.num is not None and span.step is None:
        return min(span.num, 1e300), 1 / max(span.num - 1, 1)
    if span.step is None or span.num is not None:
        raise InputError(f"{key} needs either step or num.")
    if span.scale == "log":
        raise InputError(f"{key} has a log scale, so it takes num, not step.")
    steps = (span.stop - span.start) / span.step if span.step else -1
    if steps < 0:
        raise InputError(f"{key}: a step of {span.step:g} never gets from {span.start:g} to {span.stop:g}.")
    return math.floor(min(steps, 1e300) + 1e-9) + 1, 1 / max(steps, 1)


def grid_axes(grid: Mapping[str, Any], keep_whole: bool) -> dict[str, HostArray]:
    """Counted before any is made. With ``keep_whole``, a range written in integers gives integers."""
    if not 1 <= len(grid) <= 30:
        raise InputError("[grid] needs from 1 to 30 keys, such as h = [100, 200].")
    given: dict[str, Any] = {}
    count = 1.0
    for name, value in grid.items():
        if isinstance(value, Mapping):
            given[name] = validate(Range, value, f"grid.{name}")
            count *= _steps(f"grid.{name}", given[name])[0]
        else:
            listed = isinstance(value, Sized) and not isinstance(value, str) and getattr(value, "ndim", None) != 0
            given[name] = value if listed else [value]
            count *= len(given[name])
    require_count(count)
    axes = {}
    for name, value in given.items():
        key = f"grid.{name}"
        if isinstance(value, Range):
            number, share = _steps(key, value)
            require_count(number)
            axes[name] = between(key, value, np.arange(number) * share)
            written = [v for k, v in grid[name].items() if k != "scale"]
            if keep_whole and all(isinstance(v, numbers.Integral) for v in written):
                whole = (axes[name] % 1 == 0) & (np.abs(axes[name]) < 1e12)
                axes[name] = axes[name].astype(np.int64) if whole.all() else axes[name]
        else:
            axes[name] = as_array(key, value)
            if hasattr(value, "__array__") and axes[name].dtype.kind == "f":
                axes[name] = significant(axes[name])
        distinct, uses = np.unique(axes[name], return_counts=True)
        if uses.max() > 1:
            raise InputError(f"{key} has {distinct[uses.argmax()]} twice; list each value once.")
    return axes


def sample_columns(sample: Mapping[str, Any]) -> dict[str, HostArray]:
    """A scrambled Sobol sequence, so a larger n keeps the cases of a smaller one."""
    from scipy.stats import qmc

    settings = validate(Sampling, {k: v for k, v in sample.items() if k in Sampling.model_fields}, "sample")
    require_count(min(settings.n, 1e300))
    intervals = {}
    for name, value in sample.items():
        if name not in Sampling.model_fields:
            if isinstance(value, list | tuple) and len(value) == 2:
                value = {"start": value[0], "stop": value[1]}
            if not isinstance(value, Mapping):
                raise InputError(f"sample.{name} must be a range, such as [100, 400]; a single value goes in [fixed].")
            intervals[name] = validate(Interval, value, f"sample.{name}")
            if intervals[name].start > intervals[name].stop:
                raise InputError(f"sample.{name} runs backward; put the smaller value first.")
    if not 1 <= len(intervals) <= 30:
        raise InputError("[sample] needs from 1 to 30 ranges, such as h = [100, 400].")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # n need not be a power of two
        shares = qmc.Sobol(len(intervals), rng=settings.seed).random(settings.n)
    column = {name: k for k, name in enumerate(sorted(intervals))}
    return {name: between(f"sample.{name}", span, shares[:, column[name]]) for name, span in intervals.items()}
