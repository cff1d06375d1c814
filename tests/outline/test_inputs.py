"""Outlines as users type them, in one solve and in studies."""

import os
from pathlib import Path

import numpy as np
import pytest
import shapely

import femsweep
from femsweep import InputError, SolveError
from femsweep.engine.outline import patterns
from femsweep.engine.profiles import tabulated
from tests.outline.samples import apart, points, random_parts, solved

SCALE = int(os.environ.get("FEMSWEEP_TEST_SCALE", 1))
SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4]]
CHANNEL = [[0, 0], ["b", 0], ["b", "t"], ["t", "t"], ["t", "h - t"], ["b", "h - t"], ["b", "h"], [0, "h"]]


def at(x, y, **more):
    return {"outline": SQUARE, "at": [x, y], **more}


def run(out=None, **keys):
    return femsweep.run({"model": "section", **keys}, out, backend="cpu", progress=False)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"outline": [[0, 0], [2, 2], [2, 0], [0, 2]]}, r"crosses or touches itself at \(1, 1\)"),
        ({"outline": [[0, 0], [1, 0], [2, 0]]}, "encloses no area"),
        ({"outline": SQUARE, "holes": [[[5, 5], [6, 5], [5, 6]]]}, r"hole 1 lies outside its outline at \(5.3"),
        ({"outline": SQUARE, "holes": [[[3, 1], [6, 1], [3, 2]]]}, r"hole 1 crosses or touches the outline at \(4, 1"),
        ({"outline": SQUARE, "holes": [[[4, 2], [2, 1], [2, 3]]]}, r"touches itself only at the point \(4, 2\)"),
        ({"outline": [*SQUARE, [0, 2], [2, 2], [0, 2]]}, "a seam or a slit"),
        ({"outline": [[0, 0, 3], [4, 0, 3], [4, 4], [0, 4]]}, "from point 1 to point 2 of the outline is too short"),
        ({"parts": [at(0, 0), at(2, 0)]}, "parts 1 and 2 overlap at"),
        ({"parts": [at(0, 0), at(4, 4)]}, r"parts 1 and 2 touch only at the point \(4, 4\)"),
        ({"parts": [at(0, 0), at(4.25, 0), at(0, 4)]}, "2 bodies that do not touch .part 1, 3 at .*; part 2 at"),
        ({"parts": [at(0, 0, E=-1)]}, "E must be greater than zero"),
        ({"centreline": [*SQUARE, [0, 0]], "thickness": 1}, "say closed = true"),
        ({"centreline": [[9, 1], [9, 0, 2], [0, 0]], "thickness": 0.5}, "too short"),
        ({"centreline": SQUARE}, "needs a thickness"),
        ({"outline": [[0, 0], [1, "h"], [2, 0]]}, "needs a value for h"),
        ({"outline": [[0, 0], [1, None], [2, 0]]}, "point 2 must be a finite number"),
        ({"outline": np.random.default_rng(0).random((20_001, 2))}, "the limit is 20,000"),
        ({"outline": np.random.default_rng(0).random((5000, 2))}, "crosses or touches itself"),
        ({"outline": shapely.box(0, 0, 1, 1) | shapely.box(2, 0, 3, 1)}, "2 bodies. Pick one"),
    ],
)
def test_bad_geometry_is_named_with_its_place(given, message):
    with pytest.raises(InputError, match=message):
        solved(**given)


@pytest.mark.parametrize(
    "given",
    [
        {"outline": [[0, 0], [0, 0], [1, 0], [3, 1e-9], [8, 0], [8, 4], [0, 4], [1e-12, 0]]},
        {"outline": [[0, 0], [8, 0], [11, 0], [8, 0], [8, 4], [0, 4]]},
        {"outline": shapely.force_3d(shapely.box(0, 0, 8, 4), 1)},
        {"parts": [at(0, 0), at(4 + 1e-9, 0)]},
        {"parts": [at(0, 0), at(8, 0, mirror=True)]},
        {"parts": [at(0, 0), {"outline": [[2, 0], [8, 0], [8, 4], [2, 4]], "displaces": True}]},
        {"centreline": [[0, 2], [3, 2, 1], [3, 2], [8, 2]], "thickness": 4},
    ],
)
def test_an_untidy_rectangle_gives_the_tidy_one(given):
    """Converged, since a symmetric outline has several standard positions, whose meshes need not be equal."""
    assert apart(solved(**given, tol=1e-5), solved(outline=[[0, 0], [8, 0], [8, 4], [0, 4]], tol=1e-5)) < 1e-7


