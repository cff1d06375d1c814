"""Column headers: the symbol in one, its words, and the unit that comes with it."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from femsweep.studies.inputs.units import is_common_unit

_BRACKETED = re.compile(
    r"(.*?)[\s_,]*(?:\[\s*(?:in\s+(?=\S))?([^\[\]]*?)\s*\]|[({]\s*(?:in\s+(?=\S))?([^(){}\[\]]*?)\s*[)}])"
)
_TRAILING = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,_]\s*|\s+)((?:[x\u00d7]?10\S{1,3}\s)?\S+)")
# A header with one of these is about something other than the dimension whose symbol it also has.
_OTHERWISE = re.compile(
    r"ratio|gyration|between|clear|flat\b|factor|constant|area|moment|axis|distance|cent(re|er|roid)|notch|"
    r"clearance|slender|tolerance|bolt|hole|lip\b|/",
    re.IGNORECASE,
)


def loose(name: str) -> str:
    return re.sub(r"[\s_,.]", "", name).lower().replace("\u03bd", "nu").replace("\u03c4", "tau")


def identifier(text: str) -> str:
    return re.sub(r"\W+", "_", text).strip("_")[:60]


@dataclass(frozen=True)
class Header:
    """``bare`` is the ``text`` without its unit, and ``symbol`` that without its words, if it has both."""

    text: str
    bare: str
    symbol: str
    unit: str = ""

    @property
    def words(self) -> str:
        """In lower case, without the symbol."""
        parts = re.findall(r"[^\W_]+", self.bare)
        return " ".join(part.lower() for part in parts if part != self.symbol or self.symbol == self.bare)


def read_header(text: str, symbols: Collection[str]) -> Header:
    """``symbols`` are those to look for, in ``loose`` form."""
    bare, unit = " ".join(text[:200].lstrip("#").split()).rstrip("*\u2020\u2021:"), ""
    if loose(bare) in symbols:
        return Header(text, bare, bare)
    if found := _BRACKETED.fullmatch(bare):
        inside = found[2] or found[3] or ""
        is_symbol = loose(inside) in symbols and loose(found[1]) not in symbols and not is_common_unit(inside)
        bare, unit = (bare, "") if is_symbol else (found[1], inside)
    elif (found := _TRAILING.fullmatch(bare)) and is_common_unit(found[2]):
        return Header(text, found[1], _symbol(found[1], symbols, True), found[2])
    return Header(text, bare, _symbol(bare, symbols, bool(unit)), unit)


def _symbol(bare: str, symbols: Collection[str], has_unit: bool) -> str:
    """As in "Depth [h]" or "Web thickness, tw". Without a unit to show that it is a dimension, it must come last."""
    parts = re.findall(r"[^\s\[\](){},:=]+", bare)
    found = [part for part in parts if loose(part) in symbols and len(part) <= 4]
    found = [part for part in found if len(part) < 4] or found  # "Wall" is a symbol only if there is no other
    worded = any(len(part) > 2 and part.isalpha() and part not in found for part in parts)
    if loose(bare) in symbols or len(found) != 1 or not worded or _OTHERWISE.search(bare):
        return bare
    return found[0] if has_unit or found[0] == parts[-1] else bare
