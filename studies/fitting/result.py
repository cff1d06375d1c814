"""A fitted formula, its errors, and the ways to write it down."""

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from femsweep.engine.quantities import shear_modulus
from femsweep.errors import InputError
from femsweep.studies.expressions import render
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.expressions.evaluate import FUNCTIONS, evaluate
from femsweep.studies.expressions.parse import Expression, names_in, parse

_BUILT_IN = ("abs", "min", "max", "ln", "round")


@dataclass(frozen=True, kw_only=True)
class Fit:
    """A formula with rounded coefficients. All errors are those of the rounded formula: (formula - data) / |data|,
    or formula - data if ``error`` is absolute.

    ``holdout_max_error`` is the worst error on cases left out of a refit, and NaN if there are too few.
    ``uncertainty`` is each coefficient's standard error. ``ranges`` has the least and greatest value in the data of
    each variable, and of each ratio of two that the formula uses. ``terms`` is set by ``discover``.
    ``account`` says which cases and columns were left out as a matter of course, and which units were converted.
    """

    formula: str
    objective: str
    coefficients: dict[str, float]
    uncertainty: dict[str, float]
    max_error: float
    rms_error: float
    holdout_max_error: float
    error_range: tuple[float, float]
    worst_case: dict[str, Any]
    ranges: dict[str, tuple[float, float]]
    cases: int
    warnings: list[str] = field(default_factory=list)
    terms: int | None = None
    error: str = "relative"
    account: list[str] = field(default_factory=list)

    def _sides(self) -> tuple[Expression, Any]:
        equation = parse_equation(self.formula)
        return equation.left, render.substitute(equation.right.tree, self.coefficients)

    @property
    def expression(self) -> str:
        """The right side, with its numbers."""
        return render.as_text(self._sides()[1])

    @property
    def text(self) -> str:
        return f"{render.as_text(self._sides()[0].tree)} = {self.expression}"

    @property
    def latex(self) -> str:
        left, right = self._sides()
        return f"{render.as_latex(left.tree)} = {render.as_latex(right)}"

    @property
    def python(self) -> str:
        """A function of the variables."""
        left, right = self._sides()
        body, name = render.as_python(right), left.text if left.text.isidentifier() else "formula"
        words = set("".join(c if c.isalnum() or c == "_" else " " for c in body).split())
        used = sorted(words & {"pi", *FUNCTIONS} - set(_BUILT_IN))
        head = f"from math import {', '.join(used)}\n\n" if used else ""
        return f"{head}def {name}({', '.join(names_in(right))}):\n    return {body}"

    @property
    def cells(self) -> dict[str, str]:
        """Where ``spreadsheet`` expects each variable."""
        names = names_in(self._sides()[1])
        return {name: f"{chr(64 + k // 26) if k > 25 else ''}{chr(65 + k % 26)}2" for k, name in enumerate(names)}

    @property
    def spreadsheet(self) -> str:
        return render.as_spreadsheet(self._sides()[1], self.cells)

    def __call__(self, **values: Any) -> Any:
        """The right side for numbers or arrays. G follows from E and nu."""
        if "E" in values and "nu" in values:
            values.setdefault("G", shear_modulus(values))
        right = parse(self.expression)
        if missing := [name for name in right.names if name not in values]:
            raise InputError(f"The formula needs a value for {', '.join(missing)}.")
        return evaluate(right.tree, values)

    def to_dict(self) -> dict[str, Any]:
        names = [f.name for f in fields(self)] + ["expression", "text", "latex", "python", "spreadsheet", "cells"]
        return {name: getattr(self, name) for name in names}

    def _repr_html_(self) -> str:
        rows = {"errors": error_line(self), "worst case": case_line(self.worst_case), "range": range_line(self.ranges)}
        notes = [*(("note", note) for note in self.account), *(("warning", note) for note in self.warnings)]
        return html_table(self.text, [*rows.items(), *notes])

    def __str__(self) -> str:
        return f"{self.text}\n{error_line(self)}"


def common_warnings(fits: Sequence[Fit]) -> list[str]:
    """Return the warnings that all the fits have, which are therefore about their data."""
    return [note for fit in fits[:1] for note in fit.warnings if all(note in other.warnings for other in fits)]


def html_table(caption: str, rows: Iterable[Sequence[str]]) -> str:
    """For a notebook."""
    lines = ("".join(f'<td style="text-align: left">{html.escape(cell)}</td>' for cell in row) for row in rows)
    return f"<p><code>{html.escape(caption)}</code></p><table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def percent(fraction: float) -> str:
    return "-" if fraction != fraction else f"{100 * fraction:.3g}%" if fraction < 9.99 else f"{100 * fraction:.0f}%"


def error_line(fit: Fit) -> str:
    shown = percent if fit.error == "relative" else "{:.3g}".format
    errors = f"worst error {shown(fit.max_error)}, rms {shown(fit.rms_error)}"
    kind = fit.objective if fit.error == "relative" else f"absolute, {fit.objective}"
    return f"{errors}, worst on held-out cases {shown(fit.holdout_max_error)} ({kind}, {fit.cases} cases)"


def case_line(case: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={value if isinstance(value, str) else format(value, '.5g')}" for name, value in case.items()
    )


def range_line(ranges: Mapping[str, tuple[float, float]]) -> str:
    parts = (f"{name} = {a:.4g}" if a == b else f"{name} {a:.4g} to {b:.4g}" for name, (a, b) in ranges.items())
    return ", ".join(parts)
