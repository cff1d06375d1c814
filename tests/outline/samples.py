"""Seeded random sections, and how far apart two results are."""

import numpy as np

import femsweep


def solved(**given):
    return femsweep.solve("section", "polygon", backend="cpu", **given)


def points(z, radii=None):
    return [[p.real, p.imag, *([] if radii is None else [radii[k]])] for k, p in enumerate(z)]


def star(rng, count, inner):
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.35, 0.35, count)) / count
    return rng.uniform(inner, 1, count) * np.exp(1j * angles)


def radii_for(z, rng, closed=True):
    """Of which half are sharp, and the rest fit."""
    ahead = np.roll(z, -1) - z
    turn, room = np.abs(np.angle(ahead / np.roll(ahead, 1))), np.minimum(np.abs(ahead), np.abs(np.roll(ahead, 1)))
    radii = rng.integers(2, size=len(z)) * rng.uniform(0.03, 0.4, len(z)) * room / np.maximum(np.tan(turn / 2), 0.5)
    return radii if closed else np.r_[0, radii[1:-1], 0]


def solid(rng, arcs):
    z = star(rng, rng.integers(5, 13), rng.choice([0.4, 0.8]))
    z = 100 * (z.real + 1j * z.imag * rng.uniform(0.6, 1))
    holes = [points(rng.uniform(4, 12) * star(rng, rng.integers(4, 7), 0.6))] * rng.integers(2)
    return [{"outline": points(z, radii_for(z, rng) if arcs else None), "holes": holes}]


def thin(rng, arcs):
    t = 100 * 10 ** rng.uniform(-2.7 if arcs else -1.8, -1.3)
    if closed := bool(rng.random() < 0.3):
        z = 100 * star(rng, rng.integers(4, 8), 0.7)
    else:  # it keeps going to the right, so it never meets itself
        count = rng.integers(2, 7)
        z = np.r_[0, np.cumsum(rng.uniform(25, 100, count) * np.exp(1j * rng.uniform(-1.25, 1.25, count)))]
        z = z * np.exp(1j * rng.uniform(0, 6))
    return [{"centreline": points(z, radii_for(z, rng, closed) if arcs else None), "thickness": t, "closed": closed}]


def composite(rng, arcs):
    other = {"E": 210000 * 10 ** rng.uniform(-1.3, 0.7)}
    if rng.random() < 0.5:
        core = rng.uniform(6, 12) * star(rng, 5, 0.7)
        inside = {"outline": points(core, radii_for(core, rng) if arcs else None), "displaces": True}
        return [{"outline": solid(rng, arcs)[0]["outline"]}, inside | other]
    (b, h), (c, d) = rng.uniform(20, 100, 2), rng.uniform(8, 120, 2)
    x = rng.uniform(-c + 5, b - 5)
    return [
        {"outline": [[0, 0], [b, 0], [b, h], [0, h]]},
        {"outline": points(x + h * 1j + np.array([0, c, c + d * 1j, d * 1j]))} | other,
    ]


def random_parts(seed, arcs=True):
    return (solid, thin, composite)[seed % 3](np.random.default_rng(seed), arcs)


def apart(found, exact):
    """The largest difference, relative to the value or, where that may vanish, to its natural scale."""
    gyration, polar = np.sqrt(exact["I2"] / exact["A"]), exact["Ix"] + exact["Iy"]
    names = ("A", "Ix", "Iy", "Wel_x", "Wel_y", "Wpl_x", "Wpl_y", "J", "GAs", "GAs_x", "perimeter")
    floors = dict.fromkeys(names, 0) | {"Iw": 1e-7 * polar**2 / exact["A"]}
    centre = np.hypot(found["xs"] - exact["xs"], found["ys"] - exact["ys"]) / gyration
    return max(centre, *(abs(found[n] - exact[n]) / max(abs(exact[n]), floor) for n, floor in floors.items()))
