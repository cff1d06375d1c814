"""A formula to fit: a measured left side, and a right side with coefficients c1, c2, ..."""

import re
from dataclasses import dataclass

from femsweep.errors import InputError
from femsweep.studies.expressions.parse import Expression, is_coefficient, parse


@dataclass(frozen=True)
class Equation:
    left: Expression
    right: Expression

    @property
    def coefficients(self) -> list[str]:
        return sorted(filter(is_coefficient, self.right.names), key=lambda name: int(name[1:]))

    @property
    def variables(self) -> list[str]:
        return [name for name in dict.fromkeys(self.left.names + self.right.names) if not is_coefficient(name)]

    def __str__(self) -> str:
        return f"{self.left.text} = {self.right.text}"


def parse_equation(text: str) -> Equation:
    sides = re.split(r"(?<![<>=!])=(?!=)", text) if isinstance(text, str) else []
    if len(sides) != 2:
        raise InputError('A formula has one "=", with the result on its left, as in "GAs = c1*G*t*h".')
    left, right = map(parse, sides)
    if not left.names or any(map(is_coefficient, left.names)):
        raise InputError(f"The left side, {left.text!r}, must name a result and no coefficient.")
    return Equation(left, right)
