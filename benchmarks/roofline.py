"""The CPU kernels against this machine's own matrix-multiply rate and memory bandwidth, on one core."""

import numpy as np

from benchmarks.beams import PROFILE
from benchmarks.measure import one_core, timed
from femsweep.engine.beam.model import MODEL, build_prism
from femsweep.engine.mesh.basis import lagrange
from femsweep.engine.shell.barrel import Barrel
from femsweep.engine.shell.uniform import meridian_strains, sector_operator
from femsweep.kernels.backend import CPU
from femsweep.kernels.banded import BandCholesky
from femsweep.kernels.laplace import Gradients, laplace_matrices
from tests.standin.twins import random_band


def main() -> None:
    rng = np.random.default_rng(0)
    with one_core():
        a, source, target = rng.random((1500, 1500)), np.ones(40_000_000), np.ones(40_000_000)
        peak = 2 * 1500**3 / timed(np.matmul, a, a, repeat=5)[0]
        bandwidth = 2 * source.nbytes / timed(np.copyto, target, source, repeat=5)[0]
        print(f"matrix multiply {peak / 1e9:.1f} Gflop/s, copy {bandwidth / 1e9:.1f} GB/s")

        def report(label: str, seconds: float, flops: float, numbers: float) -> None:
            """``numbers`` are those that must be read or written at least once."""
            rate, traffic = flops / seconds, 8 * numbers / seconds
            print(
                f"{label}: {rate / 1e9:.1f} Gflop/s ({rate / peak:.0%}), "
                f"{traffic / 1e9:.1f} GB/s ({traffic / bandwidth:.0%})"
            )

        basis = lagrange(4)
        gradients, metric = Gradients(basis.gradients(basis.quadrature[0])), rng.random((600, 3, 25))
        seconds, matrices = timed(laplace_matrices, metric, gradients, repeat=51)
        report("section element matrices", seconds, 2 * 75 * matrices.size, metric.size + matrices.size)
        band = random_band(rng, 25, 441, 41)
        report(
            "section band factor", timed(lambda: BandCholesky(band.copy()), repeat=51)[0], band.size * 41, 2 * band.size
        )

        prism = build_prism("channel", MODEL.case("channel", PROFILE | {"mesh_size": 2.5}), CPU)[0]
        count, u = len(prism.xyz), rng.random(prism.free.shape)
        report(
            "brick matrices",
            timed(prism.brick.stiffness, prism.xyz, 0.3, CPU, repeat=11)[0],
            count * 2 * 27 * 3600,
            count * 3660,
        )
        report(
            "beam operator",
            timed(prism.apply, u, repeat=21)[0],
            2 * 3600 * count * prism.slices,
            2 * u.size + 3600 * count,
        )

        barrel, s = Barrel(0, 0.01, 10, 0.3, "hinged", 2), np.linspace(0, 5, 501)
        report("shell strains", timed(meridian_strains, barrel, s, 0.01, CPU, repeat=21)[0], 500 * 80 * 230, 500 * 724)
        operator, u = sector_operator(barrel, s, 630, CPU), rng.random((1, 2505, 315))
        report("shell operator", timed(operator, u, repeat=21)[0], 4 * 640 * 500 * 315, 2 * u.size + 640 * 500)
