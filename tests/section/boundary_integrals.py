"""Saint-Venant stresses on a section's outline by a boundary integral equation: a witness with no mesh or elements.

The stress is a polynomial field that has the right divergence and curl, plus the gradient of a harmonic function. That
gradient's conjugate is analytic, so Cauchy's integral ties its unknown component along the outline to the one across
it, which must cancel the polynomial's. The equation is collocated at the Gauss points of short panels.
"""

from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

POINTS, WEIGHTS = legendre.leggauss(8)
SLOPE = legendre.legval(POINTS, legendre.legder(np.eye(8))).T @ np.linalg.inv(legendre.legvander(POINTS, 7))


def edges(ring):
    """Yield the start, the heading there, the length and the curvature of each line and arc of a ring of [x, y, r]."""
    z = np.array([complex(*point[:2]) for point in ring])
    radii = np.array([point[2] if len(point) > 2 else 0 for point in ring])
    steps = np.roll(z, -1) - z
    ahead = steps / np.abs(steps)
    behind = np.roll(ahead, 1)
    turns = np.angle(ahead / behind)
    reach = radii * np.abs(np.tan(turns / 2))
    for k in range(len(z)):
        if radii[k]:
            yield z[k] - reach[k] * behind[k], behind[k], radii[k] * abs(turns[k]), np.sign(turns[k]) / radii[k]
        yield z[k] + reach[k] * ahead[k], ahead[k], abs(steps[k]) - reach[k] - reach[(k + 1) % len(z)], 0


def panels(ring, longest):
    """Yield the points, the tangents and the half length of each panel. They shrink toward the ends of each edge."""
    smallest = min(longest, *(length for _, _, length, _ in edges(ring))) / 16
    for start, heading, length, curvature in edges(ring):
        cuts = [0.0, smallest]
        while cuts[-1] < length / 2:
            cuts.append(cuts[-1] + min(1.5 * cuts[-1], longest))
        half = np.array(cuts) * length / 2 / cuts[-1]
        for low, high in pairwise(np.r_[half, length - half[-2::-1]]):
            s = (low + high + (high - low) * POINTS) / 2
            turned = np.exp(1j * curvature * s)
            offset = (turned - 1) / (1j * curvature) if curvature else s
            yield start + heading * offset, heading * turned, (high - low) / 2


def along_outline(z, t, half, ring, across):
    """Return the tangential slopes of harmonic functions (points, functions) whose outward slopes are ``across``."""
    ds = np.outer(half, WEIGHTS).ravel()
    cauchy = t * ds / (z - z[:, None] + np.eye(len(z)))
    np.fill_diagonal(cauchy, 0)
    np.fill_diagonal(cauchy, -cauchy.sum(axis=1))
    for k in range(0, len(z), 8):  # the integrand's limit at the point itself is the slope
        cauchy[k : k + 8, k : k + 8] += WEIGHTS[:, None] * SLOPE
    cauchy *= t[:, None] * np.conj(t)
    circulation = (ring[:, None] == ring) * ds / ds.sum()  # zero round each ring, as the function has one value
    return np.linalg.solve(cauchy.imag + circulation, -cauchy.real @ across)


def on_neutral_axis(z, normal, tau):
    """Return the size of the stress at each place where the neutral axis crosses the outline, from left to right."""
    to_series, found = np.linalg.inv(legendre.legvander(POINTS, 7)), {}
    for level, x, stress in zip(*((f.reshape(-1, 8) @ to_series.T) for f in (normal @ [z.real, z.imag], z.real, tau))):
        ends = legendre.legval([-1, 1], level)
        if ends.min() < 1e-7 * np.ptp(ends) and ends.max() > 0:
            root = min(legendre.legroots(legendre.legtrim(level, 1e-12 * np.abs(level).max())), key=abs).real
            found[round(legendre.legval(root, x), 5)] = abs(legendre.legval(root, stress))
    return [found[x] for x in sorted(found)]


def by_boundary_integrals(outline, holes=(), *, thinnest, nu=0.3, N=0, Mx=0, My=0, V=1, Vx=0, Mt=0):
    """Return some outputs of a section, with its stresses read on the outline. Every ring runs anticlockwise."""
    rings = [list(panels(ring, 2 * thinnest)) for ring in (outline, *(hole[::-1] for hole in holes))]
    z, t, half = (np.array(part).ravel() for part in zip(*(panel for ring in rings for panel in ring)))
    ring, ds = np.repeat(np.arange(len(rings)), [8 * len(own) for own in rings]), np.outer(half, WEIGHTS).ravel()

    def moment(i, j):
        return (z.real ** (i + 1) / (i + 1) * z.imag**j * t.imag) @ ds

    area = moment(0, 0)
    centroid = complex(moment(1, 0), moment(0, 1)) / area
    z = z - centroid
    x, y, ix, iy, ixy = z.real, z.imag, moment(0, 2), moment(2, 0), moment(1, 1)
    inverse, m = np.linalg.inv([[iy, ixy], [ixy, ix]]), nu / (1 + nu)
    flexure = [p * (m * y * y - x * x) / 2 + 1j * q * (m * x * x - y * y) / 2 for p, q in inverse[::-1]]
    known = np.column_stack([*flexure, 1j * z]) * np.conj(t)[:, None]  # along the outline, and to its left
    slopes = along_outline(z, t, half, ring, known.imag)
    torsion = ix + iy + (slopes[:, 2] * np.abs(z) ** 2 / 2) @ ds
    tau = (known.real + slopes) / [1, 1, torsion]
    p, q = inverse @ [-My, Mx]
    sigma = N / area + p * x + q * y
    outer, inner = on_neutral_axis(z, inverse[1], V * tau[:, 0])[:2]
    return {
        "tau_outer": outer,
        "tau_inner": inner,
        "A": area,
        "xc": centroid.real,
        "yc": centroid.imag,
        "Ix": ix,
        "Iy": iy,
        "Ixy": ixy,
        "perimeter": ds.sum(),
        "J": torsion,
        "Wt": 1 / np.abs(tau[:, 2]).max(),
        "tau_max": np.abs(V * tau[:, 0]).max(),
        "sigma_max": np.abs(sigma).max(),
        "von_mises": np.sqrt(sigma**2 + 3 * (tau @ [V, Vx, Mt]) ** 2).max(),
    }
