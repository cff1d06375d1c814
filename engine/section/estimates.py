"""Estimate a section's discretisation errors from its values on a coarse mesh and on a finer one.

Each function takes the values of a batch on both meshes, by name, and returns a relative error for each case.
"""

from typing import TypeAlias

import numpy as np

from femsweep.kernels.backend import HostArray

Values: TypeAlias = dict[str, HostArray]

_STRESS_TOL_AT_DEFAULT, _DEFAULT_TOL = 1e-2, 1e-3
_TIGHTEST_STRESS_TOL = 1e-3
_ON_AXIS_MARGIN = 2  # these are read at one point, whatever the mesh is like there
_FEW_DOFS, _FEW_DOFS_FOR_PEAKS = 260, 420  # about 15 and 25 elements of order 4
_FLAT = 6.01  # Iy over Ix


def _change(coarse: Values, fine: Values, name: str, floor: HostArray | float = 0.0) -> HostArray:
    """Return the change in one value, relative to itself or to ``floor`` if that is larger."""
    return np.asarray(np.abs(fine[name] - coarse[name]) / np.maximum(np.abs(fine[name]), floor))


def _shear_centre_shift(coarse: Values, fine: Values) -> HostArray:
    return np.asarray(np.hypot(fine["xs"] - coarse["xs"], fine["ys"] - coarse["ys"]))


def principal(values: Values) -> tuple[HostArray, HostArray]:
    """Return the larger and the smaller principal moment of area."""
    ix, iy, ixy = (values[name] for name in ("Ix", "Iy", "Ixy"))
    larger = (ix + iy) / 2 + np.hypot((ix - iy) / 2, ixy)
    return larger, (ix * iy - ixy * ixy) / larger


def built_in_error(coarse: Values, fine: Values, tol: HostArray) -> HostArray:
    """Return the largest change in a stiffness or in a stress on the neutral axis.

    It bounds the finer mesh's error, since each level of a built-in shape at least halves that.
    """
    polar = fine["Ix"] + fine["Iy"]
    gyration = np.sqrt(np.minimum(fine["Ix"], fine["Iy"]) / fine["A"])
    integrals = [
        *(_change(coarse, fine, name) for name in ("GAs", "GAs_x", "GAs_cowper", "J")),
        _change(coarse, fine, "Iw", 1e-10 * polar**2 / fine["A"]),  # zero for a circle
        _shear_centre_shift(coarse, fine) / gyration,
    ]
    at_points = [  # each of these is NaN in a section that does not have it
        _change(coarse, fine, "GAs_chord"),
        _change(coarse, fine, "tau_mid"),
        _change(coarse, fine, "tau_outer", fine["tau_mid"]) / 5,
        _change(coarse, fine, "tau_inner", fine["tau_mid"]) / 5,
    ]
    # The error of a value at a point falls as the root of an integral's, so it cannot follow a tight tol.
    weight = np.minimum(1, np.sqrt(tol / 1e-4))
    return np.asarray(np.maximum(np.max(integrals, axis=0), weight * np.fmax.reduce(at_points, initial=0)))


def _flexibility_change(coarse: Values, fine: Values) -> HostArray:
    """Return the largest relative change of the shear flexibility in any direction, which is an eigenvalue."""
    after, before = (np.array([1 / v["GAs_x"], v["coupling"], 1 / v["GAs"]]) for v in (fine, coarse))
    (a, b, c), (da, db, dc) = after, after - before
    determinant = a * c - b * b
    mean = (a * dc + c * da - 2 * b * db) / (2 * determinant)
    product = (da * dc - db * db) / determinant
    return np.asarray(np.abs(mean) + np.sqrt(np.maximum(mean * mean - product, 0)))


def drawn_error(coarse: Values, fine: Values) -> HostArray:
    """Return the largest change in a stiffness of an outline. It does not depend on how the outline is turned."""
    larger, smaller = principal(fine)
    least_warping = 1e-7 * (larger + smaller) ** 2 / fine["A"]
    changes = [
        _flexibility_change(coarse, fine),
        _change(coarse, fine, "J"),
        1.5 * _change(coarse, fine, "Iw", least_warping),  # it is no energy, so it may settle unevenly
        _shear_centre_shift(coarse, fine) / np.sqrt(smaller / fine["A"]),
    ]
    return np.asarray(np.max(changes, axis=0))


def stress_error(coarse: Values, fine: Values) -> HostArray:
    """Return the error of the stresses that are bounded, or NaN if none is.

    It is their largest change. Two meshes can agree by chance where a peak lies at the end of a side, so what was
    trimmed off there counts too. The peaks are those of a unit force along each axis and of a unit torque.
    """
    changes = [_change(coarse, fine, name) for name in ("tau_max", "tau_across", "tau_twist")]
    peaks = np.where(fine["singular"], np.nan, np.max([*changes, fine["trimmed"]], axis=0))
    on_axis = [_change(coarse, fine, name, fine["tau_mid"]) for name in ("tau_mid", "tau_outer", "tau_inner")]
    return np.asarray(np.fmax(peaks, _ON_AXIS_MARGIN * np.fmax.reduce(on_axis)))


def mises_error(coarse: Values, fine: Values) -> HostArray:
    """Return the change (cases, sets) in each set of loads' von Mises stress, or NaN where that is unbounded or zero.

    It may peak where no unit load does.
    """
    return np.where(fine["singular"][:, None], np.nan, _change(coarse, fine, "mises"))


def may_agree_by_symmetry(fine: Values) -> HostArray:
    """Return which outlines need a third mesh before their stresses can be trusted.

    Across a plate that is one element thick, the warping of a shear force is odd, so order 4 gives what order 3 did.
    That hides an error of 1.5% at the plate's ends, which matters where little else is meshed or the plate lies flat.
    """
    few_dofs = np.where(fine["singular"], _FEW_DOFS, _FEW_DOFS_FOR_PEAKS)
    return np.asarray((fine["dofs"] < few_dofs) | (fine["Iy"] > _FLAT * fine["Ix"]))


def stress_tolerance(tol: HostArray) -> HostArray:
    """Return the ``stress_error`` to refine to. It follows the root of ``tol``, as a stress's error does."""
    return np.asarray(np.maximum(_STRESS_TOL_AT_DEFAULT * np.sqrt(tol / _DEFAULT_TOL), _TIGHTEST_STRESS_TOL))
