"""Parameters and outputs: their names, dimensions, defaults and allowed values."""

import difflib
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from femsweep.errors import InputError

Case: TypeAlias = Mapping[str, Any]


class Dimension(NamedTuple):
    """Powers of length and of force."""

    length: float = 0
    force: float = 0

    @property
    def units(self) -> str:
        parts = [name + (f"{power:g}" if power != 1 else "") for name, power in self._named if power]
        return " ".join(parts) or "1"

    @property
    def _named(self) -> tuple[tuple[str, float], ...]:
        return ("N", self.force), ("mm", self.length)


NUMBER, LENGTH, CURVATURE = Dimension(), Dimension(1), Dimension(-1)
FORCE, STRESS = Dimension(0, 1), Dimension(-2, 1)


@dataclass(frozen=True)
class Quantity:
    """An output that came ``later`` than the first release gives way to a study's key of the same name.

    One that may vanish has a ``scale``, from the other outputs, to measure a difference against. A count is ``whole``.
    """

    name: str
    dimension: Dimension
    description: str
    later: bool = field(default=False, kw_only=True)
    scale: Callable[[Case], Any] | None = field(default=None, kw_only=True, compare=False)
    whole: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Rule:
    """The numbers that a parameter accepts. ``test`` works on arrays too."""

    wording: str
    test: Callable[[Any], Any]


POSITIVE = Rule("greater than zero", lambda v: v > 0)
NOT_NEGATIVE = Rule("zero or greater", lambda v: v >= 0)
ANY = Rule("finite", lambda v: v == v)

# Products of up to six parameters, such as Iw, must stay within double precision.
_SMALLEST, _LARGEST = 1e-40, 1e40


@dataclass(frozen=True)
class Parameter(Quantity):
    """``default`` is a value, a function of the parameters before it, or None for no value."""

    rule: Rule = POSITIVE
    default: Any = None
    required: bool = False
    choices: tuple[str, ...] = ()

    def accepts(self, values: Any) -> Any:
        """Elementwise, for numbers."""
        size = abs(values)
        sane = (size <= _LARGEST) & ((size >= _SMALLEST) | (size == 0) | (self.rule is ANY))
        return sane & self.rule.test(values)

    def checked(self, value: Any) -> Any:
        """The value as the engine wants it, or an InputError that names the parameter."""
        if self.choices:
            if not isinstance(value, str) or value not in self.choices:
                raise InputError(f"{self.name} cannot be {value!r}. {suggestion(str(value), self.choices)}")
            return value
        if type(value) is not float:
            if isinstance(value, bool) or not isinstance(value, numbers.Real):
                raise InputError(f"{self.name} must be a number, not {value!r}; leave out quotes and units.")
            value = float(max(-1e300, min(1e300, value)) if isinstance(value, int) else value)
        if self.accepts(value):
            return value
        if not math.isfinite(value):
            raise InputError(f"{self.name} must be a finite number, not {value}.")
        if self.rule.test(value):
            raise InputError(f"{self.name} = {value:g} is outside 1e-40 to 1e40; use other units.")
        raise InputError(f"{self.name} must be {self.rule.wording}, not {value:g}.")


def length(name: str, description: str) -> Parameter:
    return Parameter(name, LENGTH, description, required=True)


def choice(name: str, description: str, *choices: str) -> Parameter:
    """The first choice is the default."""
    return Parameter(name, NUMBER, description, default=choices[0], choices=choices)


def preconditioner(*choices: str) -> Parameter:
    return Parameter("preconditioner", NUMBER, "preconditioner of PCG", choices=("auto", *choices))


def tolerance(default: float, tightest: float) -> Parameter:
    rule = Rule(f"from {tightest:g} to 0.1", lambda v: (v >= tightest) & (v <= 0.1))
    return Parameter("tol", NUMBER, "relative error to refine to", rule, default)


def suggestion(word: str, valid: Iterable[str]) -> str:
    """A sentence that offers the nearest valid word and lists them all."""
    names = list(valid)
    by_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(word.lower()[:100], by_case, n=1, cutoff=0.5)
    guess = f"Did you mean {by_case[nearest[0]]!r}? " if nearest else ""
    return f"{guess}Choose from: {', '.join(names)}."


_POISSON = Rule("between -1 and 0.5, both excluded", lambda v: (v > -1) & (v < 0.5))
MATERIAL = (
    Parameter("E", STRESS, "Young's modulus", default=210000.0),
    Parameter("nu", NUMBER, "Poisson's ratio", _POISSON, 0.3),
)
MESH_SIZE = Parameter("mesh_size", LENGTH, "edge length of a uniform mesh, which is not refined")
ERROR = Quantity("error", NUMBER, "estimated relative discretisation error")
SOLVER_OUTPUTS = (
    Quantity("dofs", NUMBER, "unknowns of the whole model, before symmetry", whole=True),
    Quantity("iterations", NUMBER, "PCG iterations", whole=True),
    Quantity("residual", NUMBER, "true relative residual, in the preconditioner's norm"),
)


def shear_modulus(case: Case) -> Any:
    return case["E"] / (2 * (1 + case["nu"]))
