import meshio
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import femsweep
from femsweep.engine.shell.barrel import ENDS, Barrel
from femsweep.engine.shell.mitc4 import shell_strains
from femsweep.engine.shell.uniform import meridian_strains, mesh_counts
from tests.calculix import run_calculix
from tests.geometries import random_shell
from tests.section.test_accuracy import SCALE


def solve(**case):
    return femsweep.solve("shell", "cylinder", backend="cpu", **case)


def test_element_has_exactly_six_zero_energy_modes():
    barrel = Barrel(0.7, 0.05, 1, 0.3, "free", 2)
    strains = meridian_strains(barrel, np.array([0.1, 0.4]), 0.3)[0]
    sizes = np.linalg.svd(strains, compute_uv=False)
    assert sizes[13] > 1e-4 and sizes[14] < 1e-14


def test_element_holds_constant_strain_and_curvature_when_distorted():
    points = np.array([[0, 0, 0], [2, 0.3, 0], [1.7, 1.2, 0], [0.2, 1, 0]])
    x, y, _ = points.T
    u = np.column_stack([x + 2 * y, 3 * y, -(4 * x * x + 5 * y * y + 6 * x * y) / 2, 4 * x + 3 * y, 5 * y + 3 * x])
    axes = np.broadcast_to(np.eye(3)[[0, 1, 2, 0, 1]], (1, 4, 5, 3))
    strains = (shell_strains(points[None], axes[:, :, 2], axes, np.eye(8))[0] @ u.ravel()).reshape(4, 8)
    area = np.cross(points[2] - points[0], points[3] - points[1])[2] / 2
    for part, invariant in ((strains[:, :3], 1 + 9 + 2), (strains[:, 3:6], 16 + 25 + 18)):
        assert (part**2 @ [1, 1, 0.5]).sum() == pytest.approx(area * invariant)
    assert np.abs(strains[:, 6:]).max() < 1e-14  # no shear locking


