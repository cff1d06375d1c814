import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib.image import imread

import femsweep
from femsweep.engine.registry import get_model

CASES = {
    "section": ("angle", "h=100", "b=60", "t=8"),
    "beam": ("i", "h=100", "b=60", "t=8", "r=6", "L=400", "ends=corner-loads", "mesh_size=20"),
    "shell": ("cylinder", "a2=300", "t=3", "L=2000", "k1=-1e-4"),
}


@pytest.mark.parametrize("model", CASES)
def test_solve_prints_every_output_and_draws(model, cli):
    names = [output.name for output in get_model(model).outputs]
    table = cli("solve", model, *CASES[model], "--plot", "case.png")
    assert (
        table.returncode == 0 and [line.split()[0] for line in table.stdout.splitlines()[1 : len(names) + 1]] == names
    )
    assert imread("case.png")[..., :3].std() > 0.05
    values = json.loads(cli("solve", model, *CASES[model], "--json").stdout, parse_constant=pytest.fail)
    assert list(values)[: len(names)] == names and values["residual"] < 1e-7


def test_a_converged_shell_gets_a_mesh_for_its_files(cli):
    assert cli("solve", "shell", *CASES["shell"], "--vtk", "s.vtk", "--inp", "s.inp").returncode == 0
    assert "TYPE=S4" in Path("s.inp").read_text() and b"displacement" in Path("s.vtk").read_bytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve section box h=200 b=100", "needs a value for t"),
        ("solve section box h=200 b=100 t=8 rr=1", "Did you mean 'r'"),
        ("solve section box h=200 b=100 t=8,5", "decimal point"),
        ("solve section box h=200 b=100 t=8 t=9", "twice"),
        ("solve section box h=200 b=100 t 8", "name=value"),
        ("solve section box h=200 b=100 t=60", "at most b/2"),
        ("solve section circle d=1 --backend cuda", "Choose from: auto, cpu, gpu, scipy"),
        ("solve section circle d=1 --plot no/such/folder.png", "Cannot write"),
        ("solve section circle d=1 --plot a.doc", ".png"),
        ("solve section circle d=1 --inp a.inp", "beam model"),
        ("solve section circle d=1 mesh_size=1e-9", "Use mesh_size="),
        ("solve beam box h=2 b=1 t=0.1 L=9 ends=clamp", "Did you mean 'clamped'"),
        ("run boxx", "Did you mean 'box'"),
        ("run box --workers 0", "workers must be"),
        ("run box --scheduler nowhere", "neither a scheduler file"),
        ("status nothing.zarr", "does not exist"),
        ("report .", "not a femsweep store"),
        ("fit nothing.csv y=c1*x", "Cannot read"),
        ("formulas boxx", "Did you mean 'box'"),
        ("studies boxx", "Did you mean 'box'"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(arguments, message, cli):
    done = cli(*arguments.split())
    errors = [line for line in done.stderr.splitlines() if not line.startswith("warning: Solving on the CPU")]
    assert done.returncode == 2 and len(errors) == 1 and message in errors[0]


def test_dry_run_counts_and_estimates_and_writes_nothing(cli):
    done = cli("run", "tube", "--dry-run", "--workers", 2)
    assert done.returncode == 0 and "199 to solve" in done.stdout
    assert re.search(r"estimated (\d+\.\d s|\d+:\d\d:\d\d) on 2 workers", done.stdout)
    assert not list(Path().iterdir())


def test_a_failed_case_gives_status_1_and_an_invalid_one_does_not(cli):
    study = 'model = "beam"\nshape = "tube"\n[fixed]\nd = 10\nL = 50\n[grid]\nt = [1, 9]\nmesh_size = [{}]\n'
    for sizes, status, counts in (("5", 0, "1 ok, 1 invalid, 0 failed"), ("5, 1e-5", 1, "1 ok, 2 invalid, 1 failed")):
        Path("s.toml").write_text(study.format(sizes))
        done = cli("run", "s.toml", "--workers", 1)
        assert done.returncode == status and counts in done.stdout
    assert "--retry-failed" in done.stdout and "Use mesh_size=" in Path("s.html").read_text()


@pytest.mark.parametrize("arguments", ["--help", "solve section box h=200 b=100 t=8"])
def test_quick_commands_import_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "femsweep", *arguments.split()]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in log.splitlines()}
    assert "typer" in imported and not imported & {"dask", "distributed", "xarray", "matplotlib", "pandas", "zarr"}


def test_the_public_names():
    errors = {"InputError", "SolveError", "RunError", "InputWarning", "AccuracyWarning"}
    assert (
        set(femsweep.__all__)
        == {"solve", "run", "fit", "discover", "harden", "optimise", "sensitivity", "Result", "Fit"} | errors
    )
    assert all(getattr(femsweep, name).__doc__ for name in femsweep.__all__) and issubclass(
        femsweep.InputError, ValueError
    )
