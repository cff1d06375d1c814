"""A result that needs care is stored as ok with its reason, and each run of the study warns of it once."""

import json
import warnings
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from threading import Barrier

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import femsweep
from femsweep import AccuracyWarning
from femsweep.engine.batch import columns_of, solve_columns
from femsweep.engine.beam import model as beam
from femsweep.engine.cautions import warn_of_accuracy
from femsweep.engine.section import model as section
from femsweep.kernels.backend import host
from femsweep.store import layout
from femsweep.studies.sweep.function import call_each

TUBES = 'model = "section"\nshape = "tube"\n[fixed]\nd = 20\n[grid]\nt = {}\n'
THICK = "Its wall is thick."
QUIET = {"backend": "cpu", "progress": False}


@pytest.fixture
def thick_walls_need_care(monkeypatch):
    """Also those that are too thick to exist, for which the refusal must win."""
    model = section.MODEL

    def solve_many(shape, columns, backend):
        thick = np.flatnonzero(columns["t"] >= 3).tolist()
        return replace(model.solve_many(shape, columns, backend), cautions=dict.fromkeys(thick, THICK))

    monkeypatch.setattr(section, "MODEL", replace(model, solve_many=solve_many))


def run(study, *out, **options):
    """The dataset, and the texts of the run's AccuracyWarnings."""
    with warnings.catch_warnings(record=True, action="always") as said:
        store = femsweep.run(study, *out, **QUIET, **options)
    return store, [str(warning.message) for warning in said if issubclass(warning.category, AccuracyWarning)]


@pytest.mark.usefixtures("thick_walls_need_care")
def test_cautions_are_stored_and_every_run_warns_of_them_once(client, monkeypatch):
    monkeypatch.setattr(layout, "CHUNK_CASES", 2)
    Path("s.toml").write_text(TUBES.format([1, 2, 2.5, 3, 4]))
    store, (said,) = run("s.toml", client=client)
    assert (store.status == 1).all() and store.message.values.tolist() == ["", "", "", THICK, THICK]
    assert said.startswith(f"2 solved cases need care. The first (t=3): {THICK}")
    assert run("s.toml")[1] == [said]
    Path("s.toml").write_text(TUBES.format([15, 5, 1, 2, 2.5, 3, 4]))
    store, (said,) = run("s.toml")
    assert said.startswith("3 solved cases need care. The first (t=5)")
    assert store.status[0] == 2 and "d/2" in store.message[0].item()


def test_a_sound_study_gives_no_warning():
    Path("s.toml").write_text(TUBES.format([1, 15]))
    assert run("s.toml")[1] == []


@pytest.mark.usefixtures("thick_walls_need_care")
def test_no_command_takes_a_caution_for_a_failure(cli):
    Path("s.toml").write_text(TUBES.format([1, 2, 3, 4]))
    done = cli("run", "s.toml", "--backend", "cpu")
    assert done.returncode == 0 and "4 ok, 0 invalid, 0 failed" in done.stdout
    assert done.stderr.count("warning:") == done.stderr.count(THICK) == 1
    assert json.loads(cli("status", "s.zarr", "--json").stdout)["ok"] == 4
    assert "failed:" not in cli("status", "s.zarr").stdout
    assert cli("export", "s.zarr", "s.csv").returncode == 0
    table = pd.read_csv("s.csv")
    assert (table["status"] == 1).all() and table["message"][3] == THICK and table["J"].notna().all()
    assert femsweep.fit("s.zarr", "A = c1*t*(d - t)").cases == femsweep.fit("s.csv", "A = c1*t*(d - t)").cases == 4


def test_beams_that_are_one_solve_share_its_caution(monkeypatch):
    solve = beam.solve_one
    monkeypatch.setattr(beam, "solve_one", lambda *case: replace(solve(*case), caution="Take care."))
    cases = [beam.MODEL.case("rectangle", {"h": 9, "b": 5, "L": 40, "mesh_size": 5, "V": V}) for V in (1, 2)]
    results = solve_columns(beam.MODEL, "rectangle", columns_of(cases), 2, host())
    assert results.cautions == {0: "Take care.", 1: "Take care."}


def pinned_from_two(x):
    ends = "corner-pins" if x >= 2 else "clamped"
    for _ in range(2):
        found = femsweep.solve("beam", "rectangle", h=9, b=5, L=40, mesh_size=5, ends=ends, backend="cpu")
    return {"f": x * found["delta"]}


def test_a_warning_of_solve_inside_a_function_is_that_cases_caution(capfd):
    """The function runs in a child process, which must not print it as well."""
    study = {"model": pinned_from_two, "grid": {"x": [1, 2, 3]}}
    _, (said,) = run(study, "s.zarr")
    assert said.startswith("2 solved cases need care. The first (x=2): ") and said.count("singular point") == 1
    store = xr.open_zarr("s.zarr").load()
    assert (store.status == 1).all() and ["corner-pins" in text for text in store.message.values] == [False, True, True]
    with pytest.warns(AccuracyWarning, match="2 solved cases need care.*corner-pins") as searched:
        femsweep.optimise(study, minimise="f", progress=False)
    assert len(searched) == 1 and "AccuracyWarning" not in (printed := capfd.readouterr().err), printed
    assert "corner-pins" not in printed


def test_a_function_can_still_catch_the_warning_itself():
    def strict(x):
        with warnings.catch_warnings(action="error", category=AccuracyWarning):
            warn_of_accuracy("Take care.")

    (error,) = call_each(strict, {"x": np.zeros(1)}, 1, ()).errors.values()
    assert isinstance(error, AccuracyWarning)


def test_threads_keep_their_cautions_apart():
    together = Barrier(2)

    def model(x):
        together.wait()
        warn_of_accuracy(f"Case {x}.")
        together.wait()
        return {"f": 0.0}

    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda x: call_each(model, {"x": np.array([x])}, 1, ()).cautions, (1, 2))
    assert list(found) == [{0: "Case 1."}, {0: "Case 2."}]
