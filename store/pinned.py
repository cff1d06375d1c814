"""Keep a reader from mixing a store with the one that a run puts in its place."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from zarr.storage import LocalStore, WrapperStore

from femsweep.errors import InputError

T = TypeVar("T")


def _generation(path: Path) -> tuple[int, int] | None:
    """Differs between a store and its replacement: this file is written once, when a store is built."""
    try:
        found = (path / "status" / "zarr.json").stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size


class PinnedStore(WrapperStore[LocalStore]):
    """Reads the store that is at ``path`` now, and fails once another is."""

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        self._generation = _generation(self._path)
        super().__init__(LocalStore(self._path, read_only=True))

    async def get(self, *arguments: Any, **options: Any) -> Any:
        found = await super().get(*arguments, **options)
        self.require_not_replaced()
        return found

    def require_not_replaced(self) -> None:
        if _generation(self._path) != self._generation:
            raise InputError(f"{self._path} was grown, replaced or moved while it was being read. Open it again.")


def read_anew_if_replaced(path: Path, read: Callable[[], T]) -> T:
    while True:
        before = _generation(path)
        try:
            return read()
        except InputError:
            if _generation(path) == before:
                raise
