"""What acts on the end z = 0, for a unit shear force or a unit movement of one end against the other."""

import numpy as np

from femsweep.engine.beam.prism import Prism
from femsweep.engine.section.saint_venant import bending_slopes, solve_mesh
from femsweep.kernels.backend import HostArray
from femsweep.kernels.lanes.section import Detail


def end_forces(prism: Prism, areas: HostArray) -> HostArray:
    """(face nodes, 3): a force of -1 along y, and the moment L/2 that leaves mid-span without one."""
    return _traction(prism, areas) if prism.ends == "traction" else _corner_loads(prism)


def _traction(prism: Prism, areas: HostArray) -> HostArray:
    """The Saint-Venant stresses, solved on the face's own mesh so that they balance to round-off."""
    topology = prism.face.topology
    found = solve_mesh(prism.face, prism.inputs, Detail.FIELDS)
    shapes = topology.basis.values(topology.basis.quadrature[0])
    where = prism.points[topology.elements] @ shapes.T - (found["xc"] + 1j * found["yc"])
    bending = (where * np.conj(bending_slopes(found["Ix"], found["Iy"], found["Ixy"])[0])).real * prism.length / 2
    bending *= prism.weights[:, :1]
    forces = np.zeros((topology.nodes, 3))
    for k, traction in enumerate((-found["tau"][0].real, -found["tau"][0].imag, bending)):
        np.add.at(forces[:, k], topology.elements, (traction * areas) @ shapes)
    return forces


def _corner_loads(prism: Prism) -> HostArray:
    """Equal shares of the force, and axial forces that vary linearly over the corners."""
    nodes = prism.nodes_at(tuple(z for z in (*prism.geometry.corners, prism.geometry.inner_corner) if z == z))
    topology, points = prism.face.topology, prism.points[nodes]
    share = 0.5 ** topology.on_axis[:, nodes].sum(axis=0)  # of a corner that lies on an axis
    # Only the terms that the symmetries allow, y first.
    terms = np.array([points.imag, np.ones(len(nodes)), points.real][: 1 if prism.mirrors[1] else 3 - prism.mirrors[0]])
    moments = np.eye(len(terms))[0] * prism.length / 2
    forces = np.zeros((topology.nodes, 3))
    forces[nodes, 1] = -share / (topology.copies * share.sum())
    forces[nodes, 2] = share * (np.linalg.solve(topology.copies * (terms * share) @ terms.T, moments) @ terms)
    return forces


def sway(prism: Prism) -> HostArray:
    """A displacement that meets the held ends: uy from -1/2 at the end to 0 at mid-span."""
    u = np.zeros(prism.free.shape)
    u[0, 1 : prism.face_rows : 3] = np.linspace(-0.5, 0, prism.slices + 1)
    return u
