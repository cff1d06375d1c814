"""Stores of earlier releases, and of models that have since gained a parameter or an output."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import femsweep
from femsweep.engine.quantities import LENGTH, NUMBER, Parameter, Quantity
from femsweep.engine.shell import model as shell


@pytest.fixture(autouse=True)
def _released_stores():
    """Written by femsweep 0.1, and never to be regenerated."""
    zipfile.ZipFile(Path(__file__).parents[1] / "fixtures/release-1.zip").extractall()


def stored(name):
    return xr.open_zarr(f"{name}.zarr").load()


@pytest.mark.parametrize(("model", "output"), [("section", "GAs"), ("beam", "V"), ("shell", "w")])
def test_a_released_store_opens_resumes_and_grows(model, output, cli):
    old, study = stored(model), Path(f"{model}.toml")
    assert cli("report", f"{model}.zarr").returncode == cli("export", f"{model}.zarr", "all.csv").returncode == 0
    zarr.open_array(f"{model}.zarr/status", mode="r+")[1, 0] = 0
    resumed = femsweep.run(study, backend="cpu")
    assert resumed[output][0, 0] == old[output][0, 0] and (resumed.status == old.status).all()
    assert resumed[output][1, 0].item() == pytest.approx(old[output][1, 0].item(), rel=1e-8)
    study.write_text(study.read_text().replace("240]", "240, 300]"))
    grown = femsweep.run(study, backend="cpu")
    assert grown.status[2, 0] == 1
    np.testing.assert_array_equal(grown[output][:2], resumed[output])


def test_a_model_gains_a_parameter_and_an_output(monkeypatch, cli):
    released = shell.MODEL

    def solve_many(shape, columns, backend):
        results = released.solve_many(shape, columns, backend)
        results.values["w"] *= 1.001  # as a better mesh would
        results.values["twice"] = 2 * columns["rib"]
        return results

    gained = (
        Parameter("rib", LENGTH, "new", default=lambda case: case["a2"] / 10),
        Parameter("ribs", NUMBER, "new", default=1.0),
    )
    outputs = (*released.outputs, Quantity("twice", LENGTH, "new"))
    later = replace(released, own_parameters=released.own_parameters + gained, outputs=outputs, solve_many=solve_many)
    monkeypatch.setattr(shell, "MODEL", later)
    old, done = stored("shell"), cli("run", "shell.toml", "--no-report", "--backend", "cpu")
    new = stored("shell")
    assert "Filling the new outputs twice of 4" in done.stderr and new.twice.values.tolist() == [[40, 40], [48, 48]]
    np.testing.assert_array_equal(new.w, old.w)
    assert "Solved 0 cases" in cli("run", "shell.toml", "--no-report").stdout
    Path("shell.toml").write_text(Path("shell.toml").read_text().replace("t = 3", "t = 3\nribs = 2"))
    assert "fixed.ribs: not set -> 2" in cli("run", "shell.toml").stderr
