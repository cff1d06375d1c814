"""Sum the harmonics of a batch of barrels, from the responses to a sample of them."""

from functools import cache

import numpy as np

from femsweep.engine.mesh.basis import gauss
from femsweep.kernels.backend import HostArray

# The first terms are summed one by one. The rest are smooth, so an integral stands for them.
_SINGLE = 500
_PANELS, _POINTS = 16, 12  # of Gauss's rule
_ROOT = 6  # panels that are even in this root of k follow both the decay of the terms and the waves of the patch
_CASES_IN_CACHE = 32
_APART = 100  # more than any logarithm of a harmonic, so that one search serves all the cases


def shares(loads: HostArray, patch: HostArray, k: HostArray) -> HostArray:
    """The Fourier coefficients of the loads round the ring."""
    found: HostArray = loads * np.sinc(k * (loads * patch / (2 * np.pi))) / np.where(k == 0, 2 * np.pi, np.pi)
    return found


def _cubics(x: HostArray, y: HostArray) -> list[HostArray]:
    """Newton's form of the cubic through each point and the next three: its three nodes, and its four coefficients."""
    slopes = [y]
    for k in range(1, 4):
        slopes.append(np.diff(slopes[-1], axis=1) / (x[:, k:] - x[:, :-k]))
    count = x.shape[1] - 3
    return [part[:, :count].ravel() for part in (x, x[:, 1:], x[:, 2:], *slopes)]


@cache
def _tail_rule() -> tuple[HostArray, HostArray]:
    points, weights = gauss(_POINTS)
    return (np.arange(_PANELS)[:, None] + points).ravel() / _PANELS, np.tile(weights, _PANELS) / _PANELS


def _sum(loads: HostArray, patch: HostArray, k: HostArray, response: HostArray) -> tuple[HostArray, HostArray]:
    case, known = np.arange(len(k))[:, None], np.isfinite(k).sum(axis=1, keepdims=True)
    last = k[case, known - 1]
    single = np.minimum(last, _SINGLE)
    (points, weights), low, high = _tail_rule(), (single - 0.5) ** (1 / _ROOT), (last - 0.5) ** (1 / _ROOT)
    roots, first_few = low + (high - low) * points, np.arange(1, _SINGLE)
    middles = np.concatenate([np.minimum(first_few, single), roots**_ROOT], axis=1)
    counts = np.concatenate([first_few < single, _ROOT * roots ** (_ROOT - 1) * (high - low) * weights], axis=1)

    x, log_k = np.log(middles), np.log(k[:, 1:])
    after = np.searchsorted((np.nan_to_num(log_k, nan=_APART - 1) + _APART * case).ravel(), x + _APART * case)
    which = np.clip(after - case * log_k.shape[1] - 2, 0, known - 5) + case * (log_k.shape[1] - 3)
    x0, x1, x2, c0, c1, c2, c3 = (part[which] for part in _cubics(log_k, np.log(np.abs(response[:, 1:]))))
    terms = np.exp(c0 + (x - x0) * (c1 + (x - x1) * (c2 + (x - x2) * c3)))
    terms *= np.sin(middles * (loads * patch / 2)) / middles * counts * (2 / np.pi / patch)
    first = response[:, :1] * loads / (2 * np.pi)
    return first[:, 0] + terms.sum(axis=1), np.concatenate([first, terms[:, : _SINGLE - 1]], axis=1).argmax(axis=1)


def sum_series(loads: HostArray, patch: HostArray, k: HostArray, response: HostArray) -> HostArray:
    """The deflections, and the k that add most to them. Each row of k (cases, harmonics) starts at 0 and may end in
    NaN.
    """
    pieces = (slice(start, start + _CASES_IN_CACHE) for start in range(0, len(k), _CASES_IN_CACHE))
    return np.concatenate([_sum(loads[own, None], patch[own, None], k[own], response[own]) for own in pieces], axis=1)
