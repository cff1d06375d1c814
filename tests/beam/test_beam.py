import tracemalloc

import meshio
import numpy as np
import pytest

import femsweep
from femsweep.engine.registry import get_model
from femsweep.engine.shapes import SHAPES
from tests.calculix import run_calculix
from tests.geometries import random_section
from tests.section.test_accuracy import SCALE

CHANNEL = {"h": 180, "b": 70, "t": 8, "L": 750}
ENDS = ("traction", "corner-loads", "corner-pins", "clamped")
pytestmark = pytest.mark.filterwarnings("ignore::femsweep.AccuracyWarning")


def solve(shape, **case):
    return femsweep.solve("beam", shape, backend="cpu", **case)


@pytest.mark.witness("beam", "GAs", "GAs_chord", "xs")
@pytest.mark.parametrize("shape", SHAPES)
def test_saint_venant_tractions_give_the_section_model(shape):
    rng = np.random.default_rng(11)
    for _ in range(SCALE):
        case = random_section(shape, rng, thinnest=0.01, limits=False) | {"V": 500}
        beam, section = (
            solve(shape, **case, L=rng.uniform(300, 2000)),
            femsweep.solve("section", shape, backend="cpu", **case),
        )
        print(shape, *(f"{n} {abs(beam[n] / section[n] - 1):.1e}" for n in ("GAs", "GAs_chord", "tau_mid")))
        for name, tolerance in (("GAs", 3e-3), ("GAs_chord", 3e-3), ("tau_mid", 5e-3), ("tau_outer", 1e-2)):
            assert beam[name] == pytest.approx(section[name], rel=tolerance, nan_ok=True), (name, case)
        assert beam["xs"] == pytest.approx(section["xs"], abs=0.05) and beam["V"] == 500
        assert beam["disturbed_length"] < 5


@pytest.mark.parametrize(
    ("shape", "case", "sizes"), [("channel", CHANNEL, (8, 4)), ("rectangle", {"h": 100, "b": 60, "L": 200}, (10, 5))]
)
def test_clamped_default_mesh_is_converged(shape, case, sizes):
    coarse, fine = (solve(shape, **case, ends="clamped", delta=1, mesh_size=size)["V"] for size in sizes)
    default = solve(shape, **case, ends="clamped", delta=1)["V"]
    # The limit lies between the finer value and its first-order extrapolation.
    print(f"{shape}: {default / fine - 1:.2%} to {default / (2 * fine - coarse) - 1:.2%}")
    assert default == pytest.approx(fine, rel=5e-3) and default == pytest.approx(2 * fine - coarse, rel=5e-3)


@pytest.mark.witness("beam", "V", "delta")
def test_a_slender_clamped_beam_follows_timoshenko():
    section = femsweep.solve("section", "box", backend="cpu", h=100, b=60, t=5)
    flexibility = 5000**3 / (12 * 210000 * section["Ix"]) + 5000 / section["GAs"]
    beam = solve("box", h=100, b=60, t=5, L=5000, ends="clamped", V=100)
    assert beam["delta"] == pytest.approx(100 * flexibility, rel=5e-3)
    assert sum(r["Fy"] for r in beam["reactions"]) == pytest.approx(-100)
    assert sum(r["Fz"] * r["y"] for r in beam["reactions"]) == pytest.approx(100 * 5000 / 2)


@pytest.mark.witness("beam", "iterations", "residual")
@pytest.mark.parametrize("slices", [1, 2, 5, 11])
@pytest.mark.parametrize("element", ["hex20", "hex8"])
def test_every_preconditioner_gives_the_direct_solution(element, slices):
    for shape, ends in (
        ("angle", "corner-loads"),
        ("channel", "corner-pins"),
        ("tee", "clamped"),
        ("ellipse", "traction"),
    ):
        case = {"h": 100, "b": 60, "t": 15, "L": 40 * slices, "mesh_size": 20, "ends": ends, "element": element}
        case.pop("t" if shape == "ellipse" else "", None)
        direct = solve(shape, **case, preconditioner="direct")
        for kind in ("doubling", "multigrid", *(["jacobi"] if slices == 2 else [])):
            found = solve(shape, **case, preconditioner=kind)
            assert found["profile"]["GAs"] == pytest.approx(direct["profile"]["GAs"], rel=1e-5)
            assert kind != "doubling" or found["iterations"] == 1
            assert found["residual"] < 1e-7 and (kind != "jacobi" or found["iterations"] > 10)


