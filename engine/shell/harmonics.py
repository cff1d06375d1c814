"""One banded system along the meridian for each harmonic round the ring, factored as one batch."""

import numpy as np

from femsweep.engine.shell.barrel import SINE
from femsweep.engine.solver.band import BandAssembly
from femsweep.kernels.backend import Array, HostArray, backend_of
from femsweep.kernels.banded import BandCholesky, band_cholesky


def harmonic_factors(terms: Array, mix: HostArray, rows: HostArray, held: HostArray) -> BandCholesky:
    """Harmonic h has the element matrices sum over k of mix[h, k] terms[k]; the first harmonic is n = 0."""
    backend = backend_of(terms)
    band = BandAssembly(rows, held, backend)(terms, backend.upload(mix))
    # At n = 0 the sine unknowns are a twist of the whole shell, unloaded and perhaps unsupported: spring them.
    band[0, :, 0] *= backend.upload(1.0 + np.resize(SINE, len(held)))
    # A few units of round-off keep the softest modes of a very thin shell positive. PCG takes them out again.
    band[:, :, 0] *= 1 + 2e-15
    return band_cholesky(band)
