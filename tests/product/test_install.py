"""Installed as a user would, it runs the README's first command in an empty folder, without CuPy."""

import os
import shutil
import sys
from pathlib import Path

import pytest
import xarray as xr

from tests.environments import ROOT, linked_environment, quietly
from tests.section.test_accuracy import SCALE

# The wheel is built by way of the sdist, and the copy with no compiler comes from git, so CI leaves the last two out.
SOURCES = ["wheel", "no compiler", "sdist", "git"][: 4 if SCALE > 1 else 2]


@pytest.mark.needs("git", "build", "g++")
@pytest.mark.parametrize("source", SOURCES)
def test_installed_copy_runs_the_box_study(source, tmp_path):
    copy, site, empty = (tmp_path / name for name in ("copy", "environment", "empty"))
    left_out = shutil.ignore_patterns(".*", "tests", "build", "*.egg-info", "*.zarr", "__pycache__", "*.so")
    package = shutil.copytree(ROOT, copy, ignore=left_out)
    env = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "CC", "CXX")}
    if source in ("wheel", "sdist"):
        quietly(sys.executable, "-m", "build", *["--sdist"] * (source == "sdist"), copy)
        (package,) = (copy / "dist").glob("*.whl" if source == "wheel" else "*.tar.gz")
    else:
        for command in ("init", "add .", "-c user.name=test -c user.email=test@example.invalid commit -m copy"):
            quietly("git", *command.split(), cwd=copy)
        package = f"git+{copy.as_uri()}"
    env |= {"PATH": str(site / "bin")} if source == "no compiler" else {}
    packages = linked_environment(site)
    (site / "bin/git").symlink_to(shutil.which("git"))
    before = set(packages.iterdir())
    quietly(site / "bin/python", "-m", "pip", "install", "--no-deps", package, env=env)
    assert {path.name.partition("-")[0] for path in set(packages.iterdir()) - before} <= {"femsweep", "__pycache__"}

    empty.mkdir()
    done = quietly(site / "bin/femsweep", "run", "box", *["--no-report"] * (source != "wheel"), cwd=empty, env=env)
    store, path = xr.open_zarr(empty / "box.zarr"), quietly(site / "bin/femsweep", "doctor", env=env).stdout
    assert store.GAs.dims == ("h", "b", "t", "r") and (store.status == 1).sum() > 4000
    if source == "no compiler":
        assert done.stderr.count("warning") == done.stderr.count("without its compiled kernels") == 1
        assert store.backend == "scipy" and "CPU path: scipy" in path
    else:
        assert "warning" not in done.stderr and store.backend == "cpu" and "CPU path: compiled" in path
    if source == "wheel":
        lines = done.stdout.splitlines()
        assert lines[-3].startswith("GAs = G*t*(") and "worst error 0." in lines[-2]
        assert "Plotly.react" in Path(lines[-1].removeprefix("Report: ")).read_text()
