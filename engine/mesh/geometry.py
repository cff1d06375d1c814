"""A region placed in its section."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femsweep.engine.mesh.strip import Region

NOWHERE = complex(np.nan, np.nan)


@dataclass(frozen=True)
class Geometry:
    """Lengths are in units of the section's larger side, and x and y run from its bounding box's centre.

    Each number is an array with an entry for each case, or a scalar for all. A point z of the region lies at
    ``origin + scale.real z.real + i scale.imag z.imag``. The other points are already placed, or NOWHERE: ``corners``
    take the pins of a beam, and they and the ``inner_corner`` its point loads; ``chord`` is the bottom of the chord of
    GAs_chord; ``notch`` is a sharp inner corner. A drawn shape has no region.
    """

    region: Region | Any
    width: Any
    height: Any
    corners: tuple[Any, ...]
    origin: Any = 0j
    scale: Any = 1 + 1j
    chord: Any = NOWHERE
    notch: Any = NOWHERE
    inner_corner: Any = NOWHERE

    def place(self, z: Any) -> Any:
        return self.origin + np.real(self.scale) * np.real(z) + 1j * (np.imag(self.scale) * np.imag(z))
