"""The perimeter and the plastic moduli, from the sides that bound each material: the twin of plastic.h."""

import numpy as np

from femsweep.engine.mesh.basis import gauss, interpolants
from femsweep.engine.mesh.plane import Topology
from femsweep.engine.section.peaks import sampled
from femsweep.kernels.backend import HostArray

_HALVINGS = 18


def _under(
    along: HostArray, across: HostArray, weight: HostArray, c: HostArray, step: int
) -> tuple[HostArray, HostArray]:
    """By Green's theorem: the weighted area in which ``along`` is under c, and its moment about that line."""
    depth, run = c[:, None, None] - along[..., ::step], np.diff(across[..., ::step])
    low, high = np.minimum(depth[..., :-1], depth[..., 1:]), np.maximum(depth[..., :-1], depth[..., 1:])
    cut, u, v = (low < 0) & (high > 0), np.maximum(low, 0), np.maximum(high, 0)
    run = weight[..., None] * np.where(cut, run * high / np.where(cut, high - low, 1), run)
    return (run * (u + v)).sum(axis=(1, 2)) / 2, (run * (u * u + u * v + v * v)).sum(axis=(1, 2)) / 6


def outline_values(topology: Topology, z: HostArray, e: HostArray, area: HostArray) -> dict[str, HostArray]:
    """z (batch, elements, points) is from the centroid, and e (batch, elements) is the weight on E."""
    order, (element, side) = topology.basis.order, np.nonzero(topology.bounding)
    grid, points = sampled(order, z[:, element]), gauss(order + 1)[0]
    chains = np.stack([grid[..., 0], grid[..., -1, :], grid[..., ::-1, -1], grid[..., 0, ::-1]], axis=2)
    chains = chains[:, np.arange(len(side)), side]
    square, slope = (
        z[:, element].reshape(len(z), -1, order + 1, order + 1),
        interpolants(points, points[:1], 1)[0],
    )
    weight = e[:, element] * np.sign((np.conj(square[..., 0] @ slope) * (square[..., 0, :] @ slope)).imag)
    fine, coarse = (
        np.abs(np.diff(chains[..., ::step])).sum(axis=2) @ topology.surface[element, side] for step in (1, 2)
    )
    values = {"perimeter": topology.copies * (4 * fine - coarse) / 3}
    views = {"Wpl_y": (chains.real, -chains.imag), "Wpl_x": (chains.imag, chains.real)}
    for (name, (along, across)), mirrored in zip(views.items(), topology.mirrors):
        low, high = along.min(axis=(1, 2)), along.max(axis=(1, 2))
        for _ in range(0 if mirrored else _HALVINGS):
            middle = (low + high) / 2
            short = topology.copies * _under(along, across, weight, middle, 2)[0] < area / 2
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        c = (low + high) / 2 * (not mirrored)
        fine, coarse = (_under(along, across, weight, c, step)[1] for step in (1, 2))
        below = topology.copies * (4 * fine - coarse) / 3
        values[name] = below if mirrored else 2 * below - c * area
    return values
