"""Run the unmodified CuPy wheel on the CPU. tests/emulator/README.md describes it."""

import importlib.abc
import importlib.machinery
import os
import sys

BINDINGS = {
    "cuda.bindings.cyruntime",
    "cuda.bindings.cydriver",
    "cuda.bindings.cynvrtc",
    "cuda.bindings.cynvml",
    "nvmath.bindings.cycublas",
    "nvmath.bindings.cycusolverDn",
    "nvmath.bindings.cycufft",
}


class Finder(importlib.abc.MetaPathFinder):
    def find_spec(self, name, path, target=None):
        if name not in BINDINGS and name != "cupy":
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        if spec:
            run = spec.loader.exec_module

            def exec_module(module):
                from cudaemu import device

                run(module)
                device.watch_pool(module) if name == "cupy" else device.replace(module)

            spec.loader.exec_module = exec_module
        return spec


if os.environ.get("EMU", "1") != "0":
    os.environ.setdefault("CUPY_CACHE_DIR", (os.environ.get("EMU_CACHE") or f"{sys.prefix}/cudaemu-cache") + "/cupy")
    sys.meta_path.insert(0, Finder())
