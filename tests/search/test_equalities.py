"""An equality is judged by its slope at the result, however widely its sides differ over the range."""

import math
import os

import pytest

import femsweep
from femsweep import InputError
from tests.search.optima import on_grid, over, steps

SCALE = int(os.environ.get("FEMSWEEP_TEST_SCALE", 1))
QUIET = {"backend": "cpu", "progress": False}
pytestmark = pytest.mark.filterwarnings("error::femsweep.InputWarning")


def test_a_residual_over_a_wide_range_is_brought_to_zero():
    study = over(lambda b, h: {"A": b * h, "res": b * h**3 / 12 - 1e6}, b=[20, 500], h=[20, 2000])
    best = femsweep.optimise(study, minimise="A", subject_to="res == 0", **QUIET)
    assert best["A"] == pytest.approx(20 * (12e6 / 20) ** (1 / 3), rel=2e-4)
    assert abs(best["res"]) <= 4e-4 * 1e6  # b and h, to the powers 1 and 3, may each be 0.01% off


def test_a_residual_that_is_never_zero_is_refused():
    study = over(lambda b, h: {"A": b * h, "res": b * h**3 / 12 + 1e5}, b=[20, 500], h=[20, 2000])
    with pytest.raises(InputError, match=r"(?s)only a search.*res == 0 fails"):
        femsweep.optimise(study, minimise="A", subject_to="res == 0", **QUIET)


def test_a_constant_inside_an_output_does_not_widen_an_equality():
    study = over(lambda x, y: {"f": x * x + y * y, "z": 1e5 + x + y}, x=[-1000, 1000], y=[-1000, 1000])
    assert femsweep.optimise(study, minimise="f", subject_to="z == 100010", **QUIET)["f"] == pytest.approx(50, rel=3e-4)


ROOTS = {
    "steep": (lambda x: x**8 - 256, [1, 1000], 2),
    "at zero": (lambda x: x, [-5, 5], 0),
    "exponential": (lambda x: math.exp(x) - 10, [0, 100], math.log(10)),
    "double": (lambda x: (x - 3) ** 2, [0, 10], 3),
}


@pytest.mark.parametrize("name", ROOTS if SCALE > 1 else ["at zero"])
def test_a_root_is_found_within_its_tolerance(name):
    residual, ends, root = ROOTS[name]
    study = over(lambda x: {"res": residual(x)}, x=ends)
    best = femsweep.optimise(study, minimise="x", subject_to="res == 0 or x < -9", **QUIET)
    assert best["x"] == pytest.approx(root, rel=2e-4, abs=1e-7)


def test_an_equality_of_listed_keys_allows_only_round_off_beside_a_continuous_key():
    study = on_grid(
        lambda k, x: {"f": k + x, "res": (k * 0.1) ** 9 - 0.3**9}, k=steps(1, 40), x={"start": 1, "stop": 2}
    )
    assert femsweep.optimise(study, minimise="f", subject_to="res == 0", **QUIET)["k"] == 3
