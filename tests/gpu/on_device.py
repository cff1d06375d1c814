"""What must hold on any device. test_devices.py runs this file on the emulated one, and on a real one if there is
one.
"""

import pickle
from dataclasses import replace

import cupy
import numpy as np
import pytest

import femsweep
from femsweep.engine import devices
from femsweep.engine.batch import columns_of, solve_columns
from femsweep.engine.devices import choose_backend, compare, working_gpu
from femsweep.engine.registry import MODELS, get_model
from femsweep.engine.shapes import SHAPES
from femsweep.kernels import launch
from femsweep.kernels.backend import CPU, Backend
from femsweep.kernels.dense import DenseCholesky
from femsweep.kernels.scatter import scatter
from tests.geometries import random_section
from tests.gpu.twins import TWINS, check_twin

BEAM = {"h": 180, "b": 70, "t": 8, "L": 500, "mesh_size": 40}
SHELL = {"a2": 300, "t": 3, "L": 900, "k1": 3e-4}
PANEL = {"k2": 1e-3, "t": 12, "L1": 700, "patch": 100, "q": 1e-6, "tol": 0.02}
RNG = np.random.default_rng(3)
TRIALS = [
    *(("section", s, [random_section(s, RNG, 0.03, limits=False) for _ in range(3)]) for s in SHAPES),
    ("section", "channel", [{"h": 100, "b": 50, "t": t, "r": r} for t in (0.2, 5) for r in (0, 12)]),
    ("section", "box", [{"h": 100, "b": 50, "t": 10, "mesh_size": 10}]),
    ("section", "rectangle", [{"h": 100, "b": 50, "tol": 1e-7}]),
    ("beam", "channel", [BEAM | {"ends": e} for e in ("traction", "corner-loads", "corner-pins", "clamped")]),
    ("beam", "angle", [BEAM | {"element": "hex8", "r": 12, "ends": "clamped"}]),
    ("beam", "box", [BEAM | {"preconditioner": "multigrid", "L": 200, "element": e} for e in ("hex20", "hex8")]),
    ("shell", "cylinder", [SHELL | {"mesh_size": 50, "ends": e} for e in ("hinged", "diaphragm", "clamped", "free")]),
    ("shell", "cylinder", [SHELL | {"mesh_size": 60, "loads": 1, "t": 0.03}]),
    ("shell", "cylinder", [SHELL | {"k1": -3e-4, "loads": 6, "ends": e} for e in ("hinged", "free")]),
    ("section", "lipped-z", [{"h": 100, "b": 40, "c": 15, "t": 3, "r": r, "Mx": 9, "Mt": 2} for r in (0, 6)]),
    (
        "shell",
        "panel",
        [PANEL | {"ends": e, "k1": k} for e, k in (("diaphragm", -1e-3), ("hinged", 0), ("clamped", 1e-3))],
    ),
]
BARRIER = "__syncthreads();"


@pytest.fixture
def device():
    return choose_backend("gpu")


@pytest.fixture
def counts():
    """Launches, and bytes downloaded, so far."""
    emulated = pytest.importorskip("cudaemu.device")
    return lambda: np.array([emulated.counts[1], emulated.counts[8]])


@pytest.fixture
def edit_source(monkeypatch):
    def edit(change):
        source = launch.source
        monkeypatch.setattr(launch, "source", lambda file: change(source(file)))
        launch._module.cache_clear()
        working_gpu.cache_clear()

    yield edit
    launch._module.cache_clear()
    working_gpu.cache_clear()


def solved(name, shape, cases, backend):
    model = get_model(name)
    return solve_columns(model, shape, columns_of([model.case(shape, case) for case in cases]), len(cases), backend)


@pytest.mark.parametrize(("model", "shape", "cases"), TRIALS)
def test_gives_the_cpu_results(model, shape, cases, device):
    difference = compare(model, shape, cases, device).difference
    print(f"{model} {shape}: {difference:.1e}")
    assert difference < 1e-9


@pytest.mark.parametrize("file", TWINS)
def test_a_kernel_equals_its_twin(file, device):
    check_twin(file, device)


def test_a_result_does_not_depend_on_its_lane_or_on_the_memory(device, monkeypatch):
    cases = [{"h": 180 + k, "b": 70, "t": 8 if k != 5 else 80, "r": 16} for k in range(40)]
    whole = solved("section", "box", cases, device)
    monkeypatch.setattr(Backend, "free_bytes", lambda self: 1)  # one block then takes every group in turn
    backward = solved("section", "box", cases[::-1], device)
    assert list(whole.errors) == [5] and list(backward.errors) == [34]
    for name, values in whole.values.items():
        np.testing.assert_array_equal(values, backward.values[name][::-1])


