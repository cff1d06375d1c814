"""Sum the harmonics of a batch of barrels, from the responses to a sample of them.

Term k is the response to harmonic k * loads times the load's Fourier coefficient, which goes as sin(k theta) / k with
theta = loads * patch / 2. The responses are interpolated between the samples.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from femsweep.engine.mesh.basis import gauss
from femsweep.kernels.backend import HostArray

# At least this many terms are summed one by one. The rest are smooth, so an integral stands for them.
_LEAST_SINGLE = 500
_PANELS, _POINTS = 16, 12  # of Gauss's rule
_ROOT = 6  # panels that are even in this root of k follow both the decay of the terms and the waves of the patch
_TERMS_IN_CACHE = 16_000
_APART = 100  # more than any logarithm of a harmonic, so that one search serves all the cases
_FILTER_STRENGTH = 16  # the last term is damped by exp(-16)


class Sums(NamedTuple):
    """For each case: the deflection, the k of its most inward term, and the sum of the sizes of its terms."""

    w: HostArray
    peak: HostArray
    gross: HostArray


def shares(loads: HostArray, patch: HostArray, k: HostArray) -> HostArray:
    """The Fourier coefficients of the loads round the ring."""
    found: HostArray = loads * np.sinc(k * (loads * patch / (2 * np.pi))) / np.where(k == 0, 2 * np.pi, np.pi)
    return found


def _divided_differences(x: HostArray, y: HostArray) -> HostArray:
    """Newton's coefficients (4, cases, points - 3) of the cubic through each point and the next three."""
    slopes = [y]
    for k in range(1, 4):
        slopes.append(np.diff(slopes[-1], axis=1) / (x[:, k:] - x[:, :-k]))
    return np.array([slope[:, : x.shape[1] - 3] for slope in slopes])


def _interpolated(k: HostArray, response: HostArray, wanted: HostArray) -> HostArray:
    """The responses at ``wanted`` (cases, terms), by a cubic in log k through the four nearest of the samples k >= 1.

    A response decays as a power of k, so the cubic is that of its logarithm. On a waist, waves from the rim of a wide
    patch can lift its centre; where one of the four samples is negative, the cubic is that of the response itself.
    """
    log_k, x = np.log(k), np.log(wanted)
    of_logarithm = _divided_differences(log_k, np.log(response))
    positive = np.isfinite(of_logarithm[3])
    coefficients = np.where(positive, of_logarithm, _divided_differences(log_k, response))

    case, known = np.arange(len(k))[:, None], np.isfinite(k).sum(axis=1, keepdims=True)
    after = np.searchsorted((np.nan_to_num(log_k, nan=_APART - 1) + _APART * case).ravel(), x + _APART * case)
    count = positive.shape[1]
    cubic = np.clip(after - case * k.shape[1] - 2, 0, known - 4) + case * count

    x0, x1, x2 = (log_k[:, shift : shift + count].ravel()[cubic] for shift in range(3))
    c0, c1, c2, c3 = (part.ravel()[cubic] for part in coefficients)
    values: HostArray = c0 + (x - x0) * (c1 + (x - x1) * (c2 + (x - x2) * c3))
    return np.exp(values, out=values, where=positive.ravel()[cubic])


@cache
def _tail_rule() -> tuple[HostArray, HostArray]:
    points, weights = gauss(_POINTS)
    return (np.arange(_PANELS)[:, None] + points).ravel() / _PANELS, np.tile(weights, _PANELS) / _PANELS


def _quadrature(theta: HostArray, last: HostArray, single: int) -> tuple[HostArray, HostArray]:
    """The k (cases, terms) at which to take the terms, and their weights: 1 to ``single`` - 1, and then the tail."""
    points, weights = _tail_rule()
    split, first_few = np.minimum(last, single), np.arange(1, single)
    low, high = (split - 0.5) ** (1 / _ROOT), (last - 0.5) ** (1 / _ROOT)
    roots = low + (high - low) * points
    # Over one step, the integral of sin(k theta) is its middle value times sin(theta/2) / (theta/2).
    tail = _ROOT * roots ** (_ROOT - 1) * (high - low) * weights / np.sinc(theta / (2 * np.pi))
    places = np.concatenate([np.minimum(first_few, split), roots**_ROOT], axis=1)
    return places, np.concatenate([first_few < split, tail], axis=1)


def _sum(loads: HostArray, patch: HostArray, k: HostArray, response: HostArray, single: int) -> Sums:
    """``loads`` and ``patch`` are (cases, 1)."""
    theta, last = loads * patch / 2, np.nanmax(k, axis=1, keepdims=True)
    places, weights = _quadrature(theta, last, single)
    terms = _interpolated(k[:, 1:], response[:, 1:], places)
    terms *= np.sin(places * theta) / places * weights * (2 / np.pi / patch)
    first = response[:, :1] * loads / (2 * np.pi)
    peak = np.concatenate([first, terms[:, : single - 1]], axis=1).argmax(axis=1)

    # A series that is cut off ripples by its last term. An exponential filter of order 8 takes the ripple out.
    terms *= np.exp(-_FILTER_STRENGTH * np.square(np.square(np.square(places / last))))
    return Sums(first[:, 0] + terms.sum(axis=1), peak, np.abs(first[:, 0]) + np.abs(terms).sum(axis=1))


def sum_series(loads: HostArray, patch: HostArray, k: HostArray, response: HostArray, rough: HostArray) -> Sums:
    """Sum each case's series, taking its terms one by one at least up to k = ``rough``.

    Each row of k and of ``response`` (cases, harmonics) starts at k = 0 and may end in NaN. If the series goes on past
    ``rough``, it may have only some ten waves of sin(k theta) in all, as the integral follows no more.
    """
    doublings = np.ceil(np.log2(np.maximum(rough / _LEAST_SINGLE, 1))).astype(int)
    sums = np.empty((len(Sums._fields), len(k)))
    for doubling in np.unique(doublings).tolist():
        rows, single = np.flatnonzero(doublings == doubling), _LEAST_SINGLE * 2**doubling
        at_once = max(1, _TERMS_IN_CACHE // single)
        for start in range(0, len(rows), at_once):
            own = rows[start : start + at_once]
            sums[:, own] = _sum(loads[own, None], patch[own, None], k[own], response[own], single)
    return Sums(*sums)
