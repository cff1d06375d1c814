"""A batch of panels at unit size, and the lines of their grids."""

from dataclasses import dataclass

import numpy as np

from femsweep.kernels.backend import HostArray

# Which of ux, uy, uz and the rotations along x and y the edge x = L1/2 holds.
HELD = {"hinged": (0, 1, 2), "diaphragm": (1, 2), "clamped": (0, 1, 2, 3, 4)}
# A diaphragm also stops the transverse shear along it, as a strip of the shell this many thicknesses wide would.
# To hold the director's turn instead would stop a sloping edge from bending out of the diaphragm's plane.
RIM_WIDTH = 100.0
# For each level: the order, and the factor on the size of the elements.
LEVELS = ((3, 1.0), (4, 1.0), (5, 0.85), (5, 0.55), (6, 0.42), (7, 0.3), (8, 0.22))
_GROWTH, _FAR_GROWTH = 1.8, 1.1  # of an element's length with its distance from the load: within a bending length, past
_FIRST = 1.5  # in bending lengths, the element beside a rim or an edge
_APEX_OF_PATCH = 0.15  # of half a wide patch, the size wanted at the apex
_WAVE = 2.2  # in widths of the bands that run out from the load, the longest element of a saddle
_THINNEST_LAYER = 1e-3  # of the span: a hinged edge's layer of twist adds about t/L to w, so a thinner one can wait
_SAMPLES = np.unique(np.r_[0, (_half := np.geomspace(1e-6, 0.5, 28)), 1 - _half, 1])


@dataclass(frozen=True)
class Panels:
    """Each is (cases,), or (2, cases) for x and y. E = 1, and ``span`` and ``patch`` are half of their sides."""

    k: HostArray
    span: HostArray
    t: HostArray
    patch: HostArray
    nu: HostArray
    pressure: HostArray  # on the patch and on all the plan, downward

    def only(self, rows: HostArray | int) -> "Panels":
        return Panels(*(value[..., rows] for value in vars(self).values()))


def _sizes(p: Panels, axis: int, x: HostArray, ends: str, level: int) -> HostArray:
    """The length wanted of an element at x (samples, cases)."""
    span, tiny = p.span[axis], 1e-12
    most, least, along = np.abs(p.k).max(axis=0) + tiny, np.abs(p.k).min(axis=0), np.abs(p.k[1 - axis]) + tiny
    bending, rim, edge = np.sqrt(p.t / most), np.abs(x - p.patch), span - x
    near = np.minimum(_GROWTH * p.patch, _FIRST * bending)
    sizes = np.minimum(near + _GROWTH * rim, np.maximum(near, 0.6 * bending) + _FAR_GROWTH * rim)
    # The forces at the apex are read from one element, which under a wide patch must not reach the rim's layer.
    at_apex = np.maximum(np.maximum(near, 0.6 * bending), _APEX_OF_PATCH * p.patch)
    sizes = np.minimum(sizes, at_apex + _FAR_GROWTH * x)
    # Under negative curvature a load is carried far, in bands along the straight lines of the surface.
    band = (p.t / most * p.span.min(axis=0)) ** (1 / 3) * (most / (least + tiny)) ** (1 / 6)
    sizes = np.minimum(sizes, np.where(p.k[0] * p.k[1] < 0, _WAVE * band, np.inf))
    sizes = np.minimum(sizes, np.minimum(0.8 * span, (1 + np.abs(p.k[axis]) * x) / (np.abs(p.k[axis]) + tiny)))
    sizes = np.minimum(sizes, _FIRST * np.minimum(np.sqrt(p.t / along), p.span[1 - axis]) + _GROWTH * edge)
    if ends == "hinged" or level > 2:
        layer = np.where(p.t > span * _THINNEST_LAYER / 4**level, 2 * p.t + 2.5 * edge, np.inf)
        sizes = np.minimum(sizes, layer)
    return np.asarray(sizes * LEVELS[level][1])


def _cut(p: Panels, axis: int, start: HostArray, stop: HostArray, ends: str, level: int) -> HostArray:
    """The far ends (elements, cases) of elements that each have an equal share of the integral of 1/size."""
    x = start + (stop - start) * _SAMPLES[:, None]
    density = 1 / _sizes(p, axis, (x[1:] + x[:-1]) / 2, ends, level)
    total = np.r_[0 * x[:1], np.cumsum(density * np.diff(x, axis=0), axis=0)]
    counts = np.where(stop > start, np.maximum(np.ceil(total[-1] - 0.2371), 1), 0)
    number = np.arange(1, counts.max() + 1)[:, None]
    wanted = number / np.maximum(counts, 1) * total[-1]
    before = ((total[:, None] < wanted).sum(axis=0) - 1).clip(0, len(density) - 1)
    x, total, density = (np.take_along_axis(table, before, axis=0) for table in (x, total, density))
    return np.where(number < counts, x + (wanted - total) / density, np.where(number == counts, stop, np.nan))


def grid_lines(p: Panels, axis: int, ends: str, level: int) -> HostArray:
    """(lines, cases), from the apex to the edge and then NaN. One is the rim of the patch."""
    zero, span = 0 * p.t, p.span[axis]
    rim = np.where(p.patch > span * (1 - 1e-6), span, p.patch)
    lines = np.sort(np.r_[[zero], _cut(p, axis, zero, rim, ends, level), _cut(p, axis, rim, span, ends, level)], axis=0)
    return lines[: np.isfinite(lines).any(axis=1).sum()]


def held(nodes: tuple[int, int], ends: str) -> HostArray:
    """(x nodes, y nodes, 5), by symmetry and by the supports."""
    fixed, swapped = np.zeros((*nodes, 5), dtype=bool), np.array([1, 0, 2, 4, 3])
    fixed[0, :, [0, 3]] = fixed[:, 0, [1, 4]] = True
    fixed[-1, :, list(HELD[ends])] = fixed[:, -1, swapped[list(HELD[ends])]] = True
    return fixed
