"""Where arrays live: NumPy on the host or CuPy on a CUDA device."""

from dataclasses import dataclass
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from femsweep.errors import DeviceError

Array: TypeAlias = Any
"""A NumPy or a CuPy array."""
HostArray: TypeAlias = NDArray[Any]


@dataclass(frozen=True)
class Backend:
    """An array module, and the only way data crosses between host and device.

    ``cpu`` and ``gpu`` run the lane kernels, and ``scipy`` their twins. ``sharers`` processes use a device at once.
    """

    name: str
    xp: ModuleType
    sharers: int = 1

    @property
    def on_gpu(self) -> bool:
        return self.name == "gpu"

    def upload(self, array: HostArray) -> Array:
        return self.xp.asarray(np.ascontiguousarray(array))

    def free_bytes(self) -> int:
        """What this process may take of a device's memory."""
        free, total = self.xp.cuda.runtime.memGetInfo()
        return int(min(free + self.xp.get_default_memory_pool().free_bytes(), total // self.sharers))

    def batch_bytes(self) -> int:
        """Working memory for one batch: what stays in cache on a CPU, half of what it may take on a GPU."""
        return self.free_bytes() // 2 if self.on_gpu else 24 << 20

    def require_sound(self) -> None:
        """After an error: raise DeviceError if the device has a sticky fault, which every later call would repeat."""
        if self.on_gpu:
            try:
                self.xp.cuda.runtime.deviceSynchronize()
            except Exception as error:  # CuPy's runtime and driver errors share no other base
                raise DeviceError(f"{type(error).__name__}: {error}") from None

    def release(self) -> None:
        """Give a device's cached memory back, where others may be waiting for it."""
        if self.on_gpu and self.sharers > 1:
            self.xp.get_default_memory_pool().free_all_blocks()


CPU, SCIPY = Backend("cpu", np), Backend("scipy", np)
# glibc hands large freed arrays back to the system and faults them in again, which can double the time of a
# small solve. Once it has freed one block of this size, it keeps the smaller ones. No page of it is touched.
np.empty(31 << 20, dtype=np.uint8)


def host() -> Backend:
    """The compiled kernels, or SciPy if there are none."""
    from femsweep.kernels.lanes.library import runnable

    return CPU if runnable() else SCIPY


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
    found: HostArray = array if on_host(array) else array.get()
    return found
