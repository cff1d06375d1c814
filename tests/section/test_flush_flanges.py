"""A flange that has shrunk to the web gives the shape that is left."""

import shutil
from pathlib import Path

import pytest

import femsweep

OUTPUTS = ("A", "Ix", "Iy", "Wpl_x", "J", "GAs", "GAs_x", "perimeter", "singular")


def section(shape, backend="cpu", **sizes):
    result = femsweep.solve("section", shape, backend=backend, **sizes)
    return {name: result[name] for name in OUTPUTS}


@pytest.mark.parametrize("backend", ["cpu", "scipy"])
@pytest.mark.parametrize(("h", "b"), [(200, 10), (100, 100), (30, 100)])
@pytest.mark.parametrize(("shape", "radius"), [("i", "r"), ("tee", "r"), ("channel", "ri"), ("unequal-i", "r")])
def test_without_flanges_a_rectangle_is_left(shape, radius, h, b, backend):
    flush = section(shape, backend, h=h, b=b, t=b, tf=8, **{radius: 3})
    assert flush == pytest.approx(section("rectangle", h=h, b=b, tol=1e-6), rel=3e-3)


def test_a_sweep_of_the_bottom_flange_ends_in_a_tee():
    shutil.copy(Path(__file__).parents[1] / "cases/tables/flange-as-wide-as-web.toml", ".")
    store = femsweep.run("flange-as-wide-as-web.toml", backend="cpu", workers=1, progress=False)
    assert (store.status == 1).all()
    assert [store.A.values[0], store.Wpl_x.values[0]] == pytest.approx([3350, 179312.5])
    sizes = {"h": 200, "b": 100, "t": 10, "tf": 15, "r": 12}
    assert section("unequal-i", b2=10, **sizes) == pytest.approx(section("tee", **sizes), rel=3e-3)


def test_flush_and_flanged_cases_share_a_batch():
    study = {"model": "section", "shape": "tee", "fixed": {"h": 50, "t": 10, "tf": 5}, "grid": {"b": [9, 10, 30]}}
    store = femsweep.run(study, backend="cpu", workers=1, progress=False)
    assert store.A.values[1:] == pytest.approx([500, 600]) and "t may be at most b" in store.message.values[0]


def test_a_beam_without_flanges_is_a_rectangular_one():
    sizes = {"h": 100, "b": 30, "L": 600, "backend": "cpu"}
    rectangle = femsweep.solve("beam", "rectangle", **sizes)["GAs"]
    assert femsweep.solve("beam", "channel", t=30, tf=8, **sizes)["GAs"] == pytest.approx(rectangle, rel=5e-3)
