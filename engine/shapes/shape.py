"""What a cross-section shape must provide, and the parameters that shapes share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from femsweep.engine.columns import Columns, batch_of_one, ratio, select
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.quantities import LENGTH, NOT_NEGATIVE, Case, Parameter, length
from femsweep.engine.sifting import refuse, sifted
from femsweep.errors import GeometryError
from femsweep.kernels.backend import HostArray

ROUND_OFF = 1e-9
# Past this ratio of overall size to any wall or side, double precision no longer holds the tolerances.
SLENDEREST = 1e5


@dataclass(frozen=True)
class Shape:
    """``build`` takes the columns of the parameters by name, in units of the larger side, and checks them with
    ``below`` and ``at_most``.

    ``mirrors`` says whether the shape is symmetric in x (about a vertical axis) and in y. ``limit`` is a test on those
    columns, and the shape that the cases which meet it have become.
    """

    name: str
    parameters: tuple[Parameter, ...]
    mirrors: tuple[bool, bool]
    build: Callable[..., Geometry]
    limit: tuple[Callable[..., HostArray], "Shape"] | None = None

    @cached_property
    def _sizes(self) -> list[str]:
        return [p.name for p in self.parameters if p.rule is not NOT_NEGATIVE]

    def size(self, columns: Columns) -> HostArray:
        largest: HostArray = reduce(np.maximum, (columns[name] for name in self._sizes))
        return largest

    def proportions(self, columns: Columns) -> dict[str, HostArray]:
        size = self.size(columns)
        return {p.name: ratio(columns[p.name] / size) for p in self.parameters}

    def geometries(self, unit: Columns) -> tuple[list[tuple[HostArray, Geometry]], HostArray]:
        """From ``proportions``: batches of the possible cases, each with its rows; and for the others the reason."""

        def build(rows: HostArray) -> Geometry:
            geometry = self.build(**select(unit, rows))
            for name in self._sizes:
                thin = unit[name][rows] * SLENDEREST < 1 - ROUND_OFF
                refuse(thin, f"{name} must be at least 1/{SLENDEREST:.0f} of the overall size")
            return geometry

        geometry, rows, reasons = sifted(build, len(unit[self._sizes[0]]))
        if geometry is None:
            return [], reasons
        if self.limit is None or not (become := self.limit[0](**select(unit, rows))).any():
            return [(rows, geometry)], reasons
        other = self.limit[1].build(**{p.name: unit[p.name][rows[become]] for p in self.limit[1].parameters})
        rest = [] if become.all() else [(rows[~become], select(geometry, ~become))]
        return [(rows[become], other), *rest], reasons

    def refusal(self, case: Case, reason: str) -> GeometryError:
        given = ", ".join(f"{p.name}={case[p.name]:g}" for p in self.parameters)
        return GeometryError(f"No {self.name} has {given}: {reason}.")

    def geometry(self, case: Case) -> tuple[Geometry, float]:
        """One case at unit size, and the size. Raises GeometryError."""
        columns = batch_of_one(case)
        batches, reasons = self.geometries(self.proportions(columns))
        if not batches:
            raise self.refusal(case, reasons[0])
        return select(batches[0][1], 0), float(self.size(columns)[0])


def at_most(value: Any, limit: Any, otherwise: str) -> HostArray:
    """The value, moved onto the limit if only round-off parts them."""
    refuse(value > limit + ROUND_OFF, otherwise)
    return np.asarray(np.where(value > limit - ROUND_OFF, limit, value))


def below(value: Any, limit: Any, otherwise: str) -> None:
    refuse(value > limit - ROUND_OFF, otherwise)


H, B = length("h", "overall height"), length("b", "overall width")
D, T = length("d", "outer diameter"), length("t", "wall or web thickness")
TF = Parameter("tf", LENGTH, "flange thickness", default=lambda case: case["t"])
R = Parameter("r", LENGTH, "outer corner radius", NOT_NEGATIVE, 0.0)
RI = Parameter("ri", LENGTH, "inner corner radius", NOT_NEGATIVE, lambda c: np.maximum(c["r"] - c["t"], 0.0))
ROOT = Parameter("r", LENGTH, "root radius", NOT_NEGATIVE, 0.0)
