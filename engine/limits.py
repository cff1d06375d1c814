"""Refuse a model that is too large, before anything is allocated for it."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from femsweep.errors import SizeError
from femsweep.kernels.backend import Backend

MOST_UNKNOWNS = 200_000_000


class Size(NamedTuple):
    unknowns: float
    bytes: float


def host_memory() -> float:
    """Bytes that this process can still use: what is available, within any cgroup or address limit."""
    import psutil

    process = psutil.Process()
    limits = [float(psutil.virtual_memory().available)]
    if hasattr(process, "rlimit") and (soft := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(soft - process.memory_info().vms)
    try:
        group = Path("/proc/self/cgroup").read_text().rpartition("::")[2].strip().lstrip("/")
        for folder in (Path(group), *Path(group).parents):
            file = Path("/sys/fs/cgroup", folder, "memory.max")
            if file.exists() and (text := file.read_text().strip()).isdigit():
                limits.append(int(text) - process.memory_info().rss)
    except OSError:
        pass
    return min(limits)


def require_fit(
    estimate: Callable[[float], Size], mesh_size: float, backend: Backend, most_unknowns: int = MOST_UNKNOWNS
) -> None:
    """Raise SizeError, with a mesh_size that would do, unless the estimate for ``mesh_size`` fits."""
    size = estimate(mesh_size)
    if size.bytes < 100e6:
        return
    memory = min(host_memory(), backend.free_bytes()) if backend.on_gpu else host_memory()

    def fits(candidate: Size, margin: float = 1) -> bool:
        return candidate.unknowns <= most_unknowns and candidate.bytes <= margin * memory

    if fits(size):
        return
    problem = (
        f"mesh_size={mesh_size:g} gives about {size.unknowns:.2g} unknowns and needs {size.bytes / 1e9:.3g} GB; "
        f"the limits are {most_unknowns:,} unknowns and the {memory / 1e9:.3g} GB free here."
    )
    for step in range(1, 1200):
        coarser = float(f"{mesh_size * 1.2**step:.2g}")
        if math.isfinite(coarser) and fits(estimate(coarser), margin=0.8):
            raise SizeError(f"{problem} Use mesh_size={coarser:g} or larger.")
    raise SizeError(f"{problem} No mesh_size fits: free some memory.")


def divisions(length: float, size: float) -> int:
    """ceil(length / size), unmoved by the round-off of a change of units."""
    return max(1, math.ceil(length / size * (1 - 1e-9)))
