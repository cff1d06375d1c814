"""The outputs of a section, from what the kernels give."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from femsweep.engine import quantities as q
from femsweep.engine.outline.outlines import FlawError
from femsweep.engine.quantities import FORCE, LENGTH, NUMBER, STRESS, Case, Dimension, Quantity
from femsweep.engine.section.estimates import principal
from femsweep.engine.section.refine import Refined
from femsweep.kernels.backend import HostArray


def _size(power: int, share: float = 1.0) -> Callable[[Case], Any]:
    """A natural scale, from the root of the area."""
    return lambda values: share * values["A"] ** (power / 2)


_MODULUS, _MOMENT, _RIGIDITY = Dimension(3), Dimension(4), Dimension(2, 1)
OUTPUTS = (
    Quantity("A", Dimension(2), "area"),
    Quantity("xc", LENGTH, "centroid, from the left", scale=_size(1)),
    Quantity("yc", LENGTH, "centroid, from the bottom", scale=_size(1)),
    Quantity("Ix", _MOMENT, "second moment of area about the horizontal centroidal axis"),
    Quantity("Iy", _MOMENT, "second moment of area about the vertical centroidal axis"),
    Quantity("Ixy", _MOMENT, "product moment of area about the centroid", scale=_size(4, 1e-3)),
    Quantity("I1", _MOMENT, "larger principal moment of area", later=True),
    Quantity("I2", _MOMENT, "smaller principal moment of area", later=True),
    Quantity("phi", NUMBER, "angle in degrees from x to principal axis 1", later=True, scale=_size(0)),
    Quantity("rx", LENGTH, "radius of gyration about x", later=True),
    Quantity("ry", LENGTH, "radius of gyration about y", later=True),
    Quantity("perimeter", LENGTH, "length of the outline and of the holes", later=True),
    Quantity("Wel_x", _MODULUS, "elastic modulus about x", later=True),
    Quantity("Wel_y", _MODULUS, "elastic modulus about y", later=True),
    Quantity("Wpl_x", _MODULUS, "plastic modulus about x", later=True),
    Quantity("Wpl_y", _MODULUS, "plastic modulus about y", later=True),
    Quantity("J", _MOMENT, "Saint-Venant torsion constant"),
    # In a thin wall the stress behind Wt is the small difference of two terms as large as the section.
    Quantity("Wt", _MODULUS, "torque over the largest torsional stress", later=True, scale=_size(3)),
    Quantity("Iw", Dimension(6), "warping constant", scale=_size(6, 1e-3)),
    Quantity("xs", LENGTH, "shear centre, from the left", scale=_size(1)),
    Quantity("ys", LENGTH, "shear centre, from the bottom", scale=_size(1)),
    Quantity(
        "beta_x", LENGTH, "monosymmetry constant for bending about x, top in compression", later=True, scale=_size(1)
    ),
    Quantity(
        "beta_y", LENGTH, "monosymmetry constant for bending about y, right in compression", later=True, scale=_size(1)
    ),
    Quantity("EA", FORCE, "axial stiffness", later=True),
    Quantity("EIx", _RIGIDITY, "bending stiffness about x", later=True),
    Quantity("EIy", _RIGIDITY, "bending stiffness about y", later=True),
    Quantity("GJ", _RIGIDITY, "torsional stiffness", later=True),
    Quantity("GAs", FORCE, "shear stiffness along y, energy definition"),
    Quantity("GAs_x", FORCE, "shear stiffness along x, energy definition"),
    Quantity("GAs_cowper", FORCE, "shear stiffness along y, Cowper's definition"),
    Quantity("GAs_chord", FORCE, "shear stiffness along y, chord definition"),
    Quantity("kappa", NUMBER, "shear coefficient GAs/GA, energy definition"),
    Quantity("alpha_xy", NUMBER, "coupling of the shear along x and along y", later=True, scale=_size(0)),
    Quantity("tau_mid", STRESS, "largest shear stress of V on the neutral axis"),
    Quantity("tau_outer", STRESS, "shear stress of V on the neutral axis, outer face of the left wall"),
    Quantity("tau_inner", STRESS, "shear stress of V on the neutral axis, inner face of the left wall"),
    Quantity("tau_max", STRESS, "largest shear stress of V anywhere"),
    Quantity("sigma_max", STRESS, "largest normal stress, in size", later=True),
    Quantity("von_mises", STRESS, "largest von Mises stress anywhere, under all loads"),
    Quantity("singular", NUMBER, "1 if a sharp inner corner makes tau_max, von_mises and 1/Wt unbounded", whole=True),
    q.ERROR,
    Quantity("stress_error", NUMBER, "estimated relative error of the bounded stresses and of Wt", later=True),
    *q.SOLVER_OUTPUTS,
)
_ROUND_OFF = 1e-7  # of Ix + Iy: a smaller difference between two moments chooses no axis


class Box(NamedTuple):
    """A point z of the mesh, whose bounding box is from ``low`` to ``high``, lies at ``centre + size z``."""

    low: Any
    high: Any
    centre: Any
    size: Any = 1.0


@dataclass
class Found:
    """Batches of solved rows, of which a later one replaces what an earlier had of a row; and the rows refused.

    Rows that are solved may have ``cautions``. The places in a FlawError are at unit size.
    """

    batches: list[tuple[HostArray, Refined, Box]] = field(default_factory=list)
    reasons: dict[int, str | FlawError] = field(default_factory=dict)
    cautions: dict[int, list[str | FlawError]] = field(default_factory=dict)

    @staticmethod
    def refusing(reasons: HostArray) -> "Found":
        """The rows whose reason is not empty."""
        return Found(reasons={row: reasons[row] for row in np.flatnonzero(reasons != "").tolist()})


def unit_outputs(values: dict[str, HostArray], box: Box, nu: HostArray) -> dict[str, HostArray]:
    """For G = 1 and V = 1. A case that failed early lacks some of the values."""
    missing = np.full(len(nu), np.nan)
    v = {o.name: missing for o in OUTPUTS} | values
    area, ix, iy, young = v["A"], v["Ix"], v["Iy"], 2 + 2 * nu
    across, along = (np.where(np.abs(d) > _ROUND_OFF * (ix + iy), d, 0.0) for d in (-2 * v["Ixy"], ix - iy))
    v |= dict(zip(("I1", "I2"), principal(v))) | {
        "phi": np.degrees(np.arctan2(across, along)) / 2,
        "rx": np.sqrt(ix / area),
        "ry": np.sqrt(iy / area),
        "Wel_x": ix / np.maximum(np.imag(box.high) - v["yc"], v["yc"] - np.imag(box.low)),
        "Wel_y": iy / np.maximum(np.real(box.high) - v["xc"], v["xc"] - np.real(box.low)),
        "Wt": v["J"] / v["tau_twist"],
        "beta_x": 2 * (v["ys"] - v["yc"]) - v["cubic_x"] / ix,
        "beta_y": 2 * (v["xs"] - v["xc"]) - v["cubic_y"] / iy,
        "EA": young * area,
        "EIx": young * ix,
        "EIy": young * iy,
        "GJ": v["J"],
        "kappa": v["GAs"] / area,
        "alpha_xy": area * v["coupling"],
        "sigma_max": 0 * area,
        "von_mises": np.sqrt(3) * v["tau_max"],
    }
    scale = scales(box.size, 1.0, 1.0)
    outputs = {name: v[name] * scale[name] for name in scale}
    for names, shift in ((("xc", "xs"), np.real(box.centre)), (("yc", "ys"), np.imag(box.centre))):
        outputs |= {name: outputs[name] + shift for name in names}
    return outputs


def scales(size: Any, modulus: Any, force: Any) -> dict[str, HostArray]:
    """From unit size, G = 1 and V = 1."""
    factors = {d: modulus**d.force * size ** (d.length + 2 * d.force) for d in {o.dimension for o in OUTPUTS}}
    return {o.name: np.abs(force) / size**2 if o.dimension == STRESS else factors[o.dimension] for o in OUTPUTS}
