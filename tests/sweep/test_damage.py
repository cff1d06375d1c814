"""A chunk that is changed, emptied or lost is found and named, and its cases are solved again."""

import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr
from zarr.storage import LocalStore

import femsweep
from femsweep import InputError, InputWarning
from femsweep.store import layout
from femsweep.store.create import create
from femsweep.store.read import Snapshot
from femsweep.store.records import Records
from femsweep.store.writer import Writer
from femsweep.studies.inputs.study import load_study
from femsweep.studies.sweep.plan import plan_for
from tests.released import unpack

pytestmark = pytest.mark.filterwarnings("ignore:.* cases failed")
THOROUGH = int(os.environ.get("FEMSWEEP_TEST_SCALE", 1)) > 1


def model(x, scale):
    if x == 3:
        raise InputError("as planned")
    return {"f": scale * x, "nothing": np.nan}


STUDY = {"model": model, "fixed": {"scale": 10}, "cases": {"x": [0, 1, 2, 3]}}


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[-5] ^= 1  # the last byte before the checksum, if there is one
    file.write_bytes(content)


HARMS = {"damaged": flip_a_bit, "empty": lambda file: file.write_bytes(b""), "lost": Path.unlink}


@pytest.fixture
def run(client, monkeypatch):
    """Run into s.zarr, with two cases to a chunk."""
    monkeypatch.setattr(layout, "CHUNK_CASES", 2)
    return lambda study=STUDY: femsweep.run(study, "s.zarr", client=client, backend="cpu", progress=False)


def chunks_of(store):
    return sorted(file for file in Path(store).rglob("*") if file.is_file() and file.name != "zarr.json")


@pytest.mark.parametrize("fault", HARMS)
def test_any_faulty_chunk_is_named_and_mended(fault, run):
    whole = run()
    files = chunks_of("s.zarr")
    arrays = {"case", "x", "scale", "f", "nothing", "status", "message", "_femsweep"}
    assert {file.parts[1] for file in files} == arrays
    for file in (file for file in files if file.name != "0" or THOROUGH):
        HARMS[fault](file)
        store = Snapshot(Path("s.zarr"))
        name = file.relative_to("s.zarr").as_posix()
        pending = {"0": [0, 1], "1": [2, 3], "c": [0, 1, 2, 3]}[file.name]
        assert store.lost.chunks == (f"{name} is {fault}",) and np.flatnonzero(store.status == 0).tolist() == pending
        with pytest.warns(InputWarning, match=f"{name} is {fault}.* {len(pending)} cases.*solved again"):
            xr.testing.assert_equal(run(), whole)
        assert chunks_of("s.zarr") == files


def test_no_flipped_bit_is_read_as_a_result():
    femsweep.run({"model": "section", "shape": "circle", "grid": {"d": [1, 2]}}, "s.zarr", backend="cpu")
    array, file = zarr.open_array("s.zarr/J"), Path("s.zarr/J/c/0")
    right, content, refused = array[...], file.read_bytes(), 0
    for bit in range(8 * len(content)):
        file.write_bytes((int.from_bytes(content) ^ 1 << bit).to_bytes(len(content)))
        try:
            np.testing.assert_array_equal(array[...], right)  # a few bits of the header do not matter
        except RuntimeError:
            refused += 1
    assert refused > 8 * (len(content) - 1)


def test_every_reader_names_the_chunk_and_leaves_its_cases_out(run, cli):
    run()
    Path("s.zarr/x/c/1").unlink()
    for command in (["status"], ["export", "s.csv"], ["export", "s.nc"], ["report"], ["fit", "f = c1*x + c2"]):
        done = cli(command[0], "s.zarr", *command[1:], *["--error", "absolute"] * (command[0] == "fit"))
        assert "x/c/1 is lost" in done.stderr and (done.returncode == 0 or command[0] == "fit"), done.stderr
    exported = xr.load_dataset("s.nc")
    assert exported.status.values.tolist() == [1, 1, 0, 0] and exported.f.count() == 2
    assert json.loads(cli("status", "s.zarr", "--json").stdout)["pending"] == 2


def test_a_store_that_lost_a_coordinate_grows_and_still_refuses_another_study(run):
    run()
    Path("s.zarr/scale/c").unlink()
    with pytest.raises(InputError, match="a different study"):
        run(STUDY | {"cases": {"x": [7, 8]}})
    with pytest.warns(InputWarning, match="scale/c is lost"):
        grown = run(STUDY | {"cases": {"x": [5, 0, 1, 2, 3]}})
    assert grown.f[:4].values.tolist() == [50, 0, 10, 20] and grown.scale == 10


def test_an_output_that_a_function_names_late_and_a_lost_caution():
    """The first leaves earlier chunks without values, which is no loss. The second has no other trace."""
    path = Path("s.zarr").resolve()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(layout, "CHUNK_CASES", 2)
        plan = plan_for(load_study(STUDY), path, False)
        create(path, plan.layout, plan.status)
        writer = Writer(path)
        for rows, name, text in (([0, 1], "f", ""), ([2, 3], "g", "Take care.")):
            writer.add(np.array(rows), Records({name: np.ones(2)}, np.ones(2, np.int8), np.array([text, ""], object)))
            writer.flush()
    assert not Snapshot(path).lost
    shutil.rmtree("s.zarr/message/c")
    assert Snapshot(path).lost.chunks == ("message/c/1 is lost",)


def test_an_empty_chunk_or_a_lost_parameter_does_not_condemn_a_released_store():
    old = unpack("0.2", "panel")
    Path("panel.zarr/w/c/0").write_bytes(b"")
    Path("panel.zarr/t/c/0").unlink()
    with pytest.warns(InputWarning, match="w/c/0 is empty and the chunk t/c/0 is lost"):
        mended = femsweep.run("panel.toml", backend="cpu", progress=False)
    np.testing.assert_allclose(mended.w, old.w, rtol=6e-3)  # twice the tolerance


def test_a_passing_error_of_the_disk_is_no_damage(run, cli, monkeypatch):
    run()
    get = LocalStore.get

    async def stale(self, key, *arguments, **options):
        if key == "f/c/0":
            raise OSError(errno.ESTALE, "Stale file handle", key)
        return await get(self, key, *arguments, **options)

    monkeypatch.setattr(LocalStore, "get", stale)
    said = cli("status", "s.zarr").stderr
    assert "f/c/0" in said and "try again" in said and "--overwrite" not in said


def test_a_rebuilt_store_keeps_its_permissions(run):
    run()
    Path("s.zarr").chmod(0o2770)
    run(STUDY | {"cases": {"x": range(5)}})
    assert Path("s.zarr").stat().st_mode & 0o7777 == 0o2770
