"""Outlines against closed forms, published values, the built-in shapes, finer meshes and a peer."""

import os

import numpy as np
import pytest

import femsweep
from tests.outline.samples import apart, points, random_parts, solved

SCALE = int(os.environ.get("FEMSWEEP_TEST_SCALE", 1))
G = 210000 / 2.6


def disc(radius, x=0.0, y=0.0):
    return [[x + a * radius, y + b * radius, radius] for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))]


def arc(radius, first, last, count):
    """A centreline whose corners, rounded, are one arc between two angles."""
    step = (last - first) / count
    z = radius / np.cos(step / 2) * np.exp(1j * (first + step * (np.arange(count) + 0.5)))
    return points(np.r_[radius * np.exp(1j * first), z, radius * np.exp(1j * last)], [0, *[radius] * count, 0])


def test_pilkeys_arc_and_slit_tube():
    found = solved(centreline=arc(16, np.pi / 6, 5 * np.pi / 6, 2), thickness=0.5, nu=1 / 3, E=8 / 3)
    alphas = found["A"] / found["GAs_x"], found["A"] / found["GAs"]
    expected = 13.233, 17.837, 1.3836, 1046.5, 1.5082, 4.6003
    assert (found["yc"], found["ys"], found["J"], found["Iw"], *alphas) == pytest.approx(expected, rel=2e-3)
    slit = 0.0005 / 8
    found = solved(centreline=arc(8, slit - np.pi / 2, 1.5 * np.pi - slit, 4), thickness=1.25, nu=1 / 3)
    assert (found["ys"], found["J"], found["Iw"]) == pytest.approx((15.903, 32.24, 331651), rel=2e-3)


def test_a_tube_of_thousands_of_points():
    """Its smallest triangles may be slender."""
    z = np.exp(2j * np.pi * np.arange(1500) / 1500)
    found = solved(outline=np.column_stack([z.real, z.imag]), holes=[0.8 * np.column_stack([z.real, z.imag])])
    exact = femsweep.solve("section", "tube", backend="cpu", d=2, t=0.2, tol=1e-6)
    assert (found["J"], found["GAs"]) == pytest.approx((exact["J"], exact["GAs"]), rel=1e-4)
    assert (found["tau_mid"], found["Wt"]) == pytest.approx((exact["tau_mid"], exact["Wt"]), rel=5e-3)


def test_a_semicircle():
    found = solved(outline=[[-1, 0], [1, 0], [1, 1, 1], [-1, 1, 1]])
    assert found["J"] == pytest.approx(np.pi / 2 - 4 / np.pi, rel=1e-3) and found["singular"] == 0
    # Timoshenko's 8 (3 + 4 nu) / (15 pi (1 + nu)) is for no twist at the circle's centre. Ours is for none at the
    # centroid, and Poisson's strain makes the two twists differ by nu yc / EI.
    between = 0.3 / 2.6 * found["J"] * found["yc"] / found["Iy"]
    assert found["ys"] + between == pytest.approx(8 * 4.2 / (15 * np.pi * 1.3), rel=1e-3)


def test_a_layered_rectangle():
    levels, moduli = [0, 2, 7, 8], [5.0, 0.3, 2.0]
    layers = zip(levels, levels[1:], moduli)
    found = solved(parts=[{"outline": [[0, a], [3, a], [3, b], [0, b]], "E": e} for a, b, e in layers], E=1, nu=0)
    y = (np.arange(80000) + 0.5) / 10000
    young = np.array(moduli)[np.searchsorted(levels, y) - 1]
    arm = y - np.average(y, weights=young)
    rigidity = 3e-4 * (young * arm**2).sum()
    tau = 1e-4 * np.cumsum(young * arm) / rigidity
    expected = 3e-4 * young.sum(), rigidity, 1 / (3e-4 * (tau**2 / (young / 2)).sum()), np.abs(tau).max()
    assert (found["EA"], found["EIx"], found["GAs"], found["tau_mid"]) == pytest.approx(expected, rel=1e-3)


