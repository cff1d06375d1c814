"""Own a store's folder: lock it, and replace it in one step."""

import ctypes
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from femsweep.errors import InputError
from femsweep.store.layout import stored_attributes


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
    lock = FileLock(_beside(path, "lock"))
    try:
        require_ours(path)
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
        _beside(path, "old").rename(path)
    for role in ("old", "new"):
        shutil.rmtree(_beside(path, role), ignore_errors=True)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a folder to build a store in, which then takes the place of ``path``."""
    require_ours(path)
    new = _beside(path, "new")
    try:
        yield new
        if not (path.exists() and _exchange(new, path)):
            if path.exists():
                path.rename(_beside(path, "old"))
            new.rename(path)
    finally:
        _tidy(path)


def _exchange(a: Path, b: Path) -> bool:
    """Swap two folders in one step, where the system and the file system can."""
    renameat2 = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    here, exchange = -100, 2  # AT_FDCWD, RENAME_EXCHANGE
    return renameat2 is not None and renameat2(here, os.fsencode(a), here, os.fsencode(b), exchange) == 0
