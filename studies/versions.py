"""The versions that a result depends on."""

import platform
import sys
from importlib import metadata


def our_version() -> str:
    return str(sys.modules["femsweep"].__version__)


def versions() -> dict[str, str]:
    found = {"femsweep": our_version(), "python": platform.python_version()}
    return found | {name: metadata.version(name) for name in ("numpy", "scipy", "distributed", "xarray", "zarr")}
