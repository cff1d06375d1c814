"""Units, as headers write them."""

import re
from functools import cache, lru_cache
from typing import Any

from femsweep.engine.quantities import FORCE, LENGTH, NUMBER, STRESS, Dimension

# Units that are told from other words even without brackets, in any case.
_COMMON = ("mm", "cm", "dm", "m", "in", "inch", "ft", "N", "kN", "MN", "Pa", "kPa", "MPa", "GPa", "psi", "ksi")
_BY_CASE = {unit.lower(): unit for unit in _COMMON} | {"inches": "inch", "kip": "kip", "kips": "kip", "lbf": "lbf"}
_MASSES = {"kg/m": 1.0, "lb/ft": 1.48816, "lbs/ft": 1.48816, "plf": 1.48816, "kn/m": 101.97, "n/m": 0.10197}
_POWERS = str.maketrans("\u00b2\u00b3\u2074\u2075\u2076\u2079\u00b7\u00d7", "234569*x")
_MULTIPLE = re.compile(r"[x*]?\s*10\s*(?:\^|\*\*|e)?(-?[1-9])\s*[x*]?\s*(?=[^\W\d_])")  # as in 10^6 mm4
_PLAIN = {"mm": LENGTH, "N": FORCE, "MPa": STRESS, **{f"mm{k}": Dimension(k) for k in (2, 3, 4, 6)}}

_LETTER = r"[^\W\d_]"
# The spellings of offices that Pint does not know, or takes for something else: its Nm is a yarn count.
_RESPELLINGS = (
    (r"[\u2219\u22c5\u2022]", "*"),  # other dots than the middle one
    (r"\u207b\u00b9", "-1"),  # a raised minus one
    (r"\u207b", "-"),
    (rf"(?<=[^\W_])[.-](?={_LETTER})", "*"),  # kN.m and kN-m
    (rf"\b((?i:kn|dan)|[Mm]?N|n(?=mm))((?i:mm|cm|m))(?!{_LETTER})", r"\1*\2"),  # kNm and Nmm, but not nm
    (rf"(?i)\b(kips?|lbf)(ft|in)(?!{_LETTER})", r"\1*\2"),
    (r"(?i)\b(?:lbs?(?=[* ](?:ft|in))|(?<=ft[* ])lbs?\b|(?<=in[* ])lbs?\b)", "lbf"),  # in a moment, a pound is a force
    (r"\bk(?=[*/](?:ft|in))|(?<=ft\*)k\b|(?<=in\*)k\b", "kip"),
    (r"\bklf\b", "kip/ft"),
    (r"\bksf\b", "kip/ft2"),
    (r"\bpsf\b", "lbf/ft2"),
    (r"(?<=/m)['\u00b9]$", ""),  # a running metre
)


def _plain_text(unit: str) -> str:
    return re.sub(r"(?i)\bin\.(?![^\W\d_])", "in", unit.translate(_POWERS)).replace('"', "in").strip()


def _tidied(unit: str) -> str:
    """Return the unit in plain characters, with a * in each of its products."""
    unit = _plain_text(unit)
    for pattern, replacement in _RESPELLINGS:
        unit = re.sub(pattern, replacement, unit)
    return unit


def is_later_spelling(unit: str) -> bool:
    """Tell whether femsweep 0.1.0 did not know this spelling, and so named a column "M [kNm]" M_kNm."""
    return _tidied(unit) != _plain_text(unit)


def is_common_unit(text: str) -> bool:
    words = re.findall(r"[^\W\d_]+", _MULTIPLE.sub("", _tidied(text)))
    return (bool(words) and all(word.lower() in _BY_CASE for word in words)) or kilograms_a_metre(text) is not None


def kilograms_a_metre(unit: str) -> float | None:
    return _MASSES.get(unit.lower().replace(" ", "").replace(".", ""))


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=1024)
def conversion(unit: str) -> tuple[float, Dimension] | None:
    """The factor to N and mm and the unit's dimension, or None if it is no unit of force and length."""
    if unit in ("", "-", "\u2013", "1"):
        return 1.0, NUMBER
    unit, multiple = _tidied(unit), 1.0
    if found := _MULTIPLE.match(unit):
        unit, multiple = unit[found.end() :], 10.0 ** int(found[1])
    if unit in _PLAIN:  # without the half second that pint takes to load
        return multiple, _PLAIN[unit]
    # Pint computes what it is given, so it is given only names with small powers.
    factor, unit = r"(?:[^\W\d_]{1,12}|%)(?:\^?-?[1-9])?", unit.replace("**", "^")
    if not re.fullmatch(rf"(?:1|{factor})(?:\s?[*/ ]\s?{factor}){{0,3}}", unit):
        return None
    unit = re.sub(
        r"[A-Za-z]+", lambda word: word[0] if word[0] == "mN" else _BY_CASE.get(word[0].lower(), word[0]), unit
    )
    try:
        one = _registry().Quantity(1.0, re.sub(r"(?<=[^\W\d_])\^?(-?[1-9])", r"**\1", unit))
        force = one.dimensionality["[mass]"]
        dimension = Dimension(one.dimensionality["[length]"] - force, force)
        return multiple * float(one.to(f"N**{force} * mm**{dimension.length}").magnitude), dimension
    except Exception:  # pint has several error types, and lets those of its tokenizer through
        return None
