"""Figures of a whole study, as PNG: results against parameters, maps, and the errors of formulas."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from femsweep.kernels.backend import HostArray
from femsweep.store.layout import Layout
from femsweep.studies.output.sheet import Axis, Sheet

_FEW = 100  # cases, which get large dots


class Grid(NamedTuple):
    """A result over the dimensions of a study."""

    layout: Layout
    values: HostArray

    def middle(self, *kept: str) -> tuple[HostArray, ...]:
        """The sorted coordinates of some dimensions, and the values along those with the others at their middles."""
        axes, sizes = [self.layout.coordinates[name].values for name in kept], self.layout.sizes
        index = dict(zip(kept, np.ix_(*map(np.argsort, axes))))
        return *map(np.sort, axes), self.values[tuple(index.get(d, n // 2) for d, n in sizes.items())]


def result_figure(name: str, result: HostArray, varied: Mapping[str, HostArray], grid: Grid | None = None) -> bytes:
    """A panel for each parameter, then maps.

    Dots are all the cases. On a grid, the line and the maps have the other parameters at their middle values.
    """
    numeric = [key for key, values in varied.items() if values.dtype != object]
    pairs = list(combinations(numeric, 2))
    pairs = pairs if len(pairs) <= 3 else [(numeric[k], numeric[(k + 1) % len(numeric)]) for k in range(len(numeric))]
    sheet, few = Sheet(len(varied) + len(pairs)), len(result) < _FEW
    for key, values in varied.items():
        panel = sheet.panel(Axis.of(key, values), Axis.of(name, result))
        panel.dots(values, result, few)
        if grid is not None and key in numeric:
            panel.line(*grid.middle(key))
    for x, y in pairs:
        if grid is None:
            panel, shown = sheet.panel(Axis.of(x, varied[x]), Axis.of(y, varied[y])), result
            panel.coloured_dots(varied[x], varied[y], result, few)
        else:
            up, across, shown = grid.middle(y, x)
            panel = sheet.panel(Axis.of(x, across, margin=0), Axis.of(y, up, margin=0))
            if not np.isfinite(shown).any():
                continue
            panel.surface(across, up, shown)
        panel.title(f"{name}: {np.nanmin(shown):.3g} (dark) to {np.nanmax(shown):.3g}")
    return sheet.png()


def error_figure(
    errors: HostArray, inside: HostArray, varied: Mapping[str, HostArray], label: str = "error, %"
) -> bytes:
    """Errors against each parameter. Those that are not ``inside`` the range are drawn grey."""
    sheet = Sheet(len(varied))
    for key, values in varied.items():
        panel = sheet.panel(Axis.of(key, values), Axis.of(label, np.append(errors, 0)))
        panel.rule(0)
        for rows, faint in ((~inside, True), (inside, False)):
            panel.dots(values[rows], errors[rows], len(errors) < _FEW, faint)
    return sheet.png()
