"""Interpolation from a coarse prism to a fine one whose face mesh subdivides it."""

from typing import Any

import numpy as np
from scipy import sparse

from femsweep.engine.beam.prism import Prism
from femsweep.engine.mesh.basis import QUAD4
from femsweep.kernels.backend import HostArray


def _locate(edges: HostArray, places: HostArray) -> tuple[HostArray, HostArray]:
    """The cell that each row of places lies in, and their coordinates in it."""
    cell = np.searchsorted(edges, places.mean(axis=1)) - 1
    return cell, (places - edges[cell, None]) / np.diff(edges)[cell, None]


def _in_plane(fine: Prism, coarse: Prism) -> tuple[Any, Any]:
    """The coarse face functions, and the coarse mid-slice functions, at the fine face's nodes."""
    parents, places, offset = [], [], 0
    for own, parent in zip(fine.patches, coarse.patches):
        u, v = own.coordinates(fine.brick.face)
        (i, xi), (j, eta) = _locate(parent.along, u), _locate(parent.across, v)
        parents.append(offset + i * (len(parent.across) - 1) + j)
        places.append(np.stack([xi, eta], axis=2))
        offset += (len(parent.along) - 1) * (len(parent.across) - 1)
    elements = fine.face.topology.elements
    _, first = np.unique(elements, return_index=True)
    where = np.concatenate(places).reshape(-1, 2)[first]
    nodes = coarse.face.topology.elements[np.concatenate(parents)[first // elements.shape[1]]]

    def matrix(values: HostArray, columns: HostArray) -> Any:
        rows = np.repeat(np.arange(len(values)), values.shape[1])
        return sparse.csr_array((values.ravel(), (rows, columns.ravel())), shape=(len(values), len(coarse.points)))

    corners = matrix(QUAD4.values(where), nodes[:, :4])[:, coarse.bubble_nodes]
    return matrix(fine.brick.face.values(where), nodes), corners


def _along(places: HostArray, slices: int) -> tuple[Any, Any]:
    """The coarse linear and bubble functions at ``places``, which run from 0 to 1."""
    cell = np.minimum((places * slices + 1e-9).astype(int), slices - 1)
    z, row, shape = places * slices - cell, np.arange(len(places)), (len(places), slices + 1)
    linear = sparse.csr_array((np.r_[1 - z, z], (np.r_[row, row], np.r_[cell, cell + 1])), shape=shape)
    return linear, sparse.csr_array((4 * z * (1 - z), (row, cell)), shape=shape)


def _product(plane: Any, along: Any) -> Any:
    factors = [sparse.csr_array(sparse.kron(plane, sparse.eye_array(3))), sparse.csr_array(along)]
    for factor in factors:
        factor.data[np.abs(factor.data) < 1e-12] = 0
        factor.eliminate_zeros()
        factor.indices, factor.indptr = factor.indices.astype(np.int32), factor.indptr.astype(np.int32)
    return sparse.kron(*factors, format="csr")


def prolongation(fine: Prism, coarse: Prism) -> Any:
    """The sparse matrix from the coarse u, flattened, to the fine one. The slices need not be nested."""
    planes = _in_plane(fine, coarse)
    faces = np.arange(fine.slices + 1) / fine.slices
    following = np.minimum(faces + 1 / fine.slices, 1)
    near, middle, far = (_along(z, coarse.slices) for z in (faces, (faces + following) / 2, following))
    if not fine.brick.bubbles:
        return _product(planes[0], near[0])
    on_faces = [_product(plane, z) for plane, z in zip(planes, near)]
    between = [_product(p[fine.bubble_nodes], m - (a + b) / 2) for p, a, m, b in zip(planes, near, middle, far)]
    return sparse.vstack([sparse.hstack(on_faces), sparse.hstack(between)], format="csr")
