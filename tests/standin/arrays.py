"""Arrays that live on the stand-in device, and refuse whatever would hide a transfer or a wait."""

import operator

import numpy as np


class DeviceError(AssertionError):
    """Something that a real device would refuse, get wrong, or do only after a hidden transfer."""


def unwrap(value):
    """The host data behind device arrays. Host arrays are refused; scalars and the like pass."""
    if isinstance(value, DeviceArray):
        return value.host
    if isinstance(value, np.ndarray):
        raise DeviceError("a host array was mixed with device arrays")
    if isinstance(value, list | tuple):
        return type(value)(map(unwrap, value))
    return value


def _index(key):
    parts = key if isinstance(key, tuple) else (key,)
    if any(isinstance(part, list) for part in parts):
        raise DeviceError("indexing with a list is a hidden upload")
    if any(isinstance(part, DeviceArray) and part.dtype == bool for part in parts):
        raise DeviceError("indexing with a mask is a hidden synchronisation")
    return unwrap(key)


class DeviceArray:
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, host, device):
        self.host, self.device = np.asarray(host), device
        if self.host.dtype not in (float, complex, bool, np.int32, np.int64):
            raise DeviceError(f"an array of {self.host.dtype} is on the device")

    def _new(self, host, calls=0):
        self.device.note("library calls", calls)
        return DeviceArray(host, self.device)

    shape = property(lambda self: self.host.shape)
    size = property(lambda self: self.host.size)
    dtype = property(lambda self: self.host.dtype)
    T = property(lambda self: self._new(self.host.T))
    real = property(lambda self: self._new(self.host.real))

    def get(self):
        self.device.note("downloads")
        return self.host.copy()

    def reshape(self, *shape):
        return self._new(self.host.reshape(*shape))

    def transpose(self, *axes):
        return self._new(self.host.transpose(*axes))

    def copy(self):
        return self._new(self.host.copy(), 1)

    def conj(self):
        return self._new(self.host.conj(), 1)

    def any(self):
        return self._new(self.host.any(), 1)

    def sum(self, axis=None, keepdims=False):
        # A device sums in another order.
        return self._new(np.flip(self.host, axis).sum(axis=axis, keepdims=keepdims), 1)

    def __getitem__(self, key):
        return self._new(self.host[_index(key)])

    def __setitem__(self, key, value):
        self.device.note("library calls")
        self.host[_index(key)] = unwrap(value)

    def __neg__(self):
        return self._new(-self.host, 1)

    def __abs__(self):
        return self._new(abs(self.host), 1)

    def _refuse(self, *args, **kwargs):
        raise DeviceError("a device array was read on the host without download()")

    __array__ = __bool__ = __float__ = __int__ = __index__ = __iter__ = _refuse


def _binary(function, reflected=False):
    def method(self, other):
        operands = self.host, unwrap(other)
        with np.errstate(all="ignore"):  # a device raises no floating-point warnings
            return self._new(function(*(operands[::-1] if reflected else operands)), 1)

    return method


for _name in ("add", "sub", "mul", "truediv", "matmul", "and"):
    setattr(DeviceArray, f"__{_name}__", _binary(getattr(operator, f"__{_name}__")))
    setattr(DeviceArray, f"__r{_name}__", _binary(getattr(operator, f"__{_name}__"), reflected=True))
for _name in ("iadd", "isub", "imul", "itruediv", "eq", "gt", "lt"):
    setattr(DeviceArray, f"__{_name}__", _binary(getattr(operator, _name)))
