"""Studies with the stores that the releases 0.1 and 0.2 wrote for them. Never regenerate these fixtures."""

import zipfile
from pathlib import Path

import xarray as xr


def unpack(release, name):
    """Put the study, its table and its store in the current folder, and return what the store holds."""
    with zipfile.ZipFile(Path(__file__).parent / f"fixtures/stores-{release}.zip") as fixture:
        zipfile.ZipFile(fixture.open(f"{name}.zip")).extractall()
    return stored(name)


def stored(name):
    return xr.open_zarr(f"{name}.zarr").load()
