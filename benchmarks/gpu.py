"""What can be known of the GPU path without a GPU: the compiler's figures, and counts from the stand-in device."""

from collections import defaultdict
from typing import Any

from benchmarks.beams import PROFILE
from benchmarks.shells import CYLINDER
from femsweep.engine.models import get_model, solve_cases
from tests.standin.device import standing_in
from tests.standin.nvrtc import compile_file
from tests.standin.twins import TWINS

SOLVES: dict[str, tuple[str, str, list[dict[str, Any]]]] = {
    "section, 50 like channels": ("section", "channel", [{"h": 180 + k, "b": 70, "t": 8} for k in range(50)]),
    "beam, mesh_size=5": ("beam", "channel", [PROFILE]),
    "beam, mesh_size=10, multigrid": ("beam", "channel", [PROFILE | {"mesh_size": 10, "preconditioner": "multigrid"}]),
    "shell, mesh_size=50": ("shell", "cylinder", [CYLINDER | {"mesh_size": 50}]),
    "shell, converged": ("shell", "cylinder", [CYLINDER | {"t": 1}]),
}


def main() -> None:
    print("on sm_90: registers, shared bytes, stack bytes, spilled bytes")
    for file in TWINS:
        for kernel, usage in compile_file(file, 90)[1].items():
            print(f"  {kernel}:", *usage)
    for label, (name, shape, cases) in SOLVES.items():
        model, widest = get_model(name), defaultdict(int)
        with standing_in() as device:
            outcomes = solve_cases(model, shape, [model.case(shape, case) for case in cases], device.backend)
        assert not any(isinstance(outcome, Exception) for outcome in outcomes), outcomes
        for kernel, threads in device.threads:
            widest[kernel] = max(widest[kernel], threads)
        print(f"{label}:", ", ".join(f"{count} {kind}" for kind, count in sorted(device.counts.items())))
        print("  most threads:", ", ".join(f"{kernel} {threads:,}" for kernel, threads in widest.items()), flush=True)
