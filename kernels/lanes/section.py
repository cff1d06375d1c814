"""The host's side of section.cu: the plan of a mesh template, and the columns that go in and come out."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, lru_cache

import numpy as np

from femsweep.kernels.backend import Backend, HostArray
from femsweep.kernels.lanes.run import Kernel, Plan, pack, run
from femsweep.kernels.lanes.skeleton import Skeleton, colours, skeleton

OUTPUTS = (
    *("A", "xc", "yc", "Ix", "Iy", "Ixy", "J", "Iw", "xs", "ys", "GAs", "GAs_x", "GAs_cowper", "GAs_chord", "coupling"),
    *("cubic_x", "cubic_y", "tau_mid", "tau_outer", "tau_inner", "tau_max", "tau_across", "tau_twist", "trimmed"),
    *("perimeter", "Wpl_x", "Wpl_y", "upright", "iterations", "residual"),
)
LOADS = ("N", "Mx", "My", "V", "Vx", "Mt")
PLACE_NUMBERS = 8
_MOST_SHARED = 300  # elements


class Placement(IntEnum):
    """How an element's numbers, and a case's columns, say where its nodes are.

    GIVEN: the column at which the x and y of its nodes start.
    STRIP: its column, its layer and the count of layers. A case has its origin and scale, and then arrays of equal
    room: x and y of the inner and of the outer stations, the inner and the outer turns, evenness and layers.
    BLENDED: the columns of its four corners' x, which y follows, and those of the turns of its four sides.
    """

    GIVEN = 0
    STRIP = 1
    BLENDED = 2


class Detail(IntEnum):
    """BRIEF leaves out the perimeter and the plastic moduli. FIELDS adds the stress at the Gauss points."""

    BRIEF = 0
    FULL = 1
    FIELDS = 2


@dataclass(frozen=True)
class Inputs:
    """For each case: the factor on Poisson's strain, the foot of the chord, its materials' weights on E and on G
    (cases, materials, 2), and its sets of LOADS (cases, sets, 6).
    """

    poisson: HostArray
    chord: HostArray
    weights: HostArray
    loads: HostArray


@dataclass(frozen=True, eq=False)
class SectionPlan(Plan):
    """``sequence`` lists the mesh's elements in the kernel's order."""

    sequence: HostArray


@cache
def _element(order: int) -> tuple[HostArray, HostArray, HostArray]:
    """The nodes with the inner ones first; the outer ones inside each side; each pair's place in a triangle."""
    grid = np.arange((order + 1) ** 2).reshape(order + 1, -1)
    inside = [grid[1:-1, 0], grid[-1, 1:-1], grid[1:-1, -1], grid[0, 1:-1]]
    tensor = np.concatenate([grid[1:-1, 1:-1].ravel(), grid[[0, -1, -1, 0], [0, 0, -1, -1]], *inside])
    rank = np.argsort(tensor)
    high, low = np.maximum.outer(rank, rank), np.minimum.outer(rank, rank)
    return tensor, 4 + np.arange(4 * (order - 1)).reshape(4, -1), high * (high + 1) // 2 + low


def _ordering(connectivity: bytes, order: int, nodes: int) -> tuple[HostArray, HostArray, HostArray, Skeleton]:
    """The elements by colour, where each colour starts, their nodes as unknowns, and the factor's layout."""
    (tensor, sides, _), inner = _element(order), (order - 1) ** 2
    elements = np.frombuffer(connectivity, np.int64).reshape(-1, len(tensor))
    colour = colours(elements[:, tensor[inner : inner + 4]])
    sequence = np.argsort(colour, kind="stable")
    elements = elements[sequence]
    found = skeleton(elements[:, tensor[inner:]], sides, nodes)
    numbered = found.number[elements]
    numbered[:, tensor[:inner]] = found.unknowns + np.arange(len(elements) * inner).reshape(-1, inner)
    return sequence, np.append(0, np.cumsum(np.bincount(colour))), numbered, found


_shared_ordering = lru_cache(maxsize=256)(_ordering)  # for templates that differ only in what is held


