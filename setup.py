"""Compile the lane kernels, once for each instruction set. Without a compiler the install goes on without them.

FEMSWEEP_CXXFLAGS adds flags, such as -Werror; a failure to compile is then an error.
"""

import copy
import os
import platform
import shlex
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

FOLDER = Path("kernels/lanes")
FLAGS = ["-std=c++17", "-O3", "-g0", "-fno-tree-vectorize", "-ffp-contract=off", "-fno-math-errno", "-fno-wrapv"]
FLAGS += ["-fvisibility=hidden", "-fno-exceptions", "-fno-rtti", "-Wall", "-Wextra"]
EXTRA = shlex.split(os.environ.get("FEMSWEEP_CXXFLAGS", ""))
# Never -march=native: the nodes of a cluster differ, so the choice is made at run time.
SETS = {"baseline": ["-DWIDTH=2"]}
if platform.machine().lower() in ("x86_64", "amd64"):
    SETS["single"] = ["-DWIDTH=1", "-mavx2", "-mfma"]
    SETS["avx2"] = ["-DWIDTH=4", "-mavx2", "-mfma"]
    SETS["avx512"] = ["-DWIDTH=8", "-mavx512f", "-mavx512dq", "-mfma"]


class BuildLanes(build_ext):
    def run(self) -> None:
        self.parallel = os.cpu_count()
        try:
            super().run()
        except Exception as error:  # each platform has its own way to lack a compiler
            if EXTRA:
                raise
            self.warn(f"femsweep's kernels were not compiled ({error}); it will solve with SciPy.")

    def build_extension(self, ext: Extension) -> None:
        own = copy.copy(self)  # one source gives every library, so each needs its own folder for objects
        own.build_temp = str(Path(self.build_temp, ext.name))
        build_ext.build_extension(own, ext)

    def get_export_symbols(self, ext: Extension) -> list[str]:
        return []  # loaded by ctypes, so there is no PyInit


setup(
    cmdclass={"build_ext": BuildLanes},
    ext_modules=[
        Extension(
            f"femsweep.kernels.lanes._{name}",
            [(FOLDER / "library.cpp").as_posix()],
            depends=[path.as_posix() for pattern in ("*.h", "*.cu") for path in sorted(FOLDER.glob(pattern))],
            extra_compile_args=[*FLAGS, *flags, *EXTRA],
            language="c++",
            optional=not EXTRA,
        )
        for name, flags in SETS.items()
    ],
)