@pytest.mark.parametrize("t", [1, 2, 8, 20])
def test_multigrid_iterations_stay_bounded_in_thin_walls(t):
    case = CHANNEL | {"t": t, "ends": "corner-pins", "mesh_size": 10}
    assert solve("channel", **case, preconditioner="multigrid")["iterations"] <= 50


@pytest.mark.needs("ccx")
@pytest.mark.witness("beam", "dofs")
@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize(
    ("shape", "case"),
    [
        ("channel", {"h": 180, "b": 70, "t": 8}),
        (
            "channel",
            {"h": 180, "b": 70, "t": 8, "element": "hex8"},
        ),  # on rectangles; elsewhere C3D8I is another element
        ("box", {"h": 100, "b": 60, "t": 8, "r": 5}),
        ("angle", {"h": 100, "b": 60, "t": 8, "r": 14}),
        ("ellipse", {"h": 60, "b": 100}),
        ("triangle", {"h": 60, "b": 80}),
    ],
)
def test_calculix_gives_the_same_on_our_deck(shape, case, ends, tmp_path):
    result = solve(shape, **case, L=300, mesh_size=25, ends=ends, V=1000)
    result.write_inp("beam.inp")
    result.write_vtk("beam.vtu")
    theirs, mesh = run_calculix(tmp_path / "beam.inp"), meshio.read("beam.vtu")
    nodes, moved = map(np.concatenate, zip(*(theirs["displacements", name] for name in ("END0", "MID", "END1"))))
    assert np.abs(mesh.point_data["displacement"][nodes] - moved).max() < 1e-5 * np.abs(moved).max()
    nodes, forces = theirs["forces", "END0"]
    ours = np.array([list(reaction.values()) for reaction in result["reactions"]])
    rows = np.linalg.norm(mesh.points[nodes, :2] - ours[:, None, :2], axis=2).argmin(axis=1)
    assert np.abs(forces[rows] - ours[:, 2:]).max() < 1e-5 * np.abs(forces).max()
    assert 3 * len(mesh.points) == result["dofs"]


def test_point_supports_warn_because_they_do_not_converge():
    with pytest.warns(femsweep.AccuracyWarning, match="singular"):
        coarse, fine = (solve("channel", **CHANNEL, ends="corner-pins", delta=10, mesh_size=s)["V"] for s in (20, 10))
    assert fine < 0.85 * coarse


def test_a_model_too_large_is_refused_with_a_size_that_fits(monkeypatch):
    monkeypatch.setattr("femsweep.engine.limits.host_memory", lambda: 150e6)
    tracemalloc.start()
    with pytest.raises(femsweep.InputError, match="Use mesh_size=") as refusal:
        solve("channel", **CHANNEL, mesh_size=1e-6)
    assert tracemalloc.get_traced_memory()[1] < 20e6
    size = float(str(refusal.value).rpartition("=")[2].split()[0])
    solve("channel", **CHANNEL, mesh_size=size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    model = get_model("beam")
    assert peak < model.memory("channel", model.case("channel", CHANNEL | {"mesh_size": size})) < 150e6


def test_delta_needs_a_held_end():
    with pytest.raises(femsweep.InputError, match="ends=traction has none"):
        solve("channel", **CHANNEL, delta=1)
    with pytest.raises(femsweep.InputError, match="V or delta, not both"):
        solve("channel", **CHANNEL, delta=1, V=1, ends="clamped")


@pytest.mark.parametrize(
    ("shape", "case"),
    [
        ("rectangle", {"h": 10, "b": 10, "mesh_size": 10, "L": 9990}),
        ("rectangle", {"h": 1, "b": 10, "mesh_size": 5, "L": 3000}),
        ("channel", {"h": 100, "b": 50, "t": 2, "mesh_size": 50, "L": 99900}),
    ],
)
def test_a_very_slender_beam_is_right_or_refused(shape, case):
    short = femsweep.solve("beam", shape, backend="cpu", **case | {"L": 100 * case["mesh_size"]})
    try:
        long = femsweep.solve("beam", shape, backend="cpu", **case)
    except femsweep.SolveError as error:
        assert "too slender" in str(error) and case["L"] != 9990
    else:
        assert long["GAs_chord"] == pytest.approx(short["GAs_chord"], rel=1e-3)
        assert long["disturbed_length"] <= short["disturbed_length"]


def test_a_negative_chord_stiffness_does_not_stop_the_default_mesh():
    found = femsweep.solve("beam", "rectangle", backend="cpu", h=20, b=40, L=400, nu=-0.5)
    assert found["GAs"] == pytest.approx(6.450e7, rel=1e-3)
