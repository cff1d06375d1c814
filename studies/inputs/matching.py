"""Decide which column of a table is which parameter, and say so wherever that is in doubt."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from femsweep.engine.quantities import FORCE, LENGTH, STRESS, Parameter
from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.column import Column
from femsweep.studies.inputs.headers import loose
from femsweep.studies.inputs.units import conversion
from femsweep.studies.inputs.vocabulary import AREAS, MOMENTS, Vocabulary

_LEAST_MODULUS = 1000  # in any usual unit but GPa, and above any length or mass of a profile
_OVERALL = ("h", "b", "d")
_ROLLED = ("i", "tee", "channel", "unequal-i", "tapered-i", "tapered-channel")
# These stand for an outer radius in some tables, and for a yield strength or a density in others.
RADIUS_OR_NOT = ("re", "ro")
# A radius of gyration is over this share of the depth and this many walls. The radius of a corner hardly ever is.
_GYRATION_OF_DEPTH, _GYRATION_OF_WALL = 0.3, 3.0
_GYRATION_OF_A_BOX = 0.41  # of the side of its centreline, if it is thin and square


class Rules(IntEnum):
    """The rules by which a release matched columns to parameters. A store keeps those that made it."""

    BY_NAME = 1  # 0.1 knew only a parameter's own name, in any letter case
    EVERY_ALIAS = 2  # 0.2 took every alias at its word
    CURRENT = 3


class Kind(IntEnum):
    """From the surest to the least sure."""

    EXACT = 0
    ALIAS = 1
    CASE = 2
    WORDS = 3


class Match(NamedTuple):
    kind: Kind
    column: int


def _warn(note: str) -> None:
    warnings.warn(note, InputWarning, stacklevel=3)


def is_modulus(column: Column) -> bool:
    """By its unit, or else by its size."""
    if column.header.unit:
        return (conversion(column.header.unit) or (0, None))[1] == STRESS
    return bool(np.isfinite(column.loosely).any() and np.nanmin(column.loosely) >= _LEAST_MODULUS)


def candidates(name: str, columns: Sequence[Column], aliases: Sequence[str] = ()) -> list[Match]:
    found = []
    for k, header in enumerate(column.header for column in columns):
        squeezed = header.symbol.replace("_", "").replace(" ", "")
        tests = {
            Kind.EXACT: name in (header.symbol, header.text),
            Kind.ALIAS: squeezed == name or squeezed in aliases,
            Kind.CASE: loose(header.symbol) in map(loose, (name, *(a for a in aliases if len(a) <= 4))),
            Kind.WORDS: header.words in aliases,
        }
        found += [Match(kind, k) for kind, passed in tests.items() if passed][:1]
    return sorted(found)


def _plausible(name: str, match: Match, column: Column, parameter: Parameter | None) -> bool:
    """Catalogues use e, v and their like for distances."""
    if parameter is None or parameter.dimension not in (STRESS, FORCE):
        return match.kind == Kind.EXACT or parameter is None or bool(parameter.choices) or not column.is_text
    text, unit = column.header.text, conversion(column.header.unit) if column.header.unit else None
    if (is_modulus(column) if parameter.dimension == STRESS else unit and unit[1] == FORCE) or match.kind == Kind.WORDS:
        return True
    if match.kind == Kind.EXACT and not (unit and parameter.dimension == STRESS):
        if parameter.dimension == STRESS and len(set(column.loosely[:1000].tolist())) > 3:
            _warn(
                f"The column {text!r} is taken for {name}, though it is small for a modulus. If it is none, rename it."
            )
        return True
    if not column.header.unit:
        _warn(
            f"The column {text!r} is not taken for {name} ({parameter.description}), since neither its unit "
            f"nor its size says so. If it is, name it {name}."
        )
    return False


def _believable_aliases(
    name: str, found: Mapping[str, list[Match]], columns: Sequence[Column], parameter: Parameter
) -> list[Match]:
    """Return the matches of a length, without the columns that only happen to have one of its aliases."""
    believable = []
    for match in found[name]:
        header = columns[match.column].header
        unit = conversion(header.unit) if header.unit else None
        if loose(header.symbol) == loose(name) or (unit and unit[1] == LENGTH):
            believable.append(match)
        elif loose(header.symbol) not in RADIUS_OR_NOT:
            believable += [] if unit else [match]
        elif not header.unit and (found.get("ri") or header.symbol != header.bare):
            believable.append(match)
        elif not header.unit and header.symbol != "Re":  # which is the usual symbol of a yield strength
            _warn(
                f"The column {header.text!r} is kept as a label only. If it is the {parameter.description}, "
                f"give its unit, as in '{header.text} [mm]', or name it 'outer radius'."
            )
    return believable


def _filled(rivals: list[Match], columns: Sequence[Column], parameter: Parameter) -> list[Match]:
    """Return the rivals without those that belong to another family of a catalogue, and so are blank or zero."""
    filled = []
    for match in rivals:
        column = columns[match.column]
        numbers = column.loosely[~np.isnan(column.loosely)]
        if column.is_text if not len(numbers) else (numbers.any() or parameter.accepts(0.0)):
            filled.append(match)
    if filled or parameter.required:
        return filled or rivals
    return [match for match in rivals if not columns[match.column].is_blank]


def _is_namesake(name: str, column: Column, sizes: Mapping[str, HostArray]) -> bool:
    """Tell whether a column's values show it to be a property that catalogues write like the parameter ``name``."""
    header, values = column.header, column.converted
    if name == "u" and "b" in sizes:  # the buckling parameter, which is a little under one
        return not header.unit.strip("-") and bool(((values > 0.6) & (values <= 1) & (values < sizes["b"] / 10)).any())
    if name == "nu":  # an ultimate axial force
        return header.symbol == "Nu" and bool((np.abs(values) >= 1).any())
    if name == "rt" and "b" in sizes:  # the radius of gyration of the compressed flange
        return header.symbol == "rT" and bool((values > sizes["b"] / 6).any())
    if name == "r" and loose(header.symbol) == "ro" and {"h", "t"} <= sizes.keys():  # the polar radius of gyration
        large = (values > _GYRATION_OF_DEPTH * sizes["h"]) & (values > _GYRATION_OF_WALL * sizes["t"])
        return bool(large.any() and (large | np.isnan(values)).all())
    return False


