"""Nothing in or beside a store is lost, and a loss from outside is noticed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import femsweep
from femsweep import InputWarning
from femsweep.store.create import create
from femsweep.studies.inputs.study import load_study
from femsweep.studies.sweep.plan import plan_for

STUDY = 'model = "section"\nshape = "box"\ncases = "cases.csv"\n'


def run(*depths):
    Path("cases.csv").write_text("name,h,b,t,iy\n" + "".join(f"K\u00f6,{h},50,4,7\n" for h in depths))
    Path("study.toml").write_text(STUDY)
    return femsweep.run("study.toml", backend="cpu", progress=False).load()


def test_a_lost_chunk_is_reported_and_solved_again(cli):
    whole = run(100, 120)
    Path("study.zarr/GAs/c/0").unlink()
    for command in (["status", "study.zarr"], ["export", "study.zarr", "all.csv"]):
        done = cli(*command)
        assert "2 cases" in done.stderr and "missing" in done.stderr
    with pytest.warns(InputWarning, match="solved again"):
        np.testing.assert_array_equal(run(100, 120).GAs, whole.GAs)


def test_a_copy_made_while_the_store_filled_is_completed():
    run(100, 120)
    zarr.open_array("study.zarr/J", mode="r+")[1] = np.nan  # as that chunk was when it was copied
    with pytest.warns(InputWarning, match="solved again"):
        assert run(100, 120).J.notnull().all()


def test_a_users_files_outlive_growth_and_overwriting(cli):
    run(100)
    files = [Path("study.zarr", name) for name in ("notes.txt", "plots/a.png", "GAs/why.txt")]
    for file in files:
        file.parent.mkdir(exist_ok=True)
        file.write_text("mine")
    run(100, 120)
    assert cli("run", "study.toml", "--overwrite", "--no-report", "--backend", "cpu").returncode == 0
    assert [file.read_text() for file in files] == ["mine"] * 3


def test_no_command_writes_over_an_input(cli):
    run(100)
    table = Path("cases.csv").read_bytes()
    for command in (["export", "study.zarr", "cases.csv"], ["report", "study.zarr", "-o", "study.toml"]):
        assert cli(*command).returncode == 2
    assert cli("run", "study.toml", "-o", "cases.csv", "--overwrite").returncode == 2
    assert Path("cases.csv").read_bytes() == table and Path("study.toml").read_text() == STUDY


def test_names_that_differ_only_by_case_have_folders_that_do_not(client):
    store = run(100)
    folders = [path.name.casefold() for path in Path("study.zarr").iterdir()]
    assert len(set(folders)) == len(folders) and store.iy == 7 and store.Iy > 1e5
    store = femsweep.run({"model": lambda a: {"A": 2 * a}, "grid": {"a": [1, 2]}}, "f.zarr", client=client)
    assert store.A.sel(a=2) == 4 and not Path("f.zarr/A").exists()


def test_a_refused_rename_is_tried_again(monkeypatch):
    refused = set()

    def once(original):
        def rename(source, target, **options):
            if len(refused) < 6 and ("/c/" in str(target) or str(target).endswith(".zarr")) and target not in refused:
                refused.add(target)
                raise PermissionError(13, "in use")
            return original(source, target, **options)

        return rename

    for name in ("replace", "rename"):
        monkeypatch.setattr(os, name, once(getattr(os, name)))
    assert (run(100).status == 1).all() and refused


@pytest.mark.parametrize("out", ["s3://bucket/x.zarr", "https://host/x.zarr", "zip::x.zarr", "/", "."])
def test_an_odd_place_for_a_store_is_refused(out, cli):
    done = cli("run", "circle", "-o", out, "--backend", "cpu")
    assert done.returncode == 2 and not list(Path().iterdir())


def test_plain_xarray_masks_and_converts_a_store(cli):
    run(100, 7)
    store = xr.open_zarr("study.zarr")
    assert store.where(store.status == 1).GAs.count() == 1
    store.load().to_netcdf("plain.nc", engine="h5netcdf")
    assert cli("export", "study.zarr", "all.nc").returncode == cli("export", "study.zarr", "all.csv").returncode == 0
    exported = xr.load_dataset("all.nc")
    np.testing.assert_array_equal(exported.GAs, store.GAs)
    assert exported.name[0] == "K\u00f6" and "flanges overlap" in exported.message[1].item()
    assert Path("all.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_export_takes_flat_memory_on_a_grid_whose_first_axis_has_one_value():
    shutil.copy(Path(__file__).parents[1] / "cases/large-export.toml", ".")
    plan = plan_for(load_study("large-export.toml"), Path("large.zarr").resolve(), False)
    create(Path("large.zarr").resolve(), plan.layout, plan.status, None)
    script = """
import itertools, pathlib, resource
from femsweep.store import export, read
chunks = export._Source.chunks
export._Source.chunks = lambda self: itertools.islice(chunks(self), 10)  # of 334 alike
print(export.export(read.Snapshot(pathlib.Path("large.zarr")), pathlib.Path("large.csv")))
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    count, kilobytes = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert count == 10_000_000 and kilobytes < 400_000


def test_a_version_1_store_becomes_version_3_when_it_grows():
    import zipfile

    zipfile.ZipFile(Path(__file__).parents[1] / "fixtures/release-1.zip").extractall()
    old = xr.open_zarr("shell.zarr").load()
    Path("shell.toml").write_text(Path("shell.toml").read_text().replace("240]", "240, 300]"))
    femsweep.run("shell.toml", backend="cpu")
    new = xr.open_zarr("shell.zarr")
    assert (old.format_version, new.format_version) == (1, 3) and new.where(new.status == 1).w.count() == 6
    for name in old:
        np.testing.assert_array_equal(new[name][:2], old[name])
