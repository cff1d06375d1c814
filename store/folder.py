"""Own a store's folder: lock it, and replace it in one step."""

import ctypes
import json
import os
import re
import shutil
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from femsweep.errors import InputError
from femsweep.store.layout import BOOKS, stored_attributes
from femsweep.store.paths import patiently


def _beside(path: Path, role: str) -> Path:
    return path.with_name(f".{path.name}.femsweep-{role}")


def is_vacant(path: Path) -> bool:
    return not path.exists() or (path.is_dir() and not any(path.iterdir()))


def require_ours(path: Path) -> None:
    if not is_vacant(path) and stored_attributes(path) is None:
        raise InputError(f"{path} exists and is not a femsweep store, so it is left alone. Choose another with -o.")


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the store against other runs. The system drops the lock when its process ends, however it ends."""
    try:
        require_ours(path)
        lock = FileLock(_beside(path, "lock"))
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"{path} is in use by another run. Wait for it, or choose another store with -o.") from None
    except OSError as error:
        raise InputError(f"Cannot write beside {path}: {error.strerror}. Choose another place with -o.") from None
    try:
        _tidy(path)
        yield
    finally:
        with suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def _tidy(path: Path) -> None:
    """Finish or undo a replacement that was cut short."""
    if not path.exists() and _beside(path, "old").exists():
        patiently(lambda: _beside(path, "old").rename(path))
    for role in ("old", "new"):
        shutil.rmtree(_beside(path, role), ignore_errors=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a folder to build a store in, which then takes the place of ``path``."""
    require_ours(path)
    if path.resolve() in (Path.cwd(), *Path.cwd().parents):
        raise InputError(
            f"{path} is the folder that you are in, and a store replaces its folder. Name another with -o."
        )
    new = _beside(path, "new")
    try:
        if path.exists():
            _make_like(new, path)
        yield new
        if not (path.exists() and _exchange(new, path)):
            if path.exists():
                patiently(lambda: path.rename(_beside(path, "old")))
            patiently(lambda: new.rename(path))
    finally:
        _tidy(path)


def _make_like(new: Path, old: Path) -> None:
    """Make a folder with the group and the permissions of the one that it is to replace, as far as we may."""
    new.mkdir(exist_ok=True)
    found = old.stat()
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, found.st_gid)
    with suppress(OSError):
        new.chmod(stat.S_IMODE(found.st_mode) | stat.S_IRWXU)


def _our_files(path: Path) -> re.Pattern[str]:
    """The root's list says which arrays the store has; a user may have put any other file beside or among them."""
    listed = json.loads((path / "zarr.json").read_bytes()).get("consolidated_metadata") or {}
    arrays = [
        name for name, node in listed.get("metadata", {}).items() if node["node_type"] == "array" and "/" not in name
    ]
    folders = "|".join(map(re.escape, [*arrays, BOOKS, f"{BOOKS}/tally", f"{BOOKS}/kept"]))
    return re.compile(
        rf"(?:(?:{folders})/)?(?:zarr\.json|zarr\.\w+\.partial)|(?:{folders})/c(?:/\d+)*(?:(?:\.\w+)?\.partial)?"
    )


def keep_users_files(old: Path, new: Path) -> None:
    """Link or copy into the new store whatever in the old one's folder is not the store's own."""
    if is_vacant(old):
        return
    ours = _our_files(old)
    for folder, folders, files in os.walk(old):
        entries = [Path(folder, name) for name in (*folders, *files)]
        for entry in (e for e in entries if e.is_symlink() or not e.is_dir() or not any(e.iterdir())):
            if ours.fullmatch((relative := entry.relative_to(old)).as_posix()) and not entry.is_symlink():
                continue
            target = new / relative
            if (target.exists() and not entry.is_dir()) or any(above.is_file() for above in target.parents):
                raise InputError(f"{entry} is in the way of an array of the store. Move it, and run again.")
            target.parent.mkdir(parents=True, exist_ok=True)
            if entry.is_dir() and not entry.is_symlink():
                target.mkdir(exist_ok=True)
                continue
            try:
                os.link(entry, target, follow_symlinks=False)
            except (OSError, NotImplementedError):
                shutil.copy2(entry, target, follow_symlinks=False)


def _exchange(a: Path, b: Path) -> bool:
    """Swap two folders in one step, where the system and the file system can."""
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return renameat2 is not None and renameat2(here, os.fsencode(a), here, os.fsencode(b), exchange) == 0
