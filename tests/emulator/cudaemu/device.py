"""Point the C function tables of cuda-bindings and nvmath at the emulation."""

import collections
import ctypes as C
import hashlib
import os
import re
import subprocess
import sys
import time
import traceback
from pathlib import Path

from cudaemu import libraries, ptx

HERE, CACHE = Path(__file__).parent, Path(os.environ.get("EMU_CACHE") or Path(sys.prefix, "cudaemu-cache"))
CACHE.mkdir(parents=True, exist_ok=True)
P, L = C.c_void_p, C.c_longlong
kept, calls = [], collections.Counter()


def build(source, *flags):
    target = CACHE / (
        hashlib.sha256((source + str(flags) + (HERE / "device.h").read_text()).encode()).hexdigest()[:24] + ".so"
    )
    if not target.exists():
        partial = f"{target}.{os.getpid()}"
        subprocess.run(
            [
                "g++",
                "-std=c++17",
                "-w",
                "-shared",
                "-fPIC",
                "-mfma",
                "-ffp-contract=off",
                "-fwrapv",
                "-fno-strict-aliasing",
                "-fcf-protection=none",
                f"-I{HERE}",
                "-xc++",
                "-",
                "-o",
                partial,
                *flags,
            ],
            input=source,
            text=True,
            check=True,
        )
        Path(partial).replace(target)
    return str(target)


lib = C.CDLL(build((HERE / "runtime.cpp").read_text(), "-O2", "-Wl,-Bsymbolic-functions"), C.RTLD_GLOBAL)
lib.emu_valid.argtypes, lib.emu_fresh.argtypes, lib.emu_names.restype = [L, L], [L, L, L], C.c_char_p
libraries.valid = lib.emu_valid
counts = (C.c_double * 16).in_dll(lib, "emu_counts")
replay = C.c_int.in_dll(lib, "emu_replay")
reverse = C.c_int.in_dll(lib, "emu_reverse")
NAMES = ["seconds", "launches", "uploads", "downloads", "copies", "syncs", "mallocs", "bytes_up", "bytes_down", "peak"]


def callback(name, f, types):
    work = re.search("Gemm|Exec|trsm$|trf$|Batched$|reduce$", name)

    def call(*arguments):
        if work and replay.value == 2:
            return 0
        start = time.thread_time()
        calls[name] += 1
        try:
            return f(*arguments) or 0
        except BaseException:
            print(f"cudaemu: {name}{arguments}\n{traceback.format_exc()}", file=sys.stderr)
            return 1
        finally:
            counts[0] += time.thread_time() - start

    kept.append(C.CFUNCTYPE(L, *types)(call))
    return C.cast(kept[-1], P).value


def load(handle, image):
    kept.append(C.CDLL(build(ptx.translate(C.string_at(image).decode()), "-O1")))
    P.from_address(handle).value = kept[-1]._handle


P.in_dll(lib, "emu_load").value = callback("module", load, [P, P])
NOTHING = [
    "cuModuleUnload",
    "cudaEventDestroy",
    "cudaEventRecord",
    "cudaEventQuery",
    "cudaEventSynchronize",
    "cudaStreamWaitEvent",
    "cublasDestroy",
    "cublasSetStream",
    "cublasSetPointerMode",
    "cublasSetMathMode",
    "cusolverDnDestroy",
    "cusolverDnSetStream",
    "cufftDestroy",
    "cufftSetAutoAllocation",
    "cufftSetStream",
    "cufftSetWorkArea",
    "cuEventDestroy",
    "cuEventRecord",
    "cuEventSynchronize",
    "cuStreamWaitEvent",
    "cuCtxSetCurrent",
    "cuDevicePrimaryCtxRelease",
    "cuFuncSetAttribute",
]
HANDLES = ["cudaEventCreate", "cudaEventCreateWithFlags", "cuEventCreate", "cublasCreate", "cusolverDnCreate"]
ALIASES = dict.fromkeys(NOTHING, "emu_ok") | dict.fromkeys(HANDLES, "emu_handle")
ALIASES |= {
    "cuDeviceGetCount": "cudaGetDeviceCount",
    "cuDeviceGetAttribute": "cudaDeviceGetAttribute",
    "cuDeviceGet": "cuCtxGetDevice",
    "cuStreamSynchronize": "cudaStreamSynchronize",
    "cuDevicePrimaryCtxRetain": "cuCtxGetCurrent",
}


