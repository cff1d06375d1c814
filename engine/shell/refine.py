"""The converged deflection under loads on square patches.

The response to harmonic n is smooth in n once n is past the shell's own wave numbers. So those are all solved,
the rest are sampled in geometric steps, and the series is summed over an interpolant: some fifty systems stand
for the hundreds of thousands that a patch as small as the thickness excites.
"""

import math
from itertools import pairwise

import numpy as np

from femsweep.engine.limits import divisions
from femsweep.engine.mesh.strip import geometric, spread
from femsweep.engine.shell.barrel import Barrel, Deflection
from femsweep.engine.shell.rings import ring_nodes, solve_rings
from femsweep.errors import SolveError
from femsweep.kernels.backend import Backend, HostArray, download

_LEVELS = 7
_LAST_WAVE = 60  # the series ends where n patch/2 reaches this
_MOST_BYTES = 2e9


def _edges(barrel: Barrel, patch: float, level: int) -> HostArray:
    """Graded toward the edge of the patch and toward the end, where there are boundary layers as thin as t."""
    half, arc, growth = patch / 2, barrel.arc, 2 + 2 / (1 + level / 2)
    bending = math.sqrt(barrel.t / max(1, abs(barrel.k1)))

    def away(first: float) -> list[float]:
        return geometric(min(first, arc), arc, growth)

    near = away(min(half, bending) * (growth - 1) / (1 + level / 2))
    outside = spread(arc - half, near, away(barrel.t * 1.5 / 1.5**level))
    edges = [*(half - d for d in spread(half, near)[::-1]), *(half + d for d in outside[1:])]
    # Under negative curvature the harmonics run as waves along the whole meridian.
    wave = barrel.t ** (-1 / 3) * math.sqrt(max(-barrel.k1, 0))
    longest = min(arc / 2, 3 / (wave + 1e-30)) / 1.5**level
    parts = [np.linspace(a, b, divisions(b - a, longest) + 1)[1:] for a, b in pairwise(edges)]
    return np.concatenate([[0], *parts])


def _sampled(barrel: Barrel, patch: float, level: int) -> tuple[HostArray, int]:
    """The multiples of the count of loads to solve for, and how many at the start are consecutive."""
    own = barrel.t ** (-1 / 3) * (1 + 2 * math.sqrt(max(-barrel.k1, 0))) * (1 + level / 2)
    dense = max(4 + level, divisions(own, barrel.loads))
    last = max(2 * _LAST_WAVE / patch / barrel.loads, 8 * dense)
    steps = np.round(geometric(dense, last, 1 + 1 / (1 + level) ** 1.3))
    return np.unique(np.concatenate([np.arange(dense), steps])), dense


def _interpolate(x: HostArray, known_x: HostArray, known_y: HostArray) -> HostArray:
    """By the cubic through the four nearest points."""
    near = np.clip(np.searchsorted(known_x, x) - 2, 0, len(known_x) - 4) + np.arange(4)[:, None]
    xs, y = known_x[near], known_y[near]
    for k in range(1, 4):  # Neville's scheme
        y = ((x - xs[k:]) * y[:-1] - (x - xs[:-k]) * y[1:]) / (xs[:-k] - xs[k:])
    values: HostArray = y[0]
    return values


def _shares(barrel: Barrel, patch: float, k: HostArray) -> HostArray:
    """The Fourier coefficients of the loads round the ring."""
    shares: HostArray = (
        barrel.loads * np.sinc(k * barrel.loads * patch / (2 * np.pi)) / np.where(k == 0, 2 * np.pi, np.pi)
    )
    return shares


def _series(barrel: Barrel, patch: float, k: HostArray, response: HostArray) -> float:
    """Term by term at first, then in runs short enough for their middle term to stand for them."""
    starts = np.unique(
        np.round(np.concatenate([np.arange(1, min(k[-1], 500)), np.geomspace(min(k[-1], 500), k[-1], 1500)]))
    )
    middles = (starts[:-1] + starts[1:] - 1) / 2
    terms = np.exp(_interpolate(np.log(middles), np.log(k[1:]), np.log(np.abs(response[1:]))))
    return float(
        _shares(barrel, patch, k[:1])[0] * response[0] + (_shares(barrel, patch, middles) * terms) @ np.diff(starts)
    )


def solve_converged(barrel: Barrel, patch: float, tol: float, backend: Backend) -> Deflection:
    previous = error = math.inf
    for level in range(_LEVELS):
        edges, (k, dense), order = _edges(barrel, patch, level), _sampled(barrel, patch, level), 3 + level
        if len(edges) * len(k) * 400 * (order + 1) ** 2 > _MOST_BYTES:
            break
        solution = solve_rings(barrel, edges, order, k * barrel.loads, patch, backend)
        x = download(solution.x)[0].reshape(-1, 5, len(k))
        w = _series(barrel, patch, k, x[0, 0])
        # The end of the series and round-off leave about a ten-millionth.
        previous, error = w, max(abs(w - previous) / w, 1e-7)
        if error <= tol:
            # For pictures, each sampled harmonic would have to stand for its neighbours, so fill those in.
            shown = np.arange(min(k[-1], 12 * dense))
            nearest = np.abs(np.log((shown[:, None] + 0.5) / (k + 0.5))).argmin(axis=1)
            size = np.exp(np.interp(np.log(shown + 0.5), np.log(k + 0.5), np.log(np.abs(x[0, 0]))))
            amplitudes = -x[:, :3, nearest] * (_shares(barrel, patch, shown) * size / np.abs(x[0, 0, nearest]))
            counts = 5 * (2 * len(x) - 1) * len(k), int(solution.iterations.max()), float(solution.residual.max())
            return Deflection(w, error, ring_nodes(edges, order), shown * barrel.loads, amplitudes, *counts)
    raise SolveError(f"the finest mesh reached an error of {error:.1e}, not tol={tol:g}; raise tol")
