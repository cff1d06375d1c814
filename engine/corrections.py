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


def _cylinder_was_right(stored: Stored) -> HostArray:
    """A cylinder was wrong with a curved meridian on diaphragms; and, unless its mesh was given, where it deflects
    outward, where its patch is wider than its bending zone, or where many waves add alike to its deflection.
    """
    radius, thickness = np.fmax(stored("a2"), 1 / stored("k2")), stored("t")
    is_curved = (np.abs(stored("k1")) > 0) | np.isfinite(stored("a1"))
    was_held = is_curved & (stored("ends") == "diaphragm")
    is_inward = (stored("w") >= 0) & (stored("wEt_P") >= 0)
    has_wide_patch = stored("patch") > np.sqrt(radius * thickness)
    has_many_waves = stored("waves") >= np.cbrt(radius / thickness)
    has_own_mesh = np.isfinite(stored("mesh_size"))
    return np.asarray(~was_held & (has_own_mesh | (is_inward & ~has_wide_patch & ~has_many_waves)))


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
        "Plastic moduli were weighted by E, and a stroke that encloses nothing counted in the elastic ones.",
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
        ("panel",),
        ("m1", "m2", "error"),
        1,
        "A panel's moments under a wide patch were not converged.",
        unless=lambda stored: np.asarray(stored("patch") <= stored("t")),
    ),
    Correction(
        "shell",
        ("cylinder",),
        ("w", "wEt_P", "waves", "error"),
        1,
        "Some cylinders were not converged, and a barrel's diaphragms held it too firmly.",
        unless=_cylinder_was_right,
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
