"""The rings of a batch of sections as one table of edges, at unit size; and what can be wrong with one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from femsweep.engine.outline.arcs import Arcs
from femsweep.engine.outline.rings import Part
from femsweep.errors import GeometryError
from femsweep.kernels.backend import HostArray

MOST_POINTS, MOST_PARTS = 20_000, 1000


class FlawError(GeometryError):
    """Its ``text`` has a {} for each of its ``places``, which are in the coordinates of whoever holds it."""

    def __init__(self, text: str, *places: Any) -> None:
        self.text, self.places = text, [complex(place) for place in places]
        tidy = (np.round(z, 8 - int(np.log10(abs(z) + 1e-30))) + 0j for z in self.places)
        super().__init__(text.format(*(f"({z.real:.8g}, {z.imag:.8g})" for z in tidy)))

    def __reduce__(self) -> tuple[Any, ...]:
        return FlawError, (self.text, *self.places)

    def moved(self, scale: complex, shift: complex = 0) -> "FlawError":
        return FlawError(self.text, *(shift + scale * place for place in self.places))


@dataclass(frozen=True)
class Outlines:
    """An edge of ``ring`` runs from each of the ``points`` (points, cases) to its ``following`` one.

    A point z lies at ``centre + size z`` in the user's coordinates. ``part`` is each ring's; ``material`` and
    ``displaces`` are each part's. Material 0 is the study's own.
    """

    points: HostArray
    turns: HostArray
    centre: HostArray
    size: HostArray
    following: HostArray
    ring: HostArray
    part: HostArray
    material: HostArray
    displaces: HostArray

    def only(self, cases: Any) -> "Outlines":
        own = {"centre": self.centre[cases], "size": self.size[cases]}
        return replace(self, points=self.points[:, cases], turns=self.turns[:, cases], **own)

    def key(self, case: int) -> bytes:
        """Equal for cases that have one mesh."""
        arrays = self.points[:, case], self.turns[:, case], self.ring, self.part, self.material, self.displaces
        return b"".join(array.tobytes() for array in arrays)

    def name(self, ring: int) -> str:
        hole, several = ring - int(np.searchsorted(self.part, self.part[ring])), len(self.material) > 1
        return (f"hole {hole}" if hole else "the outline") + f" of part {self.part[ring] + 1}" * several


def bounds(arcs: Arcs) -> tuple[HostArray, HostArray]:
    """The lower left and the upper right corner of each case's bounding box."""
    bent, extremes = arcs.only(arcs.turn.any(axis=1)), [arcs.start, arcs.end]
    with np.errstate(all="ignore"):
        to_axis = (-np.angle(bent.heading) * np.sign(bent.turn)) % (np.pi / 2) / np.abs(bent.turn)
    extremes.append(bent.at(np.where(to_axis < 1, to_axis, 0)))
    z = np.concatenate(extremes)
    return z.real.min(axis=0) + 1j * z.imag.min(axis=0), z.real.max(axis=0) + 1j * z.imag.max(axis=0)


def outlines_of(parts: Sequence[Part], count: int) -> Outlines:
    rings = [ring for part in parts for ring in part.rings]
    sizes = np.array([len(ring.points) for ring in rings])
    points, turns = (np.concatenate([np.broadcast_to(r[k], (len(r[k]), count)) for r in rings]) for k in (0, 1))
    following = np.arange(len(points)) + 1
    following[np.cumsum(sizes) - 1] -= sizes
    first, points = points[0], points - points[0]
    low, high = bounds(Arcs(points, points[following], turns))
    size = np.maximum((high - low).real, (high - low).imag)
    own = np.array([part.E is not None or part.nu is not None for part in parts])
    return Outlines(
        (points - (low + high) / 2) / size,
        turns,
        first + (low + high) / 2,
        size,
        following,
        np.repeat(np.arange(len(rings)), sizes),
        np.repeat(np.arange(len(parts)), [len(part.rings) for part in parts]),
        np.cumsum(own) * own,
        np.array([part.displaces for part in parts]),
    )
