"""Find the largest stresses in a batch of meshes. This is the twin of peaks.h.

On the outline the shear stress runs along the side, and that component is the accurate one, so only it is read there.
It is best at the side's Gauss points and overshoots at its ends. A fillet's peak often lies near such an end, so an end
of a concave side counts for no more than the Gauss point beside it. Elsewhere the whole stress is read on a grid,
and so it is in the fan of elements at a built-in shape's sharp corner, where a side is only a point.

A field is (batch, elements, points), at the Gauss points. Places and stresses in the plane are complex.
"""

from dataclasses import dataclass

import numpy as np

from femsweep.engine.mesh.basis import gauss, interpolants, to_near_ends, to_samples
from femsweep.engine.mesh.plane import Topology
from femsweep.kernels.backend import HostArray

_LEAST_TURN = 1e-3  # radians, from end to end of a side that counts as concave
_NO_LENGTH = 1e-12  # a side whose squared length is under this share of its element's is only a point


def sampled(order: int, field: HostArray) -> HostArray:
    """Return a field on each element's even grid of 2 order + 1 lines each way, as (..., lines, lines)."""
    matrix = np.kron(to_samples(order), to_samples(order))
    grid: HostArray = (field.reshape(-1, matrix.shape[1]) @ matrix.T).reshape(*field.shape[:-1], 2 * order + 1, -1)
    return grid


def _top_of_curves(values: HostArray) -> HostArray:
    """Return the top of each case's curves (batch, curves, samples), by a parabola round the highest inner sample."""
    highest = values[..., 1:-1].argmax(axis=-1, keepdims=True)
    left, middle, right = (np.take_along_axis(values, highest + k, axis=-1)[..., 0] for k in range(3))
    slope, bend = (right - left) / 2, 2 * middle - left - right
    between = np.abs(slope) < bend
    top = middle + between * slope**2 / np.where(between, 2 * bend, 1)
    return np.asarray(np.maximum(top, values.max(axis=-1)).max(axis=-1))


@dataclass(frozen=True)
class _FreeSides:
    """The ``side`` of each ``element`` that lies on the outline."""

    order: int
    element: HostArray
    side: HostArray

    def squares(self, field: HostArray) -> HostArray:
        """Return a field in each side's element, as (batch, sides, along the side, across it)."""
        squares = field[:, self.element].reshape(len(field), -1, self.order + 1, self.order + 1)
        along_xi = self.side % 2 == 0
        return np.where(along_xi[:, None, None], squares, squares.swapaxes(2, 3))

    def on_side(self, squares: HostArray) -> HostArray:
        """Carry ``squares`` to the Gauss points of the sides themselves, as (batch, sides, along the side)."""
        rows = to_samples(self.order)[np.where(np.isin(self.side, (0, 3)), 0, -1)]
        return np.asarray((squares * rows[:, None]).sum(axis=-1))


class PeakReader:
    """Reads peaks on one batch of meshes, whose Gauss points lie at ``z``. Each peak is (batch,)."""

    def __init__(self, topology: Topology, z: HostArray) -> None:
        self._order = order = topology.basis.order
        self._sides = _FreeSides(order, *np.nonzero(topology.surface))
        zone = np.repeat(np.arange(3), [1, 2 * order - 1, 1])
        self._off_outline = topology.off_outline[:, zone[:, None], zone]

        points, middle = gauss(order + 1)[0], (order + 1) // 2
        slope = interpolants(points, points, 1)
        places = self._sides.squares(z)
        places = places - places[..., :1, :1]  # so that a slope keeps its digits
        self._tangent = slope @ places
        along, across = self._tangent[..., middle, middle], places[..., middle, :] @ slope[middle]
        on_side = self._sides.on_side(self._tangent)
        has_length = np.abs(on_side) ** 2 > _NO_LENGTH * np.abs(along[..., None]) ** 2
        self._inverse_length = has_length / np.where(has_length, np.abs(on_side), 1)
        self._is_point = ~has_length[..., middle]

        heading = on_side * self._inverse_length
        turn = (np.conj(heading[..., 0]) * heading[..., -1]).imag
        inward = across * np.where(np.isin(self._sides.side, (0, 3)), 1, -1)
        self._concave = turn * np.sign((np.conj(along) * inward).imag) < -_LEAST_TURN

    def _along_outline(self, tau: HostArray) -> tuple[HostArray, HostArray]:
        """Return the squared stress (batch, sides, samples), with the ends of concave sides trimmed and untrimmed."""
        covariant = (self._sides.squares(tau) * np.conj(self._tangent)).real
        tangential = self._sides.on_side(covariant) * self._inverse_length
        untrimmed = (tangential @ to_samples(self._order).T) ** 2
        near_ends = (tangential @ to_near_ends(self._order).T) ** 2
        trimmed, ends = untrimmed.copy(), untrimmed[..., [0, -1]]
        trimmed[..., [0, -1]] = np.where(self._concave[..., None], np.minimum(ends, near_ends), ends)
        return trimmed, untrimmed

    def _inside(self, squares: HostArray) -> HostArray:
        """Return the largest of the values on the sample grids that are off the outline."""
        return np.asarray(np.where(self._off_outline, squares, 0).max(axis=(1, 2, 3)))

    def _in_fans(self, squares: HostArray) -> HostArray:
        """Return the largest of the values on the sample grids of the elements that have a point for a side."""
        return np.asarray((squares[:, self._sides.element].max(axis=(2, 3)) * self._is_point).max(axis=1))

    def shear(self, tau: HostArray, inside: bool = True, fans: bool = True) -> tuple[HostArray, HostArray]:
        """Return the largest shear stress, and what it would be untrimmed.

        The outline is always read; the flags say whether the ``inside`` and the ``fans`` at sharp corners are too.
        """
        trimmed, untrimmed = self._along_outline(tau)
        peak = _top_of_curves(trimmed)
        squares = np.abs(sampled(self._order, tau)) ** 2
        peak = np.max([peak, inside * self._inside(squares), fans * self._in_fans(squares)], axis=0)
        return np.sqrt(peak), np.sqrt(np.maximum(peak, untrimmed.max(axis=(1, 2))))

    def combined(self, sigma: HostArray, tau: HostArray) -> tuple[HostArray, HostArray]:
        """Return the largest normal stress and the largest von Mises stress."""
        normal = sampled(self._order, sigma) ** 2
        mises = normal + 3 * np.abs(sampled(self._order, tau)) ** 2
        normal_on_outline = (self._sides.on_side(self._sides.squares(sigma)) @ to_samples(self._order).T) ** 2
        mises_on_outline = normal_on_outline + 3 * self._along_outline(tau)[0]
        return (
            np.sqrt(np.maximum(normal.max(axis=(1, 2, 3)), _top_of_curves(normal_on_outline))),
            np.sqrt(np.max([self._inside(mises), self._in_fans(mises), _top_of_curves(mises_on_outline)], axis=0)),
        )
