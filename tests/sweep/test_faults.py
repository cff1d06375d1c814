"""A fault in femsweep stops a run and blames no case. A case's own failure is stored with it."""

import errno
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import splu

import femsweep
from femsweep import RunError, SolveError
from femsweep.engine.batch import columns_of, solve_columns
from femsweep.engine.beam import model as beam
from femsweep.engine.section import model as section
from femsweep.kernels.backend import host
from femsweep.studies.sweep import guard, job

STUDY = 'model = "section"\nshape = "circle"\n{more}\n[grid]\nd = {d}\n'
QUIET = {"backend": "cpu", "progress": False}


def raising(error):
    def act():
        raise error

    return act


@pytest.fixture
def plant(monkeypatch):
    """Make the section model do something whenever its batch is chosen, by default if it has d = 7."""

    def plant(act, chosen=lambda d: 7 in d):
        model = section.MODEL

        def solve_many(shape, columns, backend):
            if chosen(columns["d"]):
                act()
            return model.solve_many(shape, columns, backend)

        monkeypatch.setattr(section, "MODEL", replace(model, solve_many=solve_many, solve_one=lambda *case: act()))

    return plant


def circles(*diameters):
    cases = [section.MODEL.case("circle", {"d": d}) for d in diameters]
    return solve_columns(section.MODEL, "circle", columns_of(cases), len(cases), host())


def test_a_fault_stops_the_run_with_one_message_and_loses_nothing(plant, cli, monkeypatch):
    Path("s.toml").write_text(STUDY.format(more="", d=[1, 2]))
    before = femsweep.run("s.toml", **QUIET)
    Path("s.toml").write_text(STUDY.format(more="", d=[1, 2, 5, 6, 7, 8]))
    sound = section.MODEL
    plant(raising(KeyError("planted")))
    done = cli("run", "s.toml", "--backend", "cpu", "--no-report")
    (message,) = done.stderr.splitlines()
    assert done.returncode == 1 and message.startswith("error: A fault in femsweep stopped the run at the case d=7 ")
    assert "KeyError: 'planted'" in message and "stay pending" in message
    store = xr.open_zarr("s.zarr").load()
    assert store.status.values.tolist() == [1, 1, 0, 0, 0, 0] and (store.J[:2] == before.J).all()
    monkeypatch.setattr(section, "MODEL", sound)
    assert (femsweep.run("s.toml", **QUIET).status == 1).all()


def test_a_fault_crosses_from_a_dask_worker_with_its_traceback(plant, client):
    plant(lambda: np.ones(2) + np.ones(3))
    with pytest.raises(RunError, match=r"fault in femsweep .* d=7 .*ValueError") as caught:
        femsweep.run({"model": "section", "shape": "circle", "grid": {"d": [6, 7]}}, "s.zarr", client=client, **QUIET)
    assert "in solve_many" in caught.value.__notes__[0] and (xr.open_zarr("s.zarr").status == 0).all()


def test_a_fault_that_only_a_batch_shows_is_not_hidden_by_halving_it(plant):
    plant(raising(IndexError("planted")), chosen=lambda d: len(d) > 1)
    with pytest.raises(RunError, match="a batch of 2 that starts with the case d=5 "):
        circles(5, 6, 7, 8)


def test_a_fault_in_one_beam_stops_the_run(monkeypatch, client):
    monkeypatch.setattr(beam, "solve_one", lambda *case: 1 / 0)
    study = {"model": "beam", "shape": "circle", "fixed": {"d": 10}, "grid": {"L": [50]}}
    with pytest.raises(RunError, match=r"fault in femsweep .*L=50.*ZeroDivisionError.*beam/model.py at line"):
        femsweep.run(study, "s.zarr", client=client, **QUIET)
    assert xr.open_zarr("s.zarr").status.values.tolist() == [0]


