"""Exact Saint-Venant results, for G = 1 and V = 1."""

import math

import numpy as np

_N = np.arange(1.0, 2001)


def rectangle(h: float, b: float, nu: float) -> dict[str, float]:
    m, s, long, short = nu / (1 + nu), b / h, max(h, b), min(h, b)
    series = float((np.tanh(_N * np.pi / s) / _N**5).sum())
    odd = _N[::2]
    twist = float((np.tanh(odd * np.pi * long / (2 * short)) / odd**5).sum())
    return {
        "GAs": h * b / (6 / 5 + m**2 * s**4 * (1 / 5 - 18 * s / math.pi**5 * series)),
        "GAs_cowper": h * b * 10 * (1 + nu) / (12 + 11 * nu),
        "J": long * short**3 * (1 / 3 - 64 / math.pi**5 * short / long * twist),
    }


def tube(d: float, t: float, nu: float) -> dict[str, float]:
    c2 = (1 - 2 * t / d) ** 2
    cowper = 6 * (1 + nu) * (1 + c2) ** 2 / ((7 + 6 * nu) * (1 + c2) ** 2 + (20 + 12 * nu) * c2)
    return {"GAs_cowper": cowper * math.pi * d**2 / 4 * (1 - c2), "J": math.pi * d**4 / 32 * (1 - c2**2)}


def circle(d: float, nu: float) -> dict[str, float]:
    return tube(d, d / 2, nu) | {"tau_mid": (3 + 2 * nu) / (2 + 2 * nu) / (math.pi * d**2 / 4)}


def ellipse(h: float, b: float, nu: float) -> dict[str, float]:
    x, y = b / 2, h / 2
    return {
        "J": math.pi * x**3 * y**3 / (x * x + y * y),
        "Iw": math.pi * x**3 * y**3 / 24 * ((x * x - y * y) / (x * x + y * y)) ** 2,
        "tau_mid": (2 * (1 + nu) * y * y + x * x) / ((1 + nu) * (3 * y * y + x * x)) * 2 / (math.pi * x * y),
    }


def equilateral_triangle(b: float) -> dict[str, float]:
    return {"J": math.sqrt(3) * b**4 / 80, "Iw": math.sqrt(3) * b**6 / 40320}
