import json
import re
from importlib.resources import files

import numpy as np
import pytest
from scipy.optimize import linprog

import femsweep
from femsweep import InputError, InputWarning
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import parse

CHANNELS = files("femsweep.studies.published.tables") / "channel.csv"
VOORMEEREN = "tau = V/(t*(h - c1*t))*(c2 + c3*h/b + c4*r/t)"
RNG = np.random.default_rng(0)
H, B, T = RNG.uniform(100, 400, 300), RNG.uniform(50, 200, 300), RNG.uniform(2, 12, 300)
NOISE = 1 + 0.005 * RNG.standard_normal(300)
SIZES = {"h": H, "b": B, "t": T, "G": np.full(300, 8e4)}


@pytest.mark.parametrize("objective", ["rms", "minimax"])
def test_refitting_voormeeren_beats_the_published_error(objective, cli):
    found = json.loads(cli("fit", CHANNELS, VOORMEEREN, "--objective", objective, "--json").stdout)
    assert found["rms_error"] < found["max_error"] <= 0.0079 and found["holdout_max_error"] > found["max_error"]
    assert femsweep.fit(CHANNELS, found["text"]).max_error == pytest.approx(found["max_error"])  # as rounded


def test_minimax_reaches_the_optimum_of_one_linear_program():
    y = H + 20 * np.sqrt(B) * NOISE
    a, one = np.column_stack([H, B]) / y[:, None], np.ones((300, 1))
    best = linprog([0, 0, 1], np.block([[a, -one], [-a, -one]]), np.r_[one[:, 0], -one[:, 0]], bounds=(None, None)).fun
    for formula in ("y = c1*h + c2*b", "y = c1*(h + c2*b)"):
        assert best <= femsweep.fit(SIZES | {"y": y}, formula, objective="minimax").max_error <= 1.011 * best


@pytest.mark.parametrize("formula", ["y = c1*h + c2*b", "y = c1*h*(b/h)^c2", "y = h/(c1 + c2*b/h)"])
@pytest.mark.parametrize(("objective", "sign"), [("never-above", 1), ("never-below", -1)])
def test_a_one_sided_formula_stays_on_its_side_after_rounding(formula, objective, sign):
    data = SIZES | {"y": (H + 0.4 * B) * NOISE}
    found = femsweep.fit(data, formula, objective=objective)
    assert (sign * (found(h=H, b=B) - data["y"]) <= 0).all()
    assert found.max_error < 2.3 * femsweep.fit(data, formula, objective="minimax").max_error


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("y = c1*exp(-c2*h) + c3", [3e6, 0.012, 2e5]),
        ("y = c1*h^c2*t^c3", [2e-7, 3.5, -1.25]),
        ("y = c1*tanh(c2*t/h)/(1 + c3*b)", [-40, 30, 0.004]),
    ],
)
def test_hard_nonlinear_forms_are_recovered_within_their_uncertainty(formula, truth):
    exact = evaluate(parse(formula[4:]).tree, SIZES | dict(zip(["c1", "c2", "c3"], truth)))
    found = femsweep.fit(SIZES | {"y": exact * NOISE}, formula)
    scores = [
        abs(abs(c) - abs(true)) / s
        for c, s, true in zip(found.coefficients.values(), found.uncertainty.values(), truth)
    ]
    assert max(scores) < 4 and found.rms_error < 0.0055


def test_held_out_error_exposes_an_overfit():
    x = np.linspace(1, 2, 7)
    found = femsweep.fit({"x": x, "y": x * NOISE[:7]}, "y = c1 + c2*x + c3*x^2 + c4*x^3 + c5*x^4 + c6*x^5")
    assert found.holdout_max_error > 5 * found.max_error


def test_it_reports_the_worst_case_and_the_range_within_a_condition():
    y = 2 * H
    y[np.argmax(H * (H < 300))] *= 1.2
    found = femsweep.fit(SIZES | {"y": y}, "y = c1*h", where="h < 300")
    assert found.cases == (H < 300).sum() and found.worst_case["h"] == found.ranges["h"][1] == H[H < 300].max()