def section_plan(
    elements: HostArray,
    held: HostArray,
    mirrors: tuple[bool, bool],
    placement: Placement,
    place: HostArray,
    material: HostArray,
    surface: HostArray,
    bounding: HostArray,
    off_outline: HostArray,
) -> SectionPlan:
    """For any connectivity ``elements`` (elements, nodes), in which a triangle has one side's nodes all alike.

    ``held`` (3, nodes) is for each problem. ``surface`` and ``bounding`` (elements, 4) mark the sides on the outline,
    and those with no element of the same material behind them. ``off_outline`` (elements, 3, 3) marks the corners,
    sides and insides that are clear of the outline.
    """
    order = round(elements.shape[1] ** 0.5) - 1
    inner, (count, size) = (order - 1) ** 2, elements.shape
    order_of = _ordering if count > _MOST_SHARED else _shared_ordering
    sequence, colour_starts, numbered, found = order_of(elements.astype(np.int64).tobytes(), order, held.shape[1])
    number, outer = found.number, found.number >= 0
    fixed = np.zeros((len(held), found.unknowns), dtype=bool)
    fixed[:, number[outer]] = held[:, outer]
    kinds = list(dict.fromkeys(row.tobytes() for row in fixed))
    factor_of = np.array([kinds.index(row.tobytes()) for row in fixed])
    nodes, chains = found.unknowns + count * inner, np.flatnonzero(bounding[sequence])
    numbers = pack(
        *found.layout,
        *(count, nodes, len(colour_starts) - 1, len(kinds), placement, *mirrors),
        *(colour_starts, numbered, found.entry, place[sequence]),
        *(material[sequence], surface[sequence] @ (1 << np.arange(4)), np.frombuffer(b"".join(kinds), bool)),
        *(factor_of, chains, off_outline[sequence].reshape(count, 9) @ (1 << np.arange(9))),
    )
    work = count * size * (2 + inner) + len(kinds) * found.entries + 9 * nodes + len(chains) * (4 * order + 3)
    return SectionPlan(numbers, work, sequence)


def solve_sections(
    order: int,
    basis: HostArray,
    plans: Sequence[SectionPlan],
    which: HostArray,
    places: HostArray,
    inputs: Inputs,
    detail: Detail,
    backend: Backend,
) -> dict[str, HostArray]:
    """OUTPUTS; ``sigma`` and ``mises`` (cases, sets); and with FIELDS, for one template, ``tau`` (cases, elements, n).

    ``basis`` holds the tables of ``Square``, and ``places`` (cases, columns) the columns of the placement.
    """
    count, sets, size = len(which), inputs.loads.shape[1], (order + 1) ** 2
    head = [inputs.poisson, inputs.chord.real, inputs.chord.imag, inputs.weights.reshape(count, -1)]
    table = np.column_stack([*head, inputs.loads.reshape(count, -1), places])
    first_load, (tensor, _, packed) = 3 + inputs.weights[0].size, _element(order)
    first_place, room = first_load + sets * len(LOADS), (places.shape[1] - 4) // 8
    settings = pack(order, sets, first_load, first_place, room, detail, tensor, packed)
    scalars = len(OUTPUTS) + 2 * sets
    outputs = scalars + (2 * size * len(plans[0].sequence) if detail == Detail.FIELDS else 0)
    kernel = Kernel("section", "solve_sections", settings, basis, outputs, scratch=size * (size + 1) // 2)
    out = run(kernel, plans, which, table, backend)
    values = dict(zip(OUTPUTS, out[:, : len(OUTPUTS)].T))
    values |= {"sigma": out[:, len(OUTPUTS) : scalars : 2], "mises": out[:, len(OUTPUTS) + 1 : scalars : 2]}
    if detail == Detail.FIELDS:
        tau = (out[:, scalars::2] + 1j * out[:, scalars + 1 :: 2]).reshape(count, -1, size)
        values["tau"] = tau[:, np.argsort(plans[0].sequence)]
    return values
