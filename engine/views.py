"""What a solved case shows of itself, as plain arrays in the user's units: the views of its plot, and its whole mesh.

A model fills these in, and ``femsweep._files`` draws or writes them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

import numpy as np

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray

_MOST_NODES = 20_000_000


@dataclass(frozen=True)
class Surface:
    """Faces (n, 4, 3) with their displacements, which are shown times ``stretch``. The axis y points up."""

    quads: HostArray
    moved: HostArray
    colours: HostArray
    label: str
    stretch: float


@dataclass(frozen=True)
class Contours:
    """``values`` at the complex ``points``, both (patches, n, m), under the ``lines`` (lines, k) of a mesh.

    Colours end at ``top``, if there is one. ``marks`` are named points.
    """

    title: str
    points: HostArray
    values: HostArray
    label: str
    lines: HostArray
    top: float | None = None
    marks: Mapping[str, complex] = field(default_factory=dict)


@dataclass(frozen=True)
class Curves:
    """Each of the ``curves`` is x and y, by its name. ``shaded`` has ranges of x, by theirs."""

    title: str
    labels: tuple[str, str]
    curves: Mapping[str, tuple[HostArray, HostArray]]
    to_scale: bool = False
    y_range: tuple[float, float] | None = None
    shaded: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)


@dataclass(frozen=True)
class Sketch:
    """A drawing as it was read. Points are complex.

    ``rings`` are the closed lines that were used. ``left_out`` (lines, k) are the others, and ``words`` are where
    texts stand.
    """

    title: str
    rings: Sequence[HostArray]
    left_out: HostArray
    words: HostArray


View: TypeAlias = Surface | Contours | Curves | Sketch


@dataclass(frozen=True)
class WholeModel:
    """Nodes and unknowns count from zero.

    ``held`` lists (nodes, unknowns, value) and ``forces`` (nodes, (n, 3)). ``sets`` are the nodes whose results a
    deck prints. ``kind`` is the Abaqus element type, and only a shell has a ``thickness``.
    ``materials`` are E and nu, and ``material`` is each element's.
    """

    kind: str
    nodes: HostArray
    elements: HostArray
    displacements: HostArray
    materials: list[tuple[float, float]]
    held: list[tuple[HostArray, tuple[int, ...], float]]
    forces: list[tuple[HostArray, HostArray]]
    sets: Mapping[str, HostArray]
    thickness: float | None = None
    material: HostArray | int = 0


class Fields(Protocol):
    """The fields behind one case's outputs."""

    def views(self, values: Mapping[str, float]) -> Sequence[View]: ...

    def whole_model(self) -> WholeModel: ...


def quads_of(grid: HostArray) -> HostArray:
    """The faces (n, 4, 3) of a grid of vectors (i, j, 3)."""
    return np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2).reshape(-1, 4, 3)


def require_writable(nodes: float) -> None:
    if nodes > _MOST_NODES:
        raise InputError(
            f"The mesh has {nodes:,.0f} nodes, and a file may have {_MOST_NODES:,}. Give a larger mesh_size."
        )
