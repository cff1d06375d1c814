"""Column headers: which name is meant, and the unit that comes with it."""

import re
from collections.abc import Collection
from functools import cache
from typing import Any

from femsweep.engine.quantities import NUMBER, Dimension

_BRACKETED = re.compile(r"(.*?)[\s_,]*[\[({]\s*(?:in\s+(?=\S))?([^\[\]]*?)\s*[\])}]")
_TRAILING = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,_]\s*|\s+)(\S+)")
# Units that are told from other words even without brackets, in any case.
_COMMON = (
    "mm",
    "cm",
    "dm",
    "m",
    "in",
    "inch",
    "ft",
    "N",
    "kN",
    "MN",
    "Pa",
    "kPa",
    "MPa",
    "GPa",
    "psi",
    "ksi",
)
_BY_CASE = {unit.lower(): unit for unit in _COMMON}


def split_header(header: str, known: Collection[str]) -> tuple[str | None, str, str]:
    """The known name that the header means, if any; the header without its unit; and the unit."""
    header = " ".join(header[:200].lstrip("#").split())
    if name := _match(header, known):
        return name, header, ""
    if found := _BRACKETED.fullmatch(header):
        return _match(found[1], known), found[1], found[2]
    found = _TRAILING.fullmatch(header)
    if found and is_common_unit(found[2]) and (name := _match(found[1], known)):
        return name, found[1], found[2]
    return None, header, ""


def is_common_unit(text: str) -> bool:
    words = re.findall(r"[^\W\d_\u00b2\u00b3\u2074]+", text)
    return bool(words) and all(word.lower() in _BY_CASE for word in words)


def _match(text: str, known: Collection[str]) -> str | None:
    def loose(name: str) -> str:
        return re.sub(r"[\s_]", "", name).lower().replace("\u03bd", "nu").replace("\u03c4", "tau")

    alike = [name for name in known if loose(name) == loose(text)]
    return text if text in known else alike[0] if len(alike) == 1 else None


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def conversion(unit: str) -> tuple[float, Dimension] | None:
    """The factor to N and mm and the unit's dimension, or None if it is no unit of force and length."""
    if unit in ("", "-", "\u2013", "1"):
        return 1.0, NUMBER
    # Pint computes what it is given, so it is given only names with small powers.
    factor = r"(?:[^\W\d_]{1,12}|%)(?:\^?-?[1-9])?"
    unit = unit.translate(str.maketrans("\u00b2\u00b3\u2074\u2076\u00b7", "2346*")).replace("**", "^")
    if not re.fullmatch(rf"(?:1|{factor})(?:\s?[*/ ]\s?{factor}){{0,3}}", unit):
        return None
    unit = re.sub(
        r"[A-Za-z]+",
        lambda word: word[0] if word[0] == "mN" else _BY_CASE.get(word[0].lower(), word[0]),
        unit,
    )
    try:
        one = _registry().Quantity(1.0, re.sub(r"(?<=[^\W\d_])\^?(-?[1-9])", r"**\1", unit))
        force = one.dimensionality["[mass]"]
        dimension = Dimension(one.dimensionality["[length]"] - force, force)
        return float(one.to(f"N**{force} * mm**{dimension.length}").magnitude), dimension
    except Exception:  # pint has several error types, and lets those of its tokenizer through
        return None
