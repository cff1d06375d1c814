"""The rules by which two walls round a corner are cut into elements, at each level of refinement.

Lengths are in thicknesses of the wall. The numbers are ours: they were tuned until each level more than halves the
error of the last, which tests/section/test_accuracy.py checks on random sections.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from femsweep.engine.mesh.strip import fading
from femsweep.kernels.backend import HostArray

# Features smaller than this share of the thinner wall are left out: they would only cost digits.
NEGLIGIBLE = 1e-6
# By level. A higher order alone would not halve the error at a sharp corner.
_FINEST = (0.42, 0.18, 0.06, 0.016, 4e-3, 1e-3, 2e-4, 4e-5)
_GROWTH = (6, 6, 4.2, 4, 4, 4, 4, 4)
_LIST = 12  # the room for each of the lists


class Rules(NamedTuple):
    """``Rules`` in wall.h has the same fields, in this order. A list ends in NaN."""

    finest: float  # the elements at a sharp inner corner
    growth: float  # of each element over the last, away from there
    at_fillet: float  # the factor on the elements where an inner arc begins: its jump in curvature is weakly singular
    uneven: float  # the last layer is halved if one wall is this many times as thick as the other
    skin: float  # a further layer starts at this share of the way to the outer face, or NaN
    wide_fillet: float  # an inner arc of a larger radius is cut towards its ends
    outer_reach: float  # an outer arc that ends this far past the inner one has cuts round its end
    taper_cuts: float  # in the length over which the wall doubles in thickness towards the heel
    arc_pieces: float  # of each half of the outer arc
    beyond_corner: HostArray  # cuts past the graded ones, where the corner's effect fades
    from_free_end: HostArray
    from_outer_arc: HostArray  # to both sides of its end
    from_axis: HostArray  # as shares of a short web, whose end is where the stresses are read
    short_web: float = 4.5  # the free length under which a web has those
    fillet_element: float = 1.25  # in radii
    largest_at_fillet: float = 2.0
    slot_element: float = 2.0  # in widths of a narrow slot, which is a crack and so more singular than a corner
    finest_slot: float = 0.05  # the least factor that a slot puts on ``finest``
    taper_growth: float = 2.5  # of each cut's distance towards the heel over the last
    wide_arc: float = 4.0  # an outer arc of a larger radius has one more piece
    even_from: float = 3.0  # layers are equal from this far along a wall: thin ones would be wasted, and cost digits
    bulky: float = 1.3001  # a filleted corner this thick, from its heel, has two layers and a finer fillet
    negligible: float = NEGLIGIBLE
    # These three sit just off round numbers, so that round-off never decides a case whose dimensions are round.
    worth_grading: float = 0.601  # a corner element above this share of the wall is made as large as the wall
    crowded: float = 0.3501  # a cut this near another, as a share of its distance from what calls for it, is dropped
    tie: float = 0.4321  # distances are ranked in millionths of the wall, counted from here, so that equal ones tie


def _listed(items: object) -> HostArray:
    found = np.ravel(np.asarray(items, dtype=float))
    return np.pad(found, (0, _LIST - len(found)), constant_values=np.nan)


@cache
def rules(level: int) -> Rules:
    """Levels 0 and 1 serve the default tolerance, and have only the cuts that it needs."""
    fine = level > 1
    return Rules(
        finest=_FINEST[level],
        growth=_GROWTH[level],
        at_fillet=min(1, 1.5 * _FINEST[level] ** 0.5) if fine else 1,
        uneven=0 if fine else 3,
        skin=0.92 if level > 3 else np.nan,
        wide_fillet=0 if fine else 4,
        outer_reach=-np.inf if level > 2 else 0.1,
        taper_cuts=max(1, 0.75 * level),
        arc_pieces=1 + level // 3,
        beyond_corner=_listed([3, 6] if fine else [3]),
        from_free_end=_listed(fading(np.ones(1), level)),
        from_outer_arc=_listed(fading(np.ones(1), level - 1)),
        from_axis=_listed([0.22, 0.52]),
    )
