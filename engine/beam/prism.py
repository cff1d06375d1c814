"""The meshed beam: one slice, repeated from the end to mid-span.

Every load case is antisymmetric about mid-span, so half the length is enough, and the section's own symmetries
take out more. Lengths are in units of the section's size, and G = 1. The unknowns are u (1, rows, slices + 1):
column c has the three displacements of each node of face c, then those of the mid-slice nodes of slice c.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femsweep.engine.beam.bricks import Brick
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.patches import Patch, patch_mesh
from femsweep.engine.mesh.plane import Mesh
from femsweep.engine.solver.operator import Connectivity, RepeatedOperator
from femsweep.kernels.backend import Array, Backend, HostArray
from femsweep.kernels.lanes.section import Inputs

_STOCKY = 15  # the length, over the smaller side, up to which round-off is far below any other error
HELD_ENDS = ("clamped", "corner-pins")
# The signs of (ux, uy, uz) in the mirror images of a beam under a force along y: in x, in y, and in z.
MIRROR_SIGNS = np.array([[-1, 1, 1], [-1, 1, -1], [-1, -1, 1]])


def rows_of(nodes: HostArray) -> HostArray:
    """The three rows of each node, side by side."""
    return np.reshape(3 * nodes[..., None] + np.arange(3), (*nodes.shape[:-1], -1))


@dataclass(frozen=True)
class Prism:
    geometry: Geometry
    mirrors: tuple[bool, bool]
    patches: list[Patch]
    brick: Brick
    length: float
    slices: int
    ends: str
    inputs: Inputs  # of the section, for the materials' weights
    nu: HostArray  # of each material
    backend: Backend
    zoom: float = 1.0  # changes nothing but the round-off in the element matrices

    @cached_property
    def face(self) -> Mesh:
        return patch_mesh(self.geometry, self.patches, self.brick.face, self.mirrors)

    @property
    def points(self) -> HostArray:
        points: HostArray = self.face.points[0]
        return points

    @property
    def dz(self) -> float:
        return self.length / (2 * self.slices)

    @cached_property
    def widest_element(self) -> float:
        """The largest width among the face's elements, each measured in its shorter direction."""
        corners = self.points[self.face.topology.elements[:, :4]]
        sides = np.abs(corners - np.roll(corners, 1, axis=1))
        return float(np.minimum(sides[:, 0] + sides[:, 2], sides[:, 1] + sides[:, 3]).max() / 2)

    @cached_property
    def bubble_nodes(self) -> HostArray:
        """The face nodes that have a mid-slice node behind them."""
        return np.unique(self.face.topology.elements[:, : self.brick.bubbles])

    @property
    def face_rows(self) -> int:
        return 3 * len(self.points)

    @property
    def rows(self) -> int:
        return self.face_rows + 3 * len(self.bubble_nodes)

    @cached_property
    def element_rows(self) -> tuple[HostArray, HostArray]:
        """Each element's rows among those of a face, and among those of the mid-slice nodes."""
        elements = self.face.topology.elements
        bubbles = np.searchsorted(self.bubble_nodes, elements[:, : self.brick.bubbles])
        return rows_of(elements), rows_of(bubbles) if self.brick.bubbles else bubbles

    @cached_property
    def xyz(self) -> HostArray:
        return self.brick.coordinates(self.points[self.face.topology.elements], self.dz)

    @cached_property
    def weights(self) -> HostArray:
        """Each element's on E and on G."""
        return np.asarray(self.inputs.weights[0, self.face.topology.material])

    @cached_property
    def stiffness(self) -> tuple[Array, Array]:
        """The element matrices, and the map to the amplitudes of the shape functions, both for our unknowns."""
        materials = self.nu[self.face.topology.material], self.weights[:, 1]
        matrices, amplitudes = self.brick.stiffness(self.xyz * self.zoom, *materials, self.backend)
        change = self.backend.upload(self.brick.hierarchy)
        return change.T @ matrices @ (change / self.zoom), amplitudes @ change

    @cached_property
    def operator(self) -> RepeatedOperator:
        face, bubbles = self.element_rows
        rows = np.concatenate([face, self.rows + face, self.face_rows + bubbles], axis=1)
        connectivity = Connectivity(rows, self.rows + self.face_rows, self.backend)
        return RepeatedOperator(self.stiffness[0][None], connectivity, periodic=False)

    def nodes_at(self, places: tuple[complex, ...]) -> HostArray:
        nodes: HostArray = np.abs(self.points - np.array(places)[:, None]).argmin(axis=1)
        return nodes

    @cached_property
    def symmetry(self) -> HostArray:
        """The rows that the section's symmetry holds at zero in every slice."""
        held: Any = (self.face.topology.on_axis[:, :, None] & (MIRROR_SIGNS[:2, None] < 0)).any(axis=0)
        return np.concatenate([held, held[self.bubble_nodes]]).ravel()

    @cached_property
    def free(self) -> HostArray:
        """On the host, in the shape of u."""
        free = np.repeat(~self.symmetry[:, None], self.slices + 1, axis=1)
        free[self.face_rows :, -1] = False  # there is no slice past mid-span
        face = free[: self.face_rows].reshape(len(self.points), 3, -1)
        face[:, :2, -1] = False
        corners = self.nodes_at(self.geometry.corners)
        if self.ends in HELD_ENDS:
            face[slice(None) if self.ends == "clamped" else corners, :, 0] = False
        else:  # the fewest supports that stop the rigid motions left over, so they carry no load
            face[corners[: 1 if self.mirrors[1] else 3], 2, -1] = False
        return free[None]

    @cached_property
    def mask(self) -> Array:
        return self.backend.upload(self.free)

    def forces(self, u: Array) -> Array:
        """K u, with each element of a slender beam moved back to where its first node started.

        Round-off in K ties every node to the ground by a faint spring, which such a beam bends far enough to feel.
        """
        if not self.slender:
            return self.operator(u)
        return self.operator(u, self._from_first_node)

    @property
    def slender(self) -> bool:
        return bool(self.length > _STOCKY * min(self.geometry.width, self.geometry.height))

    def _from_first_node(self, local: Array) -> Array:
        faces = local[:, :, : 2 * self.element_rows[0].shape[1]]  # the other unknowns are differences already
        for axis in range(3):
            faces[:, :, axis::3] -= faces[:, :, axis : axis + 1].copy()
        return local

    def apply(self, u: Array) -> Array:
        """K u, on the free unknowns."""
        forces = self.operator(u)
        forces *= self.mask
        return forces
