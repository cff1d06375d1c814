"""The host's side of wall.h."""

import ctypes

import numpy as np

from femsweep.kernels.backend import HostArray
from femsweep.kernels.lanes.library import runnable

_KEYS, _TRIAL_CASES = 10, 64


def lay_out_walls(cases: HostArray, level: HostArray) -> tuple[HostArray, HostArray]:
    """The columns of a strip placement and the keys of the templates, for rows of ``Case`` and one ``Level``."""
    cases, level, room = np.ascontiguousarray(cases, dtype=float), np.ascontiguousarray(level, dtype=float), 0
    while True:  # a few cases say how much room to try
        count = len(cases) if room else min(len(cases), _TRIAL_CASES)
        columns, keys = np.empty((count, 4 + 8 * room)), np.empty((count, _KEYS), dtype=np.int64)
        pointers = (ctypes.c_void_p(array.ctypes.data) for array in (cases, level, columns, keys))
        needed = runnable()[-1].code.lay_out_walls(*pointers, ctypes.c_longlong(count), ctypes.c_longlong(room))
        if needed == room:
            return columns, keys
        room = needed if room else needed + 3