def test_python_output_runs():
    found, space = femsweep.fit(SIZES | {"y": np.log(H / B + 2) * T}, "y = c1*ln(h/b + c2)*t + c3*sqrt(t*b)/pi"), {}
    exec(found.python, space)
    assert space["y"](h=200, b=90, t=5) == pytest.approx(found(h=200, b=90, t=5))


@pytest.mark.parametrize(
    ("formula", "warning"),
    [
        ("GAs = c1*c2*G*t*h", "cannot separate c1, c2"),
        ("GAs = G*t*(c1*h + c2*b + c3*(h + b))", "cannot separate c1, c2, c3"),
        ("GAs = G*t*(c1*h + c2)", "c1.h is in mm but c2 in 1"),
        ("GAs = c1*t*h", "GAs is in N but"),
        ("GAs = c1*G*t*h^c2", "not fixed"),
    ],
)
def test_warnings(formula, warning):
    with pytest.warns(InputWarning) as said:
        femsweep.fit(SIZES | {"GAs": 1.6e5 * T * H * NOISE}, formula)
    assert any(re.search(warning, str(w.message)) for w in said)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("tau = c1*hh", {}, "Did you mean 'h'"),
        ("c1*h", {}, 'one "="'),
        ("r = c1*h", {}, "r is 0"),
        ("tau = c1/r", {}, "no finite value"),
        ("tau = c1*h", {"where": "h > 1e4"}, "No solved case"),
        ("tau = c1*h", {"objective": "minmax"}, "Did you mean 'minimax'"),
        (VOORMEEREN, {"where": "h == 270"}, "4 coefficients and there are 1 cases"),
    ],
)
def test_bad_input(formula, options, message):
    with pytest.raises(InputError, match=message):
        femsweep.fit(CHANNELS, formula, **options)


@pytest.mark.parametrize(
    ("target", "planted", "terms", "coefficients"),
    [
        ("y", lambda h, b, t: 2.5 * h**1.3 * b**-0.4 * t**0.7, 1, [2.5, 1.3, -0.4, 0.7]),
        ("GAs", lambda h, b, t: 8e4 * t * h * 0.9 * (h / b) ** 0.154, 1, [0.9, -0.154]),
        ("GAs", lambda h, b, t: 8e4 * t * h * (1.9 - 0.4 * b / h + 3 * t / b), 3, [1.9, -0.4, 3]),
        ("GAs", lambda h, b, t: 8e4 * t * h / (0.5 + 0.3 * b / h + 0.2 * (b / h) ** 2), 3, [0.5, 0.3, 0.2]),
        ("J", lambda h, b, t: t**3 * (h / 3 + 2 * b / 3 - 0.9 * t), 3, [2 / 3, 1 / 3, -0.9]),
    ],
)
def test_discover_recovers_a_planted_formula_from_noisy_data(target, planted, terms, coefficients):
    sizes = {name: SIZES[name] for name in ("h", "b", "t", *["G"] * (target == "GAs"))}
    fits = femsweep.discover(sizes | {target: planted(H, B, T) * NOISE}, target, terms=3)
    found = fits[terms - 1]
    assert [fit.terms for fit in fits] == [1, 2, 3] and found.holdout_max_error < 0.025
    assert sorted(found.coefficients.values()) == pytest.approx(sorted(coefficients), rel=0.03)
    assert found(h=2000, b=300, t=30, G=8e4) == pytest.approx(planted(2000, 300, 30), rel=0.01)  # far outside the data


def test_discover_on_a_table_leaves_other_results_out(cli):
    fits = json.loads(cli("discover", CHANNELS, "tau", "--terms", 2, "--json").stdout)
    assert len(fits) == 2 and not any("GAs" in fit["text"] or "profile" in fit["text"] for fit in fits)


def test_discover_finds_a_ratio_of_sums():
    x, z = np.random.default_rng(0).uniform(0.5, 4, (2, 300))
    best = femsweep.discover({"x": x, "z": z, "y": (1.3 + 0.7 * x * z) / (1 + 0.37 * x**2 + 0.9 * z)}, "y", terms=4)[-1]
    assert best.max_error < 1e-6 and len(best.coefficients) == 4
