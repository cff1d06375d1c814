"""What a cross-section shape must provide, and the parameters that shapes share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.quantities import LENGTH, NOT_NEGATIVE, Case, Parameter, length
from femsweep.errors import GeometryError

ROUND_OFF = 1e-9
# Past this ratio of overall size to any wall or side, double precision no longer holds the tolerances.
SLENDEREST = 1e5


@dataclass(frozen=True)
class Shape:
    """``build`` takes the parameters by name, in units of the larger side, and raises GeometryError.

    ``mirrors`` says whether the shape is symmetric in x (about a vertical axis) and in y.
    """

    name: str
    parameters: tuple[Parameter, ...]
    mirrors: tuple[bool, bool]
    build: Callable[..., Geometry]

    @cached_property
    def _sizes(self) -> list[str]:
        return [p.name for p in self.parameters if p.rule is not NOT_NEGATIVE]

    def geometry(self, case: Case) -> tuple[Geometry, float]:
        """The geometry at unit size, and the size."""
        sizes = [case[name] for name in self._sizes]
        size = max(sizes)
        try:
            geometry = self.build(**{p.name: case[p.name] / size for p in self.parameters})
            if min(sizes) * SLENDEREST < size:
                thinnest = self._sizes[sizes.index(min(sizes))]
                raise GeometryError(f"{thinnest} must be at least 1/{SLENDEREST:.0f} of the overall size")
        except GeometryError as error:
            given = ", ".join(f"{p.name}={case[p.name]:g}" for p in self.parameters)
            raise GeometryError(f"No {self.name} has {given}: {error}.") from None
        return geometry, size


def at_most(value: float, limit: float, otherwise: str) -> float:
    """The value, moved onto the limit if only round-off parts them."""
    if value > limit + ROUND_OFF:
        raise GeometryError(otherwise)
    return limit if value > limit - ROUND_OFF else value


def below(value: float, limit: float, otherwise: str) -> None:
    if value > limit - ROUND_OFF:
        raise GeometryError(otherwise)


H, B = length("h", "overall height"), length("b", "overall width")
D, T = length("d", "outer diameter"), length("t", "wall or web thickness")
TF = Parameter("tf", LENGTH, "flange thickness", default=lambda case: case["t"])
R = Parameter("r", LENGTH, "outer corner radius", NOT_NEGATIVE, 0.0)
RI = Parameter("ri", LENGTH, "inner corner radius", NOT_NEGATIVE, lambda c: np.maximum(c["r"] - c["t"], 0.0))
ROOT = Parameter("r", LENGTH, "root radius", NOT_NEGATIVE, 0.0)
