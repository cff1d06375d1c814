"""A formula can only compute, and reads the same in every form that it is written in."""

import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

from femsweep import InputError
from femsweep.studies.expressions import render
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import parse


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("h.real", "attribute access"),
        ("().__class__", "attribute access"),
        ("__import__('os')", "not an allowed function"),
        ("open('x')", "not an allowed function"),
        ("sqr(h)", "Did you mean 'sqrt'"),
        ("h[0]", "indexing"),
        ("(lambda: 1)()", "not allowed"),
        ("[h for h in h]", "not allowed"),
        ("'a'*9", "not allowed"),
        ("(x := 1)", "not allowed"),
        ("1 << 9999999", "not allowed"),
        ("9^9^9^9", "power must lie"),
        ("h**1e9", "power must lie"),
        ("(" * 500 + "h" + ")" * 500, "not an expression"),
        ("-" * 1500 + "h", "nested|nesting"),
        ("sqrt(" * 60 + "h" + ")" * 60, "nested"),
        ("h+" * 5000 + "h", "longer"),
        ("9" * 400, "too large"),
        ("0,5*h", "comma"),
        ("h > 1", "not a number"),
    ],
)
def test_only_arithmetic_is_allowed(text, reason):
    with pytest.raises(InputError, match=reason):
        parse(text)


def test_powers_bind_as_in_a_textbook_and_never_make_big_integers():
    assert evaluate(parse("-2^2 + 2*3^2 + 2^3^2").tree, {}) == -4 + 18 + 512
    assert evaluate(parse("((9^99)^99)^99").tree, {}) == math.inf


def test_conditions():
    test = parse('1 < h <= 3 and not ends == "free" or h == 9', condition=True)
    columns = {"h": np.array([1, 2, 3, 9]), "ends": np.array(["a", "a", "free", "free"], dtype=object)}
    assert evaluate(test.tree, columns).tolist() == [False, True, False, True]


@pytest.mark.parametrize(
    "text",
    ["x <= 2", "not x > 2", "x != 3", "not (x > 2 or h > 9)", "not (2 < x < 9)", "(1 if x > 2 else 0) < 1"],
)
def test_a_condition_on_nan_is_not_met_however_it_is_written(text):
    columns = {"x": np.array([1, np.nan, 3]), "h": np.ones(3)}
    assert evaluate(parse(text, condition=True).tree, columns).tolist() == [True, False, False]


def test_nan_does_not_decide_what_the_other_values_can():
    values = {"x": np.nan, "h": 1}
    assert evaluate(parse("x > 2 or h == 1", condition=True).tree, values)
    assert evaluate(parse("not (x > 2 and h == 5)", condition=True).tree, values)
    with_default = parse("x if x > 0 else 7").tree
    assert evaluate(with_default, values) == 7 and np.isnan(evaluate(with_default, values, strict=True))


TREES = st.recursive(
    st.sampled_from(["h", "b", "c1", "2", "0.5", "1e-05", "pi"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from("+-*/^"), inner).map(lambda p: f"({p[0]}){p[1]}({p[2]})"),
        st.tuples(st.sampled_from(["-", "sqrt", "ln", "abs", "tanh"]), inner).map(lambda p: f"{p[0]}({p[1]})"),
        st.tuples(inner, inner).map(lambda p: f"max({p[0]}, {p[1]})"),
    ),
    max_leaves=7,
)


@given(TREES)
def test_every_written_form_has_the_same_value(text):
    values = {"h": 1.7, "b": 0.6}
    try:
        tree = parse(text).tree
        filled = render.substitute(tree, {"c1": -1.5})
        again = parse(render.as_text(filled)).tree
    except InputError:
        return  # a power past the limit
    expected = evaluate(tree, values | {"c1": -1.5})
    sheet = render.as_spreadsheet(filled, {"h": "h", "b": "b"})
    assert not re.search(r"[=(,]-[\w.]+\^", sheet)  # a spreadsheet would square the sign too
    for form in (again, parse(render.as_python(filled)).tree, parse(sheet[1:].lower().replace("pi()", "pi")).tree):
        assert evaluate(form, values) == pytest.approx(expected, rel=1e-9, nan_ok=True)
    MathTextParser("path").parse(f"${render.as_latex(filled)}$")


PIECES = st.sampled_from([*"hb1.()+-*/^,=<> '\\\0\n", "c1", "sqrt", "min", " if ", " else ", "1e999", "not ", "j"])


@given(st.lists(PIECES | st.text(max_size=2), max_size=10).map("".join))
def test_no_formula_gives_a_traceback(text):
    try:
        equation = parse_equation(f"y = {text}")
        assert np.ndim(evaluate(equation.right.tree, dict.fromkeys(equation.right.names, 2.0))) == 0
    except InputError as error:
        assert len(str(error)) > 15
