"""The entities of a drawing as plain data, each with what has become of it so far."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
import shapely

from femsweep.engine.outline.arcs import Arcs, xy
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.account import State

Edge = tuple[complex, complex, float]  # the start, the end, and the angle turned between them
NAME_THE_LAYERS = "Mend it, or name the section's layers"
_POINTS_ON_AN_ARC = 16


class Role(Enum):
    """What an element may be to the section."""

    LINE = auto()  # a piece of an outline or of a hole
    FILLED = auto()  # the boundary of a filled area, which cannot be a hole
    HATCH = auto()  # a boundary of a hatch
    NONE = auto()


@dataclass(eq=False, slots=True)
class Element:
    """One entity, or one face or boundary of it, where a block has placed it.

    ``points`` (n, 3) are some of its points in space, from its start to its end. ``caution`` is a warning that is
    given if the element turns out to be a part of the section. The last four fields are those of an account's item.
    """

    kind: str
    handle: str
    layer: str
    block: str = ""
    role: Role = Role.NONE
    edges: list[Edge] = field(default_factory=list)
    points: HostArray | None = None
    caution: str = ""
    state: State = State.LEFT_OUT
    reason: str = ""
    matters: bool = False
    advice: str = ""

    def use(self, reason: str) -> None:
        """Record that it is used, and as what."""
        self.state, self.reason, self.matters = State.USED, reason, False

    def leave_out(self, reason: str, advice: str = "") -> None:
        """Record why it is no part of the section. With ``advice``, the user is warned of it."""
        self.role, self.state, self.reason = Role.NONE, State.LEFT_OUT, reason
        self.matters, self.advice = bool(advice), advice

    def give_up(self, reason: str, advice: str) -> None:
        """Record that it is not understood, and could change the result."""
        self.leave_out(reason, advice)
        self.state = State.NOT_UNDERSTOOD


class Word(NamedTuple):
    """Where a text stands, how high its letters are, and what it says."""

    place: complex
    height: float
    text: str


@dataclass
class Drawing:
    """All that was read from model space.

    ``measured`` are the points that dimensions measure from. ``notes`` go into the account, and ``cautions`` become
    warnings. Each is a sentence. ``layers_named`` says whether the user has named the layers to read.
    """

    elements: list[Element] = field(default_factory=list)
    words: list[Word] = field(default_factory=list)
    measured: list[complex] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    layers_named: bool = False

    def having(self, *roles: Role) -> list[Element]:
        """Return the elements that have edges and one of the roles."""
        return [element for element in self.elements if element.role in roles and element.edges]

    def words_in(self, polygon: Any) -> list[Word]:
        """Return the texts that stand inside a Shapely polygon."""
        places = np.array([word.place for word in self.words], dtype=complex)
        return [self.words[k] for k in np.flatnonzero(shapely.contains_xy(polygon, places.real, places.imag))]


def arcs_of(elements: Iterable[Element]) -> Arcs:
    """Return the edges of some elements, one element after another."""
    table = np.array([edge for element in elements for edge in element.edges], dtype=complex).reshape(-1, 3)
    return Arcs(table[:, 0], table[:, 1], table[:, 2].real)


def points_along(arcs: Arcs) -> HostArray:
    """Return evenly spaced points (edges, n) on each edge, from exactly its start to exactly its end."""
    count = _POINTS_ON_AN_ARC if arcs.turn.any() else 1
    shares = np.broadcast_to(np.arange(count + 1) / count, (len(arcs.turn), count + 1))
    points = Arcs(*(column[:, None] for column in arcs)).at(shares)
    points[:, -1] = arcs.end
    return points


def shapely_lines(arcs: Arcs) -> Any:
    """Return an array with a Shapely line for each edge."""
    return shapely.linestrings(xy(points_along(arcs)))


def extent(points: HostArray) -> float:
    """Return the longer side of the box round some complex points."""
    return float(max(np.ptp(points.real), np.ptp(points.imag)))


def place(point: complex) -> str:
    """Word a point for a message."""
    return f"({round(point.real, 9) + 0:.8g}, {round(point.imag, 9) + 0:.8g})"
