"""From the values that a study varies to all the values of its cases."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from femsweep.engine.model import ACTION
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.parse import Expression
from femsweep.studies.inputs.cases import Cases
from femsweep.studies.inputs.casetable import CaseTable
from femsweep.studies.inputs.derived import complete, value_of
from femsweep.studies.inputs.subject import Subject


def free_name(name: str, suffix: str, taken: Collection[str]) -> str:
    return free_name(name + suffix, suffix, taken) if name in taken else name


@dataclass(frozen=True)
class Recipe:
    subject: Subject
    fixed: Mapping[str, HostArray]
    derived: Mapping[str, Expression]
    actions: Mapping[str, Expression]
    where: Expression | None
    table: CaseTable | None

    def cases(self, sizes: Mapping[str, int], varied: Mapping[str, HostArray]) -> Cases:
        subject, table = self.subject, self.table
        values = complete({**varied, **self.fixed}, self.derived, subject, table.own_values(varied) if table else {})
        loads = {free_name(name, "_action", values): name for name in self.actions}
        values |= {key: value_of(f"actions.{n}", self.actions[n], values, subject) for key, n in loads.items()}
        for key in subject.polygon.parameters if subject.polygon else ():
            if values[key.name].dtype == object:
                raise InputError(f"The outline uses {key.name}, which must be a number.")
        labels = table.labels if table else ()
        passed = tuple(name for name in values if name in loads or (subject.takes(name) and name not in labels))
        return Cases(sizes, values, passed, {key: ACTION + name for key, name in loads.items()})

    def excluded(self, cases: Cases) -> HostArray | None:
        """Flat. The rows of a table were picked when it was read."""
        if self.where is None or self.table:
            return None
        return ~np.broadcast_to(value_of("where", self.where, cases.values, self.subject), cases.shape).ravel()
