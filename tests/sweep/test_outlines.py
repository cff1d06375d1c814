"""Outlines in child processes, on worker processes and on threads give the results of one thread."""

import gc
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from distributed import Client
from scipy.sparse.linalg import SuperLU

import femsweep
from femsweep.engine.batch import columns_of, solve_columns
from femsweep.engine.mesh import templates
from femsweep.engine.outline import patterns
from femsweep.engine.outline.pattern import Pattern
from femsweep.engine.registry import get_model
from femsweep.kernels.backend import host
from femsweep.studies.inputs.study import load_study

PART = {"outline": [[0, 0], ["b", 0], ["b", 100], [0, 100]]}
BEAMS = {"model": "beam", "fixed": {"L": 800, "mesh_size": 25}, "grid": {"b": [50, 60]}, "part": [PART]}
SECTIONS = {"model": "section", "grid": {"b": np.geomspace(20, 300, 100)}, "part": [PART]}
QUIET = {"backend": "cpu", "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::femsweep.AccuracyWarning")


@pytest.fixture
def restless(monkeypatch):
    """Threads take turns very often, and the caches that they share overflow all the time."""
    monkeypatch.setattr(patterns, "_MOST_KEPT", 100)
    monkeypatch.setattr(templates, "_MOST_KEPT", 1)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.parametrize(("more", "workers"), [({}, None), ({"time_limit": 600}, 2)], ids=["child", "workers"])
def test_outlines_sweep_as_beams(more, workers):
    store = femsweep.run(BEAMS | more, workers=workers, **QUIET)
    for b in BEAMS["grid"]["b"]:
        alone = femsweep.solve("beam", "polygon", parts=[PART], b=b, backend="cpu", **BEAMS["fixed"])
        assert store.GAs.sel(b=b).item() == pytest.approx(alone["GAs"], rel=1e-9)


def test_outlines_sweep_under_a_time_limit():
    xr.testing.assert_equal(femsweep.run(SECTIONS | {"time_limit": 600}, **QUIET), femsweep.run(SECTIONS, **QUIET))


def test_a_pickled_outline_accepts_the_same_values():
    """A key of an outline may be tiny, unlike a length."""
    (key,) = pickle.loads(pickle.dumps(load_study(SECTIONS).subject.polygon)).parameters
    assert key.name == "b" and key.accepts(1e-60) and key.accepts(-1.0)


def test_a_worker_with_threads_gives_the_results_of_one_thread(restless):
    address = "127.0.0.1:0"
    options = {"dashboard_address": address, "worker_dashboard_address": address, "set_as_default": False}
    options |= {"host": "127.0.0.1", "protocol": "tcp://"}
    with Client(processes=False, n_workers=1, threads_per_worker=4, **options) as client:
        for study in (SECTIONS, BEAMS):
            threaded = femsweep.run(study, client=client, **QUIET)
            assert (threaded.status == 1).all()
            alone = femsweep.run(study, workers=1, **QUIET)
            xr.testing.assert_allclose(threaded.drop_vars("residual"), alone.drop_vars("residual"), rtol=1e-9)


@pytest.mark.parametrize("shape", ["hat", "channel"])
def test_threads_share_the_caches_of_meshes(shape, restless):
    model, rng = get_model("section"), np.random.default_rng(0)
    lip = {"c": 15} if shape == "hat" else {}
    cases = [{"h": 100, "b": rng.uniform(30, 150), "t": rng.uniform(2, 9), "tol": 0.05, **lip} for _ in range(24)]
    batches = [columns_of([model.case(shape, case) for case in cases[k : k + 4]]) for k in range(0, 21, 2)]

    def solve(columns):
        results = solve_columns(model, shape, columns, 4, host())
        assert not results.errors
        return results.values

    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(solve, batches))
    np.testing.assert_equal(threaded, list(map(solve, batches)))


def test_a_kept_pattern_holds_no_factor_of_superlu():
    """Its memory belongs to the thread that made it: no other can free it, and it may go when that thread ends."""
    femsweep.run(SECTIONS, workers=1, **QUIET)
    inside = [vars(own)["_inside"] for own in gc.get_objects() if type(own) is Pattern and "_inside" in vars(own)]
    assert inside and not any(isinstance(part, SuperLU) for parts in inside for part in parts)
