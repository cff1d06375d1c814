"""Reading a store at the moment that a run swaps a grown one in."""

from pathlib import Path

import numpy as np
import pytest
import zarr
from zarr.codecs import GzipCodec, ZstdCodec
from zarr.storage import LocalStore

import femsweep
from femsweep import InputError
from femsweep.store import read
from femsweep.store.chunks import QUICK, write_chunk


def model(x):
    if x == 2:
        raise ValueError("as planned")
    return {"f": 10 * x}


pytestmark = pytest.mark.filterwarnings("ignore:.* cases failed")


@pytest.fixture
def swap(client):
    """Put a grown store, whose cases lie in another order, in the place of s.zarr."""
    for out, x in (("s.zarr", [1, 2, 3]), ("grown.zarr", [4, 3, 2, 1])):
        femsweep.run({"model": model, "grid": {"x": x}}, out, client=client, backend="cpu")

    def swap():
        if Path("grown.zarr").exists():
            Path("s.zarr").rename("old.zarr")
            Path("grown.zarr").rename("s.zarr")

    return swap


@pytest.fixture
def swap_before(swap, monkeypatch):
    def arrange(chunk):
        get = LocalStore.get

        async def late(self, key, *arguments, **options):
            if key == chunk:
                swap()
            return await get(self, key, *arguments, **options)

        monkeypatch.setattr(LocalStore, "get", late)

    return arrange


@pytest.mark.parametrize("chunk", ["status/c/0", "message/c/0"])
def test_status_does_not_call_a_growing_store_damaged(chunk, swap_before, cli):
    swap_before(chunk)
    done = cli("status", "s.zarr")
    assert done.returncode == 0 and "as planned" in done.stdout, done.stderr
    assert Path("old.zarr").exists()


@pytest.mark.parametrize("chunk", ["x/c/0", "status/c/0", "f/c/0"])
def test_a_dataset_comes_whole_from_one_store(chunk, swap_before):
    swap_before(chunk)
    assert read.open_dataset(Path("s.zarr")).f.to_series().dropna().to_dict() == {1: 10, 3: 30, 4: 40}


def test_a_dataset_read_on_demand_refuses_the_store_that_took_its_place(swap, monkeypatch):
    monkeypatch.setattr(read, "_LOADED_UP_TO", 0)
    dataset = read.open_dataset(Path("s.zarr"))
    swap()
    with pytest.raises(InputError, match="Open it again"):
        dataset.f.load()


@pytest.mark.parametrize("compressors", [ZstdCodec(level=0), ZstdCodec(level=QUICK), GzipCodec(), None])
def test_zarr_reads_the_chunks_that_we_write(compressors):
    """Also one that hangs over the edge, and those of a store that was compressed anew."""
    array = zarr.create_array("a.zarr", shape=(5, 3), chunks=(2, 3), dtype=float, compressors=compressors)
    values = np.r_[np.arange(14.0), np.nan].reshape(5, 3)
    for start in (4, 0, 2):
        write_chunk(array, (slice(start, start + 2), slice(0, 3)), values[start : start + 2])
    np.testing.assert_array_equal(zarr.open_array("a.zarr")[...], values)
    assert not list(Path("a.zarr").rglob("*.partial"))
