"""The converged deflections of a batch of barrels, under loads on square patches.

The response to harmonic n is smooth in n once n is past the shell's own wave numbers. So those are all solved,
the rest are sampled in geometric steps, and the series is summed over an interpolant: some fifty systems stand
for the hundreds of thousands that a patch as small as the thickness excites.
"""

import numpy as np

from femsweep.engine.columns import in_order, joined, lengths, only, select
from femsweep.engine.mesh.strip import geometric, spread
from femsweep.engine.shell.barrel import Barrel, Deflection
from femsweep.engine.shell.rings import ring_nodes, solve_harmonics
from femsweep.engine.shell.series import Sums, shares, sum_series
from femsweep.engine.solver.pcg import WORST_RESIDUAL
from femsweep.kernels.backend import Backend, HostArray

_LEVELS = 7
_LAST_WAVE = 60  # the series ends where n patch/2 reaches this
_PAST_DENSE = 8  # and no sooner than this many times the harmonics that are all solved
_MOST_WORK = 5e6  # elements times harmonics times (order + 1)^2, for one case
_LEAST_ERROR = 1e-7  # what the end of the series and round-off leave
_NEARLY_ZERO = 1e-2  # of the sum of the sizes of the terms of w
_PAST_PEAK = 1.25  # all harmonics are solved up to this many times the largest
_CLOSER_IF_WIDE = 3


def _ceiling(x: HostArray) -> HostArray:
    """Unmoved by the round-off of a change of units."""
    whole: HostArray = np.maximum(1, np.ceil(x * (1 - 1e-9)))
    return whole


def _graded(barrel: Barrel, patch: HostArray, level: int) -> tuple[HostArray, HostArray]:
    """Edges (edges, cases) that close in on the rim of the patch and on the end, where there are boundary layers as
    thin as t; and the elements between each two.
    """
    half, arc, growth = patch / 2, barrel.arc, 2 + 2 / (1 + level / 2)
    bending = np.sqrt(barrel.t / np.maximum(1, np.abs(barrel.k1)))

    def away(first: HostArray) -> HostArray:
        return geometric(np.minimum(first, arc), arc, growth)

    near = away(np.minimum(half, bending) * (growth - 1) / (1 + level / 2))
    outside = spread(arc - half, near, away(barrel.t * 1.5 / 1.5**level))
    edges = in_order(joined(half - spread(half, near), half + outside[1:]))
    # Under negative curvature the harmonics run as waves along the whole meridian.
    wave = barrel.t ** (-1 / 3) * np.sqrt(np.maximum(-barrel.k1, 0))
    longest = np.minimum(arc / 2, 3 / (wave + 1e-30)) / 1.5**level
    return edges, np.nan_to_num(_ceiling(np.diff(edges, axis=0) / longest)).astype(int)


def _divided(edges: HostArray, parts: HostArray) -> HostArray:
    """All the edges, (cases, edges)."""
    counts, totals = parts.T.ravel(), parts.sum(axis=0)
    span = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(1, len(span) + 1) - (np.cumsum(counts) - counts)[span]) / counts[span]
    divided = np.full((len(totals), totals.max() + 1), np.nan)
    divided[:, 0] = 0
    places = edges[:-1].T.ravel()[span] * (1 - share) + edges[1:].T.ravel()[span] * share
    divided[:, 1:][np.arange(totals.max()) < totals[:, None]] = places
    return divided


def _sampled(barrel: Barrel, patch: HostArray, peak: HostArray, level: int) -> tuple[HostArray, HostArray]:
    """Return the multiples k (harmonics, cases) of the count of loads to solve for, and how many are consecutive.

    The consecutive ones pass the shell's own wave number, and ``peak``, the k of the largest term at the level before.
    Under a patch wider than the bending length the terms alternate and cancel, so the rest are sampled more closely.
    """
    own = barrel.t ** (-1 / 3) * (1 + 2 * np.sqrt(np.maximum(-barrel.k1, 0))) * (1 + level / 2)
    dense = np.maximum(4 + level, _ceiling(np.maximum(own / barrel.loads, _PAST_PEAK * peak + 1)))
    last = np.maximum(2 * _LAST_WAVE / patch / barrel.loads, _PAST_DENSE * dense)
    closeness = (1 + level) ** 1.3 * np.where(patch > np.sqrt(barrel.t), _CLOSER_IF_WIDE, 1)
    steps = np.round(geometric(dense, last, 1 + 1 / closeness))
    run = np.arange(dense.max())[:, None]
    return in_order(joined(only(run < dense, run), only(np.diff(steps, axis=0, prepend=-1) > 0, steps))), dense


