"""Study files: what they mean, and what is said when they are wrong."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from femsweep import InputError
from femsweep.studies.inputs.study import load_study
from femsweep.studies.inputs.studyfile import bundled

BOX = {"model": "section", "shape": "box", "fixed": {"b": 100, "t": 5}, "grid": {"h": [100, 200]}}
TEXT = 'model = "section"\nshape = "box"\n[fixed]\nb = 100 # \u00b0\nt = 2.5\n[grid]\nh = [100, 200]\n'


def values(study):
    cases = load_study(study).cases
    return {name: column.tolist() for name, column in cases.take(np.arange(len(cases)), cases.values).items()}


def test_ranges_include_their_stop_and_are_round():
    grid = {"h": {"start": 100, "stop": 160, "step": 20}, "t": {"start": 0.1, "stop": 0.7, "step": 0.1}}
    found = load_study(
        BOX | {"fixed": {}, "grid": grid | {"b": {"start": 50, "stop": 400, "num": 4, "scale": "log"}}}
    ).cases
    assert found.values["h"].ravel().tolist() == [100, 120, 140, 160]
    assert found.values["t"].ravel().tolist() == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert found.values["b"].ravel().tolist() == [50, 100, 200, 400]
    shell = {
        "model": "shell",
        "fixed": {"a2": 1, "t": 0.01, "L": 1},
        "grid": {"k1": {"start": -0.3, "stop": 0.7, "step": 0.1}},
    }
    assert values(shell)["k1"][3] == 0


def test_derived_values_may_use_ratios_and_each_other_in_any_order():
    found = values(
        BOX | {"fixed": {"b": 100}, "grid": {"ratio": [1, 3]}, "derived": {"r": "2*t", "t": "h/10^2", "h": "ratio*b"}}
    )
    assert (found["h"], found["t"], found["r"], found["ri"], found["nu"]) == ([100, 300], [1, 3], [2, 6], [1, 3], 0.3)


def test_a_sample_is_seeded_in_range_and_extends():
    def sample(n, seed):
        return values({**BOX, "grid": None, "sample": {"n": n, "seed": seed, "h": [100, 400]}})["h"]

    assert (
        sample(10, 1) == sample(25, 1)[:10] != sample(10, 2) and 100 <= min(sample(25, 1)) < max(sample(25, 1)) <= 400
    )


@pytest.mark.parametrize("name", bundled())
def test_bundled_studies_load_and_print_as_a_starting_point(name, cli):
    Path("mine.toml").write_text(cli("studies", name).stdout)
    assert len(load_study("mine.toml").cases) == len(load_study(name).cases) > 1 and name in cli("studies").stdout


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"modle": "section"}, "'modle'.*Did you mean 'model'"),
        ({"model": "sektion"}, "Did you mean 'section'"),
        ({"shape": "chanel"}, "Did you mean 'channel'"),
        ({"fixed": {"b": 100, "t": 5, "nuu": 0.3}}, "fixed.nuu.*Did you mean 'nu'"),
        ({"grid": {"H": [100]}}, "grid.H.*Did you mean 'h'"),
        ({"derived": {"tff": "2*t"}}, "derived.tff.*Did you mean 'tf'"),
        ({"derived": {"r": "2*tt"}}, "derived.r.*'tt'.*Did you mean 't'"),
        ({"derived": {"r": "ri", "ri": "r"}}, "circle"),
        ({"grid": {"h": {"start": 1, "stop": 9, "stepp": 1}}}, "grid.h.stepp.*Did you mean 'step'"),
        ({"grid": {"h": {"start": 1, "stop": 9}}}, "grid.h needs either step or num"),
        ({"grid": {"h": {"start": 9, "stop": 1, "step": 1}}}, "never gets"),
        ({"grid": {"h": [100, 100]}}, "twice"),
        ({"grid": {"h": [100], "b": [50]}}, "b is given in both"),
        ({"fixed": {"b": 100}}, "needs a value for t"),
        ({"sample": {"n": 4, "h": [1, 2]}}, "exactly one"),
        ({"fit": [{"formula": "GAs = c1*hh"}]}, "'hh'.*Did you mean 'h'"),
        ({"fit": [{"formula": "GAs = c1*h", "objective": "minmax"}]}, "Did you mean 'minimax'"),
        ({"cluster": {"kind": "slurm", "queue": "a\n#SBATCH -x"}}, "cluster.queue"),
        ({"cluster": {"kind": "slurm", "account": "a; rm x"}}, "cluster.account"),
        ({"cluster": {"kind": "slurm", "walltim": "1"}}, "Did you mean 'walltime'"),
        ({"grid": {"h": {"start": 1, "stop": 1e15, "step": 1}}}, "limit is 10,000,000"),
        ({"grid": {name: list(range(1, 101)) for name in ("h", "r", "ri", "E")}}, "100,000,000 cases"),
        ({"grid": None, "sample": {"n": 10**12, "h": [1, 2]}}, "limit is 10,000,000"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(InputError, match=message):
        load_study(BOX | change)


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        *(("t", v) for v in (math.nan, math.inf, 0, -5, None, "thick", True)),
        ("nu", 0.5),
        ("nu", -1),
        ("r", -1),
        ("E", 0),
    ],
)
def test_a_bad_value_names_its_parameter_wherever_it_is_given(name, bad, cli):
    rest = {key: value for key, value in {"b": 100, "t": 5}.items() if key != name}
    Path("cases.csv").write_text(f"h,{name}\n100,{'' if bad is None else bad}\n")
    for study in (
        {"fixed": rest | {name: bad}},
        {"fixed": rest, "grid": {"h": [100], name: [bad]}},
        {"fixed": rest, "grid": None, "cases": "cases.csv"},
    ):
        with pytest.raises(InputError, match=rf"\b{name}\b"):
            load_study(BOX | study)
    done = cli(
        "solve",
        "section",
        "box",
        "h=100",
        *(f"{k}={v}" for k, v in (rest | {name: "" if bad is None else bad}).items()),
    )
    assert done.returncode == 2 and done.stderr.startswith(f"error: {name} ")


@pytest.mark.parametrize(
    "saved",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r")),
        TEXT.replace(" ", "\u00a0").encode(),
        TEXT.replace('"section"', "\u201csection\u201d").encode(),
    ],
)
@pytest.mark.filterwarnings("ignore::femsweep.InputWarning")
def test_saved_forms_of_a_study_file(saved):
    Path("study.toml").write_bytes(saved)
    assert values("study.toml") == values(BOX | {"fixed": {"b": 100, "t": 2.5}})


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2.5", "2,5", "with a point"),
        ("100, 200", "100,5, 200,5", "decimal commas"),
        ('"box"', "box", "quotes"),
        ("2.5", "2.5 mm", "unit"),
    ],
)
def test_toml_as_people_mistype_it(old, new, message):
    Path("study.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_study("study.toml")


def test_a_huge_file_is_refused_unread():
    with Path("study.toml").open("wb") as file:
        file.truncate(10**10)  # sparse
    with pytest.raises(InputError, match="limit of 1 MB"):
        load_study("study.toml")


WORDS = st.sampled_from(
    [
        "h",
        "b",
        "t",
        "nu",
        "r",
        "n",
        "seed",
        "start",
        "stop",
        "step",
        "num",
        "scale",
        "log",
        "2*h",
        "kind",
        "formula",
        "",
    ]
)
SMALL = st.integers(-3, 9) | st.sampled_from([10**30, -(10**400), 0.5, -0.0, 1e308, 1e-320, math.nan, math.inf])
ANYTHING = st.recursive(
    st.none() | st.booleans() | SMALL | WORDS | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=6,
)
KEYS = [
    "model",
    "shape",
    "name",
    "fixed",
    "grid",
    "sample",
    "cases",
    "derived",
    "fit",
    "cluster",
    "time_limit",
    "sheet",
]


def loads_or_explains(study):
    try:
        assert len(load_study(study).cases) >= 1
    except InputError as error:
        assert len(str(error)) > 15


@given(st.dictionaries(st.sampled_from(KEYS), ANYTHING, max_size=2), st.booleans())
def test_no_study_gives_a_traceback(change, without_grid):
    loads_or_explains(BOX | ({"grid": None} if without_grid else {}) | change)


@given(
    st.sampled_from(["grid", "sample", "fixed", "derived"]),
    st.sampled_from(["r", "nu", "tol"]),
    ANYTHING
    | st.fixed_dictionaries({"start": SMALL, "stop": SMALL}, optional={"step": SMALL, "num": SMALL, "scale": WORDS}),
)
def test_no_value_gives_a_traceback(table, name, value):
    study = BOX | ({"grid": None, "sample": {"n": 2, "h": [100, 200]}} if table == "sample" else {})
    loads_or_explains(study | {table: study.get(table, {}) | {name: value}})


@pytest.mark.filterwarnings("ignore::femsweep.InputWarning")
@given(st.integers(0, len(TEXT)), st.integers(0, 4), st.binary(max_size=4))
def test_no_damaged_file_gives_a_traceback(place, cut, inserted):
    Path("study.toml").write_bytes(TEXT.encode()[:place] + inserted + TEXT.encode()[place + cut :])
    loads_or_explains("study.toml")
