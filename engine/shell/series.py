"""Sum the harmonics of a batch of barrels, from the responses to a sample of them."""

import numpy as np

from femsweep.kernels.backend import HostArray

# Terms are summed one by one at first, and then in runs short enough for their middle term to stand for them.
_SINGLE, _RUNS = 500, 1500
_CASES_IN_CACHE = 16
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


def _sum(loads: HostArray, patch: HostArray, k: HostArray, response: HostArray) -> tuple[HostArray, HostArray]:
    case, known = np.arange(len(k))[:, None], np.isfinite(k).sum(axis=1, keepdims=True)
    last = k[case, known - 1]
    single = np.minimum(last, _SINGLE)
    runs = np.round(single * np.exp(np.log(last / single) * np.linspace(0, 1, _RUNS)))
    starts = np.concatenate([np.minimum(np.arange(1, _SINGLE), single), runs], axis=1)
    middles, counts = (starts[:, :-1] + starts[:, 1:] - 1) / 2, np.diff(starts, axis=1)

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
