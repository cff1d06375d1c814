"""Seeded random geometries of every shape."""

import numpy as np

from femsweep.engine.shapes import SHAPES


def random_section(shape, rng, thinnest=1 / 500, limits=True):
    """A valid section with h = 100. With ``limits``, radii often sit on or beside the edge of their range."""

    def log(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def radius(t, most):
        usual = [0, 0, rng.uniform(0.2, 3) * t, rng.uniform(0.2, 3) * t]
        edges = [t, most, log(1e-3, 1) * t, rng.uniform(0, most), t * 1.001, most * 0.999]
        return float(min(most, rng.choice(usual + edges if limits else usual)))

    h, b = 100.0, 100 * log(0.15, 3)
    if shape in ("rectangle", "ellipse", "triangle"):
        return {"h": h, "b": 100 * log(0.05, 20) if limits else b}
    if shape == "circle":
        return {"d": h}
    if shape == "tube":
        return {"d": h, "t": h * log(thinnest, 0.499)}
    while True:
        t = log(h * thinnest, 0.45 * min(h, b)) if h * thinnest < 0.45 * min(h, b) else 0.3 * min(h, b)
        tf = t if shape == "angle" or rng.random() < 0.5 else t * log(0.4, 3)
        x, y = b / (2 if shape in ("box", "i", "tee") else 1), h / (1 if shape in ("tee", "angle") else 2)
        case = {"h": h, "b": b, "t": t, "tf": tf}
        if shape in ("i", "tee"):
            case["r"] = radius(t, max(0, min(x - t / 2, y - tf)))
        else:
            case["r"] = radius(t, min(x, y))
            own = rng.random() < 0.3
            case["ri"] = radius(t, max(0, min(x - t, y - tf))) if own else max(case["r"] - t, 0)
        try:
            SHAPES[shape].geometry(case)
        except ValueError:
            continue
        return {name: value for name, value in case.items() if shape != "angle" or name != "tf"}


def random_shell(rng):
    """A valid shell: a2/t from 10 to 10,000, short to long, either sign of curvature, any ends."""
    slenderness = 10 ** rng.uniform(1, 4)
    length = max(0.3, min(10 ** rng.uniform(-1.3, 1) * slenderness**0.5, 500))
    rise = rng.choice([0, 1, -1]) * 10 ** rng.uniform(-3, -0.2) * min(1, length / 2)  # of the meridian, over a2
    ends = str(rng.choice(["hinged", "hinged", "diaphragm", "clamped", "free"]))
    loads = int(rng.choice([2, 2, 2, 3, 4, 7] + ([] if ends == "free" else [1])))
    k1 = 2 * rise / (rise**2 + length**2 / 4)
    return {"a2": 1000, "t": 1000 / slenderness, "L": 1000 * length, "k1": k1 / 1000, "ends": ends, "loads": loads}


def random_panel(rng, slope=1.0, thinnest=2000):
    """A dome, a singly curved shell, a saddle or a plate. Half of the saddles can bend without stretching."""
    kind, sides = rng.integers(4), 1000 * np.array([1, rng.choice([1, rng.uniform(0.5, 2)])])
    k = 2 * slope / sides * rng.uniform(0.1, 1, 2) * [[1, 1], [0, 1], [-1, 1], [0, 0]][kind]
    if kind == 2 and rng.random() < 0.5:
        k[0] = -k[1] * (sides[1] / sides[0] / rng.choice([1, 3])) ** 2
        k /= max(1, np.abs(k * sides / 2).max() / slope)
    t = sides.min() / np.exp(rng.uniform(np.log(20), np.log(thinnest)))
    case = {"k1": k[0], "k2": k[1], "t": t, "L1": sides[0], "L2": sides[1], "nu": rng.uniform(0, 0.45)}
    return case | {"patch": t * rng.choice([1, 1, 3, 10]), "q": rng.choice([0, 0, 0, 2e-6])}
