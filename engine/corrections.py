"""The outputs that a release has corrected. docs/upgrading.md lists them for the user.

A store records the revision of each corrected output. Where it has an earlier one, the next run solves the affected
cases again. To correct an output, add a row whose revision is higher than any that a release has given to it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from femsweep.kernels.backend import HostArray

Stored = Callable[[str], HostArray]  # gives a stored value of every case by its name, or NaN where it is unknown


class Correction(NamedTuple):
    """Values of these ``outputs`` are wrong in stores from before this ``revision``, for this ``reason``.

    ``shapes`` is None for all of the model's; a profile counts as the shape of its kind. ``unless`` marks the cases
    that were right after all.
    """

    model: str
    shapes: tuple[str, ...] | None
    outputs: tuple[str, ...]
    revision: int
    reason: str
    unless: Callable[[Stored], HostArray] | None = None


def _has_sharp_inner_corner(stored: Stored) -> HostArray:
    """Its peak stresses are unbounded, so there is no converged value to put in their place."""
    return np.asarray(stored("singular") == 1)


def _deflects_inward(stored: Stored) -> HostArray:
    return np.asarray((stored("w") >= 0) & (stored("wEt_P") >= 0))


_BUILT_IN = ("rectangle", "box", "channel", "i", "tee", "angle", "circle", "tube", "ellipse", "triangle")
_DRAWN = ("polygon", "lipped-c", "lipped-z", "hat", "unequal-i", "tapered-i", "tapered-channel", "rolled-angle")

CORRECTIONS = (
    Correction(
        "section",
        _BUILT_IN,
        ("Wt", "tau_max", "von_mises"),
        1,
        "Peak stresses were not converged.",
        unless=_has_sharp_inner_corner,
    ),
    Correction(
        "section",
        _DRAWN,
        ("Wt", "tau_mid", "tau_outer", "tau_inner", "tau_max", "von_mises"),
        1,
        "The stresses of drawn sections were not converged, least of all at a small fillet.",
    ),
    Correction(
        "section",
        ("polygon",),
        ("Wel_x", "Wel_y", "Wpl_x", "Wpl_y"),
        1,
        "The moduli of a section of several materials were wrong.",
    ),
    Correction(
        "beam",
        None,
        ("tau_mid", "tau_outer", "tau_inner", "von_mises"),
        1,
        "A beam's stresses were not converged.",
    ),
    Correction(
        "shell",
        ("panel",),
        ("n1", "n2"),
        1,
        "A panel's membrane forces followed the shallow-shell series, and broke statics.",
    ),
    Correction(
        "shell",
        ("cylinder",),
        ("w", "wEt_P", "waves", "error"),
        1,
        "An outward deflection was never refined.",
        unless=_deflects_inward,
    ),
)


def revisions(model: str) -> dict[str, int]:
    """Return today's revision of each output of a model that has ever been corrected."""
    latest: dict[str, int] = {}
    for correction in CORRECTIONS:
        if correction.model == model:
            for name in correction.outputs:
                latest[name] = max(latest.get(name, 0), correction.revision)
    return latest
