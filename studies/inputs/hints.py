"""Recognise an unused column that speaks of a material, or of a panel's form, which the study leaves to a default."""

import re
from collections.abc import Collection

from femsweep.studies.inputs.column import Column
from femsweep.studies.inputs.headers import loose

_NOT_STEEL = re.compile(
    r"(?<![a-z])(alu\w*|timber|wood|holz|glulam|concrete|beton|[gc]?frp|titanium|brass|copper)(?![a-z])", re.IGNORECASE
)
# The grades of concrete, glued timber and aluminium.
_GRADE = re.compile(
    r"\b(L?C ?\d{2,3}/\d{2,3}|GL ?\d\d[hc]?|[1-7]\d{3}A?[- ]?[TH]\d{1,4}|EN[- ]?AW\b.*)\b", re.IGNORECASE
)
# These are also marks of members, so they count only under a header that is about the material. C45 is a steel.
_SHORT_GRADE = re.compile(r"^(?!C45)([CD] ?[1-9]\d|LVL.*|CLT.*|[1-7]\d{3}A?-[OF])$", re.IGNORECASE)
_OF_MATERIAL = re.compile(r"mat(e|\b)|grade|class|klasse|werkstoff|g\u00fcte|alloy|quality", re.IGNORECASE)

_RADIUS = re.compile(r"(?:r|radius(?:ofcurvature)?|a(?=[12xy]))([12xy]?)|.*radius.*")
_CURVATURE = re.compile(r"(?:k|kappa|\u03ba|curvature|kr\u00fcmmung)([12xy]?)|.*curvature.*")
_RISE = re.compile(r"(?:rise|sag|camber|stich)([12xy]?)|.*(?:rise|camber)")
_SECOND_SIDE = re.compile(r"b|w|ly|l?b2?|breadth|breite|span[2y]|.*width.*")
_CURVATURES = {"1": ["k1"], "x": ["k1"], "2": ["k2"], "y": ["k2"]}


def other_material(column: Column) -> str | None:
    """Return the words by which a column's header or cells name another material than steel, if they do."""
    header = column.header.bare
    if found := _NOT_STEEL.search(header):
        return found[0].lower()
    patterns = [_NOT_STEEL, _GRADE, *([_SHORT_GRADE] if _OF_MATERIAL.search(header) else [])]
    cells = sorted(set(column.text()))
    return next(
        (found[0].lower() for cell in cells for pattern in patterns if (found := pattern.search(cell[:200]))), None
    )


def panel_advice(column: Column, label: str, unset: Collection[str]) -> str | None:
    """Return how to use a column that seems to give a panel's curvature or second side, if that is ``unset``."""
    name = loose(column.header.bare)
    if "L2" in unset and _SECOND_SIDE.fullmatch(name):
        return f'L2 takes its default, so the panel is square. If this is its other side, derive L2 = "{label}".'
    for pattern, formula in ((_RADIUS, "1/{}"), (_CURVATURE, "{}"), (_RISE, "8*{}/L{}^2")):
        found = pattern.fullmatch(name)
        flat = [k for k in _CURVATURES.get(found[1] or "", ["k1", "k2"]) if k in unset] if found else []
        if flat:
            example = formula.format(label, flat[0][1])
            return f'The panel has {" = ".join(flat)} = 0 by default. To curve it, derive {flat[0]} = "{example}".'
    return None
