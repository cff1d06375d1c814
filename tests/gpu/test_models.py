"""The whole gpu backend gives the CPU's results: on the stand-in device and, with -m gpu, on a real one."""

import numpy as np
import pytest

import femsweep
from femsweep.engine import devices
from femsweep.engine.devices import choose_backend, compare, working_gpu
from femsweep.engine.models import get_model, solve_cases
from femsweep.engine.shapes import SHAPES
from femsweep.kernels.dense import DenseCholesky
from femsweep.studies import doctor
from femsweep.studies.sweep import local
from tests.geometries import random_section
from tests.standin.device import standing_in
from tests.standin.twins import TWINS, check_twin

BEAM = {"h": 180, "b": 70, "t": 8, "L": 500, "mesh_size": 40}
SHELL = {"a2": 300, "t": 3, "L": 900, "k1": 3e-4}
TRIALS = [
    *(("section", s, [random_section(s, np.random.default_rng(3), 0.03, limits=False)]) for s in SHAPES),
    ("section", "channel", [{"h": 100, "b": 50, "t": t, "r": r} for t in (0.2, 5) for r in (0, 12)]),
    (
        "section",
        "box",
        [{"h": 100, "b": 50, "t": 10, "mesh_size": 10, "preconditioner": p} for p in ("auto", "direct")],
    ),
    ("beam", "channel", [BEAM | {"ends": e} for e in ("traction", "corner-loads", "corner-pins", "clamped")]),
    ("beam", "angle", [BEAM | {"element": "hex8", "r": 12, "ends": "clamped"}]),
    ("beam", "box", [BEAM | {"preconditioner": "multigrid", "L": 200, "element": e} for e in ("hex20", "hex8")]),
    ("shell", "cylinder", [SHELL | {"mesh_size": 50, "ends": e} for e in ("hinged", "diaphragm", "clamped", "free")]),
    ("shell", "cylinder", [SHELL | {"mesh_size": 60, "loads": 1, "t": 0.03}, SHELL | {"k1": -3e-4, "loads": 6}]),
]
pytestmark = pytest.mark.needs("g++")


@pytest.mark.parametrize(("model", "shape", "cases"), TRIALS)
def test_stand_in_gives_the_cpu_results(model, shape, cases):
    with standing_in(reverse=True) as device:
        assert compare(model, shape, cases, device.backend).difference < 1e-9
    assert device.counts["launches"] > 0


@pytest.mark.gpu
def test_real_device_gives_the_cpu_results():
    if not (devices.cupy_installed() and doctor.gpu_is_present()):
        pytest.skip("no CUDA device")
    device = choose_backend("gpu")
    for file in TWINS:
        check_twin(file, device)
    for trial in [*TRIALS, *doctor.TRIALS.values()]:
        assert compare(*trial, device).difference < 1e-9


def transfers(model, shape, cases):
    with standing_in() as device:
        found = get_model(model)
        outcomes = solve_cases(found, shape, [found.case(shape, case) for case in cases], device.backend)
    assert not any(isinstance(outcome, Exception) for outcome in outcomes)
    return {kind: device.counts[kind] for kind in ("uploads", "downloads", "launches")}


def test_transfers_do_not_grow_with_the_batch():
    def channels(count):
        return [{"h": 180 + k, "b": 70, "t": 8} for k in range(count)]

    assert transfers("section", "channel", channels(1)) == transfers("section", "channel", channels(12))
    # A beam's batch is the elements and slices of one case, and a shell's its harmonics.
    assert transfers("beam", "box", [BEAM | {"L": 320}]) == transfers(
        "beam", "box", [BEAM | {"L": 160, "mesh_size": 20}]
    )
    assert transfers("shell", "cylinder", [SHELL | {"mesh_size": 60}]) == transfers(
        "shell", "cylinder", [SHELL | {"mesh_size": 20}]
    )


def test_batch_follows_free_memory_and_is_halved_when_it_runs_out():
    model = get_model("section")
    cases = [model.case("box", {"h": 180 + k, "b": 70, "t": 8, "r": 16}) for k in range(8)]
    launches, results = [], []
    for free, largest_array in ((8e9, np.inf), (1e6, np.inf), (8e9, 100_000)):
        with standing_in(free=free) as device:
            device.memory = largest_array
            results.append(np.array(solve_cases(model, "box", cases, device.backend), dtype=float)[:, :-4])
        launches.append(device.counts["launches"])
    assert launches[0] < min(launches[1:])
    np.testing.assert_allclose(results[1:], [results[0]] * 2, rtol=1e-10)


def test_a_matrix_that_is_not_positive_definite_is_reported():
    with standing_in() as device, pytest.raises(femsweep.SolveError):
        DenseCholesky(device.backend.upload(np.array([[1.0, 2], [2, 1]])))


def test_auto_takes_a_gpu_only_if_it_agrees():
    with standing_in() as device:
        assert choose_backend("auto") == device.backend
        assert femsweep.solve("section", "circle", d=2, backend="gpu")["J"] == pytest.approx(np.pi / 2)
    # The fault must be uneven: one that scales the matrix and the load alike, or only the preconditioner, does no harm.
    with standing_in(edit_source=lambda source: source.replace("weights[s] *", "(weights[s] + 1e-6 * (s % 2)) *")):
        assert "differed" in working_gpu()
        with pytest.warns(RuntimeWarning, match="differed") as said:
            assert choose_backend("auto").name == choose_backend("auto").name == "cpu"
        assert len(said) == 1
        with pytest.raises(femsweep.InputError, match="gpu backend is not usable"):
            femsweep.solve("section", "circle", d=2, backend="gpu")


def test_one_worker_for_each_gpu(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "2,5,7")
    with standing_in(gpus=3) as device:
        gpus = local.visible_gpus(device.backend)
    environments = local.worker_environments(local.default_workers(gpus), gpus)
    assert [env["CUDA_VISIBLE_DEVICES"] for env in environments] == ["2", "5", "7"]


def test_doctor_compares_every_model(cli, monkeypatch):
    assert {model for model, _, _ in doctor.TRIALS.values()} == {"section", "beam", "shell"}
    monkeypatch.setattr(doctor, "TRIALS", {m: (m, shape, cases[:1]) for m, shape, cases in TRIALS[:-1]})
    with standing_in():
        done = cli("doctor")
    assert done.returncode == 0 and done.stdout.count("  ok") == 3 and "stand-in" in done.stdout
    with standing_in(edit_source=lambda source: source.replace("lambda * a[i]", "1.1 * lambda * a[i]")):
        assert cli("doctor").returncode == 1
