"""Problems whose optimum is known, from a closed form, from a list of all their cases, or from the literature."""

import math
from typing import NamedTuple

import numpy as np


class Known(NamedTuple):
    """The ``cost`` is minimised. The ``measure`` has the value ``optimum`` there; it is the cost less any constant."""

    study: dict
    cost: str
    conditions: list
    measure: str
    optimum: float


def over(function, **ranges):
    return {"model": function, "sample": ranges}


def on_grid(function, **axes):
    return {"model": function, "grid": axes}


def steps(start, stop, step=1):
    return {"start": start, "stop": stop, "step": step}


def rectangles(**ranges):
    return {"model": "section", "shape": "rectangle", "sample": ranges}


def can(r, h):
    return {"y": 2 * math.pi * r * (r + h), "volume": math.pi * r * r * h}


def hock_schittkowski_71(a, b, c, d):
    return {"y": a * d * (a + b + c) + c, "squares": a * a + b * b + c * c + d * d}


def plane(a, b, c):
    return {"y": a * a + 2 * b * b + 3 * c * c, "first": a + b + c - 6, "second": a - c}


def circle(a, b):
    return {"y": 10 + a + 2 * b, "radius": math.hypot(a, b)}


def kinked(a, b, c):
    return {"y": 1 + max(abs(a - 1), abs(b - 2), abs(c - 3)), "total": a + b + c}


def rosenbrock(a, b):
    return {"y": 1 + 100 * (b - a * a) ** 2 + (1 - a) ** 2}


def sphere(a, b, c, d):
    y = 1 + (a - 1) ** 2 + (b + 2) ** 2 + (c - 3) ** 2 + d**2
    return {"y": y, "price": 1e9 + y}


def island(a, b):
    off = math.hypot(a - 2, b - 3)
    return {"y": 1 + off**2 if off < 0.3 else 1e9}


def penalised(h, b):
    return {"y": h * b + (1e9 if b * h**3 / 12 < 2e7 or h > 4 * b else 0)}


def rastrigin(a, b):
    return {"y": 21 + sum(x * x - 10 * math.cos(2 * math.pi * x) for x in (a, b))}


def undefined(a, b):
    return {"y": a + b, "stress": 100 / math.sqrt(a * b - 4) if a * b > 4 else math.nan}


def bolts(k, d):
    return {"y": sum(d * d + 50 for _ in range(k)) + 3000 / k, "R": k * d * d}


def girder(h, b, t, tf):
    web = h - 2 * tf
    return {"y": 2 * b * tf + web * t, "W": (b * h**3 - (b - t) * web**3) / (6 * h), "slender": web / t}


def vessel(shell, head, r, length):
    y = 0.6224 * shell * r * length + 1.7781 * head * r * r + 3.1661 * shell**2 * length + 19.84 * shell**2 * r
    return {"y": y, "volume": math.pi * r * r * (length + 4 * r / 3)}


def spring(d, coil, turns):
    shear = (4 * coil**2 - d * coil) / (12566 * (coil * d**3 - d**4)) + 1 / (5108 * d * d)
    return {"y": (turns + 2) * coil * d * d, "shear": shear}


def lightest_girder():
    sizes = np.meshgrid(np.arange(600, 1601, 25), np.arange(200, 501, 10), np.arange(6, 21), np.arange(10, 41))
    every = girder(*sizes)
    return every["y"][(every["W"] >= 7e6) & (every["slender"] <= 100)].min()


def cheapest_bolts():
    """For each count, the diameter is the least that is strong enough, or the least of its range."""
    return min(bolts(k, max(10, math.sqrt(1000 / k)))["y"] for k in range(2, 21))


