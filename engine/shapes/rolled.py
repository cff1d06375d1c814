"""Rolled and welded sections with unequal or sloping flanges, and with rounded toes."""

import numpy as np

from femsweep.engine.outline.rings import Part, outlined
from femsweep.engine.quantities import LENGTH, NOT_NEGATIVE, NUMBER, Parameter
from femsweep.engine.shapes.drawn import Drawn
from femsweep.engine.shapes.flush import fillet_beside
from femsweep.engine.shapes.shape import ROOT, TF, B, H, T, below
from femsweep.kernels.backend import HostArray as A


def unequal_i(h: A, b: A, t: A, tf: A, b2: A, tf2: A, r: A) -> list[Part]:
    r2, r = fillet_beside(t, b2, r, "b2"), fillet_beside(t, b, r)
    below(tf + tf2, h, "the flanges meet; tf + tf2 must be less than h")
    right = [(b2, 0, 0), (b2, tf2, 0), (t, tf2, r2), (t, h - tf, r), (b, h - tf, 0), (b, h, 0)]
    both = [*right, *((-x, y, radius) for x, y, radius in right[::-1])]
    return outlined(*(((np.maximum(b, b2) + x) / 2, y, radius) for x, y, radius in both))


def _sloping(h: A, outstand: A, tf: A, slope: A, u: A) -> tuple[A, A]:
    """A flange's thickness at its tip and at the web."""
    below(0, outstand, "the web leaves no flange; t must be less than b")
    below(slope * u, tf, "the flange has no thickness left at its tip; reduce slope")
    below(root := tf + slope * (outstand - u), h / 2, "the flanges meet; reduce tf or slope")
    return tf - slope * u, root


def tapered_i(h: A, b: A, t: A, tf: A, r: A, rt: A, slope: A) -> list[Part]:
    tip, root = _sloping(h, (b - t) / 2, tf, slope, b / 4)
    lower = [(b, 0, 0), (b, tip, rt), ((b + t) / 2, root, r)]
    right = [*lower, *((x, h - y, radius) for x, y, radius in lower[::-1])]
    return outlined(*right, *((b - x, h - y, radius) for x, y, radius in right))


def tapered_channel(h: A, b: A, t: A, tf: A, ri: A, rt: A, slope: A, u: A) -> list[Part]:
    tip, root = _sloping(h, b - t, tf, slope, u)
    lower = [(0, 0, 0), (b, 0, 0), (b, tip, rt), (t, root, ri)]
    return outlined(*lower, *((x, h - y, radius) for x, y, radius in lower[::-1]))


def rolled_angle(h: A, b: A, t: A, ri: A, rt: A) -> list[Part]:
    below(t, np.minimum(b, h), "the legs have no length; t must be less than b and h")
    return outlined((0, 0), (b, 0), (b, t, rt), (t, t, ri), (t, h, rt), (0, h))


def _slope(default: float) -> Parameter:
    return Parameter("slope", NUMBER, "slope of a flange's inner face", NOT_NEGATIVE, default)


_TOE = Parameter("rt", LENGTH, "toe radius", NOT_NEGATIVE, 0.0)
_FILLET = Parameter("ri", LENGTH, "root radius", NOT_NEGATIVE, 0.0)
_B2 = Parameter("b2", LENGTH, "width of the bottom flange", default=lambda case: case["b"])
_TF2 = Parameter("tf2", LENGTH, "thickness of the bottom flange", default=lambda case: case["tf"])
_U = Parameter("u", LENGTH, "distance from the tip at which a flange has tf", NOT_NEGATIVE, lambda case: case["b"] / 2)
UNEQUAL_I = Drawn("unequal-i", (H, B, T, TF, _B2, _TF2, ROOT), unequal_i)
TAPERED_I = Drawn("tapered-i", (H, B, T, TF, ROOT, _TOE, _slope(0.14)), tapered_i)
TAPERED_CHANNEL = Drawn("tapered-channel", (H, B, T, TF, _FILLET, _TOE, _slope(0.08), _U), tapered_channel)
ROLLED_ANGLE = Drawn("rolled-angle", (H, B, T, _FILLET, _TOE), rolled_angle)
