"""Give each case of a drawn shape a pattern, from its own parameters, so that no result depends on its batch."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from femsweep.engine.columns import Columns, distinct, select
from femsweep.engine.outline.outlines import FlawError, Outlines, outlines_of
from femsweep.engine.outline.pattern import Pattern, Placed
from femsweep.engine.outline.rings import Part
from femsweep.engine.shapes.drawn import Drawn
from femsweep.kernels.backend import HostArray

# A case first tries the pattern of the middle of its cell on a grid of this ratio, then finer grids, then its own.
_RATIOS = (1.8, 1.3, 1.08, None)
# The cells multiply with each key, until meshing them takes longer than solving. Then a coarser grid goes first.
_MANY_KEYS, _COARSE_RATIO = 4, 2.6
_MOST_KEPT = 100_000  # cells, of all the patterns
_FLAW_CELLS = 50  # what a flaw counts as


class Group(NamedTuple):
    pattern: Pattern
    rows: HostArray
    placed: Placed


class _PatternCache:
    """The patterns made so far, for all threads. Two threads may make the same one at once, and get equal ones."""

    def __init__(self) -> None:
        self._patterns: dict[bytes, Pattern | FlawError] = {}
        self._cells = 0
        self._lock = threading.RLock()

    def __len__(self) -> int:
        return len(self._patterns)

    def clear(self) -> None:
        with self._lock:
            self._patterns.clear()
            self._cells = 0

    def get(self, key: bytes) -> Pattern | FlawError | None:
        with self._lock:
            return self._patterns.get(key)

    def add(self, key: bytes, pattern: Pattern | FlawError) -> None:
        """Keep a pattern, after dropping all the others if they have too many cells."""
        with self._lock:
            if self._cells > _MOST_KEPT:
                self.clear()
            self._patterns[key] = pattern
            self._cells += len(pattern.cells.edge) if isinstance(pattern, Pattern) else _FLAW_CELLS


_kept = _PatternCache()


def _pattern(outlines: Outlines, case: int) -> Pattern | FlawError:
    """Return the pattern of one case, or the flaw for which it has none."""
    key = outlines.key(case)
    pattern = _kept.get(key)
    if pattern is None:
        try:
            pattern = Pattern(outlines.only([case]))
        except FlawError as flaw:
            pattern = flaw.with_traceback(None)
        _kept.add(key, pattern)
    return pattern


def _middles(keys: Columns, names: Sequence[str], ratio: float) -> dict[str, HostArray]:
    """Each key has a grid of its own, so that unequal keys never become equal; equal ones stay so."""
    middles: dict[str, HostArray] = {}
    for k, name in enumerate(names):
        with np.errstate(divide="ignore"):
            offset, power = (0.618 * k + 0.1) % 1, np.log(np.abs(keys[name])) / np.log(ratio)
        middles[name] = np.sign(keys[name]) * ratio ** (np.round(power - offset) + offset)
        for other in names[:k]:
            middles[name] = np.where(keys[name] == keys[other], middles[other], middles[name])
    return middles


@dataclass(frozen=True)
class Family:
    """The possible cases of a batch: their ``keys`` and what those draw."""

    shape: Drawn
    keys: Columns
    parts: Sequence[Part]
    outlines: Outlines

    @property
    def _geometric(self) -> list[str]:
        return list(self.keys if self.shape.geometric is None else self.shape.geometric)

    @property
    def ratios(self) -> tuple[float | None, ...]:
        """To give to ``groups``, in turn."""
        return (_COARSE_RATIO, *_RATIOS) if len(self._geometric) >= _MANY_KEYS else _RATIOS

    def weights(self, young: HostArray, nu: HostArray) -> tuple[HostArray, HostArray]:
        """Each material's E and G over the study's (cases, materials, 2), and its nu (cases, materials)."""
        own = [Part(()), *(part for part, material in zip(self.parts, self.outlines.material) if material)]
        e = np.column_stack([(young if part.E is None else part.E) / young for part in own])
        nus = np.column_stack([0 * nu + (nu if part.nu is None else part.nu) for part in own])
        return np.stack([e, e * (1 + nu[:, None]) / (1 + nus)], axis=2), nus

    def groups(self, rows: HostArray, ratio: float | None) -> Iterator[Group | tuple[int, FlawError]]:
        """Those of the rows that suit their pattern at this ratio; with none, also the rows that cannot have one."""
        if ratio is None:
            for row in rows.tolist():
                if isinstance(pattern := _pattern(self.outlines, row), FlawError):
                    yield row, pattern.moved(self.outlines.size[row], self.outlines.centre[row])
                else:
                    yield Group(pattern, np.array([row]), pattern.place(self.outlines.only([row]), own=True))
            return
        if not (names := self._geometric):
            return
        middles = _middles(keys := select(self.keys, rows), names, ratio)
        first, which = distinct(middles.values(), len(rows))
        parts, possible, _ = self.shape.parts(select({**keys, **middles}, first), len(first))
        if parts is None:
            return
        proxies, order = outlines_of(parts, len(possible)), np.argsort(which, kind="stable")
        members = np.split(rows[order], np.cumsum(np.bincount(which))[:-1])
        for case, cell in enumerate(possible.tolist()):
            if isinstance(pattern := _pattern(proxies, case), Pattern):
                with np.errstate(all="ignore"):
                    points, turns, suited = pattern.place(self.outlines.only(members[cell]))
                if suited.any():
                    yield Group(pattern, members[cell][suited], Placed(points[:, suited], turns[:, suited], suited))


def family_of(shape: Drawn, keys: Columns, count: int) -> tuple[Family | None, HostArray, HostArray]:
    """With the rows that it has, and for the others the reason."""
    parts, rows, reasons = shape.parts(keys, count)
    family = Family(shape, select(keys, rows), parts, outlines_of(parts, len(rows))) if parts else None
    return family, rows, reasons