@pytest.mark.parametrize("broken", ["engine.section.model.refine", "studies.sweep.job.records"])
def test_a_fault_in_a_child_process_is_neither_a_crash_nor_a_time_limit(broken, monkeypatch, capfd):
    """One is inside the model, and the other outside."""
    module = f"femsweep.{broken.rpartition('.')[0]}"
    start = guard._START.replace("; serve()", f"; import {module}; femsweep.{broken} = None; serve()")
    monkeypatch.setattr(guard, "_START", start)
    Path("s.toml").write_text(STUDY.format(more="time_limit = 600", d=[7]))
    with pytest.raises(RunError, match=r"fault in femsweep .* d=7 .*TypeError"):
        femsweep.run("s.toml", **QUIET)
    assert xr.open_zarr("s.zarr").status.values.tolist() == [0] and "Traceback" not in capfd.readouterr().err


def test_a_fault_outside_the_model_is_not_blamed_on_the_workers_environment(monkeypatch, client):
    monkeypatch.setattr(job, "records", None)
    with pytest.raises(RunError, match=r"fault in femsweep .* starts with the case x=3 "):
        femsweep.run({"model": lambda x: {"f": x}, "grid": {"x": [3]}}, client=client, **QUIET)


def test_a_fault_stops_a_search(plant):
    plant(raising(AttributeError("planted")))
    with pytest.raises(RunError, match=r"fault in femsweep .* d=7 "):
        femsweep.optimise({"model": "section", "shape": "circle", "grid": {"d": [6, 7, 8]}}, maximise="J", **QUIET)


def test_a_missing_library_is_no_cases_failure(plant):
    plant(raising(ModuleNotFoundError("No module named 'shapely'")))
    with pytest.raises(RunError, match=r"shapely.*Mend the installation"):
        circles(6, 7)


OWN_FAILURES = {
    "no convergence": (raising(SolveError("it stalled")), SolveError),
    "singular, to LAPACK": (lambda: np.linalg.solve(np.zeros((2, 2)), np.ones(2)), SolveError),
    "indefinite": (lambda: np.linalg.cholesky(-np.eye(2)), SolveError),
    "singular, to SuperLU": (lambda: splu(sparse.csc_array(np.ones((2, 2)))), SolveError),
    "overflow": (lambda: int(np.inf), SolveError),
    "memory": (lambda: np.empty(2**58), MemoryError),
    "memory, to the system": (raising(OSError(errno.ENOMEM, "Cannot allocate memory")), MemoryError),
    "memory, to CUDA": (raising(RuntimeError("cudaErrorMemoryAllocation: out of memory")), MemoryError),
    "memory, to cuSOLVER": (raising(RuntimeError("CUSOLVER_STATUS_ALLOC_FAILED")), MemoryError),
}


@pytest.mark.parametrize("label", OWN_FAILURES)
def test_what_a_case_can_cause_remains_its_own_failure(label, plant):
    act, kind = OWN_FAILURES[label]
    plant(act)
    results = circles(5, 6, 7, 8)
    assert list(results.errors) == [2] and isinstance(results.errors[2], kind)
    assert np.isfinite(results.values["J"]).tolist() == [True, True, False, True]
    with pytest.raises(SolveError):
        femsweep.solve("section", "circle", d=7, backend="cpu")


def test_a_misuse_of_lapack_is_our_fault(plant):
    plant(lambda: np.linalg.solve(np.ones((2, 3)), np.ones(2)))
    with pytest.raises(RunError, match="fault in femsweep"):
        circles(7)


@pytest.mark.parametrize("error", [KeyError("mine"), RunError("mine"), ImportError("mine")])
def test_whatever_a_users_function_raises_is_that_cases_failure(error, client):
    def model(x):
        if x == 2:
            raise error
        return {"f": x}

    with pytest.warns(RuntimeWarning, match="1 cases failed"):
        store = femsweep.run({"model": model, "grid": {"x": [1, 2, 3]}}, client=client, progress=False)
    assert store.status.values.tolist() == [1, 3, 1] and "mine" in store.message[1].item()
