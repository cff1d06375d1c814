"""The account of an input: what became of each thing that was read from it.

Every entity of a drawing, column of a table or key of a study is one ``Item``, in one of three states. A reader
builds an ``Account`` and calls ``submit``. That warns of whatever was not understood and could change the result, and
hands the account to those who are ``collecting``, such as the command line.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import Enum

from femsweep.engine.views import View
from femsweep.errors import InputWarning

_MOST_NAMED = 3
_MOST_REASONS = 8


class State(Enum):
    """What became of an item. The value is how an account words it."""

    USED = "used"
    LEFT_OUT = "left out"
    NOT_UNDERSTOOD = "not understood"


@dataclass(frozen=True)
class Item:
    """One thing that was read. ``kind`` is such as "LINE" or "column", and ``name`` tells it from the others.

    ``reason`` follows the state in a sentence: "as the outline", or "because its layer is frozen". An item that
    ``matters`` could change the result, so the user is warned of it, and is given the ``advice``.
    """

    kind: str
    name: str
    state: State
    reason: str
    matters: bool = False
    advice: str = ""


@dataclass(frozen=True)
class Account:
    """The ``items`` of the input called ``source``.

    ``notes`` are sentences about the reading as a whole, and ``view`` is a picture of it, if it has one.
    """

    source: str
    items: Sequence[Item]
    notes: Sequence[str] = ()
    view: View | None = None
    only_on_request: bool = False  # it holds no surprise, so its short form is not printed

    def short(self) -> list[str]:
        """Return a line for each state that occurs, with the items counted by reason and kind, and then the notes."""
        lines = [f"Read {self.source}:"]
        for state in State:
            by_reason = defaultdict(list)
            for item in self.items:
                if item.state is state:
                    by_reason[item.reason].append(item)
            phrases = [f"{_counted(items)} {reason}" for reason, items in by_reason.items()]
            if len(phrases) > _MOST_REASONS:
                phrases[_MOST_REASONS:] = ["and more, which --account lists"]
            if phrases:
                lines.append(f"  {state.value}: {'; '.join(phrases)}")
        return lines + [f"  {note}" for note in self.notes]

    def full(self) -> list[str]:
        """Return a line for every item, in the order of the input, and then the notes."""
        lines = [f"  {item.kind} {item.name}: {item.state.value} {item.reason}" for item in self.items]
        return [f"Read {self.source}:", *lines, *(f"  {note}" for note in self.notes)]

    def cautions(self) -> list[str]:
        """Return one warning for each group of items that matter for the same reason."""
        groups = defaultdict(list)
        for item in self.items:
            if item.matters:
                groups[item.state, item.reason, item.advice].append(item)
        return [
            f"In {self.source}, {state.value} {reason}: {_named(items)}. {advice}".rstrip()
            for (state, reason, advice), items in groups.items()
        ]


def _counted(items: Iterable[Item]) -> str:
    """Count the items by kind. A drawing's entities have names in capitals, which take no plural."""
    counts = Counter(item.kind for item in items)
    return ", ".join(f"{count:,} {kind}{'s' * (count > 1 and kind.islower())}" for kind, count in counts.items())


def _named(items: Sequence[Item]) -> str:
    named = ", ".join(f"{item.kind} {item.name}" for item in items[:_MOST_NAMED])
    others = len(items) - _MOST_NAMED
    return f"{named} and {others:,} more" if others > 0 else named


_COLLECTORS: ContextVar[tuple[list[Account], ...]] = ContextVar("collectors", default=())


@contextmanager
def collecting() -> Iterator[list[Account]]:
    """Give a list that gains every account which this thread submits inside the ``with`` block."""
    accounts: list[Account] = []
    token = _COLLECTORS.set((*_COLLECTORS.get(), accounts))
    try:
        yield accounts
    finally:
        _COLLECTORS.reset(token)


def submit(account: Account) -> None:
    """Hand an account to those who are collecting, and warn of the items in it that matter."""
    for accounts in _COLLECTORS.get():
        accounts.append(account)
    for caution in account.cautions():
        warnings.warn(caution, InputWarning, stacklevel=2)
