"""Searches find what a user means: equalities, bands, whole numbers, constants, penalties and conditions on NaN."""

import os
import warnings

import numpy as np
import pytest

import femsweep
from femsweep import AccuracyWarning, InputError, InputWarning
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import parse
from femsweep.studies.search.constraints import Conditions
from tests.search.optima import PROBLEMS, SQUARE, on_grid, over, steps

SCALE = int(os.environ.get("FEMSWEEP_TEST_SCALE", 1))
QUIET = {"backend": "cpu", "progress": False}
ONE_OF_EACH_KIND = ["proportion", "two bands", "vessel", "listed equality", "constant", "flat penalty", "not of nan"]


def test_known_optima_are_found():
    missed, runs = [], 0
    for name in PROBLEMS if SCALE > 1 else ONE_OF_EACH_KIND:
        problem = PROBLEMS[name]
        for seed in range(min(SCALE, 10)):
            with warnings.catch_warnings(action="ignore"):
                best = femsweep.optimise(
                    problem.study, minimise=problem.cost, subject_to=problem.conditions, seed=seed, **QUIET
                )
            runs += 1
            if best[problem.measure] != pytest.approx(problem.optimum, rel=0.005):
                missed.append((name, seed, best[problem.measure]))
    print(f"{runs - len(missed)} of {runs} runs are within 0.5%; missed: {missed}")
    assert len(missed) <= 0.02 * runs


@pytest.mark.parametrize(
    "text",
    [
        "not (x > 1)",
        "not (x >= 1 or y < 0)",
        "not (0 < x <= 2)",
        "x != 1",
        "not x != 1",
        "abs(x - 1) < 1 and max(x, y) <= 1",
        "min(x, y) > 0 or not abs(y) >= 1",
        "not (max(x, 0) < y)",
        "(1 if x > 1 else 0) < 1",
        'not word == "a" and x < 2',
    ],
)
def test_margins_are_met_exactly_where_the_condition_is(text):
    x, y = (v.ravel() for v in np.meshgrid(*[[-1, 0, 1, 2, 3, np.nan]] * 2))
    values = {"x": x, "y": y, "word": np.array(["a", "b", "b"] * 12, dtype=object)}
    tree = parse(text, condition=True).tree
    conditions = Conditions([tree], continuous=True)
    met = conditions.met(conditions.margins(values, len(x))).all(axis=0)
    assert met.tolist() == evaluate(tree, values).tolist()


def test_a_large_constant_does_not_widen_an_equality():
    conditions = Conditions([parse("x + 1e6 == 1e6 + 3", condition=True).tree], continuous=True)
    x = np.array([0, 1, 2, 2.99, 3.00001, 5, 6])
    assert conditions.met(conditions.margins({"x": x}, len(x)))[0].tolist() == [0, 0, 0, 0, 1, 0, 0]


def test_a_range_with_a_step_gives_only_its_own_values():
    study = {"model": "section", "shape": "box", "fixed": {"h": 200, "b": 150}, "grid": {"t": steps(4, 10, 2)}}
    assert femsweep.optimise(study, minimise="A", subject_to="Ix >= 2e7", **QUIET)["t"] == 6


def counted(k, a):
    return {"y": sum(a for _ in range(k)), "z": k + a}


@pytest.mark.filterwarnings("error::femsweep.InputWarning")
def test_whole_numbers_stay_whole_in_every_search():
    switch = on_grid(counted, k=steps(0, 1), a={"start": 0, "stop": 1, "num": 11})
    found = femsweep.sensitivity(switch, "z", samples=256, **QUIET)
    assert found.first_order.values == pytest.approx([0.75, 0.25], abs=0.02)  # the variances are 1/4 and 1/12
    study = on_grid(counted, k={"start": 1, "stop": 5, "num": 5}, a=[1.0, 2.0])
    assert femsweep.harden(study, "y = c1*k*a", samples=16, **QUIET).coefficients == {"c1": 1}
    open_range = on_grid(lambda x: {"y": (x - 2.5) ** 2}, x={"start": 1, "stop": 4})
    assert femsweep.optimise(open_range, minimise="y", **QUIET)["x"] == pytest.approx(2.5, abs=1e-4)


def test_a_large_grid_is_solved_whole_if_the_conditions_on_its_keys_leave_few(capsys):
    study = on_grid(lambda a, b: {"y": (a * 7919 + b * 104729) % 1009}, a=steps(1, 300), b=steps(1, 300))
    best = femsweep.optimise(study, minimise="y + a/1000", subject_to="a + b <= 60")
    a, b = np.mgrid[1:301, 1:301]
    assert best["y"] + best["a"] / 1000 == ((a * 7919 + b * 104729) % 1009 + a / 1000)[a + b <= 60].min()
    assert "solving the 1,770 of 90,000 cases" in capsys.readouterr().err


def test_a_refusal_says_whether_it_only_searched():
    def bowl(a, b):
        return {"y": 1 + a * a + b * b}

    with pytest.raises(InputError, match="only a search, and no proof"):
        femsweep.optimise(over(bowl, **SQUARE), minimise="a", subject_to="y <= 0.5", **QUIET)
    with pytest.raises(InputError, match=r"No case meets every condition\. The nearest is a=0, b=1:\n.* fails by 75%"):
        femsweep.optimise(on_grid(bowl, a=[0, 1], b=[1, 2]), minimise="a", subject_to="y <= 0.5", **QUIET)


def test_a_cost_that_never_varies_is_warned_of():
    with pytest.warns(InputWarning, match=r"Every case tried had the same cost, y = 1e\+09"):
        femsweep.optimise(over(lambda a: {"y": 1e9}, a=[0, 1]), minimise="y", **QUIET)


def test_nan_meets_no_condition_and_escapes_no_penalty():
    study = {"model": "section", "shape": "tee", "fixed": {"b": 160, "t": 10, "V": 1e5}, "grid": {"h": [50, 51, 80]}}
    assert femsweep.optimise(study, minimise="A", subject_to="not (tau_mid > 200)", **QUIET)["h"] == 80
    assert femsweep.optimise(study, minimise="A + (1e9 if tau_mid > 200 else 0)", **QUIET)["h"] == 80


def test_a_singular_stress_is_named_by_every_search():
    study = PROBLEMS["singular"].study
    with pytest.warns(AccuracyWarning, match="singular is 1"):
        assert femsweep.optimise(study, minimise="A", subject_to="von_mises <= 355", **QUIET)["h"] == 1200
    with pytest.warns(AccuracyWarning, match="singular is 1"), pytest.raises(InputError, match="singular is 1"):
        femsweep.optimise(study, minimise="A", subject_to="von_mises <= 10", **QUIET)
    with pytest.warns(AccuracyWarning, match="singular is 1"):
        femsweep.sensitivity(study, "tau_max", samples=16, **QUIET)
    with pytest.warns(AccuracyWarning, match="singular is 1") as said:
        femsweep.harden(study, "tau_max = c1*V/(t*h)", samples=8, **QUIET)
    assert sum("singular is 1" in str(warning.message) for warning in said) == 1
    with warnings.catch_warnings(action="error", category=AccuracyWarning):
        assert femsweep.optimise(study, minimise="A", subject_to="sigma_max <= 355", **QUIET)["h"] == 1200
