"""Identities that both solid elements must satisfy."""

import numpy as np
import pytest

import femsweep
from femsweep.engine.beam.bricks import BRICKS
from femsweep.engine.mesh.patches import merge
from femsweep.kernels.backend import CPU
from femsweep.studies.published import closed_forms

pytestmark = pytest.mark.parametrize("element", BRICKS)


def distorted_block(brick, rng):
    """2 x 2 x 2 elements in the unit cube, with every inner node moved: nodes, elements, which are inner."""
    faces = np.array([(brick.face.nodes @ [1, 1j] + complex(i, j)) / 2 for i in (0, 1) for j in (0, 1)])
    xyz = np.concatenate([brick.coordinates(faces, 0.5) + np.array([0, 0, z]) for z in (0, 0.5)])
    _, elements = merge(xyz[..., 0] + 10 * xyz[..., 2] + 1j * xyz[..., 1])
    nodes = np.zeros((elements.max() + 1, 3))
    nodes[elements] = xyz
    inner = ((nodes > 0) & (nodes < 1)).all(axis=1)
    return nodes + inner[:, None] * rng.uniform(-0.06, 0.06, nodes.shape), elements, inner


def test_patch_test(element):
    brick, rng = BRICKS[element], np.random.default_rng(0)
    nodes, elements, inner = distorted_block(brick, rng)
    rows = (3 * elements[..., None] + np.arange(3)).reshape(8, -1)
    stiffness = np.zeros((nodes.size, nodes.size))
    np.add.at(stiffness, (rows[:, :, None], rows[:, None, :]), brick.stiffness(nodes[elements], 0.3, 1.0, CPU)[0])
    gradient = rng.random((3, 3))
    exact, free = (nodes @ gradient.T).ravel(), np.repeat(inner, 3)
    solved = np.linalg.solve(stiffness[free][:, free], -stiffness[free][:, ~free] @ exact[~free])
    np.testing.assert_allclose(solved, exact[free], atol=1e-12)
    strain = (gradient + gradient.T) / 2
    assert exact @ stiffness @ exact == pytest.approx(1.5 * np.trace(strain) ** 2 + 2 * (strain**2).sum(), rel=1e-12)


def test_exactly_six_zero_energy_modes(element):
    nodes, elements, _ = distorted_block(BRICKS[element], np.random.default_rng(1))
    energies = np.linalg.eigvalsh(BRICKS[element].stiffness(nodes[elements], 0.3, 1.0, CPU)[0])
    assert (np.abs(energies[:, :6]) < 1e-13).all() and (energies[:, 6] > 1e-3).all()


def test_converges_at_its_theoretical_order(element):
    """The error in energy goes as h^(2p)."""
    exact = closed_forms.rectangle(1, 1, 0.3)["GAs"]
    results = [
        femsweep.solve("beam", "rectangle", backend="cpu", h=1, b=1, L=4, E=2.6, element=element, mesh_size=size)
        for size in (1 / 8, 1 / 16)
    ]
    order = np.log2((results[0]["GAs"] - exact) / (results[1]["GAs"] - exact))
    print(f"{element}: order {order:.2f}")
    assert order == pytest.approx({"hex20": 4, "hex8": 2}[element], abs=0.25)