def test_torsion_is_weighted_by_g():
    found = solved(parts=[{"outline": disc(2), "holes": [disc(1)]}, {"outline": disc(1), "E": 30000, "nu": 0}])
    assert found["GJ"] == pytest.approx(np.pi / 2 * (15 * G + 15000), rel=1e-5)


TYPED = {
    "rectangle": ({"h": 80, "b": 50}, {"outline": [[0, 0], [50, 0], [50, 80], [0, 80]]}),
    "triangle": ({"h": 80, "b": 50}, {"outline": [[0, 0], [50, 0], [25, 80]]}),
    "circle": ({"d": 2}, {"outline": disc(1, 1, 1)}),
    "tube": ({"d": 200, "t": 0.4}, {"centreline": disc(99.8, 100, 100), "thickness": 0.4, "closed": True}),
    "ellipse": (
        {"h": 2, "b": 4},
        {"outline": [[2 + 2 * np.cos(a), 1 + np.sin(a)] for a in np.arange(500) * np.pi / 250]},
    ),
    "box": (
        {"h": 200, "b": 100, "t": 8},
        {"centreline": [[4, 4], [96, 4], [96, 196], [4, 196]], "thickness": 8, "closed": True},
    ),
    "channel": (
        {"h": 180, "b": 70, "t": 8, "r": 16},
        {"centreline": [[70, 4], [4, 4, 12], [4, 176, 12], [70, 176]], "thickness": 8},
    ),
    "angle": ({"h": 90, "b": 60, "t": 6}, {"centreline": [[60, 3], [3, 3], [3, 90]], "thickness": 6}),
    "tee": (
        {"h": 100, "b": 80, "t": 6, "tf": 10},
        {
            "parts": [
                {"centreline": c, "thickness": t} for c, t in (([[0, 95], [80, 95]], 10), ([[40, 0], [40, 90]], 6))
            ]
        },
    ),
    "i": ({"h": 300, "b": 150, "t": 7.1, "tf": 10.7, "r": 15}, {"profile": "IPE300"}),
}
LOADS = {"N": 9.0, "Mx": 400.0, "My": -150.0, "Vx": 2.0, "V": -3.0, "Mt": 20.0}


@pytest.mark.parametrize("shape", TYPED)
def test_a_built_in_shape_typed_as_an_outline(shape):
    sizes, typed = TYPED[shape]
    found, exact = solved(**typed, **LOADS), femsweep.solve("section", shape, backend="cpu", tol=1e-5, **sizes, **LOADS)
    assert apart(found, exact) < 1e-3 and found["singular"] == exact["singular"]
    for name in ("xc", "yc", "beta_x", "beta_y", "rx", "ry"):
        assert found[name] == pytest.approx(exact[name], abs=1e-3 * exact["rx"])
    assert (found["phi"], found["alpha_xy"]) == pytest.approx((exact["phi"], exact["alpha_xy"]), abs=1e-3)
    assert (found["sigma_max"], found["tau_mid"]) == pytest.approx((exact["sigma_max"], exact["tau_mid"]), rel=1e-2)
    if not found["singular"]:
        assert (found["von_mises"], found["Wt"]) == pytest.approx((exact["von_mises"], exact["Wt"]), rel=1e-2)


@pytest.mark.witness("section", "error")
def test_random_sections_are_within_tol_and_their_error_is_honest():
    pairs = [(solved(parts=p), solved(parts=p, tol=2e-5)) for p in map(random_parts, range(40 * SCALE))]
    true, stated = np.array([(apart(*pair), pair[0]["error"]) for pair in pairs]).T
    print(
        f"{len(true)} outlines: largest error {true.max():.1e}, under twice error in {(true < 2 * stated).mean():.1%}"
    )
    assert true.max() < 1e-3 and (true < 2 * stated).mean() >= 0.95


