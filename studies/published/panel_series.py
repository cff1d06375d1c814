"""The double series of a shallow panel on diaphragms, with transverse shear. It neglects the square of the slope."""

import numpy as np

from femsweep.engine.quantities import Case
from femsweep.kernels.backend import HostArray

_SUMMED, _LAST_WAVE = 150, 80


def _waves(length: float, patch: float) -> tuple[HostArray, HostArray, HostArray]:
    """Wave numbers, and the coefficients of the patch and of the whole side.

    Past the first few the response is smooth, so it is interpolated between a few hundred, whose coefficients gather
    those of their neighbours. The patch's are tapered, which takes the ripple out of the sum.
    """
    odd = np.arange(1, max(8 * _SUMMED, 2 * _LAST_WAVE * length / (np.pi * patch)), 2)
    a, taper = odd * np.pi / length, np.cos(np.pi / 2 * (2 * odd / odd[-1] - 1).clip(0)) ** 2
    kept = np.unique(np.r_[:_SUMMED, np.geomspace(_SUMMED, len(odd) - 1, 500).round().astype(int)])
    place = np.interp(np.arange(len(odd)), kept, np.arange(len(kept)))
    below = place.astype(int).clip(max=len(kept) - 2)
    patched, whole = (
        np.bincount(np.r_[below, below + 1], np.r_[c * (1 + below - place), c * (place - below)])
        for c in (4 / (np.pi * odd) * np.sin(a * side / 2) * taper for side in (patch, length))
    )
    return a[kept], patched, whole


def shallow_panel(case: Case) -> dict[str, float]:
    young, t, nu = case["E"], case["t"], case["nu"]
    (a, *along), (b, *across) = (_waves(case[side], case["patch"]) for side in ("L1", "L2"))
    loads = case["P"] / case["patch"] ** 2 * np.outer(along[0], across[0]) + case["q"] * np.outer(along[1], across[1])
    aa, bb, plate = a[:, None] ** 2, b**2, young * t**3 / (12 * (1 - nu * nu))
    s, c = aa + bb, case["k2"] * aa + case["k1"] * bb
    rigidity = plate / (1 + plate * s * (2 + 2 * nu) / (5 / 6 * young * t))
    w = loads / (rigidity * s * s + young * t * c * c / (s * s))
    factors = (
        1,
        rigidity * (aa + nu * bb),
        rigidity * (bb + nu * aa),
        -young * t * c * bb / s**2,
        -young * t * c * aa / s**2,
    )
    return {name: float((factor * w).sum()) for name, factor in zip(("w", "m1", "m2", "n1", "n2"), factors)}
