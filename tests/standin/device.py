"""A stand-in for CuPy. It offers only what femsweep uses, with CuPy's parameter names and its quirks."""

import sys
from collections import Counter
from contextlib import contextmanager
from types import ModuleType, SimpleNamespace

import numpy as np
import scipy.linalg

from femsweep.engine import devices
from femsweep.kernels.backend import Backend
from tests.standin.arrays import DeviceArray, DeviceError, unwrap
from tests.standin.kernels import Module


class OutOfMemoryError(MemoryError):
    pass


class Device:
    """``counts`` has uploads, downloads, other waits, our launches and library calls. ``memory`` caps one array."""

    def __init__(self, reverse=False, sanitize=False, edit_source=lambda source: source, gpus=1, free=8e9):
        self.reverse, self.sanitize, self.edit_source = reverse, sanitize, edit_source
        self.gpus, self.free, self.memory = gpus, free, float("inf")
        self.counts, self.threads, self._linalg = Counter(), [], "ignore"
        self.calls = self._calls()
        self.modules = {name: ModuleType(name) for name in ("cupy", "cupyx", "cupyx.scipy", "cupyx.scipy.linalg")}
        for path, function in self.calls.items():
            owner, name = self._owner(path)
            setattr(owner, name, function)
        self.backend = Backend("gpu", self.modules["cupy"])

    def _owner(self, path):
        *parents, name = path.split(".")
        owner = self.modules.get(".".join(parents))
        if owner is None:
            owner = self.modules[parents[0]]
            for part in parents[1:]:
                owner = vars(owner).setdefault(part, SimpleNamespace())
        return owner, name

    def note(self, kind, count=1):
        self.counts[kind] += count

    def _wrap(self, host):
        self.note("library calls")
        if host.nbytes > self.memory:
            raise OutOfMemoryError("Out of memory")
        return DeviceArray(host, self)

    def _calls(self):
        new = self._wrap

        def asarray(a):
            if not isinstance(a, np.ndarray):
                raise DeviceError("only host arrays are uploaded")
            self.note("uploads")
            return DeviceArray(a.copy(), self)

        def strictly(a):
            if not isinstance(a, DeviceArray):
                raise DeviceError(f"CuPy wants one of its own arrays here, not {type(a).__name__}")
            return a.host

        def cholesky(a):
            factor, info = scipy.linalg.lapack.dpotrf(strictly(a), lower=1)
            if self._linalg == "raise":
                self.note("other waits")
                if info:
                    raise np.linalg.LinAlgError("Error reported by dpotrf in cuSOLVER")
            return new(np.ascontiguousarray(factor))  # unfinished if info is set, and nothing says so

        def solve(a, b):
            if strictly(a).shape[:-1] != strictly(b).shape[:-1] or a.shape[-1] > 256:
                raise DeviceError("CuPy's solve does not broadcast, and above n = 256 it loops over the batch")
            return new(np.linalg.solve(a.host, b.host).swapaxes(-1, -2).copy().swapaxes(-1, -2))

        def solve_triangular(a, b, trans=0, lower=False):
            if not strictly(a).flags.f_contiguous:
                raise DeviceError("CuPy would copy this matrix to Fortran order on every call")
            return new(np.asfortranarray(scipy.linalg.solve_triangular(a.host, strictly(b), trans, lower)))

        def irfft(a, n=None, axis=-1):
            if strictly(a).take([0] if n % 2 else [0, n // 2], axis).imag.any():
                raise DeviceError("cuFFT's result is undefined unless the first and the Nyquist terms are real")
            return new(np.fft.irfft(a.host, n, axis))

        @contextmanager
        def errstate(*, linalg=None):
            before, self._linalg = self._linalg, linalg
            try:
                yield
            finally:
                self._linalg = before

        return {
            "cupy.asarray": asarray,
            "cupy.empty": lambda shape: new(np.full(shape, np.nan)),
            "cupy.empty_like": lambda prototype, /: new(np.full_like(strictly(prototype), np.nan)),
            "cupy.zeros": lambda shape: new(np.zeros(shape)),
            "cupy.zeros_like": lambda a: new(np.zeros_like(strictly(a))),
            "cupy.full": lambda shape, fill_value, dtype=None: new(np.full(shape, fill_value, dtype)),
            "cupy.ascontiguousarray": lambda a: DeviceArray(np.ascontiguousarray(strictly(a)), self),
            "cupy.stack": lambda tup, axis=0: new(np.stack([strictly(a) for a in tup], axis)),
            "cupy.concatenate": lambda tup, axis=0: new(np.concatenate([strictly(a) for a in tup], axis)),
            "cupy.take": lambda a, indices, axis=None: new(np.take(strictly(a), strictly(indices), axis)),
            "cupy.roll": lambda a, shift, axis=None: new(np.roll(strictly(a), shift, axis)),
            "cupy.where": lambda condition, x=None, y=None: new(np.where(strictly(condition), unwrap(x), unwrap(y))),
            "cupy.linalg.cholesky": cholesky,
            "cupy.linalg.solve": solve,
            "cupy.fft.rfft": lambda a, n=None, axis=-1: new(np.fft.rfft(strictly(a), n, axis)),
            "cupy.fft.irfft": irfft,
            "cupy.RawModule": lambda *, code=None, options=(): Module(self, code),
            "cupy.get_default_memory_pool": lambda: SimpleNamespace(free_bytes=lambda: 0),
            "cupy.cuda.runtime.getDeviceCount": lambda: self.gpus,
            "cupy.cuda.runtime.getDeviceProperties": lambda device, /: {"name": b"stand-in"},
            "cupy.cuda.runtime.memGetInfo": lambda: (int(self.free), int(self.free)),
            "cupyx.errstate": errstate,
            "cupyx.scipy.linalg.solve_triangular": solve_triangular,
        }


@contextmanager
def standing_in(**options):
    """Within this, ``import cupy`` gives a new stand-in device."""
    device = Device(**options)
    before = {name: sys.modules.get(name) for name in device.modules}
    sys.modules.update(device.modules)
    devices.working_gpu.cache_clear()
    try:
        yield device
    finally:
        devices.working_gpu.cache_clear()
        for name, module in before.items():
            sys.modules.pop(name)
            sys.modules.update({name: module} if module else {})