def test_a_family_of_many_keys_is_as_accurate_on_its_coarser_patterns():
    ranges = {"h": [100, 300], "b": [50, 90], "c": [12, 25], "t": [1.2, 3], "r": [3, 6], "n": 16 * SCALE}
    found = femsweep.run({"model": "section", "shape": "lipped-c", "sample": ranges}, backend="cpu", progress=False)
    for case in (found.isel(case=k) for k in range(ranges["n"])):
        h, b, c, t, r = (float(case[name]) for name in "hbctr")
        x, y, bend = b - t / 2, h - t / 2, r - t / 2
        line = [[x, c], [x, t / 2, bend], [t / 2, t / 2, bend], [t / 2, y, bend], [x, y, bend], [x, h - c]]
        alone = solved(centreline=line, thickness=t, tol=2e-5)
        assert apart({name: float(case[name]) for name in alone}, alone) < 1e-3


@pytest.mark.needs("genkai")
@pytest.mark.witness("section", "Iw", "GAs", "GAs_x", "xs", "ys", "alpha_xy", "beta_x", "beta_y", "Wpl_x", "Wpl_y")
def test_random_sections_agree_with_genkai():
    import genkai
    import shapely

    worst = 0
    for seed in (seed for seed in range(1000, 1000 + 12 * SCALE) if seed % 3 < 2):
        (part,) = random_parts(seed, arcs=False)
        if "outline" in part:
            polygon = shapely.Polygon(part["outline"], part["holes"])
        else:
            line = (shapely.LinearRing if part["closed"] else shapely.LineString)(part["centreline"])
            polygon = line.buffer(part["thickness"] / 2, cap_style="flat", join_style="mitre", mitre_limit=100)
        rings = [polygon.exterior.coords[:-1]], [hole.coords[:-1] for hole in polygon.interiors]
        section = genkai.Section(genkai.Geometry(*rings), genkai.Material("s", 1, 0, 1, 1))
        peer, plastic, found = (
            section.analyze(polygon.area / 30000).warping(),
            section.plastic(),
            solved(parts=[part], nu=0, E=2),
        )
        theirs = {"A": polygon.area, "J": peer.j, "Iw": peer.cw, "GAs": peer.a_sy, "GAs_x": peer.a_sx}
        theirs |= {"xs": found["xc"] + peer.x_se, "ys": found["yc"] + peer.y_se, "perimeter": polygon.length}
        worst = max(worst, apart(found, {**found, **theirs, "Wpl_x": plastic.sxx, "Wpl_y": plastic.syy}))
        assert found["alpha_xy"] == pytest.approx(polygon.area / peer.a_sxy, abs=1e-3 / found["kappa"])
        assert found["beta_x"] == pytest.approx(peer.beta_x_plus, abs=2e-3 * np.sqrt(found["I1"] / found["A"]))
        assert found["beta_y"] == pytest.approx(peer.beta_y_plus, abs=2e-3 * np.sqrt(found["I1"] / found["A"]))
    print(f"largest difference from genkai {worst:.1e}")
    assert worst < 1e-3


@pytest.mark.parametrize("seed", range(12))
def test_placing_an_outline_otherwise_changes_only_what_it_must(seed):
    rng, parts = np.random.default_rng(seed), random_parts(seed)
    scale, turn, mirror = 10 ** rng.uniform(-4, 3), np.exp(1j * rng.uniform(0, 6)), bool(seed % 2)
    shift = (2e8 if seed >= 6 else 50) * scale * np.exp(1j * seed)  # up to a million sizes away

    def move(z):
        return shift + scale * turn * (np.conj(z) if mirror else z)

    def ring(given, closed=True):
        moved = [[(z := move(complex(*p[:2]))).real, z.imag, *(scale * r for r in p[2:])] for p in given]
        return (moved[2:] + moved[:2] if closed else moved)[::-1]

    def placed(part):
        own = {key: ring(part[key], part.get("closed", True)) for key in ("outline", "centreline") if key in part}
        own |= {"holes": list(map(ring, part["holes"]))} if "holes" in part else {}
        return part | own | ({"thickness": scale * part["thickness"]} if "thickness" in part else {})

    old, new = solved(parts=parts), solved(parts=list(map(placed, parts)))
    within = 1e-4 if seed >= 6 else 1e-7  # so far off, round-off in the points may choose another mesh
    for name, power in {"A": 2, "I1": 4, "I2": 4, "J": 4, "Iw": 6, "perimeter": 1}.items():
        assert new[name] == pytest.approx(old[name] * scale**power, rel=within), name
    assert 1 / new["GAs"] + 1 / new["GAs_x"] == pytest.approx(
        (1 / old["GAs"] + 1 / old["GAs_x"]) / scale**2, rel=within
    )
    for x, y in (("xc", "yc"), ("xs", "ys")):
        assert abs(complex(new[x], new[y]) - move(complex(old[x], old[y]))) < 1e-3 * scale


