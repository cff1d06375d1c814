"""Figures of a whole study: results against parameters, maps, and the errors of formulas."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

from matplotlib.ticker import MaxNLocator

from femsweep.kernels.backend import HostArray
from femsweep.studies.output.figures import literal, panels

_DOTS: dict[str, Any] = {"linestyle": "", "marker": ".", "markeredgewidth": 0}


def _axis(axes: Any, which: str, label: str, values: HostArray) -> None:
    axes.set(**{f"{which}label": literal(label)})
    axis = getattr(axes, f"{which}axis")
    axis.set_label_coords(*{"x": (0.5, -0.16), "y": (-0.28, 0.5)}[which])
    if values.dtype != object:
        if values.min() > 0 and values.max() > 30 * values.min():
            axes.set(**{f"{which}scale": "log"})
            axes.minorticks_off()
        else:
            axis.set_major_locator(MaxNLocator(4))


def _plain(values: HostArray) -> Any:
    return [literal(str(v))[:20] for v in values] if values.dtype == object else values


def _dots(count: int) -> dict[str, Any]:
    return _DOTS | {"markersize": 9 if count < 100 else 4, "alpha": 1 if count < 100 else 0.5}


def result_figure(name: str, result: HostArray, varied: Mapping[str, HostArray], grid: Any = None) -> Any:
    """A panel for each parameter, then maps. ``grid`` is the result as a DataArray, if the study is a grid.

    Dots are all the cases. On a grid, the line and the maps have the other parameters at their middle values.
    """
    numeric = [key for key, values in varied.items() if values.dtype != object]
    pairs = list(combinations(numeric, 2))
    pairs = pairs if len(pairs) <= 3 else [(numeric[k], numeric[(k + 1) % len(numeric)]) for k in range(len(numeric))]
    figure, axes_list = panels(len(varied) + len(pairs))

    def middle(*kept: str) -> Any:
        return (
            grid.isel({d: n // 2 for d, n in grid.sizes.items() if d not in kept}).sortby(list(kept)).transpose(*kept)
        )

    for axes, (key, values) in zip(axes_list, varied.items()):
        axes.plot(_plain(values), result, **_dots(len(result)))
        if grid is not None and key in numeric:
            axes.plot(middle(key)[key], middle(key), color="crimson")
        _axis(axes, "x", key, values)
        _axis(axes, "y", name, result)
    for axes, (x, y) in zip(axes_list[len(varied) :], pairs):
        if grid is not None:
            sheet = middle(y, x)
            colours = axes.pcolormesh(sheet[x], sheet[y], sheet, shading="gouraud")
        else:
            colours = axes.scatter(varied[x], varied[y], c=result, s=40 if len(result) < 100 else 8)
        _axis(axes, "x", x, varied[x])
        _axis(axes, "y", y, varied[y])
        low, high = colours.get_clim()
        axes.set_title(literal(f"{name}: {low:.3g} (dark) to {high:.3g}"), fontsize=9, y=1)
    return figure


def error_figure(errors: HostArray, inside: HostArray, varied: Mapping[str, HostArray]) -> Any:
    """Relative errors against each parameter. Those that are not ``inside`` the range are drawn grey."""
    figure, axes_list = panels(len(varied))
    for axes, (key, values) in zip(axes_list, varied.items()):
        axes.axhline(0, color="k", linewidth=0.6)
        for rows, colour in ((~inside, "0.75"), (inside, "C0")):
            if rows.any():
                axes.plot(_plain(values[rows]), 100 * errors[rows], color=colour, **_dots(len(errors)))
        _axis(axes, "x", key, values)
        axes.set_ylabel("error, %")
    return figure
