"""A user's own function gets what was written, and only what it returned is stored."""

from decimal import Decimal
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import femsweep
from femsweep import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("ignore:.* cases failed")
KINDS = (bool, int, float, str)


@pytest.fixture
def run(client):
    return lambda model, out=None, same_function=False, **keys: femsweep.run(
        {"model": model, **keys}, out, client=client, progress=False, same_function=same_function
    )


def bar(L, E):
    return {"k": E / L}


def test_only_a_real_number_is_stored(run):
    bad = [np.emath.sqrt(-4.0), np.array(2j), np.ma.masked, "3", None, [1.0], np.ones(2), 2**70 + 1]
    good = [np.float32(2), np.array(2), xr.DataArray(2.0), Decimal(2), 2]
    store = run(lambda k: {"f": [*bad, *good][k]}, grid={"k": range(len(bad) + len(good))})
    assert store.status.values.tolist() == [3] * len(bad) + [1] * len(good) and (store.f[len(bad) :] == 2).all()


def test_a_generator_made_outside_the_function_is_warned_of(run):
    rng = np.random.default_rng()
    with pytest.warns(InputWarning, match="random generator rng"):
        run(lambda k: {"f": rng.random()}, grid={"k": range(3)})


def test_a_store_notices_another_function(run):
    run(partial(bar, E=210000), "s.zarr", grid={"L": [1, 2]})
    with pytest.raises(InputError, match="E: 210000 -> 70000"):
        run(partial(bar, E=70000), "s.zarr", grid={"L": [1, 2, 3]})
    assert run(partial(bar, E=210000), "s.zarr", grid={"L": [1, 2, 3]}).k[2] == 70000
    run(lambda x: {"f": 2 * x}, "t.zarr", grid={"x": [1]})
    with pytest.raises(InputError, match="code: changed"):
        run(lambda x: {"f": x + x}, "t.zarr", grid={"x": [1, 2]})
    assert run(lambda x: {"f": x + x}, "t.zarr", True, grid={"x": [1, 2]}).f.values.tolist() == [2, 4]


def kinds(**values):
    return {f"{name}_kind": KINDS.index(type(value)) for name, value in values.items()}


def test_a_csv_and_a_dataframe_give_the_same_types(run):
    frame = pd.DataFrame({"on": [True, False], "n": [1, 2], "x": [1.0, 2.5], "word": ["a", "b"]})
    frame.to_csv("t.csv", index=False)
    for cases in (frame, "t.csv"):
        store = run(kinds, cases=cases)
        assert [store[f"{name}_kind"][1] for name in frame] == [0, 1, 2, 3] and not store.on[1]


@pytest.mark.parametrize(
    ("axis", "kind"),
    [
        ({"start": 2, "stop": 6, "step": 2}, int),
        ({"start": 2.0, "stop": 6, "step": 2}, float),
        (np.array([True, False]), bool),
        (np.array(3), int),
        (xr.DataArray([0.5, 1.0]), float),
    ],
)
def test_an_axis_keeps_its_type(axis, kind, run):
    assert (run(kinds, grid={"n": axis}).n_kind == KINDS.index(kind)).all()


def test_floor_and_round_give_integers(run):
    store = run(kinds, grid={"x": [2.6]}, derived={"a": "floor(x)", "b": "round(x)", "c": "ceil(x) / 2"})
    assert [(store[n].item(), store[f"{n}_kind"].item()) for n in "abc"] == [(2, 1), (3, 1), (1.5, 2)]


def test_a_store_grows_to_a_finer_linspace_in_the_home_folder(run, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    run(kinds, "~/s.zarr", grid={"x": np.linspace(0, 1, 4).tolist()})
    assert (run(kinds, "~/s.zarr", grid={"x": np.linspace(0, 1, 7)}).status == 1).sum() == 7
    assert Path("home/s.zarr").is_dir() and not Path("~").exists()