def test_turned_parts_bond_in_the_middle_of_an_edge_and_enclose_a_void():
    walls = [[0, 0, 9, 1], [0, 5, 9, 6], [1, 1, 2, 5], [6, 1, 7, 5]]
    boxes = [shapely.affinity.rotate(shapely.box(*wall), 30, origin=(0, 0)) for wall in walls]
    parts = [{"outline": np.round(box.exterior.coords, 6)} for box in boxes]
    whole = solved(outline=shapely.union_all([shapely.box(*wall) for wall in walls]), rotate=30)
    assert apart(solved(parts=parts), whole) < 2e-4


def test_a_sweep_of_a_typed_channel_gives_the_built_in_one_on_few_patterns():
    sample = {"n": 400, "h": [120, 300], "b": [50, 100], "t": [5, 12]}
    patterns._kept.clear()
    typed, built_in = run(part=[{"outline": CHANNEL}], sample=sample), run(shape="channel", sample=sample)
    assert len(patterns._kept) < 30
    for name in ("A", "J", "Iw", "GAs", "GAs_x", "xs", "Wpl_y", "tau_mid"):
        np.testing.assert_allclose(typed[name], built_in[name], rtol=1e-3)
    alone = solved(outline=CHANNEL, **{name: typed[name][7].item() for name in "hbt"})
    assert alone["J"] == pytest.approx(typed.J[7].item(), rel=1e-10)


def test_the_ends_of_a_sweep_are_solved_or_invalid_and_the_rest_go_on():
    lipped = [["b", "c"], ["b", 0], [0, 0], [0, 100], ["b", 100], ["b", "100 - c"]]
    store = run(part={"centreline": lipped, "thickness": 4}, grid={"c": [1, 2, 20, 49.9, 52], "b": [40]})
    assert store.status.values.ravel().tolist() == [2, 1, 1, 1, 2] and "c=1" in store.message[0].item()
    assert store.J[1].item() == pytest.approx(femsweep.solve("section", "channel", h=104, b=44, t=4)["J"], rel=1e-3)


def test_a_store_notices_another_outline():
    run("s.zarr", part={"outline": CHANNEL}, fixed={"b": 50, "t": 5}, grid={"h": [100]})
    assert run("s.zarr", part={"outline": CHANNEL}, fixed={"b": 50, "t": 5}, grid={"h": [100, 120]}).A.count() == 2
    with pytest.raises(InputError, match=r"the parts, or their drawing, have changed"):
        run("s.zarr", part={"outline": CHANNEL[1:]}, fixed={"b": 50, "t": 5}, grid={"h": [100, 120]})


def test_actions_are_apart_from_a_users_own_names():
    keys = {"fixed": {"h": 4, "b": 2}, "grid": {"N": [1, 2, 3], "phi": [0.5]}, "derived": {"rx": "phi * N"}}
    store = run(shape="rectangle", actions={"N": "8 * N", "Mx": 16, "V": 0}, **keys).squeeze()
    assert store.sigma_max.values == pytest.approx([4, 5, 6]) and store.Mx == 16 and store.N_action[1] == 16
    assert (store.phi, store.phi_fe[0], store.rx[1]) == (0.5, 0, 1) and store.rx_fe[0] == pytest.approx(4 / 12**0.5)
    with pytest.raises(InputError, match=r"Loads go in \[actions\]"):
        run(shape="rectangle", fixed={"h": 4, "b": 2}, grid={"Mx": [1]})


def test_a_file_of_parts_is_solved_at_the_given_keys(cli):
    Path("c.toml").write_text(f'[grid]\nh = [1, 2]\n[derived]\nb = "h / 2"\n[[part]]\noutline = {CHANNEL}\n')
    assert '"A": 950' in cli("solve", "section", "c.toml", "h=100", "t=5", "Mx=1", "--json").stdout.replace(
        "949.9", "950"
    )
    assert "give one value for each of h" in cli("solve", "section", "c.toml", "t=5").stderr