BAND = ["abs(Ix/2e7 - 1) <= 0.001", "abs(Iy/2e6 - 1) <= 0.001"]
SQUARE = {"a": [-5, 5], "b": [-5, 5]}
SIXTEENTHS = steps(0.0625, 6.1875, 0.0625)
GIRDERS = on_grid(girder, h=steps(600, 1600, 25), b=steps(200, 500, 10), t=steps(6, 20), tf=steps(10, 40))
SPRING = ["coil^3*turns >= 71785*d^4", "shear <= 1", "140.45*d >= coil^2*turns", "d + coil <= 1.5"]
PROBLEMS = {
    # Equalities. For a rectangle, Ix = b h^3/12 and A^4 = 144 Ix Iy.
    "proportion": Known(rectangles(h=[50, 300], b=[25, 150]), "A", ["h == 2*b", "Ix >= 1e7"], "A", 2 * 1.5e7**0.5),
    "given area": Known(rectangles(h=[50, 300], b=[25, 150]), "-Ix", ["A == 12000"], "Ix", 9e7),
    "can": Known(
        over(can, r=[1, 50], h=[1, 100]), "y", ["volume == 1000"], "y", 6 * math.pi * (500 / math.pi) ** (2 / 3)
    ),
    "two equalities": Known(over(plane, **SQUARE, c=[-5, 5]), "y", ["first == 0", "second == 0"], "y", 24),
    "kink on a plane": Known(over(kinked, **SQUARE, c=[-5, 5]), "y", ["total == 3"], "y", 2),
    # Problem 71 of Hock and Schittkowski, Test Examples for Nonlinear Programming Codes.
    "hs71": Known(
        over(hock_schittkowski_71, **{name: [1, 5] for name in "abcd"}),
        "y",
        ["a*b*c*d >= 25", "squares == 40"],
        "y",
        17.0140173,
    ),
    # Narrow bands.
    "two bands": Known(rectangles(h=[40, 400], b=[10, 200]), "A", BAND, "A", (144 * 0.999**2 * 4e13) ** 0.25),
    "ring": Known(over(circle, **SQUARE), "y", ["2.9999 <= radius <= 3.0001"], "y", 10 - 3.0001 * 5**0.5),
    # The tension spring of Belegundu and Arora, whose feasible region is a thin wedge.
    "spring": Known(over(spring, d=[0.05, 0.2], coil=[0.25, 1.3], turns=[2, 15]), "y", SPRING, "y", 0.0126652),
    # Whole numbers and steps.
    "bolts": Known(
        on_grid(bolts, k=steps(1, 20), d={"start": 10, "stop": 30}), "y", ["R >= 1000"], "y", cheapest_bolts()
    ),
    "girder": Known(GIRDERS, "y", ["W >= 7e6", "slender <= 100"], "y", lightest_girder()),
    "listed equality": Known(
        on_grid(can, r=steps(0.1, 3, 0.1), h=steps(0.1, 3, 0.1)),
        "y",
        ["r*h == 0.72", "volume >= 1"],
        "y",
        can(0.6, 1.2)["y"],
    ),
    # Sandgren's pressure vessel, with plates in sixteenths of an inch.
    "vessel": Known(
        on_grid(
            vessel, shell=SIXTEENTHS, head=SIXTEENTHS, r={"start": 10, "stop": 200}, length={"start": 10, "stop": 200}
        ),
        "y",
        ["shell >= 0.0193*r", "head >= 0.00954*r", "volume >= 1296000"],
        "y",
        6059.714,
    ),
    # Constants, factors and penalties.
    "constant": Known(over(rosenbrock, **SQUARE), "y + 1e6", [], "y", 1),
    "constant inside": Known(over(sphere, **SQUARE, c=[-5, 5], d=[-5, 5]), "price", [], "y", 1),
    "many minima": Known(over(rastrigin, a=[-4, 6], b=[-6, 4]), "1e-170*y", [], "y", 1),
    "flat penalty": Known(over(island, **SQUARE), "y", [], "y", 1),
    "added penalty": Known(over(penalised, h=[50, 400], b=[10, 200]), "y", [], "y", (48 * 2e7) ** 0.5 / 4),
    # A condition on NaN, and a stress that is singular. Beam theory gives the girder 360 MPa at h = 1000.
    "not of nan": Known(over(undefined, a=[0, 10], b=[0, 10]), "y", ["not (stress > 100)"], "y", 2 * 5**0.5),
    "singular": Known(
        {
            "model": "section",
            "shape": "i",
            "fixed": {"b": 300, "t": 8, "tf": 20},
            "grid": {"h": steps(600, 1400, 200)},
            "actions": {"Mx": 2.5e9},
        },
        "A",
        ["von_mises <= 355"],
        "h",
        1200,
    ),
}
