"""When a cluster is started, and what is solved only once."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import femsweep
from femsweep.engine.beam import model as beam
from femsweep.engine.section import model as section
from femsweep.engine.shell import cylinder as shell
from femsweep.studies.sweep import local, run


def test_a_small_study_starts_no_cluster():
    Path("s.toml").write_text('model = "section"\nshape = "tube"\n[grid]\nd = [10, 20]\nt = [1, 2]\n')
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "femsweep", "run", "s.toml"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "4 ok" in done.stdout and "zarr" in imported and not imported & {"distributed", "matplotlib", "xarray"}


def test_a_study_that_proves_large_goes_on_to_a_cluster(monkeypatch):
    def model(x):
        import sys
        import time

        time.sleep(0.2)
        return {"on_dask": "distributed.worker" in sys.modules, "f": x + 1}

    monkeypatch.setattr(local, "cores", lambda: 2)
    monkeypatch.setattr(run, "_WORTH_A_CLUSTER", 1)
    store = femsweep.run({"model": model, "grid": {"x": range(60)}})
    assert (store.f == store.x + 1).all() and store.on_dask[0] == 0 and store.on_dask[-1] == 1


def test_a_function_that_crashes_does_not_take_a_small_run_with_it():
    def model(x):
        return os._exit(1) if x == 2 else {"f": time.time()}

    with pytest.warns(RuntimeWarning, match="1 cases failed"):
        assert femsweep.run({"model": model, "grid": {"x": range(4)}}).status.values.tolist() == [1, 1, 3, 1]


@pytest.mark.parametrize(
    ("module", "counted", "shape", "lengths", "load"),
    [
        (section, "refine", "channel", {"h": 180, "b": 70, "t": 8}, "V"),
        (shell, "solve_converged", "cylinder", {"a2": 300, "t": 3, "L": 900}, "P"),
        (beam, "solve_one", "rectangle", {"h": 100, "b": 50, "L": 400, "mesh_size": 25}, "V"),
    ],
)
def test_cases_that_differ_only_in_size_modulus_or_load_are_solved_once(
    module, counted, shape, lengths, load, client, monkeypatch
):
    solves, solve = [], getattr(module, counted)

    def counting(first, second, *rest, **options):
        solves.append(len(first.tol) if module is section else np.size(second))
        return solve(first, second, *rest, **options)

    monkeypatch.setattr(module, counted, counting)
    grid = {"E": [7e4, 2.1e5], "s": [0.001, 0.7, 1, 3], load: np.arange(1, 30) * 0.1, "nu": [0.2, 0.3]}
    name = module.__name__.split(".")[-2]
    study = {
        "model": name,
        "shape": shape,
        "grid": grid,
        "derived": {n: f"{v}*s" for n, v in lengths.items()},
    }
    found = femsweep.run(study, client=client, backend="cpu").sel({"E": 7e4, "s": 0.7, load: 2.9, "nu": 0.2})
    assert sum(solves) == 2
    alone = femsweep.solve(
        name,
        shape,
        backend="cpu",
        E=7e4,
        nu=0.2,
        **{load: 2.9},
        **{n: 0.7 * v for n, v in lengths.items()},
    )
    for name in set(found.data_vars) - {"status", "message", "residual"}:
        assert found[name].item() == pytest.approx(alone[name], rel=1e-9, abs=1e-12, nan_ok=True), name