def _drop_namesakes(shape: str, found: dict[str, list[Match]], columns: Sequence[Column]) -> None:
    sizes = {name: columns[found[name][0].column].converted for name in ("h", "b", "t") if found.get(name)}
    for name in found.keys() - ({"r"} if shape == "box" else set()):  # a box's tables have no polar radius
        for match in [own for own in found[name] if _is_namesake(name, columns[own.column], sizes)]:
            found[name].remove(match)
            if match.kind == Kind.EXACT or name == "r":
                _warn(
                    f"The column {columns[match.column].header.text!r} is not taken for {name}, since its values are "
                    f"those of a tabulated property. If it is {name}, give {name} under [derived]."
                )


def _doubt_round_corners(found: Mapping[str, list[Match]], columns: Sequence[Column]) -> None:
    """Warn of a box whose r is in every row what its radius of gyration would be."""
    if not all(found.get(name) for name in ("h", "b", "t", "r")):
        return
    h, b, t, radius = (columns[found[name][0].column] for name in ("h", "b", "t", "r"))
    with np.errstate(all="ignore"):
        share = radius.converted / (np.minimum(h.converted, b.converted) - t.converted)
    if radius.header.bare == "r" and (np.abs(share - _GYRATION_OF_A_BOX) < 0.025).all():
        _warn(
            f"The column {radius.header.text!r} is read as the corners' radius, but it is as large as the radius of "
            "gyration. If it is that, name it rx; if not, name it 'outer radius'."
        )


def choose(name: str, rivals: list[Match], columns: Sequence[Column], hint: str = "") -> Match:
    """The surest of several columns, with a warning; or a refusal if two are equally sure and disagree."""
    best, *others = rivals
    if name in _OVERALL:
        # An overall size is the largest of its rivals. Only American tubes give the exact name to a flat width.
        flat_widths = any(column.header.symbol == "Ht" for column in columns)
        if best.kind != Kind.EXACT or flat_widths:
            best = max(rivals, key=lambda match: np.nansum(columns[match.column].converted))
    own = columns[best.column]
    for other in (columns[match.column] for match in rivals if match != best):
        pair = f"{own.header.text!r} and {other.header.text!r}"
        alike = np.allclose(own.converted, other.converted, rtol=0.02, atol=0, equal_nan=True)
        if (
            not alike
            and loose(own.header.symbol) == loose(other.header.symbol)
            and best.kind == others[0].kind == Kind.EXACT
        ):
            raise InputError(f"The table has two columns for {name}: {pair}. Rename or delete one.")
        if own.is_text or not np.array_equal(own.converted, other.converted, equal_nan=True):
            _warn(f"The columns {pair} could both be {name}; {own.header.text!r} is used.{hint}")
    return best


