"""Compile a kernel file with NVIDIA's own compiler, which needs no driver."""

import ctypes
import re
from functools import cache
from importlib.metadata import distribution

from femsweep.kernels.launch import options, source


@cache
def _nvrtc():
    folder = distribution("nvidia-cuda-nvrtc-cu12").locate_file("nvidia/cuda_nvrtc/lib")
    for library in sorted(folder.glob("libnvrtc*.so.12*")):
        if ".alt." not in library.name:
            ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
    from cupy_backends.cuda.libs import nvrtc

    return nvrtc


def compile_file(file, architecture, order=None):
    """The machine code, and each kernel's registers, shared bytes, stack bytes and spilled bytes."""
    nvrtc = _nvrtc()
    program = nvrtc.createProgram(source(file), f"{file}.cu", [], [])
    try:
        nvrtc.compileProgram(program, [*options(order), f"-arch=sm_{architecture}", "--ptxas-options=-v"])
    except nvrtc.NVRTCError as error:
        raise AssertionError(nvrtc.getProgramLog(program)) from error
    assert "warning" not in nvrtc.getProgramLog(program).replace("nvrtc: warning: Architectures prior", "")
    usage = {}
    for part in nvrtc.getProgramLog(program).split("Compiling entry function '")[1:]:
        patterns = r"Used (\d+) registers", r"(\d+) bytes smem", r"(\d+) bytes stack frame", r"(\d+) bytes spill stores"
        usage[part.partition("'")[0]] = [int((re.search(p, part) or [0, 0])[1]) for p in patterns]
    return nvrtc.getCUBIN(program), usage