def address(name):
    if name in libraries.ROUTINES:
        return callback(name, *libraries.ROUTINES[name])
    if (hasattr(lib, ALIASES.get(name, name)) and not name.startswith("cufft")) or name in ALIASES:
        return C.cast(getattr(lib, ALIASES.get(name, name)), P).value
    return callback(name, lambda: print(f"cudaemu: {name} is NOT EMULATED", file=sys.stderr) or 801, [])


def jump_library(symbols, *flags):
    """A library whose functions jump to ours, for what CuPy links directly."""
    source = "".join(
        f'extern "C" {{ void* to{k}; }} asm(".pushsection .text\\n.globl {s}\\n.type {s},@function\\n'
        f'{s}: mov to{k}@GOTPCREL(%rip),%r11; jmp *(%r11)\\n.popsection");\n'
        for k, s in enumerate(symbols)
    )
    library = C.CDLL(build(source, "-Wl,-Bsymbolic", *flags), C.RTLD_GLOBAL)
    for k, name in enumerate(symbols.values()):
        P.in_dll(library, f"to{k}").value = address(name)


def symbols_of(module, option):
    path = next(Path(sys.prefix).glob(f"lib/*/site-packages/cupy/cuda/{module}.*.so"))
    listing = CACHE / f"{module}-{path.stat().st_size}.symbols"
    if not listing.exists():
        listing.write_text(subprocess.check_output(["nm", "-D", option, path], text=True))
    return [line.split()[-1].split("@")[0] for line in listing.read_text().splitlines()]


jump_library(
    {s: s for s in symbols_of("cufft", "-u") if s.startswith("cufft")},
    "-Wl,-soname,libcufft.so.11",
    "-Wl,--default-symver",
)
jump_library(
    {s: n for s in symbols_of("cub", "--defined-only") for n in libraries.ROUTINES if s.startswith(f"_Z{len(n)}{n}")}
)


@libraries.routine("ppilp")
def cuGetProcAddress_v2(name, function, version, flags, status):
    """cuda.core loads the driver itself."""
    P.from_address(function).value = address(C.string_at(name).decode())
    if status:
        C.c_int.from_address(status).value = 0


libraries.routine("", "cuGetExportTable")(lambda: 801)  # NVRTC asks for the driver's compile cache
jump_library(
    {s: s for s in ("cuGetProcAddress_v2", "cuGetExportTable", "cuInit", "cuDriverGetVersion")},
    "-Wl,-soname,libcuda.so.1",
)

api = C.PyDLL(None)
api.PyCapsule_SetPointer.argtypes = [C.py_object, P]
api.PyCapsule_GetName.argtypes, api.PyCapsule_GetName.restype = [C.py_object], P
api.PyCapsule_GetPointer.argtypes, api.PyCapsule_GetPointer.restype = [C.py_object, P], P


def replace(module):
    table = module.__pyx_capi__
    if module.__name__.endswith("nvrtc"):  # NVRTC is real, and so is its ptxas step; only its PTX is handed on
        for size in ("", "Size"):
            source = table[f"nvrtcGetPTX{size}"]
            api.PyCapsule_SetPointer(
                table[f"nvrtcGetCUBIN{size}"], api.PyCapsule_GetPointer(source, api.PyCapsule_GetName(source))
            )
        return
    for name, capsule in table.items():
        api.PyCapsule_SetPointer(capsule, address(name))


def watch_pool(cupy):
    """CuPy's own pool, but each array it hands out is NaN, and ends at its last byte."""
    if os.environ.get("EMU_POISON", "1") == "0":
        return
    pool = cupy.get_default_memory_pool()

    def allocate(size):
        pointer = pool.malloc(size)
        if size:
            lib.emu_fresh(pointer.ptr, size, pointer.mem.size)
        return pointer

    cupy.cuda.set_allocator(allocate)
