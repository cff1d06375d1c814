"""Far from its ends, a beam has the stresses of its section. Where its mesh cannot give them, it says so."""

import numpy as np
import pytest

import femsweep
from femsweep.engine.beam import meshing
from tests.section.filleted import filleted, typed
from tests.section.test_accuracy import SCALE

pytestmark = pytest.mark.filterwarnings("error::femsweep.AccuracyWarning")
LIMITS = {"von_mises": 1e-2, "tau_mid": 5e-3, "tau_outer": 1e-2, "tau_inner": 1e-2, "GAs": 3e-3}
ANGLE = {"h": 100, "b": 235, "t": 8, "r": 12}


def against_section(shape, sizes, **beam):
    """Check the beam against its section, and return its differences in the order of LIMITS."""
    solid = femsweep.solve("beam", shape, backend="cpu", **sizes, **beam)
    section = femsweep.solve("section", shape, backend="cpu", **sizes)
    differences = {name: abs(solid[name] / section[name] - 1) for name in LIMITS}
    assert all(differences[name] < limit for name, limit in LIMITS.items()), (shape, sizes, differences)
    assert solid["singular"] == section["singular"]
    return list(differences.values())


@pytest.mark.witness("beam", "von_mises", "tau_mid", "tau_outer", "tau_inner", "GAs", "singular")
def test_filleted_beams_have_the_stresses_of_their_sections():
    found = []
    for seed in range(1002, 1002 + 4 * SCALE):
        kind, sizes, _ = filleted(seed)
        shape, given = ("polygon", typed(kind, **sizes)) if seed % 2 else (kind, sizes)
        found.append(against_section(shape, given, L=1000))
    print(f"{len(found)} beams:", dict(zip(LIMITS, np.max(found, axis=0).round(4).tolist())))


@pytest.mark.parametrize(
    ("shape", "sizes"), [("angle", ANGLE), ("polygon", {"outline": [[0, 0], [50, 0], [50, 100], [0, 100]]})]
)
def test_beams_whose_stiffness_converges_before_their_stress(shape, sizes):
    against_section(shape, sizes, L=800)


def test_a_face_that_cannot_resolve_the_stresses_is_pointed_out(monkeypatch):
    monkeypatch.setattr(meshing, "_MOST_FACE_NODES", 400)
    with pytest.warns(femsweep.AccuracyWarning, match="stresses may be"):
        femsweep.solve("beam", "i", backend="cpu", h=100, b=60, t=3, r=0.1, L=500)


def test_a_face_whose_values_are_not_numbers_is_not_accepted(monkeypatch):
    sound = meshing.solve_mesh
    monkeypatch.setattr(meshing, "solve_mesh", lambda *given: sound(*given) | {"GAs": np.array([np.nan])})
    monkeypatch.setattr(meshing, "_MOST_FACE_NODES", 400)
    with pytest.raises(femsweep.SolveError, match="no default mesh"):
        femsweep.solve("beam", "rectangle", backend="cpu", h=100, b=60, L=500)


def test_a_very_short_clamped_beam_is_in_simple_shear():
    """Only a rim as wide as the beam is long carries less than the mean stress."""
    with pytest.warns(femsweep.AccuracyWarning, match="so short"):
        found = femsweep.solve("beam", "triangle", backend="cpu", h=100, b=100, L=6, ends="clamped")
    simple_shear, rim = 6 / (210000 / 2.6 * 5000), 6 * 324 / 5000
    assert simple_shear < found["delta"] < simple_shear / (1 - rim / 4) and found["iterations"] < 20


@pytest.mark.witness("beam", "disturbed_length")
def test_the_disturbed_length_belongs_to_the_ends_and_not_to_the_span():
    """By Saint-Venant's principle it is about the size of a solid section, however long the beam is."""
    case = {"h": 100, "b": 50, "mesh_size": 10, "backend": "cpu"}
    short, long = (femsweep.solve("beam", "rectangle", **case, L=L, ends="corner-loads") for L in (800, 1600))
    assert 50 < short["disturbed_length"] <= 200 and short["disturbed_length"] <= long["disturbed_length"] <= 200
    assert femsweep.solve("beam", "rectangle", **case, L=800)["disturbed_length"] <= 10
