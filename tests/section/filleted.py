"""Seeded sections with fillets, each as a built-in shape and as a typed outline, under all six loads."""

import numpy as np

import femsweep

KINDS = ("i", "tee", "angle", "channel", "box")


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def dimensions(kind, rng):
    """The height is 100, the web from 1/100 to 1/8 of it, and the fillet from t/30 to 2 t."""
    while True:
        h, b, t = 100.0, log_uniform(rng, 25, 200), log_uniform(rng, 1, 12.5)
        tf = t if kind == "angle" or rng.random() < 0.3 else t * log_uniform(rng, 0.6, 2.5)
        fillet = t * log_uniform(rng, 1 / 30, 2)
        outer = float(rng.choice([0, fillet + min(t, tf)]))
        if max(t, tf) + fillet < 0.45 * min(h, b):
            break
    if kind in ("i", "tee"):
        return {"h": h, "b": b, "t": t, "tf": tf, "r": fillet}
    return {"h": h, "b": b, "t": t, "r": outer, "ri": fillet} | ({} if kind == "angle" else {"tf": tf})


def typed(kind, h, b, t, r, tf=None, ri=None):
    """The keywords that give the same section as a polygon."""
    left, right = (b - t) / 2, (b + t) / 2
    if kind == "box":
        hole = [[t, tf, ri], [b - t, tf, ri], [b - t, h - tf, ri], [t, h - tf, ri]]
        return {"outline": [[0, 0, r], [b, 0, r], [b, h, r], [0, h, r]], "holes": [hole]}
    if kind == "angle":
        return {"outline": [[0, 0, r], [b, 0], [b, t], [t, t, ri], [t, h], [0, h]]}
    if kind == "channel":
        return {"outline": [[0, 0, r], [b, 0], [b, tf], [t, tf, ri], [t, h - tf, ri], [b, h - tf], [b, h], [0, h, r]]}
    top = [[right, h - tf, r], [b, h - tf], [b, h], [0, h], [0, h - tf], [left, h - tf, r]]
    if kind == "tee":
        return {"outline": [[left, 0], [right, 0], *top]}
    return {"outline": [[0, 0], [b, 0], [b, tf], [right, tf, r], *top, [left, tf, r], [0, tf]]}


def loads(kind, sizes, rng):
    """Six loads of either sign, each of which alone gives a stress of the order of one."""
    plain = femsweep.solve("section", kind, backend="cpu", **sizes)
    natural = {"N": plain["A"] / 2, "Mx": plain["Wel_x"] / 2, "My": plain["Wel_y"] / 2, "Mt": plain["Wt"]}
    natural |= {"V": plain["kappa"] * plain["A"], "Vx": plain["kappa"] * plain["A"] * plain["GAs_x"] / plain["GAs"]}
    return {name: float(f"{rng.uniform(-1, 1) * scale:.3g}") for name, scale in natural.items()}


def filleted(seed):
    """The built-in shape's name, its dimensions, and its loads."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    sizes = dimensions(kind, rng)
    return kind, sizes, loads(kind, sizes, rng)
