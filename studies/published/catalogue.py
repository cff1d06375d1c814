"""The catalogue of published and fitted formulas."""

import json
import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import parse
from femsweep.studies.inputs.studyfile import bundled, read_study

MEASURED = Path(__file__).with_name("measured.json")
OURS = "femsweep"
_SLACK = 1e-9


@dataclass(frozen=True)
class Formula:
    """``measured`` has ``max_error`` against ``quantity``, on ``cases`` cases of its study that lie in its range.

    For a chord stiffness it also has ``max_error_energy``: how far that is from the GAs of a frame program.
    """

    name: str
    study: str
    model: str
    shape: str
    quantity: str
    source: str
    expression: str = ""
    range: Mapping[str, list[float]] = field(default_factory=dict)
    when: Mapping[str, str] = field(default_factory=dict)
    stated: float | None = None
    note: str = ""
    measured: Mapping[str, Any] = field(default_factory=dict)

    @property
    def origin(self) -> str:
        return "fitted" if self.source == OURS else "published"

    @property
    def variables(self) -> list[str]:
        """Those of the expression and of the range."""
        names = (name for text in (self.expression, *self.range) for name in parse(text).names)
        return list(dict.fromkeys([*names, *self.when]))

    def value(self, values: Mapping[str, Any]) -> Any:
        return evaluate(parse(self.expression).tree, values)

    def conditions(self) -> dict[str, str]:
        """For each limit of the range, in words, its condition."""
        found = {}
        for text, (low, high) in self.range.items():
            # A bound of zero on a parameter itself is exact, since the parameter may be in any unit.
            slack = _SLACK * (0 if text.isidentifier() and not high else max(abs(low), min(abs(high), 1), 1e-3))
            found[_limit(text, low, high)] = f"{low - slack!r} <= {text} <= {min(high + slack, 1e300)!r}"
        return found | {f"{name} = {choice}": f"{name} == {choice!r}" for name, choice in self.when.items()}

    def limits(self, values: Mapping[str, Any]) -> dict[str, HostArray]:
        """For each limit of the range, in words, whether the cases keep to it."""
        return {words: evaluate(parse(text, condition=True).tree, values) for words, text in self.conditions().items()}

    def in_range(self, values: Mapping[str, Any]) -> Any:
        return np.all(np.broadcast_arrays(True, *self.limits(values).values()), axis=0)

    @property
    def range_text(self) -> str:
        return "; ".join(self.conditions()) or "none stated"


def _limit(text: str, low: float, high: float) -> str:
    return (
        f"{text} = {low:g}"
        if low == high
        else f"{text} >= {low:g}"
        if math.isinf(high)
        else f"{low:g} <= {text} <= {high:g}"
    )


@cache
def catalogue() -> tuple[Formula, ...]:
    entries = tomllib.loads(Path(__file__).with_name("catalogue.toml").read_text(encoding="utf-8"))["formula"]
    measured = json.loads(MEASURED.read_text(encoding="utf-8"))
    studies = {name: read_study(path) for name, path in bundled().items()}
    formulas = []
    for entry in entries:
        own, study = dict(measured.get(entry["name"], {})), studies[entry["study"]]
        fitted = {"expression": own.pop("expression")} if "expression" in own else {}
        formulas.append(Formula(**entry, **fitted, model=study["model"], shape=study["shape"], measured=own))
    return tuple(formulas)
