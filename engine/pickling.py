"""Pickle the fields of a solved case so that another process, with or without a GPU, can plot and write them."""

import copyreg
import io
import pickle
from dataclasses import is_dataclass
from functools import cached_property
from typing import Any

from femsweep.engine.model import Solved
from femsweep.kernels.backend import Backend, host


class _HostPickler(pickle.Pickler):
    """A backend becomes the host's. Cached properties are left out: they hold the element matrices, perhaps on a
    device, and are computed again if they are needed.
    """

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, Backend):
            return host, ()
        kind = type(value)
        if not is_dataclass(kind):
            return NotImplemented
        state = getattr(value, "__dict__", {})
        kept = {name: own for name, own in state.items() if not isinstance(getattr(kind, name, None), cached_property)}
        if len(kept) == len(state):
            return NotImplemented
        return copyreg.__newobj__, (kind,), kept  # type: ignore[attr-defined]


def pickled(solved: Solved) -> bytes:
    """Return bytes from which ``pickle.loads`` makes the solved case again."""
    file = io.BytesIO()
    _HostPickler(file).dump(solved)
    return file.getvalue()
