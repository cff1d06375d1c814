"""The shipped formulas keep their stated errors on cases that they have never seen."""

import json
from dataclasses import replace

import numpy as np
import pytest

import femsweep
from femsweep.studies.fitting.data import load_data
from femsweep.studies.published import regenerate
from femsweep.studies.published.catalogue import catalogue

FITTED = [formula for formula in catalogue() if formula.origin == "fitted"]


@pytest.mark.parametrize("study", dict.fromkeys(formula.study for formula in FITTED))
def test_stated_errors_hold_on_fresh_cases(study, client):
    data = load_data(femsweep.run(regenerate.random_study(study, 200, seed=2024), client=client, backend="cpu"))
    for formula in (formula for formula in FITTED if formula.study == study):
        errors = regenerate.errors(formula, data)
        assert (
            len(errors) >= (15 if study == "panel" else 200)
            and 0.2 * formula.measured["max_error"] < np.abs(errors).max() <= formula.measured["max_error"]
        )


def test_the_targets_are_met():
    limits = {"i-stiffness": 0.02, "cylinder": 0.05, "barrel": 0.1, "cylinder-fine": 0.02, "barrel-fine": 0.05}
    for formula in FITTED:
        limit = limits.get(formula.name, 0.02 if formula.name == "dome" else 0.05 if formula.study == "panel" else 0.01)
        assert formula.measured["max_error"] <= limit and formula.measured["coefficients"] <= 10, formula.name
    assert len(FITTED) == 21 and all(formula.measured["cases"] > 50 for formula in catalogue())


def test_regenerating_gives_the_shipped_formula():
    (formula,) = (formula for formula in FITTED if formula.name == "tube-stiffness")
    found = dict(regenerate.regenerate([formula]))[formula.name]
    case = {"d": 100, "t": np.arange(1.0, 51), "G": 1}
    assert replace(formula, expression=found["expression"]).value(case) == pytest.approx(formula.value(case), rel=1e-4)


def test_formulas_shows_each_beside_the_finite_element_value(cli):
    entries = {
        e["name"]: e for e in json.loads(cli("formulas", "box", "h=200", "b=100", "t=8", "r=16", "--json").stdout)
    }
    ours = entries["box-stiffness"]
    assert (
        ours["in_range"] and ours["origin"] == "fitted" and ours["value"] == pytest.approx(ours["fe_value"], rel=0.01)
    )
    assert entries["box-stiffness-textbook"]["value"] == pytest.approx(2 * 210000 / 2.6 * 8 * 200)
    assert not entries["de-wit-stress"]["in_range"] and entries["velner"]["quantity"] == "GAs_chord"
    assert "out of range: needs nu = 0.3" in cli("formulas", "tube", "d=100", "t=5", "nu=0.2").stdout
    assert json.loads(cli("formulas", "cylinder", "--json").stdout)[0]["value"] is None
    for sizes in (("h=0.1", "b=0.2", "t=0.002", "r=0.005"), ("h=400", "b=100", "t=20")):  # on the edges of the range
        assert json.loads(cli("formulas", "box", *sizes, "--json").stdout)[0]["in_range"]
