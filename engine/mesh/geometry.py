"""A region placed in its section."""

from dataclasses import dataclass

from femsweep.engine.mesh.strip import Region


@dataclass(frozen=True)
class Geometry:
    """Lengths are in units of the section's larger side, and x and y run from its bounding box's centre.

    A point z of the region lies at ``origin + scale.real z.real + i scale.imag z.imag``. The other points are
    already placed: ``corners`` take the pins of a beam, and they and ``inner_corners`` its point loads;
    ``chord`` is the bottom of the chord of GAs_chord; ``notch`` is the sharp inner corner, if there is one.
    """

    region: Region
    width: float
    height: float
    corners: tuple[complex, ...]
    origin: complex = 0j
    scale: complex = 1 + 1j
    chord: complex | None = None
    notch: complex | None = None
    inner_corners: tuple[complex, ...] = ()
