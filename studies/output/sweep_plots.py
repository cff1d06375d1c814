"""Figures of a whole study, as PNG: results against parameters, maps, and the errors of formulas."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np

from femsweep.kernels.backend import HostArray
from femsweep.studies.output.sheet import Axis, Sheet

_FEW = 100  # cases, which get large dots


def _middle(grid: Any, *kept: str) -> tuple[HostArray, ...]:
    """The sorted coordinates of some dimensions of a DataArray, and its values with the others at their middles."""
    variable = grid.variable.isel({d: n // 2 for d, n in grid.sizes.items() if d not in kept}).transpose(*kept)
    axes = [grid.coords.variables[name].values for name in kept]
    return *map(np.sort, axes), variable.values[np.ix_(*map(np.argsort, axes))]


def result_figure(name: str, result: HostArray, varied: Mapping[str, HostArray], grid: Any = None) -> bytes:
    """A panel for each parameter, then maps. ``grid`` is the result as a DataArray, if the study is a grid.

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
            panel.line(*_middle(grid, key))
    for x, y in pairs:
        if grid is None:
            panel, shown = sheet.panel(Axis.of(x, varied[x]), Axis.of(y, varied[y])), result
            panel.coloured_dots(varied[x], varied[y], result, few)
        else:
            up, across, shown = _middle(grid, y, x)
            panel = sheet.panel(Axis.of(x, across, margin=0), Axis.of(y, up, margin=0))
            if not np.isfinite(shown).any():
                continue
            panel.surface(across, up, shown)
        panel.title(f"{name}: {np.nanmin(shown):.3g} (dark) to {np.nanmax(shown):.3g}")
    return sheet.png()


def error_figure(errors: HostArray, inside: HostArray, varied: Mapping[str, HostArray], label: str = "error, %") -> bytes:
    """Errors against each parameter. Those that are not ``inside`` the range are drawn grey."""
    sheet = Sheet(len(varied))
    for key, values in varied.items():
        panel = sheet.panel(Axis.of(key, values), Axis.of(label, np.append(errors, 0)))
        panel.rule(0)
        for rows, faint in ((~inside, True), (inside, False)):
            panel.dots(values[rows], errors[rows], len(errors) < _FEW, faint)
    return sheet.png()