def test_the_new_outputs_of_a_rectangle_and_an_angle():
    found = femsweep.solve("section", "rectangle", h=4, b=2, E=2.6, N=8, Mx=16, My=-8, V=0)
    expected = {"Wel_x": 16 / 3, "Wel_y": 8 / 3, "Wpl_x": 8, "Wpl_y": 4, "perimeter": 12, "rx": 4 / 12**0.5, "phi": 0}
    expected |= {"EA": 20.8, "EIy": 2.6 * 8 / 3, "GJ": found["J"], "sigma_max": 7, "von_mises": 7, "tau_max": 0}
    assert {name: found[name] for name in expected} == pytest.approx(expected)
    assert found["Wt"] == pytest.approx(0.2459 * 16, rel=3e-3)  # Timoshenko and Goodier
    found = femsweep.solve("section", "angle", h=100, b=100, t=10)
    assert (found["phi"], found["I1"]) == pytest.approx((45, found["Ix"] - found["Ixy"]))
    assert femsweep.solve("section", "unequal-i", h=400, b=200, b2=100, t=8)["beta_x"] > 0


def beam(parts, **given):
    return femsweep.solve("beam", "polygon", backend="cpu", parts=parts, **given)


FILLED = [
    {"outline": [[0, 0], [60, 0], [60, 100], [0, 100]], "E": 30000},
    {"outline": [[0, -10], [60, -10], [60, 0], [0, 0]]},
]


def test_a_composite_has_the_stiffnesses_of_its_3d_beam():
    section, solid = solved(parts=FILLED), beam(FILLED, L=1100)
    assert solid["GAs"] == pytest.approx(section["GAs"], rel=5e-3) and solid["disturbed_length"] == 0
    swayed = beam(FILLED, L=4400, ends="clamped")["delta"]
    assert swayed == pytest.approx(4400**3 / (12 * section["EIx"]) + 4400 / section["GAs"], rel=5e-3)
    unequal = [FILLED[0] | {"nu": 0.15}, FILLED[1]]
    with pytest.warns(femsweep.AccuracyWarning, match="unequal Poisson"):
        difference = solved(parts=unequal)["GAs"] / beam(unequal, L=1100)["GAs"] - 1
    print(f"at unequal nu, the section's GAs differs by {difference:.2%}")
    assert abs(difference) < 2e-3


@pytest.mark.needs("ccx")
def test_calculix_solves_the_deck_of_a_drawn_composite(tmp_path):
    from tests.calculix import run_calculix

    parts = [{"outline": [[0, 0], [60, 0], [70, 50, 9], [0, 40]], "E": 30000, "nu": 0.2}, FILLED[1]]
    result = beam(parts, L=200, ends="clamped", delta=1, mesh_size=25)
    result.write_inp("beam.inp"), result.write_vtk("beam.vtu"), result.plot("beam.png")
    assert -run_calculix(tmp_path / "beam.inp")["forces", "END0"][1][:, 1].sum() == pytest.approx(result["V"], rel=1e-4)


@pytest.mark.parametrize("more", [{}, {"mesh_size": 4}, {"ends": "corner-loads"}, {"element": "hex8"}])
def test_a_thin_drawn_beam_gives_its_section(more):
    sizes = {"h": 60, "b": 30, "c": 12, "t": 3, "r": 6}
    section = femsweep.solve("section", "lipped-z", backend="cpu", **sizes)
    solid = femsweep.solve("beam", "lipped-z", backend="cpu", L=600 if "mesh_size" in more else 1800, **sizes, **more)
    assert solid["GAs"] == pytest.approx(section["GAs"], rel=5e-3)