@pytest.mark.parametrize("loads", [1, 2, 3, 13, 30])
@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.witness("shell cylinder", "w", "wEt_P", "waves", "dofs")
def test_equals_a_direct_solve_of_the_whole_assembled_shell(ends, loads):
    """No symmetry and no FFT: every element of the whole shell, and rigid motion held by multipliers."""
    loads = 4 if (ends, loads) == ("free", 1) else loads
    barrel = Barrel(-0.2 if loads == 3 else 0.2, 0.02, 3, 0.3, ends, loads)
    along, ring = mesh_counts(barrel, 0.25)
    s = np.linspace(-barrel.arc, barrel.arc, 2 * along + 1)
    strains = meridian_strains(barrel, s, 2 * np.pi / ring)
    node = np.arange(len(s) * ring).reshape(len(s), ring)
    beside = np.roll(node, -1, axis=1)
    rows = (5 * np.stack([node[:-1], node[1:], beside[1:], beside[:-1]], axis=2)[..., None] + np.arange(5)).reshape(
        -1, ring, 20
    )
    values, i, j = np.broadcast_arrays(
        (strains.transpose(0, 2, 1) @ strains)[:, None], rows[..., None], rows[..., None, :]
    )
    stiffness = sparse.csr_array((values.ravel(), (i.ravel(), j.ravel())))
    held, force = np.zeros((2, len(s), ring, 5))
    held[np.ix_([0, -1], range(ring), ENDS[ends])] = 1
    force[along, :: ring // loads, 0] = -1
    rigid, theta = np.zeros((6, len(s), ring, 5)), 2 * np.pi * np.arange(ring) / ring
    for k, (component, wave) in enumerate((c, w) for c in (2, 1) for w in (1, np.cos(theta), np.sin(theta))):
        rigid[k, along, :, component] = wave
    free = ~held.ravel().astype(bool)
    ties = sparse.csr_array(rigid.reshape(6, -1)[: {"free": 6, "diaphragm": 1}.get(ends, 0), free])
    system = sparse.block_array([[stiffness[free][:, free], ties.T], [ties, None]], format="csc")
    u = np.zeros(force.size)
    u[free] = spsolve(system, np.r_[force.ravel()[free], np.zeros(ties.shape[0])])[: free.sum()]
    case = {"a2": 1, "k1": barrel.k1, "t": 0.02, "L": 3, "E": 1, "ends": ends, "loads": loads, "mesh_size": 0.25}
    inward = -u.reshape(len(s), ring, 5)[along, :, 0]
    harmonics = np.arange(ring // 2 + 1)
    terms = np.cos(np.outer(harmonics, theta)) @ inward * np.where(harmonics % (ring // 2), 2, 1)
    for preconditioner in ("auto", "direct", "jacobi"):
        found = solve(**case, preconditioner=preconditioner)
        assert found["w"] == pytest.approx(u @ force.ravel() / loads, rel=1e-8) and found["dofs"] == force.size
        assert found["wEt_P"] == pytest.approx(0.02 * inward[0], rel=1e-8) and found["waves"] == terms.argmax()


@pytest.mark.needs("ccx")
@pytest.mark.parametrize(
    ("ends", "k1", "loads"), [("hinged", 0, 2), ("diaphragm", 5e-4, 1), ("clamped", -5e-4, 2), ("free", 5e-4, 3)]
)
@pytest.mark.witness("shell cylinder", "w")
def test_calculix_agrees_on_our_deck(ends, k1, loads, tmp_path):
    result = solve(a2=300, t=6, L=600, k1=k1, ends=ends, loads=loads, mesh_size=15)
    result.write_inp("shell.inp")
    result.write_vtk("shell.vtu")
    nodes, moved = run_calculix(tmp_path / "shell.inp")["displacements", "LOADS"]
    print(f"{ends}: {-moved[0, 0] / result['w'] - 1:+.2%}")
    assert -moved[0, 0] == pytest.approx(result["w"], rel=0.03)
    assert np.abs(meshio.read("shell.vtu").point_data["displacement"][nodes] - moved).max() < 0.03 * result["w"]


@pytest.mark.witness("shell cylinder", "error")
def test_default_is_within_its_tolerance_and_its_error_is_honest():
    rng, rows = np.random.default_rng(5), []
    for _ in range(60 * SCALE):
        case = random_shell(rng)
        found = solve(**case)
        rows.append((abs(found["w"] / solve(**case, tol=1e-5)["w"] - 1), found["error"]))
    true, estimate = np.array(rows).T
    print(f"{len(rows)} cases: worst {true.max():.1e}, honest {np.mean(true < 2 * estimate):.1%}")
    assert true.max() < 3e-3 and estimate.max() <= 3e-3 and np.mean(true < 2 * estimate) >= 0.95


@pytest.mark.parametrize(
    "case",
    [
        {"t": 1e-3, "k1": 0.3, "ends": "hinged"},
        {"t": 1e-3, "k1": -0.3, "ends": "clamped", "loads": 3},
        {"t": 1e-4, "k1": 0, "ends": "free"},
        {"t": 1e-4, "k1": 0, "ends": "diaphragm"},
    ],
)
def test_the_four_node_mesh_converges_to_the_default_without_locking(case):
    """Two different elements. These shells are thin, so a point load and a patch hardly differ."""
    size = 0.004 if case["t"] > 5e-4 else 0.0025
    coarse, fine = (solve(a2=1, L=1.5, **case, mesh_size=size * k)["w"] for k in (2, 1))
    assert fine + (fine - coarse) / 3 == pytest.approx(solve(a2=1, L=1.5, **case)["w"], rel=3e-3)


@pytest.mark.parametrize("mode", [{}, {"mesh_size": 100}])
def test_w_is_smooth_through_zero_curvature(mode):
    def w(k1):
        return solve(a2=1000, t=0.1, L=20000, k1=k1, **mode)["w"]

    straight = w(0)
    assert [w(-1e-25), w(1e-25)] == pytest.approx([straight] * 2, rel=1e-11)
    slopes = [(w(k1) - straight) / k1 for k1 in (-1e-10, -1e-13, 1e-13, 1e-10)]
    assert slopes == pytest.approx([slopes[0]] * 4, rel=2e-3) and slopes[0] < 0


def test_a_free_ring_bends_as_a_curved_beam():
    found = solve(a2=1000, t=1, L=50, nu=0, ends="free", E=1)
    assert found["w"] == pytest.approx((np.pi / 8 - 1 / np.pi) * 1000**3 / (50 / 12), rel=1e-3) and found["waves"] == 2


def test_curvatures_radii_and_units_are_interchangeable():
    mm = solve(a2=1000, a1=50000, t=10, L=8000)
    m = solve(k2=1, k1=0.02, t=0.01, L=8, E=2.1e11)
    assert 1000 * m["w"] == pytest.approx(mm["w"], rel=1e-9) and m["waves"] == mm["waves"] == 4


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        ({"ends": "free", "loads": 1}, "cannot balance"),
        ({"a1": -900}, "cannot span"),
        ({"a1": 1100}, "waist closes"),
        ({"t": 400}, "no shell"),
        ({"patch": 3000}, "patch"),
        ({"loads": 2.5}, "loads must be a whole number"),
        ({"k2": 0.01}, "k2 or a2, not both"),
        ({"mesh_size": 1e-4}, "Use mesh_size="),
    ],
)
def test_refusals_give_the_reason(case, reason):
    with pytest.raises(femsweep.InputError, match=reason):
        solve(**{"a2": 300, "t": 3, "L": 2000} | case)
