"""The gpu backend through the real CuPy: on the emulated device and, with -m gpu, on a real one."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from femsweep.engine import devices
from femsweep.studies.sweep import local
from femsweep.studies.sweep.clusters import CPU_CREW, GPU_CREW
from tests.environments import ROOT, linked_environment, quietly

EMULATED = os.environ | {"PYTHONPATH": str(ROOT / "tests/emulator"), "EMU_REVERSE": "1"}
ON_DEVICE = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", Path(__file__).with_name("on_device.py")]
STUDIES = {
    "section": 'shape = "channel"\n[fixed]\nb = 70\nt = 8\n[grid]\nh = { start = 120, stop = 300, num = NUM }',
    "beam": 'shape = "channel"\n[fixed]\nb = 70\nt = 8\nL = 500\nmesh_size = 40\n'
    "[grid]\nh = { start = 170, stop = 180, num = NUM }",
    "shell": "[fixed]\na2 = 300\nL = 900\n[grid]\nt = { start = 3, stop = 4, num = NUM }",
}
pytestmark = [pytest.mark.needs("g++", "cupy"), pytest.mark.xdist_group("devices")]


def run(model, cases, *options, more="", **variables):
    Path("study.toml").write_text(f'model = "{model}"\n{more}\n{STUDIES[model].replace("NUM", str(cases))}')
    command = [sys.executable, "-m", "femsweep", "run", "study.toml", "--no-report", *map(str, options)]
    done = subprocess.run(command, env=EMULATED | {"EMU_LOG": "log"} | variables, capture_output=True, text=True)
    assert "Traceback" not in done.stderr and "NOT EMULATED" not in done.stderr, done.stderr
    return done


def assert_as_on_the_cpu(model, cases):
    found = xr.open_zarr("study.zarr").load()
    assert run(model, cases, "--backend", "cpu", "-o", "cpu.zarr").returncode == 0 and (found.status == 1).all()
    for name in {"section": ("GAs", "J", "tau_mid"), "beam": ("GAs", "tau_mid"), "shell": ("w",)}[model]:
        np.testing.assert_allclose(found[name], xr.open_zarr("cpu.zarr")[name], rtol=1e-9)
    return found


def processes():
    return len(Path("log").read_text().splitlines())


def test_the_emulated_device():
    done = quietly(*ON_DEVICE, env=EMULATED, cwd=ROOT)
    assert "skipped" not in done.stdout and "NOT EMULATED" not in done.stderr


@pytest.mark.gpu
def test_a_real_device():
    if isinstance(devices.visible_gpus(), str):
        pytest.skip("no CUDA device")
    quietly(*ON_DEVICE, cwd=ROOT)


@pytest.mark.parametrize(("model", "more"), [("section", "time_limit = 300"), ("beam", ""), ("shell", "")])
def test_a_sweep_on_an_exclusive_device(model, more, tmp_path):
    done = run(model, 3, "--backend", "gpu", more=more, EMU_EXCLUSIVE=str(tmp_path))
    assert done.returncode == 0 and processes() == 1, done.stderr
    assert assert_as_on_the_cpu(model, 3).backend == "gpu"


def test_auto_shares_a_sweep_between_the_gpu_and_a_core(tmp_path):
    done = run("section", 3000, "--workers", 2, EMU_EXCLUSIVE=str(tmp_path))
    assert done.returncode == 0 and processes() == 1, done.stderr
    assert assert_as_on_the_cpu("section", 3000).backend == "cpu gpu"


def test_a_sticky_fault_restarts_the_worker_and_blames_no_case():
    done = run("shell", 50, "--backend", "gpu", EMU_FAULT_AT="6")
    assert done.returncode == 0 and "50 ok" in done.stdout and processes() > 1, done.stderr
    assert_as_on_the_cpu("shell", 50)


def test_a_device_that_always_faults_ends_the_run_or_is_left_for_the_cpu():
    done = run("shell", 4, "--backend", "gpu", EMU_FAULT_AT="3")
    assert done.returncode == 1 and "No case is to blame" in done.stderr
    assert (xr.open_zarr("study.zarr").status == 0).all()
    done = run("shell", 4, "--workers", 1, EMU_FAULT_AT="3")
    assert done.returncode == 0 and "4 ok" in done.stdout and "Solving on the CPU" in done.stderr


def test_a_gpu_that_fails_its_trial_costs_no_stored_result():
    assert run("shell", 2, "--backend", "cpu").returncode == 0
    done = run("shell", 2, "--backend", "gpu", "--overwrite", EMU_FAULT_AT="1")
    assert done.returncode == 2 and "not usable" in done.stderr and (xr.open_zarr("study.zarr").status == 1).all()


def test_each_gpu_gets_one_worker_and_the_other_cores_get_the_rest():
    options = local.worker_options(5, ["2", "5", "7"])
    assert [own["env"]["CUDA_VISIBLE_DEVICES"] for own in options] == ["2", "5", "7", "", ""]
    assert [next(iter(own["resources"])) for own in options] == [GPU_CREW] * 3 + [CPU_CREW] * 2


def test_the_script_makes_an_emulated_environment(tmp_path):
    linked_environment(tmp_path / "emulated", without="cudaemu")
    own = {"EMU_CACHE": f"{sys.prefix}/cudaemu-cache", "FEMSWEEP_CXXFLAGS": "-O0"}
    options = {"env": os.environ | own | {"CONSTRAINTS": os.devnull}}  # or pip might replace what the links lead to
    quietly("bash", ROOT / "ci/emulator.sh", tmp_path / "emulated", **options)
    command = "solve section circle d=2 --backend gpu --json"
    assert '"J": 1.5707' in quietly(tmp_path / "emulated/bin/femsweep", *command.split(), **options).stdout
