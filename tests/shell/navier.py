"""The double Fourier series of a straight cylinder on diaphragms, in Sanders' theory with transverse shear.

It is written from the theory's equations and shares no code with the engine. With x from mid-length, a2 = E = P = 1,
alpha = m pi / L for odd m, and n a multiple of the count of loads:

    u = U sin(alpha x) cos(n theta)    v = V cos(alpha x) sin(n theta)    w = W cos(alpha x) cos(n theta)

and the two rotations go as u and as v.
"""

import numpy as np

RADIANS = 150  # of the patch's own wave, at which each series ends
PAST_OWN_WAVES = 10  # and round the ring no sooner than this many times the shell's own wave number


def _flexibilities(alpha, n, t, nu):
    """W (len(alpha),) under a unit pressure of the same shape."""
    u, v, w, along, around = np.eye(5)
    a = alpha[:, None]
    strains = (
        *(a * u, n * v + w, -n * u - a * v),
        *(a * along, n * around, -n * along - a * around + (n * u - a * v) / 2),
        *(along - a * w, around - n * w - v),
    )
    b = np.stack(np.broadcast_arrays(*strains), axis=1)
    plane = np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]]) * t / (1 - nu * nu)
    law = np.zeros((8, 8))
    law[:3, :3], law[3:6, 3:6], law[6:, 6:] = plane, plane * t * t / 12, np.eye(2) * 5 / 6 * t / (2 + 2 * nu)
    # With K = R'R and W as the last unknown, the flexibility is 1 / R[-1, -1]^2. Forming K would lose half the digits.
    r = np.linalg.qr((np.linalg.cholesky(law).T @ b)[..., [0, 1, 3, 4, 2]], mode="r")
    return r[:, -1, -1] ** -2.0


def _taper(waves):
    return np.cos(np.pi / 2 * np.clip(2 * waves / waves[-1] - 1, 0, None)) ** 2


def navier(case):
    """The inward w at a load, and the harmonic that adds most to it."""
    t, length, patch = (case[name] / case["a2"] for name in ("t", "L", "patch"))
    loads, highest = case["loads"], 2 * RADIANS / patch
    alpha = np.arange(1, highest * length / np.pi, 2) * np.pi / length
    along = 4 / length * np.sin(alpha * patch / 2) / (alpha * patch) * _taper(alpha)
    harmonics = np.arange(0, max(highest, PAST_OWN_WAVES * t ** (-1 / 3)), loads)
    around = loads / np.pi * np.sinc(harmonics * patch / (2 * np.pi)) * _taper(harmonics)
    around[0] /= 2
    terms = around * [along @ _flexibilities(alpha, n, t, case["nu"]) for n in harmonics]
    return terms.sum() * case["P"] / (case["E"] * case["a2"]), harmonics[terms.argmax()]