PUBLISHED = {  # in cm, as tabulated in eurocodepy
    "IPE 300": (53.81, 8356, 603.8, 557.1, 80.5, 628.4, 125.2, 19.75),
    "ipe600": (155.98, 92080, 3387, 3069, 307.9, 3512, 485.6, 164.6),
    "HE 100 A": (21.24, 349.2, 133.8, 72.76, 26.76, 83.01, 41.14, 5.199),
    "HEB-1000": (400.05, 644700, 16280, 12890, 1085, 14860, 1716, 1272),
    "hem 300": (303.08, 59200, 19400, 3482, 1252, 4078, 1913, 1415),
    "RHS 300 x 200 x 10": (94.9, 11820, 6278, 788, 628, 956, 721),
    "SHS40X40X4": (5.59, 11.8, 11.8, 5.91, 5.91, 7.44, 7.44),
    "IPN 200": (33.43, 2137.7, 116.4),
    "UPN 100": (13.45, 205.3, 29.15),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_profile_has_its_published_values(name):
    found = femsweep.solve("section", name, backend="cpu")
    powers = {"A": 2, "Ix": 4, "Iy": 4, "Wel_x": 3, "Wel_y": 3, "Wpl_x": 3, "Wpl_y": 3, "J": 4}
    ours = [found[output] / 10**power for output, power in powers.items()]
    assert ours[: len(PUBLISHED[name])] == pytest.approx(PUBLISHED[name], rel=6e-3)
    assert apart(solved(profile=name), found) < 1e-3


def test_every_family_can_be_swept(cli):
    families = sorted({profile.family for profile in tabulated().values()})
    store = run(profiles=[*families, "CHS 114,3x5", "rhs100x50x4 cold formed"])
    assert (store.status == 1).all() and store.sizes["case"] == len(tabulated()) + 2 and store.r[-1] == 8
    assert run(profiles="HEB", where="h < 130").profile.values.tolist() == ["HEB100", "HEB120"]
    assert "structuralcodes" in cli("profiles").stdout and "UPN200" in cli("profiles", "upn").stdout
    assert "nearest are" in cli("solve", "section", "IPE301").stderr


def spoilt(rng):
    """A sound section with a few numbers changed, or points on a coarse grid, where everything touches."""
    if rng.random() < 0.5:

        def ring():
            count = rng.integers(3, 7)
            radii = rng.choice([0, 0, 0, 0, 0.5, 1], count) * (rng.random() < 0.4)
            z = rng.integers(4, size=count) + 1j * rng.integers(4, size=count)
            z = z[np.argsort(np.angle(z - z.mean()))] if rng.random() < 0.8 else z
            return points(z + rng.choice([0, 0, 1e-9, 2e-6, 1e-4]) * rng.normal(size=count), radii)

        kinds = (
            lambda: {"outline": ring(), "holes": [ring()] * (rng.random() < 0.2)},
            lambda: {"outline": ring(), "displaces": True, "E": 1e4},
            lambda: {"centreline": ring(), "thickness": rng.choice([1e-3, 0.2, 1]), "closed": bool(rng.integers(2))},
        )
        return [kinds[rng.integers(3)]() for _ in range(rng.integers(1, 3))]
    parts = random_parts(int(rng.integers(10**6)))
    ring = parts[-1].get("outline") or parts[-1]["centreline"]
    odd = [0, -1, 1e-300, 1e30, float("nan"), "x", "1/0", None, [1], True, rng.normal() * 99, ring[0][0]]
    for _ in range(rng.integers(1, 3)):
        point = ring[rng.integers(len(ring))]
        point[rng.integers(len(point))] = odd[rng.integers(len(odd))]
    return parts


@pytest.mark.parametrize("first", range(0, 200 * SCALE**2, 200))
def test_any_outline_ends_in_a_result_or_an_input_error(first):
    for seed in range(first, first + 200):
        try:
            found = solved(parts=spoilt(np.random.default_rng(seed)), tol=0.02)
        except InputError:
            continue
        except (SolveError, ArithmeticError, LookupError, ValueError) as error:
            pytest.fail(f"seed {seed}: {error!r}")
        assert found["A"] > 0 and found["J"] > 0 and 0 < found["kappa"] < 1e3, seed
