"""Sections bent from sheet: a lipped C, a lipped Z and a hat. Their dimensions are overall."""

from femsweep.engine.outline.rings import Part, outlined
from femsweep.engine.quantities import length
from femsweep.engine.shapes.drawn import Drawn
from femsweep.engine.shapes.shape import RI, B, H, R, T, at_most, below
from femsweep.kernels.backend import HostArray as A


def _check_lips(h: A, b: A, c: A, t: A) -> None:
    below(2 * t, b, "the lip meets the web; t must be less than b/2")
    below(2 * t, h, "the flanges meet; t must be less than h/2")
    at_most(t, c, "the lip is shorter than the wall is thick; c must be at least t")


def lipped_c(h: A, b: A, c: A, t: A, r: A, ri: A) -> list[Part]:
    _check_lips(h, b, c, t)
    below(c, h / 2, "the lips meet; c must be less than h/2")
    lower = [(0, 0, r), (b, 0, r), (b, c, 0), (b - t, c, 0), (b - t, t, ri), (t, t, ri)]
    return outlined(*lower, *((x, h - y, radius) for x, y, radius in lower[::-1]))


def lipped_z(h: A, b: A, c: A, t: A, r: A, ri: A) -> list[Part]:
    _check_lips(h, b, c, t)
    at_most(c, h, "the lip is longer than the web; c may be at most h")
    lower = [(b - t, t, ri), (t, t, ri), (t, c, 0), (0, c, 0), (0, 0, r), (b, 0, r)]
    return outlined(*lower, *((2 * b - t - x, h - y, radius) for x, y, radius in lower))


def hat(h: A, b: A, c: A, t: A, r: A, ri: A) -> list[Part]:
    _check_lips(h, b, c, t)
    left = [(c - t, h, r), (c - t, t, ri), (0, t, 0), (0, 0, 0), (c, 0, r), (c, h - t, ri)]
    return outlined(*left, *((b + 2 * (c - t) - x, y, radius) for x, y, radius in left[::-1]))


_SIZES = H, length("b", "overall width of a flange"), length("c", "overall length of a lip or brim"), T, R, RI
LIPPED_C = Drawn("lipped-c", (H, B, *_SIZES[2:]), lipped_c)
LIPPED_Z = Drawn("lipped-z", _SIZES, lipped_z)
HAT = Drawn("hat", _SIZES, hat)
