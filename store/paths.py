"""Paths that users give: which are local, and which must not be written over."""

import json
import os
import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from femsweep.errors import InputError
from femsweep.store.layout import stored_attributes

T = TypeVar("T")
_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+:(?:[/\\]|:)")  # Path has already made one slash of two
PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2)  # seconds


def local_path(given: str | os.PathLike[str]) -> Path:
    if _URL.match(text := os.fspath(given)):
        raise InputError(
            f"{text} is a URL, and femsweep reads and writes local files only. Give a path, and copy afterwards."
        )
    return Path(os.path.expanduser(text))  # noqa: PTH111  # unlike Path's, never raises


def patiently(action: Callable[[], T]) -> T:
    """A virus scanner or an indexer that has a file open makes Windows refuse a rename, for a moment."""
    for pause in PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def recorded_inputs(store: Path, files: list[Path]) -> str:
    """For the attribute ``inputs``: where they are, and where they lie from the store in case all move together."""
    places = [str(file.resolve()) for file in files]
    with suppress(ValueError):  # on another drive
        places += [os.path.relpath(place, store.resolve().parent) for place in places]
    return json.dumps(places)


def require_no_input(store: Path, file: Path) -> None:
    """Refuse to write a file over what the store's study was read from, or over a part of the store."""
    attributes, beside = stored_attributes(store) or {}, store.resolve().parent
    inputs = [beside / place for place in json.loads(attributes.get("inputs", "[]"))]
    if isinstance(table := json.loads(attributes.get("study", "{}")).get("cases"), str):
        inputs += [beside / table, Path(table)] if "inputs" not in attributes else []
    for own in (*inputs, beside / f"{store.resolve().stem}.toml"):
        with suppress(OSError):
            if own.samefile(file):
                raise InputError(
                    f"{file} is an input of the study in {store}, so it is left alone. Choose another name."
                )
    if (
        store.resolve() in file.resolve().parents
        and (file.name == "zarr.json" or file.resolve().parent != store.resolve())
        and (
            file.name == "zarr.json"
            or (store / file.resolve().relative_to(store.resolve()).parts[0] / "zarr.json").exists()
        )
    ):
        raise InputError(f"{file} lies among the arrays of {store}. Choose another place.")
