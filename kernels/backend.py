"""Where arrays live: NumPy on the host or CuPy on a CUDA device."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = Any
"""A NumPy or a CuPy array."""
HostArray: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Backend:
    """An array module, and the only way data crosses between host and device."""

    name: str
    xp: ModuleType

    def upload(self, array: HostArray) -> Array:
        return self.xp.asarray(np.ascontiguousarray(array))

    def batch_bytes(self) -> int:
        """Working memory for one batch: what stays in cache on a CPU, half of what is free on a GPU."""
        if self.name == "cpu":
            return 24 << 20
        free, _ = self.xp.cuda.runtime.memGetInfo()
        return int(free + self.xp.get_default_memory_pool().free_bytes()) // 2


CPU = Backend("cpu", np)
# glibc hands large freed arrays back to the system and faults them in again, which can double the time of a
# small solve. Once it has freed one block of this size, it keeps the smaller ones. No page of it is touched.
np.empty(31 << 20, dtype=np.uint8)


def gpu() -> Backend:
    """The current CUDA device. Raises if CuPy, its driver or a device is missing."""
    import cupy

    if cupy.cuda.runtime.getDeviceCount() < 1:
        raise RuntimeError("no CUDA device is visible")
    return Backend("gpu", cupy)


def on_host(array: Array) -> bool:
    return isinstance(array, np.ndarray)


def backend_of(array: Array) -> Backend:
    if on_host(array):
        return CPU
    import cupy

    return Backend("gpu", cupy)


def download(array: Array) -> HostArray:
    host: HostArray = array if on_host(array) else array.get()
    return host
