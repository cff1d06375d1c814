"""Undo the symmetries: the mesh, the displacements and the end forces of the whole beam."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femsweep.engine.beam.prism import HELD_ENDS, MIRROR_SIGNS, Prism
from femsweep.engine.mesh.patches import merge
from femsweep.kernels.backend import HostArray

_REVERSED = [0, 3, 2, 1, 7, 6, 5, 4]


@dataclass(frozen=True)
class WholeFace:
    """Copy c of the part's node n is node ``numbers[c, n]``, whose displacements have ``signs[c]``."""

    points: HostArray
    elements: HostArray
    numbers: HostArray
    signs: HostArray

    def spread(self, values: HostArray) -> HostArray:
        """Displacements (part nodes, 3, ...) to (nodes, 3, ...)."""
        whole = np.zeros((len(self.points), *values.shape[1:]))
        for numbers, sign in zip(self.numbers, self.signs):
            whole[numbers] = values * sign.reshape(3, *[1] * (values.ndim - 2))
        return whole

    def total(self, forces: HostArray) -> HostArray:
        """Forces (part nodes, 3) to (nodes, 3): on an axis of symmetry, those of the copies add up."""
        whole = np.zeros((len(self.points), 3))
        np.add.at(whole, self.numbers, forces * self.signs[:, None])
        return whole


def whole_face(prism: Prism) -> WholeFace:
    """Elements run anticlockwise."""
    flips = [(x, y) for x in range(1 + prism.mirrors[0]) for y in range(1 + prism.mirrors[1])]
    copies = [(-1) ** x * prism.points.real + (-1) ** y * 1j * prism.points.imag for x, y in flips]
    points, numbers = merge(np.array(copies))
    elements = np.concatenate(numbers[:, prism.face.topology.elements])
    a, b, c, d = points[elements[:, :4]].T
    clockwise = (np.conj(c - a) * (d - b)).imag < 0
    elements[clockwise] = elements[clockwise][:, _REVERSED[: elements.shape[1]]]
    return WholeFace(
        points, elements, numbers, np.array([MIRROR_SIGNS[0] ** x * MIRROR_SIGNS[1] ** y for x, y in flips])
    )


@dataclass(frozen=True)
class WholeBeam:
    """In the user's units, with the nodes face by face and then the mid-slice nodes slice by slice.

    ``u`` (rows, slices + 1) is the prism's solution and ``forces`` (face nodes, 3) act on the end z = 0.
    With held ends, that end stays in place and the other moves by ``delta``.
    """

    prism: Prism
    face: WholeFace
    centre: complex
    size: float
    u: HostArray
    forces: HostArray
    delta: float

    @property
    def faces(self) -> int:
        return 2 * self.prism.slices + 1

    @cached_property
    def plane(self) -> HostArray:
        """The face nodes."""
        return self.face.points * self.size + self.centre

    @cached_property
    def _corners(self) -> HostArray:
        return np.unique(self.face.elements[:, : self.prism.brick.bubbles])

    @property
    def node_count(self) -> int:
        return self.faces * len(self.plane) + (self.faces - 1) * len(self._corners)

    @cached_property
    def nodes(self) -> HostArray:
        z = np.linspace(0, self.prism.length * self.size, self.faces)
        parts = [
            np.stack(np.broadcast_arrays(plane.real, plane.imag, levels[:, None]), axis=2).reshape(-1, 3)
            for plane, levels in ((self.plane, z), (self.plane[self._corners], (z[1:] + z[:-1]) / 2))
        ]
        return np.concatenate(parts)

    @cached_property
    def elements(self) -> HostArray:
        """In the node order of Abaqus and VTK."""
        n, quads, k = len(self.plane), self.face.elements, np.arange(self.faces - 1)[:, None, None]
        near, far = quads + k * n, quads + (k + 1) * n
        middle = np.searchsorted(self._corners, quads[:, : self.prism.brick.bubbles])
        middle = self.faces * n + middle + k * len(self._corners)
        bricks = np.concatenate([near[..., :4], far[..., :4], near[..., 4:], far[..., 4:], middle], axis=2)
        return bricks.reshape(-1, bricks.shape[2])

    @cached_property
    def supports(self) -> HostArray:
        """Face nodes: those held at each end, or three at mid-span that stop rigid motion."""
        if self.prism.ends == "clamped":
            return np.arange(len(self.plane))
        corners = np.unique(self.face.numbers[:, self.prism.nodes_at(self.prism.geometry.corners)])
        if self.prism.ends in HELD_ENDS:
            return corners
        first = self.plane[corners[0]]
        second = corners[np.abs(self.plane[corners].real - first.real).argmax()]
        third = np.abs(((self.plane[corners] - first) * np.conj(self.plane[second] - first)).imag).argmax()
        return np.array([corners[0], second, corners[third]])

    @cached_property
    def displacements(self) -> HostArray:
        """(nodes, 3)."""
        prism = self.prism
        faces = self.u[: prism.face_rows].reshape(len(prism.points), 3, -1)
        middle = (faces[..., 1:] + faces[..., :-1]) / 2
        middle[prism.bubble_nodes] += self.u[prism.face_rows :, :-1].reshape(-1, 3, prism.slices)
        near, between = (self.face.spread(part).transpose(2, 0, 1) for part in (faces, middle))
        between = between[:, self._corners]
        parts = near, near[-2::-1] * MIRROR_SIGNS[2], between, between[::-1] * MIRROR_SIGNS[2]
        u = np.concatenate([part.reshape(-1, 3) for part in parts])
        if prism.ends in HELD_ENDS:
            u[:, 1] += self.delta / 2
            return u
        # Turn and slide the beam until its three supports have not moved.
        held = prism.slices * len(self.plane) + self.supports
        shift, *turn = np.linalg.solve(np.column_stack([np.ones(3), self.nodes[held, :2]]), u[held, 2])
        u[:, 2] -= shift + self.nodes[:, :2] @ turn
        u[:, :2] += np.outer(self.nodes[:, 2] - prism.length * self.size / 2, turn)
        return u
