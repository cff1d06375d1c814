"""A fit depends neither on the units nor on the offset nor on the sign of its data."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femsweep
from femsweep import InputError, InputWarning
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import parse
from femsweep.studies.expressions.slopes import with_slopes

CASES = Path(__file__).parents[1] / "cases"
# u runs from 0 to 1 over the data, and a and b are from 0 to 1.
KINDS = {
    "y = c4 + c1*exp(-((x - c2)/c3)^2)": lambda x, u, a, b: (
        0.2 + 2 * np.exp(-(((u - 0.15 - 0.7 * a) / (0.04 + 0.2 * b)) ** 2))
    ),
    "y = c1*exp(-(x - c2)^2/(2*c3^2))": lambda x, u, a, b: np.exp(-(((u - 0.2 - 0.6 * a) / (0.15 + 0.2 * b)) ** 2)),
    "y = c1/(1 + ((x - c2)/c3)^2)": lambda x, u, a, b: 1 / (1 + ((u - 0.15 - 0.7 * a) / (0.03 + 0.2 * b)) ** 2),
    "y = c1 + c2*tanh((x - c3)/c4)": lambda x, u, a, b: 3 + np.tanh((u - 0.2 - 0.6 * a) / (0.03 + 0.2 * b)),
    "y = c1 + c2/(1 + exp(-c3*(x - c4)))": lambda x, u, a, b: 1 + 4 / (1 + np.exp((5 + 40 * b) * (u - 0.2 - 0.6 * a))),
    "y = c1*exp(-c2*x) + c3": lambda x, u, a, b: np.exp(-(0.3 + 2.5 * a) * u) + b,
    "y = c1*exp(-(x - c2)/c3) + c4": lambda x, u, a, b: np.exp(-(1 + 9 * a) * u) + b,
    "y = c1*x^c2": lambda x, u, a, b: (x / x[-1]) ** (6 * a - 2.9),
    "y = c1*x^c2 + c3": lambda x, u, a, b: (x / x[-1]) ** (0.3 + 2.5 * a) + b,
    "y = c1*(x - c2)^c3": lambda x, u, a, b: (u + 0.1 + a) ** (0.3 + 2 * b),
    "y = c1 + c2*x + c3*x^2 + c4*x^3": lambda x, u, a, b: 2 + a * u - 3 * b * u**2 + 2 * u**3,
    "y = c1 + c2*x + c3*x^2 + c4*x^3 + c5*x^4": lambda x, u, a, b: 3 + a * u - 3 * b * u**2 + u**4,
}
SHARE = st.floats(0, 1)


@pytest.mark.parametrize("formula", KINDS)
@settings(max_examples=12)
@given(st.floats(-9, 9), st.floats(-9, 9), st.floats(0.01, 200), st.sampled_from([1, -1]), SHARE, SHARE)
def test_exact_data_is_recovered_at_any_scale_and_offset(formula, x_power, y_power, offset, sign, a, b):
    u = np.linspace(0, 1, 41)
    x = 10**x_power * (offset + u)
    y = sign * 10**y_power * KINDS[formula](x, u, a, b)
    with warnings.catch_warnings(action="ignore"):
        found = femsweep.fit({"x": x, "y": y}, formula)
    assert np.abs(found(x=x) / y - 1).max() < 1e-4


@pytest.mark.parametrize(
    ("table", "formula", "truth"),
    [
        ("peak", "y = c4 + c1*exp(-((x-c2)/c3)^2)", [2, 550, 30, 0.2]),
        ("tiny", "y = c1*exp(c2*x/4e-10)", [1e-9, 4e-10]),
        ("cubic", "y = c1 + c2*x + c3*x^2 + c4*x^3", [759995, 1160, 0.59, 1e-4]),
    ],
)
def test_tables_in_awkward_units(table, formula, truth):
    with warnings.catch_warnings(action="error"):
        found = femsweep.fit(CASES / f"fit-{table}.csv", formula)
    assert np.abs(list(found.coefficients.values())) == pytest.approx(truth, rel=1e-5)


@pytest.mark.filterwarnings("ignore:The data crosses zero")
@pytest.mark.parametrize(("objective", "sign"), [("never-above", 1), ("never-below", -1)])
def test_the_safe_side_of_negative_and_of_mixed_data(objective, sign):
    x, y = np.arange(1.0, 5), np.array([-1.9, -4.2, -6.0, -8.2])
    assert femsweep.fit({"x": x, "y": y}, "y = c1*x", objective=objective).coefficients == {
        "c1": pytest.approx(-2 - sign / 10, abs=3e-3)
    }
    for formula in ("y = c1*x + c2", "y = c1*x^c3 + c2"):
        assert (sign * (femsweep.fit({"x": x, "y": y + 5}, formula, objective=objective)(x=x) - y - 5) <= 0).all()


def test_a_zero_that_round_off_missed_is_a_zero_and_the_absolute_error_takes_it(cli):
    x = np.arange(10) / 10
    np.savetxt("m.csv", np.column_stack([x, 3 * x - 0.9]), "%.17g", ",", header="x,M", comments="")
    with pytest.raises(InputError, match=r"M is 0 at .*x=0\.3.*--error absolute"):
        femsweep.fit("m.csv", "M = c1*x + c2")
    assert json.loads(cli("fit", "m.csv", "M = c1*x + c2", "--error", "absolute", "--json").stdout)["coefficients"] == {
        "c1": 3,
        "c2": -0.9,
    }
    found = femsweep.fit({"x": [-1, 0, 1], "y": [10, 0, 10]}, "y = c1", error="absolute", objective="minimax")
    assert found.max_error == pytest.approx(5) and "worst error 5," in str(found)


def test_a_missed_minimum_is_doubted_and_a_start_or_bounds_find_it(cli):
    x = np.random.default_rng(0).uniform(0, 1, 60)
    np.savetxt("w.csv", np.column_stack([x, 3 + np.sin(5000 * x)]), "%.17g", ",", header="x,y", comments="")
    with pytest.warns(InputWarning) as said:
        femsweep.fit("w.csv", "y = c1 + sin(c2*x)")
    assert any("missed its minimum" in str(note.message) for note in said)
    for option in (("--start", "c2=5001"), ("--bounds", "c2=4999:5002")):
        assert json.loads(cli("fit", "w.csv", "y = c1 + sin(c2*x)", *option, "--json").stdout)["max_error"] < 1e-6
    for objective in ("rms", "minimax"):
        found = femsweep.fit({"x": x, "y": 2 * x + 1}, "y = c1*x + c2", objective=objective, bounds={"c1": (None, 1.5)})
        assert found.coefficients["c1"] == pytest.approx(1.5) and found.coefficients["c1"] <= 1.5
    assert "lower first" in cli("fit", "w.csv", "y = c1*x", "--bounds", "c1=3:1").stderr


@pytest.mark.parametrize(
    "text", ["c1^x*atan(c1/x) - sqrt(c1)", "max(c1*x, 1.1)/cosh(c1) if x > 1 else -log10(c1*x)", "x^c1*tan(c1)"]
)
def test_slopes_are_the_derivatives(text):
    tree, x = parse(text).tree, np.array([0.5, 1.2, 3])
    numerical = (evaluate(tree, {"x": x, "c1": 0.7 + 1e-6}) - evaluate(tree, {"x": x, "c1": 0.7 - 1e-6})) / 2e-6
    assert with_slopes(tree, {"x": x}, {"c1": 0.7})[1]["c1"] == pytest.approx(numerical, rel=1e-7)
