"""A shape that is given by its outline, and meshed without knowing more."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from femsweep.engine.columns import Columns, ratio, select
from femsweep.engine.outline.rings import Part
from femsweep.engine.quantities import LENGTH, Case, Parameter
from femsweep.engine.sifting import sifted
from femsweep.errors import GeometryError
from femsweep.kernels.backend import HostArray


@dataclass(frozen=True)
class Drawn:
    """``draw`` takes columns by name, and checks them with ``below`` and ``at_most``. It must be picklable.

    The parameters that are lengths are first divided by the largest of them. ``geometric`` names those that the rings
    depend on, if not all do, and ``borrowed`` the model's own that it also takes. ``digest`` tells one user's outline
    from another.
    """

    name: str
    parameters: tuple[Parameter, ...]
    draw: Callable[..., Sequence[Part]]
    geometric: tuple[str, ...] | None = None
    borrowed: tuple[str, ...] = ()
    digest: str = ""
    mirrors = False, False

    def size(self, columns: Columns) -> HostArray:
        lengths = (np.abs(columns[p.name]) for p in self.parameters if p.dimension == LENGTH)
        largest = reduce(np.maximum, lengths, np.zeros(len(columns["nu"])))
        return np.where(largest > 0, largest, 1.0)

    def proportions(self, columns: Columns) -> dict[str, HostArray]:
        size = self.size(columns)
        own = {
            p.name: ratio(columns[p.name] / size) if p.dimension == LENGTH else columns[p.name] for p in self.parameters
        }
        return own | {name: columns[name] for name in self.borrowed}

    def parts(self, unit: Columns, count: int) -> tuple[Sequence[Part] | None, HostArray, HostArray]:
        """From ``proportions``: the parts of the possible cases, their rows, and for the others the reason."""
        with np.errstate(all="ignore"):
            return sifted(lambda rows: self.draw(**select(unit, rows)), count)

    def refusal(self, case: Case, reason: str) -> GeometryError:
        given = ", ".join(f"{p.name}={case[p.name]:g}" for p in self.parameters)
        if self.digest:
            return GeometryError(f"The section{f' with {given}' * bool(given)} cannot be solved: {reason}.")
        return GeometryError(f"No {self.name} has {given}: {reason}.")
