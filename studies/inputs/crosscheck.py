"""Compare a table's own area, second moments and mass with ours. That catches the misreads that nobody foresaw."""

import warnings
from collections.abc import Iterator

import numpy as np

from femsweep.engine.batch import solve_columns
from femsweep.engine.quantities import Dimension
from femsweep.engine.registry import get_model
from femsweep.errors import InputWarning
from femsweep.kernels.backend import HostArray, host
from femsweep.studies.inputs.column import Column
from femsweep.studies.inputs.headers import loose
from femsweep.studies.inputs.study import Study
from femsweep.studies.inputs.units import conversion, kilograms_a_metre
from femsweep.studies.inputs.vocabulary import AREAS, MASSES, MOMENTS

_MOST_ROWS = 2000
# Rounding, sloping flanges and toe radii stay under this share of an area, and under twice it of a second moment.
_FAR = 0.06
_KILOGRAMS_A_METRE = (7850e-6, 2700e-6)  # for each mm2 of steel, and of aluminium
_POUNDS_A_FOOT = (3.403, 1.17)  # for each in2


def _readings(column: Column, rows: HostArray, ours: dict[str, HostArray]) -> Iterator[tuple[str, HostArray]]:
    """What the column may be, and our values in its own unit."""
    header = column.header
    names, unit = (loose(header.symbol), loose(header.words)), conversion(header.unit) if header.unit else None
    if (per_metre := kilograms_a_metre(header.unit)) is not None:
        yield from (("mass", ours["A"] * density / per_metre) for density in _KILOGRAMS_A_METRE)
    elif not header.unit and header.symbol not in ("w", "g") and any(name in MASSES for name in names):
        yield from (("mass", ours["A"] * density) for density in (*_KILOGRAMS_A_METRE, *_POUNDS_A_FOOT))
    elif header.symbol in MOMENTS or (header.symbol != "a" and any(name in AREAS for name in names)):
        power = 4 if header.symbol in MOMENTS else 2
        for name in ("Ix", "Iy") if power == 4 else ("A",):  # tables differ in which axis they call y
            if unit and unit[1] == Dimension(power):
                yield name, ours[name] / unit[0]
            elif not header.unit:  # whichever power of ten fits, as cm2 beside mm
                yield name, ours[name] * 10 ** np.round(np.nanmedian(np.log10(column.loosely[rows] / ours[name])))


def cross_check(study: Study) -> None:
    table, shape, section = study.table, study.subject.shape, get_model("section")
    if table is None or study.subject.name not in ("section", "beam") or shape not in section.shapes:
        return
    labels = [table.columns[k] for k in table.labels.values() if not table.columns[k].is_text]
    rows = np.unique(np.linspace(0, len(table) - 1, _MOST_ROWS).astype(int))
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        trial = dict.fromkeys(("A", "Ix", "Iy"), np.ones(len(rows)))
        if not (labels := [column for column in labels if any(_readings(column, rows, trial))]):
            return
        sizes = study.cases.take(rows, (p.name for p in section.shapes[shape]))
        columns = {name: np.asarray(v) for name, v in section.with_defaults(shape, sizes | {"tol": 0.1}).items()}
        ours, notes = solve_columns(section, shape, columns, len(rows), host()).values, []
        for column in labels:
            theirs = np.where(column.loosely[rows] > 0, column.loosely[rows], np.nan)
            name, values = min(
                _readings(column, rows, ours), key=lambda own: np.nanmedian(np.abs(np.log(own[1] / theirs)))
            )
            off = np.nan_to_num(np.abs(values / theirs - 1))
            if (far := off > _FAR * (1 + name.startswith("I"))).any():
                k = off.argmax()
                notes.append(
                    f"The table's {column.header.text!r} is far from our {name} in {far.sum()} of {len(rows)} rows: "
                    f"{theirs[k]:.4g} against {values[k]:.4g} at {column.places[rows[k]]}. Check which column became "
                    "which parameter, their units, and the radii."
                )
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=2)