def _flange_and_web(found: dict[str, list[Match]], columns: Sequence[Column], elsewhere: Collection[str]) -> None:
    """European and British tables have s and t, or t and T, for the web and the flange."""
    webs = [
        k for k, c in enumerate(columns) if c.header.symbol in ("s", "tw", "t_w") or c.header.words == "web thickness"
    ]
    letters = {c.header.symbol: k for k, c in enumerate(columns) if c.header.symbol in ("t", "T") and k not in webs}
    pair = (webs[0], next(iter(letters.values()))) if webs and letters else (letters.get("t"), letters.get("T"))
    if found.get("tf") == [] and pair[0] is not None and pair[1] is not None:
        web, flange = columns[pair[0]], columns[pair[1]]
        with np.errstate(all="ignore"):
            likely = 0.5 < np.nanmedian(flange.converted / web.converted) < 4
        if likely:
            found["tf"] = [Match(Kind.ALIAS, pair[1])]
            found |= {} if "t" in elsewhere else {"t": [Match(Kind.ALIAS, pair[0])]}
            _warn(
                f"The column {web.header.text!r} is read as the web's thickness, and {flange.header.text!r} "
                f"as the flange's."
            )


def _radii(shape: str, found: dict[str, list[Match]], columns: Sequence[Column], elsewhere: Collection[str]) -> None:
    if not found.get("r"):
        if found.get("ri") and "r" not in elsewhere and columns[found["ri"][0].column].header.symbol != "r1":
            _warn('The table has an inner radius and no outer one, so r = 0. For bent sheet, derive r = "ri + t".')
        return
    radius = columns[found["r"][0].column]
    areas = [c for c in columns if loose(c.header.symbol) in AREAS]
    for moment in (c for c in columns if c.header.symbol in MOMENTS and areas):
        with np.errstate(all="ignore"):
            powers = np.log10(moment.converted / areas[0].converted / radius.converted**2)
        if (np.abs(powers - powers.round()) < 0.01).all():
            _warn(f"The column {radius.header.text!r} is a radius of gyration, and is not taken for the corner's r.")
            found["r"] = found["r"][1:]
            return
    if (
        shape in ("channel", "angle", "lipped-c", "lipped-z", "hat")
        and found.get("ri") == []
        and loose(radius.header.symbol) == "r"
    ):
        if any(column.header.symbol in ("tw", "t_w", "s") for column in columns):
            found["ri"], found["r"] = [Match(Kind.ALIAS, found["r"][0].column)], []
            _warn(
                f"The column {radius.header.text!r} is read as a mill's root radius, ri. If it is the outer "
                "radius, name it 'outer radius'."
            )
        else:
            _warn(
                f"The column {radius.header.text!r} is read as the outer radius r. If it is the root radius "
                f"or the inside of a bend, name it ri."
            )


def _match_by_name(columns: Sequence[Column], names: Collection[str]) -> dict[str, Match]:
    """Return the column whose header, without its unit, is each name. An exact spelling wins."""
    matches: dict[str, Match] = {}
    for name in names:
        for match in candidates(name, columns):
            header = columns[match.column].header
            if header.symbol == header.bare and (match.kind == Kind.EXACT or header.symbol not in names):
                matches.setdefault(name, match)
    return matches


def match_columns(
    columns: Sequence[Column],
    vocabulary: Vocabulary,
    parameters: Mapping[str, Parameter],
    shape: str = "",
    elsewhere: Collection[str] = (),
    rules: Rules = Rules.CURRENT,
) -> dict[str, Match]:
    """A column for each of the vocabulary's names that has one and is not given ``elsewhere``."""
    if rules == Rules.BY_NAME:
        return _match_by_name(columns, [name for name in vocabulary.names if name not in elsewhere])
    found = {n: candidates(n, columns, vocabulary.aliases.get(n, ())) for n in vocabulary.names if n not in elsewhere}
    exact = {match.column: name for name, rivals in found.items() for match in rivals if match.kind == Kind.EXACT}
    for name, rivals in found.items():
        # A column with one name's exact spelling is no other's by case, and only a parameter's by an alias.
        free = [m for m in rivals if m.kind != Kind.CASE or m.column not in exact]
        free = [m for m in free if m.kind == Kind.EXACT or exact.get(m.column) not in parameters]
        free = [m for m in free if not columns[m.column].dashes.all()] or free
        found[name] = [m for m in free if _plausible(name, m, columns[m.column], parameters.get(name))]
    for name in found if rules == Rules.CURRENT else ():
        if name in parameters and parameters[name].dimension == LENGTH:
            found[name] = _believable_aliases(name, found, columns, parameters[name])
    if shape and parameters and rules == Rules.CURRENT:
        found |= {name: _filled(found[name], columns, parameters[name]) for name in found if name in parameters}
        _drop_namesakes(shape, found, columns)
    if parameters and shape in _ROLLED:
        _flange_and_web(found, columns, elsewhere)
    if "r" in parameters:
        _radii(shape, found, columns, elsewhere)
    if shape == "box" and parameters:
        _doubt_round_corners(found, columns)
    hint = " [derived] can choose the other." if parameters else ""
    return {name: choose(name, rivals, columns, hint) for name, rivals in found.items() if rivals}
