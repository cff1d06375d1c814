"""Recognise the columns in which a table states a property of its sections, or keeps its own books."""

import re
from enum import Enum

from femsweep.engine.quantities import Dimension
from femsweep.studies.inputs.headers import Header, loose
from femsweep.studies.inputs.units import conversion, kilograms_a_metre
from femsweep.studies.inputs.vocabulary import AREAS, GYRATION, MASSES


class Stated(Enum):
    """A property that we can compute too, and so compare."""

    MASS = "mass"
    AREA = "area"
    SECOND_MOMENT = "second moment"


_MOMENT_SYMBOL = re.compile(r"(?<![^\W_])I(?:[ _,]?(?:([xyz])(?:-?\1)?|22|33))?(?![^\W_]|_)")
_MOMENT_WORDS = re.compile(r"(second|2nd) moment|inerti|tr[a\u00e4]e?gheitsmoment|traagheidsmoment", re.IGNORECASE)
_AXIS = re.compile(r"(?<![^\W_])I?([xyz])(?:-?\1)?(?![^\W_])", re.IGNORECASE)
_AREA_WORDS = re.compile(r"\barea\b|querschnittsfl|\bfl[a\u00e4]e?che|\baire\b|doorsnede", re.IGNORECASE)
_MASS_WORDS = re.compile(r"\b(mass|masse|massa|weight|gewicht|poids)\b", re.IGNORECASE)
# With one of these words, it is not the plain property of the whole section.
_QUALIFIED = re.compile(
    r"torsion|polar|product|warping|principal|\b(uu?|vv?|u-u|v-v|xy|yz)\b|shear|surface|paint|coat|eff|\bnet\b|web|"
    r"flange|modul|first|static|ratio|radius|rayon|total|piece|bolt|hole|cent(re|er|roid)",
    re.IGNORECASE,
)
# The symbols of catalogues for distances, moduli and constants, in ``loose`` form.
_OTHER_SYMBOLS = re.compile(
    r"[irezswcqj](el|pl)?(x|y|z|u|v|xx|yy|zz|uu|vv|min|max)|[xyz][0-9csomp]?(bar)?|[cevuw][0-9]?|"
    r"[hdb][i1w]|[dhjnqt]|i[twp0]|c[wt]|a[lgv][yz]?|k(des|det|1|2)?|[dbt][fw]?det|rts|ho|[ep](min|max)|id"
)
_OTHER_WORDS = re.compile(
    r"gyration|modulus|constant|ratio\b|factor|index|parameter|distance|between|cent(re|er|roid)|clear|notch|bolt|"
    r"hole|gauge|gage|perimeter|surface|area|moment|toe|length|span|spacing|yield|strength|densit|"
    r"(?<![a-z])(no|nr|pos|item|row|case|qty|count|number|mark|code|class|grade|price|cost|stock|year|rev|"
    r"quantity|pieces|pcs|level|storey|floor|group|page|unnamed|fy|fu|rho|l|#)(?![a-z])",
    re.IGNORECASE,
)


def dimension_of(header: Header) -> Dimension | None:
    """Return the dimension of the header's unit, or None if it has no unit that we know."""
    found = conversion(header.unit) if header.unit else None
    return found[1] if found else None


def stated_by(header: Header) -> Stated | None:
    """Return the property that a column states, by its symbol or its words, if its unit agrees."""
    names, dimension = {loose(header.symbol), loose(header.words)}, dimension_of(header)
    plain = not _QUALIFIED.search(header.bare)
    named_mass = bool(names & set(MASSES) or (plain and _MASS_WORDS.search(header.bare)))
    if kilograms_a_metre(header.unit) is not None:
        is_line_load = dimension is not None and (not named_mass or header.symbol == "w")
        return None if is_line_load else Stated.MASS
    is_design_moment = header.symbol == "M" and "*" in header.text  # as Australian codes write it
    if not header.unit and named_mass and header.symbol not in ("w", "g") and not is_design_moment:
        return Stated.MASS
    if plain and (_MOMENT_SYMBOL.search(header.bare) or _MOMENT_WORDS.search(header.bare)):
        return Stated.SECOND_MOMENT if not header.unit or dimension == Dimension(4) else None
    if header.symbol != "a" and (names & set(AREAS) or (plain and _AREA_WORDS.search(header.bare))):
        return Stated.AREA if not header.unit or dimension == Dimension(2) else None
    return None


def axis_of(header: Header) -> str:
    """Return the axis that the header of a second moment names: x, y, z, or "" for none."""
    if numbered := re.search(r"I[ _,]?(22|33)", header.bare):  # the local axes of frame programs
        return "x" if numbered[1] == "33" else "y"
    found = _AXIS.search(header.bare)
    return found[1].lower() if found else ""


def is_no_dimension(header: Header) -> bool:
    """Tell whether the header names something that tables usually have beside a section's dimensions."""
    symbol = loose(header.symbol)
    return bool(
        stated_by(header) or symbol in GYRATION or _OTHER_SYMBOLS.fullmatch(symbol) or _OTHER_WORDS.search(header.bare)
    )