def test_launches_grow_neither_with_the_cases_nor_with_the_templates(device, counts):
    rng = np.random.default_rng(0)
    cases = [
        {"h": 100, "b": rng.uniform(30, 99), "t": rng.uniform(1, 9), "r": rng.uniform(0, 9), "tol": 0.1}
        for _ in range(60)
    ]
    used = []
    for count in (2, 60):
        before = counts()
        assert not solved("section", "i", cases[:count], device).errors
        used.append(counts() - before)
    assert used[0][0] == used[1][0] == 2 and used[1][1] / 60 < 1000


def test_a_device_that_is_shared_or_full_is_not_overdrawn(device):
    total = cupy.cuda.runtime.memGetInfo()[1]
    assert Backend("gpu", cupy, sharers=8).batch_bytes() <= total / 16 < device.batch_bytes()
    assert scatter(np.array([2**31 + 5]), 2**32, CPU).n == 2**32
    with pytest.raises(MemoryError, match="32 bits"):
        scatter(np.array([2**31 + 5]), 2**32, device)


def test_a_beam_from_the_device_is_pickled_without_it():
    result = femsweep.solve("beam", "channel", backend="gpu", **BEAM)
    pickled = pickle.dumps(result)
    assert b"cupy" not in pickled and pickle.loads(pickled)["GAs"] == result["GAs"]


def test_a_case_that_the_device_has_no_memory_for_fails_alone(device):
    def solve_many(shape, columns, backend):
        if 7 in columns["d"]:
            cupy.empty(cupy.cuda.runtime.memGetInfo()[1])
        return section.solve_many(shape, columns, backend)

    section = get_model("section")
    columns = columns_of([section.case("circle", {"d": d}) for d in (6, 7)])
    errors = solve_columns(replace(section, solve_many=solve_many), "circle", columns, 2, device).errors
    assert list(errors) == [1] and isinstance(errors[1], MemoryError)


def test_a_matrix_that_is_not_positive_definite_is_reported(device):
    with pytest.raises(femsweep.SolveError):
        DenseCholesky(device.upload(np.array([[1.0, 2], [2, 1]])))


def test_auto_takes_a_gpu_only_if_it_agrees(device, monkeypatch):
    assert choose_backend("auto") == device
    monkeypatch.setattr("femsweep.kernels.lanes.run.download", lambda array: array.get() * (1 + 1e-6))
    working_gpu.cache_clear()
    devices.say_once.cache_clear()
    try:
        with pytest.warns(RuntimeWarning, match="differed") as said:
            assert choose_backend("auto").name == choose_backend("auto").name == "cpu"
        assert len(said) == 1
        with pytest.raises(femsweep.InputError, match="gpu backend is not usable"):
            femsweep.solve("section", "circle", d=2, backend="gpu")
    finally:
        working_gpu.cache_clear()


def test_doctor_compares_every_model_and_sees_a_planted_fault(cli, monkeypatch, edit_source):
    small = {name: replace(get_model(name), trials={"one": (shape, cases[:1])}) for name, shape, cases in TRIALS}
    assert all(get_model(name).trials for name in MODELS)
    monkeypatch.setattr("femsweep.engine.registry.get_model", small.get)
    done = cli("doctor")
    assert done.returncode == 0 and done.stdout.count("  ok") == 3
    edit_source(lambda source: source.replace("sum += weights[s]", "sum += 1.1 * weights[s]"))
    assert cli("doctor").returncode == 1


@pytest.mark.parametrize(("file", "which"), [(f, k) for f in TWINS for k in range(launch.source(f).count(BARRIER))])
def test_removing_a_barrier_is_caught(file, which, device, edit_source, counts, monkeypatch):
    def without(text):
        parts = text.split(BARRIER)
        return BARRIER.join(parts[: which + 1]) + BARRIER.join(parts[which + 1 :])

    from cudaemu.device import reverse

    monkeypatch.setattr(launch, "MOST_BLOCKS", 2)  # so that a block goes on to more work
    edit_source(without)
    with pytest.raises(AssertionError):
        for reverse.value in (0, 1):
            check_twin(file, device)
    reverse.value = 1
