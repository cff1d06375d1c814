"""Installed as a user would, it runs the README's first command in an empty folder, without CuPy."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest
import xarray as xr

ROOT = Path(__file__).parents[2]


def quietly(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.mark.needs("git", "build")
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_installed_copy_runs_the_box_study(source, tmp_path):
    copy, site, empty = (tmp_path / name for name in ("copy", "environment", "empty"))
    shutil.copytree(
        ROOT, copy, ignore=shutil.ignore_patterns(".*", "tests", "build", "*.egg-info", "*.zarr", "__pycache__")
    )
    if source == "wheel":
        quietly(sys.executable, "-m", "build", copy)  # by way of the sdist
        (package,) = (copy / "dist").glob("*.whl")
    else:
        for command in ("init", "add .", "-c user.name=test -c user.email=test@example.invalid commit -m copy"):
            quietly("git", *command.split(), cwd=copy)
        package = f"git+{copy.as_uri()}"
    # A new environment with links to our dependencies, which saves downloading them, but not to CuPy or to us.
    quietly(sys.executable, "-m", "venv", "--without-pip", site)
    (packages,) = site.glob("lib/*/site-packages")
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if not re.match(r"cupy|__editable__|femsweep|__pycache__", path.name):
            (packages / path.name).symlink_to(path)
    before = set(packages.iterdir())
    quietly(site / "bin/python", "-m", "pip", "install", "--no-deps", package)
    assert {path.name.partition("-")[0] for path in set(packages.iterdir()) - before} <= {"femsweep", "__pycache__"}
    assert len(list(packages.glob("femsweep/kernels/*.cu"))) == 5

    empty.mkdir()
    options = {"cwd": empty, "env": {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}}
    done = quietly(site / "bin/femsweep", "run", "box", *["--no-report"] * (source == "git"), **options)
    store = xr.open_zarr(empty / "box.zarr")
    assert store.GAs.dims == ("h", "b", "t", "r") and (store.status == 1).sum() > 4000 and "warning" not in done.stderr
    lines = done.stdout.splitlines()
    if source == "wheel":
        assert lines[-3].startswith("GAs = G*t*(") and "worst error 1." in lines[-2]
        assert Path(lines[-1].removeprefix("Report: ")).read_text().count("<img") > 20
