"""The units of the names in a study's expressions, and what they make of one term."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from itertools import combinations, islice, product
from typing import NamedTuple

import numpy as np

from femsweep.engine.quantities import Dimension
from femsweep.studies.inputs.casetable import CaseTable
from femsweep.studies.inputs.column import Column
from femsweep.studies.inputs.subject import Subject
from femsweep.studies.inputs.terms import Term, raised
from femsweep.studies.inputs.units import conversion, is_common_unit

Reading = tuple[float, Dimension]  # a factor to N and mm, and a dimension

# Constants from a tenth to ten are shares and load factors, apart from these.
_SMALL_CONVERSIONS = (2.54, 0.3048, 3.281, 4.448, 1.356, 6.895, 9.81)
_NEAR = 5.0  # a constant within this ratio of a unit's factor is that factor, times a share
_WIDEST_SHARE = 50.0  # beside the exact factor, as in w*L^2/24*1e6
_ROUNDED = 0.025  # as where a tonne is taken for 10 kN
_MOST_READINGS = 64
# Endings of names that are likely to be units, and never certain.
_SHORTHAND = {"kft": "kip*ft", "ftk": "kip*ft", "kin": "kip*in", "klf": "kip/ft", "ksf": "ksf", "psf": "psf"}
_SHORTHAND |= {"tm": "tf*m", "tfm": "tf*m", "tonm": "tf*m", "kgm": "kgf*m", "kgfm": "kgf*m", "kgf": "kgf"}
_SHORTHAND |= {"lbft": "lbf*ft", "ftlb": "lbf*ft", "lbin": "lbf*in", "inlb": "lbf*in", "dan": "daN"}
_JOINED = re.compile(r"(?<=[^\W_])([kK]N(?:mm|cm|m)?|MNm|[kMG]Pa|[kK]ip(?:s|ft|in)?)$")


class Measured(NamedTuple):
    """What a name's numbers are in. Without ``readings`` it has no unit that we know of.

    The first reading is ``certain`` if the unit spells it out. A column is ``converted`` if reading the table has put
    it in N and mm, and its first reading is then that of its header.
    """

    column: Column | None = None
    unit: str = ""
    readings: tuple[Reading, ...] = ()
    certain: bool = False
    converted: bool = False

    @property
    def is_as_written(self) -> bool:
        """Whether its numbers reach expressions in another unit than N and mm."""
        return bool(self.unit) and not self.converted and not (self.certain and self.readings[0][0] == 1)


def measured(name: str, subject: Subject, table: CaseTable, derived: Collection[str]) -> Measured:
    """Return what the numbers are in that an expression gets by this name."""
    parameter = subject.parameters.get(name)
    in_model_units = Measured(readings=((1.0, parameter.dimension),), certain=True) if parameter else Measured()
    if name in derived or (name not in table.labels and name not in table.matches):
        return in_model_units
    column = table.columns[table.labels[name] if name in table.labels else table.matches[name].column]
    if name not in table.labels and column.header.unit and (reading := conversion(column.header.unit)):
        return Measured(column, column.header.unit, (reading,), certain=True, converted=True)
    if parameter or column.is_text:
        return in_model_units
    if name.endswith("_in") and f"{name[:-3]}_out" in (*table.matches, *table.labels):
        return Measured(column)
    unit = column.header.unit or _suffix(column.header.text)
    spelled = conversion(unit) if unit and unit.lower() not in _SHORTHAND else None
    unit = unit or _likely_suffix(name)
    readings = [spelled] if spelled else []
    readings += filter(None, map(conversion, _other_spellings(unit)))
    return Measured(column, unit, tuple(readings), certain=spelled is not None)


def _suffix(text: str) -> str:
    """Return the unit that a header ends in, or "". In q_kN_m it is kN_m, which may be a product or a quotient."""
    for separator in re.finditer(r"[\s_,/]+", text):
        unit = text[separator.end() :].replace("_per_", "/")
        if separator.start() and is_common_unit(unit):
            return unit
    return ""


def _likely_suffix(name: str) -> str:
    """Return the unit in a name such as M_kft or MkNm, or ""."""
    stem, _, ending = name.rpartition("_")
    if stem and ending.lower() in _SHORTHAND:
        return ending
    return joined[1] if (joined := _JOINED.search(name)) else ""


def _other_spellings(unit: str) -> list[str]:
    """Return what a unit may stand for in a name, which cannot have a slash: kNm is also written for kN/m."""
    if unit.lower() in _SHORTHAND:
        return [_SHORTHAND[unit.lower()]]
    if found := re.fullmatch(r"(?i)(k?N|MN|kips?|lbf)_?((?:mm|cm|m|ft|in)[23]?)", unit):
        return [f"{found[1]}*{found[2]}", f"{found[1]}/{found[2]}"]
    return [unit] if unit else []


def readings_of(term: Term, names: Mapping[str, Measured], converted: bool = False) -> Iterator[Reading]:
    """Yield the factor that a term needs, and its dimension, by each reading of its units. The literal one is first.

    With ``converted``, the factor is instead the one that reading the table has already applied.
    """
    with_units = [name for name in term.powers if names[name].readings]
    for choice in islice(product(*(names[name].readings for name in with_units)), _MOST_READINGS):
        factor, length, force = 1.0, 0.0, 0.0
        for name, (own, dimension) in zip(with_units, choice):
            power = term.powers[name]
            factor *= raised(own, power) if names[name].converted == converted else 1.0
            length += dimension.length * power
            force += dimension.force * power
        yield factor, Dimension(round(length, 9), round(force, 9))


def may_convert(constant: float) -> bool:
    """Tell whether a constant may be something else than a share or a load factor."""
    return not 0.1 < constant < 10 or any(abs(constant / known - 1) < 0.005 for known in _SMALL_CONVERSIONS)


def has_factor(term: Term, factor: float) -> bool:
    """Tell whether some of a term's constants multiply to the factor."""
    choices = (own for count in range(1, 5) for own in combinations(term.constants, count))
    return any(math.isclose(math.prod(own), factor, rel_tol=_ROUNDED) for own in choices)


def is_converted_by_hand(term: Term, factor: float) -> bool:
    """Tell whether a term's constants are the factor, times no more than a share."""
    if not any(map(may_convert, term.constants)):
        return False
    ratio = _WIDEST_SHARE if has_factor(term, factor) else _NEAR
    return factor / ratio < term.coefficient < factor * ratio


def is_share(column: Column | None) -> bool:
    """Tell whether a column without a unit has only numbers such as load factors."""
    if column is None:
        return False
    sizes = np.abs(column.loosely[np.nan_to_num(column.loosely) != 0])
    return not len(sizes) or not (may_convert(sizes.min()) or may_convert(sizes.max()))
