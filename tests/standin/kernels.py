"""Compile unchanged CUDA source against the shim, and launch it with CUDA's rules checked."""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tests.standin.arrays import DeviceArray, DeviceError

SHIM = Path(__file__).with_name("cuda_shim.h")
TYPES = {"double": np.float64, "int": np.int32, "long long": np.int64}


def signatures(source):
    """{kernel: [(C type, is a pointer, is const, name)]}"""
    found = {}
    for name, text in re.findall(r'extern "C" __global__ void (\w+)\((.*?)\)\s*{', re.sub("//.*", "", source), re.S):
        parts = [re.fullmatch(r"\s*(const )?([a-z ]+?)(\*?) (\w+)\s*", part) for part in text.split(",")]
        found[name] = [(p[2], bool(p[3]), bool(p[1]), p[4]) for p in parts]
    return found


def compile_library(source, sanitize):
    wrappers = []
    for name, parameters in signatures(source).items():
        buffers = [f"Buffer b{k}(a[{k}], sizes[{k}]);" for k, p in enumerate(parameters) if p[1]]
        arguments = [f"({p[0]}*)b{k}.data" if p[1] else f"*({p[0]}*)a[{k}]" for k, p in enumerate(parameters)]
        wrappers.append(
            f'extern "C" int run_{name}(unsigned grid, unsigned block, int reverse, void** a, size_t* sizes) {{'
            f"{''.join(buffers)} return launch(grid, block, {int('__syncthreads' in source)}, reverse, "
            f"[&] {{ {name}({', '.join(arguments)}); }}); }}"
        )
    text = "\n".join([SHIM.read_text(), source, *wrappers]).replace("#pragma once", "")
    flags = ["-O1", "-g", "-fsanitize=address"] if sanitize else ["-O2"]
    folder = Path(tempfile.gettempdir(), f"femsweep-test-kernels-{os.getuid()}")
    folder.mkdir(exist_ok=True, mode=0o700)
    library = folder / f"{hashlib.sha256((text + str(flags)).encode()).hexdigest()[:24]}.so"
    if not library.exists():
        partial = library.with_suffix(f".{os.getpid()}")
        command = ["g++", "-std=c++17", "-shared", "-fPIC", *flags, "-x", "c++", "-", "-o", partial]
        subprocess.run(command, input=text, text=True, check=True, env=os.environ | {"LD_PRELOAD": ""})
        partial.replace(library)
    return ctypes.CDLL(str(library))


class Module:
    """In the place of cupy.RawModule."""

    def __init__(self, device, source):
        self._device, self._source = device, device.edit_source(source)
        self._library = compile_library(self._source, device.sanitize)

    def get_function(self, name):
        return lambda grid, block, args: self._launch(name, grid, block, args)

    def _launch(self, name, grid, block, args):
        parameters = signatures(self._source)[name]
        if not (len(grid) == len(block) == 1 and 1 <= grid[0] < 2**31 and 1 <= block[0] <= 1024):
            raise DeviceError(f"{name}: CUDA cannot launch a grid of {grid} with blocks of {block}")
        if not isinstance(args, tuple) or len(args) != len(parameters):
            raise DeviceError(f"{name} takes a tuple of {len(parameters)} arguments")
        held = []
        for argument, (kind, pointer, _, label) in zip(args, parameters):
            if not isinstance(argument, DeviceArray if pointer else np.generic):
                raise DeviceError(f"{name}: {label} is a {type(argument).__name__}, which CuPy would not pass right")
            array = argument.host if pointer else np.array(argument)
            if array.dtype != TYPES[kind]:
                raise DeviceError(f"{name}: {label} is {array.dtype} but the kernel reads {kind}")
            if not array.flags.c_contiguous:
                raise DeviceError(f"{name}: {label} is not C-contiguous")
            held.append(array)
        self._device.note("launches")
        self._device.threads.append((name, grid[0] * block[0]))
        pointers = (ctypes.c_void_p * len(held))(*(array.ctypes.data for array in held))
        sizes = (ctypes.c_size_t * len(held))(*(array.nbytes for array in held))
        # So few blocks make each stride over its grid, as it must when the work exceeds the largest grid.
        if getattr(self._library, f"run_{name}")(min(grid[0], 3), block[0], int(self._device.reverse), pointers, sizes):
            raise DeviceError(f"{name}: not all threads of a block reached a barrier")