def _error(before: HostArray, sums: Sums, tol: HostArray) -> tuple[HostArray, HostArray]:
    """Return the relative change in w since the level before, and whether it is within ``tol``.

    A wide patch can deflect either way, so w passes through zero, where no relative change settles. A case that has not
    settled is refined on, and meanwhile its error is measured against a floor that comes from the size of the terms.
    """
    change, size = np.abs(sums.w - before), np.abs(sums.w)
    settled = change <= tol * size
    size = np.where(settled, size, np.maximum(size, _NEARLY_ZERO * sums.gross))
    return np.maximum(change / size, _LEAST_ERROR), settled


def solve_converged(
    barrel: Barrel, patch: HostArray, tol: HostArray, backend: Backend, fields: bool = False
) -> tuple[dict[str, HostArray], Deflection | None]:
    """The outputs at a2 = E = P = 1, and with ``fields`` the deflection of the one case.

    A case that stops short of its tolerance keeps its larger ``error``, or the ``residual`` of the solve that failed.
    """
    values = {name: np.full(len(tol), np.inf) for name in ("w", "waves", "error", "dofs", "iterations")}
    values["residual"], peaks = np.zeros((2, len(tol)))
    pending, deflection = np.arange(len(tol)), None
    for level in range(_LEVELS):
        own, order = select(barrel, pending), 3 + level
        edges, parts = _graded(own, patch[pending], level)
        k, dense = _sampled(own, patch[pending], peaks[pending], level)
        fits = (parts.sum(axis=0) + 1) * lengths(k) * (order + 1) ** 2 <= _MOST_WORK
        if not len(pending := pending[fits]):
            break
        own, edges = select(own, fits), _divided(edges[:, fits], parts[:, fits])
        k, dense = in_order(k[:, fits]).T, dense[fits]

        found = solve_harmonics(own, edges, order, k * own.loads[:, None], patch[pending], fields, backend)
        iterations, residual = np.where(np.isfinite(k)[..., None], found[..., 1:3], 0).max(axis=1).T
        with np.errstate(all="ignore"):
            sums = sum_series(own.loads, patch[pending], k, found[..., 0], _PAST_DENSE * dense)
            error, settled = _error(values["w"][pending], sums, tol[pending])
        dofs = 5 * (2 * order * (lengths(edges.T) - 1) + 1) * lengths(k.T)
        for name, column in zip(values, (sums.w, sums.peak * own.loads, error, dofs, iterations, residual)):
            values[name][pending] = column
        peaks[pending] = sums.peak
        if fields:
            deflection = _deflection(own, patch, ring_nodes(edges[0], order), k[0], dense[0], found[0, :, 3:])

        done = settled & (sums.peak < dense)  # the largest term must be one that was solved
        if not len(pending := pending[~done & (residual <= WORST_RESIDUAL)]):
            break
    return values, deflection


def _deflection(barrel: Barrel, patch: HostArray, s: HostArray, k: HostArray, dense: float, x: HostArray) -> Deflection:
    """For pictures, each sampled harmonic would have to stand for its neighbours, so those are filled in."""
    x, shown = x.T.reshape(len(s), 3, -1), np.arange(min(k[-1], 12 * dense))
    nearest = np.abs(np.log((shown[:, None] + 0.5) / (k + 0.5))).argmin(axis=1)
    size = np.exp(np.interp(np.log(shown + 0.5), np.log(k + 0.5), np.log(np.abs(x[0, 0]))))
    amplitudes = -x[:, :, nearest] * (shares(barrel.loads, patch, shown) * size / np.abs(x[0, 0, nearest]))
    return Deflection(s, shown * barrel.loads, amplitudes)
