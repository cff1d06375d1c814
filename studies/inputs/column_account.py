"""The account of a table of cases: what became of each column, and of each row that is no case."""

import difflib
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from femsweep.engine.quantities import LENGTH, STRESS
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.account import Account, Item, State
from femsweep.studies.inputs.casetable import CaseTable
from femsweep.studies.inputs.column import Column
from femsweep.studies.inputs.headers import loose
from femsweep.studies.inputs.hints import other_material, panel_advice
from femsweep.studies.inputs.key_account import UNAPPLIED, Uses
from femsweep.studies.inputs.loads import how_to_apply, is_action, is_like_a_load, is_like_a_pressure
from femsweep.studies.inputs.matching import RADIUS_OR_NOT, candidates, is_modulus
from femsweep.studies.inputs.properties import dimension_of, is_no_dimension, stated_by
from femsweep.studies.inputs.units import conversion
from femsweep.studies.inputs.vocabulary import GYRATION, vocabulary_of

if TYPE_CHECKING:
    from femsweep.studies.inputs.study import Study

_MOST_ROWS = 200  # a column is judged by so many
_TIMES_THE_WALL = (0.4, 5.0)  # the range of a flange's thickness or a corner's radius
_LEAST_MODULUS = 5000.0  # in MPa, and above any strength
_STEEL = 7850e-6  # kg/m for each mm2
_LEAST_MOMENT = 1000.0  # and above the lb/ft of any section in inches
_OTHER_LENGTH = r"(inch(?:es)?|zoll|cm|centimet(?:re|er)s?|met(?:re|er)s?|m|in|ft|feet)"
_UNIT_IN_A_TITLE = re.compile(
    rf"(?:(?:\bin|\ben|\bunits?\W*)\s+|[\[(]){_OTHER_LENGTH}\.?(?:[\]),;]|\s*$|\s+(?:and|unless)\b)|\b(inches)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class _Judge:
    """Decides what became of each column of ``table``, by the cells in its ``rows``."""

    study: "Study"
    table: CaseTable
    uses: Uses
    rows: HostArray

    def item(self, k: int) -> Item:
        table, subject = self.table, self.study.subject
        column = table.columns[k].only(self.rows)
        names = [name for name, match in table.matches.items() if match.column == k]
        labels = [name for name, own in table.labels.items() if own == k]
        overridden = [name for name, own in table.overridden.items() if own in labels]
        known_as = [*names, *overridden, *labels]
        title = repr(column.header.text) + (f" ({known_as[0]})" if known_as[0] != column.header.text else "")

        if any(map(subject.takes, names)):
            return Item("column", title, State.USED, "as a parameter" if subject.model else "as an argument")
        if subject.model and self._is_unapplied_load(column, known_as):
            advice = how_to_apply(known_as[0], subject.model, subject.shape, dimension_of(column.header))
            return Item("column", title, State.LEFT_OUT, UNAPPLIED, True, advice)
        if reason := next(filter(None, map(self.uses.of, known_as)), None):
            return Item("column", title, State.USED, reason)
        if overridden:
            return Item("column", title, State.LEFT_OUT, "because [derived] overrides it")
        return Item("column", title, *self._of_label(column, known_as[0]))

    def _is_unapplied_load(self, column: Column, known_as: Collection[str]) -> bool:
        header = column.header
        if any(name in self.uses.applied for name in known_as):
            return False
        if column.is_text:  # as with a unit in each cell
            return is_action(header.symbol) and any(re.match(r"-?[0-9]", text) for text in column.text())
        if self._is_pressure_on_a_shell(column) and not any(name in self.uses.shaping for name in known_as):
            return True
        if stated_by(header) and not self._is_too_large_for_a_mass(column):
            return False
        if not np.nan_to_num(column.loosely).any() or (header.unit and not dimension_of(header) and "/" in header.unit):
            return False
        is_own = any(name in self.uses.shaping for name in known_as) and not is_action(header.symbol)
        return not is_own and is_like_a_load(header.bare, dimension_of(header))

    def _is_pressure_on_a_shell(self, column: Column) -> bool:
        largest = np.nanmax(np.abs(column.converted), initial=0)
        is_pressure = is_like_a_pressure(column.header.bare, dimension_of(column.header), largest)
        return self.study.subject.name == "shell" and is_pressure

    def _is_too_large_for_a_mass(self, column: Column) -> bool:
        """Tell a moment M from a mass M, which is at most that of a solid steel square round the section."""
        values = self.study.cases.values
        side = max(
            (np.max(values[name]) for name in ("h", "b", "d") if name in self.study.subject.parameters), default=0
        )
        largest = max(_STEEL * side**2, _LEAST_MOMENT)
        return column.header.text == "M" and bool(((column.loosely > largest) | (column.loosely < 0)).any())

    def _of_label(self, column: Column, label: str) -> tuple[State, str, bool, str]:
        """Return the state of a column that nothing uses, the reason, whether it matters, and the advice."""
        subject, header = self.study.subject, column.header
        aliases = vocabulary_of(subject.shape if subject.model else "", subject.accepted).aliases
        meant = [name for name in subject.accepted if candidates(name, [column], aliases.get(name, ()))]
        if column.is_blank:
            unset = [name for name in meant if name in self.study.defaulted]
            advice = f"So {unset[0]} takes its default. Fill the column in, or delete it." if unset else ""
            return State.LEFT_OUT, "because it is empty", bool(unset), advice
        if fixed := [name for name in meant if name in self.study.spec.fixed and header.symbol not in RADIUS_OR_NOT]:
            advice = f"To use the column, take {fixed[0]} out of [fixed]."
            return State.LEFT_OUT, f"because [fixed] gives {fixed[0]}", not is_no_dimension(header), advice
        if any(name in self.table.matches or name in self.study.spec.derived for name in meant):
            return State.LEFT_OUT, "because its parameter is taken from elsewhere", False, ""
        if not meant and (doubt := self._doubt(column, label)):
            return State.NOT_UNDERSTOOD, "and kept as a label only", True, doubt
        if stated_by(header) and not column.is_text and subject.name in ("section", "beam"):
            return State.USED, "as a check of the reading", False, ""
        if column.is_text or meant or is_no_dimension(header):
            return State.LEFT_OUT, "as no input, and kept as a label", False, ""
        return State.NOT_UNDERSTOOD, "and kept as a label, like no parameter that lacks a value", False, ""

    def _doubt(self, column: Column, label: str) -> str | None:
        """Return advice if a label could be meant for a parameter that was not given."""
        subject = self.study.subject
        unset = [p for p in subject.accepted if p in self.study.defaulted or p not in self.study.cases.values]
        if "E" in self.study.defaulted and (material := other_material(column)):
            return f"It names {material}, but E takes its default, which is steel's. Give E and nu."
        if column.is_text:
            return self._doubt_of_text(column, unset)
        if subject.shape == "panel" and (advice := panel_advice(column, label, unset)):
            return advice
        if label.lower() in RADIUS_OR_NOT and "ri" in subject.accepted:  # the matching has said what there is to say
            return None
        near = _named_alike(label, unset) or self._sized_alike(column, unset)
        if "E" in unset and dimension_of(column.header) == STRESS and np.nanmin(column.converted) > _LEAST_MODULUS:
            near = near or ["E"] * (not loose(column.header.bare).startswith(("g", "shear")) and is_modulus(column))
        return f"To use it as {' or '.join(near)}, name it {'so' if near[1:] else near[0]}." if near else None

    def _doubt_of_text(self, column: Column, unset: Collection[str]) -> str | None:
        words = {text.lower() for text in column.text()} - {""}
        for name in unset:
            choices = self.study.subject.parameters[name].choices if name in self.study.subject.parameters else ()
            if words <= set(choices) and name != "preconditioner":
                return f"To use it as {name}, name it {name}."
        of_units = loose(column.header.bare) in ("unit", "units", "einheit", "eenheid")
        if of_units and any(re.fullmatch(_OTHER_LENGTH, word) for word in words):
            return "A unit counts only in a header, as in 'h [in]', so each column needs one unit."
        return None

    def _sized_alike(self, column: Column, unset: Collection[str]) -> list[str]:
        """Return the thicknesses and radii without a value, if the column has the size of one in every row."""
        study, header = self.study, column.header
        radii = [name for name in ("r", "ri") if name in study.subject.parameters]
        wanted = ["tf"] if "tf" in unset and study.subject.shape != "box" else []
        if all(name in unset for name in radii):  # a table seldom gives both
            wanted += radii
        if "t" not in study.cases.values or is_no_dimension(header) or (header.unit and dimension_of(header) != LENGTH):
            return []
        with np.errstate(all="ignore"):
            ratios = column.converted / study.cases.take(self.rows, ["t"])["t"]
        ratios = ratios[ratios > 0]
        least, most = _TIMES_THE_WALL
        return wanted if len(ratios) and ((least <= ratios) & (ratios <= most)).all() else []


def _named_alike(label: str, unset: list[str]) -> list[str]:
    words = label.lower().split("_")
    if "".join(words) in (*GYRATION, "r2", "r3", "ix", "iy", "iz") or "gyration" in words:
        return []
    among_words = [name for name in unset if len(words) > 1 and name.lower() in words]
    return among_words[:1] or difflib.get_close_matches(label, unset, 1, 0.65)


def _rows(table: CaseTable, without_unit: Collection[str]) -> Iterator[Item]:
    for line, reason, text in table.columns[0].places.passed_over:
        found = _UNIT_IN_A_TITLE.search(text)
        if found and without_unit:
            advice = (
                f"{', '.join(without_unit)} are taken as written, and results are labelled in mm. To convert them, "
                "put the unit in each header, as in 'h [cm]'."
            )
            reason = f"although it names the unit {found[1] or found[2]}"
            yield Item("line", str(line), State.LEFT_OUT, reason, True, advice)
        else:
            yield Item("line", str(line), State.LEFT_OUT, reason)


def table_account(study: "Study", table: CaseTable, uses: Uses) -> Account:
    """Return the account of the study's table, in which each column has exactly one item."""
    rows = np.unique(np.linspace(0, len(table) - 1, _MOST_ROWS).astype(int))
    judge = _Judge(study, table, uses, rows)
    items = [judge.item(k) for k in range(len(table.columns))]

    parameters = study.subject.parameters
    headers = {name: table.columns[match.column].header for name, match in table.matches.items()}
    sizes = {n: h for n, h in headers.items() if n in parameters and parameters[n].dimension == LENGTH and n != "L"}
    without_unit = [repr(header.text) for header in sizes.values() if not header.unit]
    converted = {name: h for name, h in headers.items() if (conversion(h.unit) or (1,))[0] != 1}
    if without_unit and (other := next((h for name, h in converted.items() if name in sizes), None)):
        reason = f"in mm for want of a unit, beside {other.text!r}"
        advice = "Give each dimension its unit."
        for name in (name for name, header in sizes.items() if not header.unit):
            k = table.matches[name].column
            items[k] = Item("column", items[k].name, State.USED, reason, True, advice)
    notes = [f"Converted to N and mm: {', '.join(repr(h.text) for h in converted.values())}."] if converted else []
    items += _rows(table, without_unit if "E" in study.defaulted else ())
    return Account(table.file.name if table.file else "the cases", items, notes)
