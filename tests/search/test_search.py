"""Hardened formulas on fresh cases, optima known in closed form, and the Ishigami function."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import femsweep
from femsweep import InputError, InputWarning

SCALE = int(os.environ.get("FEMSWEEP_TEST_SCALE", 1))
QUIET = {"backend": "cpu", "progress": False}
WALLS = {"h": [100, 400], "b": [50, 200], "t": [2, 8]}
FORMULAS = [
    ("box", WALLS, "GAs = G*t*h/(c1 + c2*b/h + c3*(b/h)^2 + c4*t/h)", "never-above"),
    ("cylinder", {"a2": [500, 2000], "t": [2, 8], "L": [1000, 4000]}, "w = c1*P/(E*t)*(a2/t)^c2*(L/a2)^c3", "minimax"),
    ("channel", WALLS, "tau_mid = V/(t*h)*(c1 + c2*h/b + c3*t/h)", "never-below"),
    ("i", WALLS | {"tf": [4, 16]}, "J = c1*b*tf^3 + c2*h*t^3 + c3*tf^4 + c4*t^2*tf^2", "minimax"),
    ("tee", WALLS, "GAs = c1*G*t*h*(b/h)^c2*(t/h)^c3", "never-above"),
]


@pytest.mark.parametrize(("shape", "ranges", "formula", "objective"), FORMULAS[: None if SCALE > 1 else 2])
def test_a_hardened_formula_holds_on_fresh_cases(shape, ranges, formula, objective):
    study = {"model": "shell" if shape == "cylinder" else "section", "shape": shape}
    fit = femsweep.harden(study | {"sample": ranges | {"n": 32}}, formula, objective=objective, workers=1, **QUIET)
    fresh = study | {"sample": ranges | {"n": 1024 if shape == "cylinder" else 8192, "seed": 77}}
    found = femsweep.fit(femsweep.run(fresh, workers=1, **QUIET), fit.text)
    print(f"{shape}: stated {fit.max_error:.4%}, fresh {found.max_error:.4%}, from {found.error_range}")
    assert 0.5 * fit.max_error < found.max_error <= 1.02 * fit.max_error
    assert {"never-above": found.error_range[1] < 0, "never-below": found.error_range[0] > 0}.get(objective, True)


def ridge(x, y):
    if x + y > 3.5:
        raise InputError("no such body")
    return {"f": 1 + x * y + 0.3 * np.exp(-((x - 1.37) ** 2 + (y - 1.21) ** 2) / 0.003)}


@pytest.mark.parametrize("where", [None, "y >= 1.5 * x"])
def test_harden_finds_a_narrow_peak_and_the_limits_of_a_function(where, client):
    study = {"model": ridge, "grid": {"x": [1, 2], "y": {"start": 1, "stop": 2}}, "where": where}
    fit = femsweep.harden(study, "f = c1", objective="never-below", client=client, progress=False)
    largest = 1 + 1.4 * 2 - 2 / 15 if where else 1 + 1.75**2  # on the limit of where, or on that of the body
    assert largest <= fit.coefficients["c1"] <= 1.04 * largest
    if not where:
        peak = femsweep.harden(study, "f = 1 + x*y", client=client, progress=False)
        assert (peak.worst_case["x"], peak.worst_case["y"]) == pytest.approx((1.37, 1.21), abs=0.01)
        assert peak == femsweep.harden(study, "f = 1 + x*y", client=client, progress=False)


def test_harden_shows_its_rounds_and_keeps_what_it_solved(cli):
    Path("s.toml").write_text('model = "section"\nshape = "tube"\n[fixed]\nd = 100\n[grid]\nt = [1, 5, 20]\n')
    command = "harden", "s.toml", "J = c1*t*d^3 + c2*t^2*d^2", "--json", "--samples", 64, "--backend", "cpu"
    first, kept = cli(*command), xr.open_zarr("s-hardened.zarr").load()
    assert "round 2" in first.stderr and "no proof" in first.stderr and kept.J.count() > 30 and kept.t.max() == 20
    stamp = Path("s-hardened.zarr/zarr.json").stat().st_mtime_ns
    assert json.loads(cli(*command).stdout) == json.loads(first.stdout)
    assert Path("s-hardened.zarr/zarr.json").stat().st_mtime_ns == stamp  # nothing was solved again
    Path("s.toml").write_text(Path("s.toml").read_text().replace("d = 100", "d = 90"))
    assert "fixed.d: 100 -> 90" in cli(*command).stderr


RECTANGLES = {"model": "section", "shape": "rectangle", "sample": {"h": [10, 100], "b": [5, 50]}}


def test_optima_known_in_closed_form(client):
    found = femsweep.optimise(RECTANGLES, minimise="A", subject_to=["Ix >= 1e6", "Iy >= 1e5"], **QUIET)
    assert found["A"] == pytest.approx(144e11**0.25, rel=1e-3) and found["Ix"] >= 1e6 and found["Iy"] >= 1e5
    found = femsweep.optimise(RECTANGLES, maximise="Wel_x", subject_to="h^2 + b^2 <= 60^2", client=client, **QUIET)
    assert found["Wel_x"] == pytest.approx(60**3 / 9 / 3**0.5, rel=1e-3)  # the strongest beam in a log

    def can(r, lids):
        return {"area": lids * np.pi * r * r + 2000 / r}

    study = {"model": can, "grid": {"r": {"start": 1, "stop": 20}, "lids": [3, 2]}}
    found = femsweep.optimise(study, minimise="area", client=client, progress=False)
    assert (found["r"], found["lids"]) == (pytest.approx((500 / np.pi) ** (1 / 3), rel=5e-3), 2)
    assert found == femsweep.optimise(study, minimise="area", client=client, progress=False)


def test_the_lightest_profile_is_that_of_an_exhaustive_search(cli):
    Path("s.toml").write_text('model = "section"\nprofiles = ["IPE", "HEA", "UPE"]\n')
    done = cli("optimise", "s.toml", "--minimise", "A", "--subject-to", "Ix >= 5e7 and J > 2e5", "--json")
    every = femsweep.run("s.toml", **QUIET)
    best = every.A.where((every.Ix >= 5e7) & (every.J > 2e5)).idxmin()
    assert json.loads(done.stdout)["profile"] == every.profile[int(best)].item()


def test_a_condition_that_cannot_be_met_is_named_with_its_shortfall():
    with pytest.raises(InputError, match=r"Ix >= 8333333 fails by 50%, with Ix=4.1667e\+06; no case meets it"):
        femsweep.optimise(RECTANGLES, minimise="A", subject_to="Ix >= 8333333 and b > 6", **QUIET)
    with pytest.raises(InputError, match="no 'weight'"):
        femsweep.optimise(RECTANGLES, minimise="weight", **QUIET)


def ishigami(a, b, c):
    return {"f": np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)}


def test_the_ishigami_indices_lie_within_their_intervals(client, capsys):
    study = {"model": ishigami, "sample": {name: [-np.pi, np.pi] for name in "abc"}}
    found = femsweep.sensitivity(study, "f", client=client)
    a, b, ac = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    for kind, parts in (("first_order", [a, b, 0]), ("total_order", [a + ac, b, ac])):
        exact, low, high = np.array(parts) / (a + b + ac), found[f"{kind}_low"], found[f"{kind}_high"]
        assert ((low < exact) & (exact < high) & (high - low < 0.1)).all()
    assert "sample 5 of 5" in capsys.readouterr().err
    xr.testing.assert_identical(found, femsweep.sensitivity(study, "f", client=client))


def test_sensitivity_says_where_it_is_only_a_guide(cli):
    with pytest.warns(InputWarning, match="not independent"):
        found = femsweep.sensitivity(RECTANGLES | {"where": "h > b"}, "Ix", samples=256, **QUIET)
    assert found.total_order.idxmax() == "h"
    assert set(json.loads(cli("sensitivity", "tube", "J", "--samples", 32, "--json").stdout)) == {"t"}
