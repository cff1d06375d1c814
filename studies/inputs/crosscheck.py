"""Check the reading of a table against what the table says of itself: its masses, areas, second moments and names.

That catches the misreads that nobody foresaw, and shows a table's units and axes.
"""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from femsweep.engine.batch import solve_columns
from femsweep.engine.registry import get_model
from femsweep.errors import InputWarning
from femsweep.kernels.backend import HostArray, host
from femsweep.studies.inputs.column import Column, Places
from femsweep.studies.inputs.designations import contradiction, inches_in, is_in_pounds, mass_in
from femsweep.studies.inputs.properties import Stated, axis_of, stated_by
from femsweep.studies.inputs.study import Study
from femsweep.studies.inputs.units import conversion, kilograms_a_metre

_MOST_ROWS, _MOST_NAMES = 2000, 100
# Rounding, sloping flanges and toe radii stay under this share of an area, and under twice it of a second moment.
_FAR = 0.06
_KILOGRAMS_A_METRE = (7850e-6, 2700e-6)  # for each mm2 of steel, and of aluminium
_POUNDS_A_FOOT = (3.403, 1.17)  # for each in2
_OTHER_LENGTHS = {"in": 25.4, "cm": 10.0, "m": 1000.0}
_CHECK = "Check which column became which parameter, their units, and the radii."
_OTHER_AXIS = {"Ix": "Iy", "Iy": "Ix"}


@dataclass(frozen=True)
class _Claim:
    """What a table states of its rows. ``outputs`` are those of ours that it may be, and NaN is no statement.

    A mass without a unit is in one of the ``usual`` ones.
    """

    source: str
    stated: Stated
    unit: str
    values: HostArray
    outputs: tuple[str, ...] = ("A",)
    usual: tuple[str, ...] = ("kg/m",)

    @property
    def power(self) -> int:
        return 4 if self.stated is Stated.SECOND_MOMENT else 2

    @property
    def allowed(self) -> float:
        return _FAR * self.power / 2

    def distance(self, ours: HostArray) -> float:
        """Return the median of the logarithmic distances to our values."""
        return float(np.nan_to_num(np.nanmedian(np.abs(np.log(ours / self.values))), nan=np.inf))

    def nearest(self, ours: Mapping[str, HostArray], outputs: Sequence[str] = ()) -> HostArray:
        """Return our values in the claim's unit, by whichever reading of it fits best."""
        readings = (values for name in outputs or self.outputs for values in self._in_its_unit(ours[name]))
        return min(readings, key=self.distance)

    def _in_its_unit(self, ours: HostArray) -> list[HostArray]:
        if self.stated is Stated.MASS:
            sizes = [kilograms_a_metre(unit) or 1.0 for unit in ([self.unit] if self.unit else self.usual)]
            return [ours * density / size for density in _KILOGRAMS_A_METRE for size in sizes]
        if self.unit:
            return [ours / (conversion(self.unit) or (1.0,))[0]]
        return [ours * 10 ** np.round(np.nanmedian(np.log10(self.values / ours)))]  # as cm2 beside mm


def cross_check(study: Study) -> None:
    """Warn wherever a table's own properties or names disagree with the sections that were read from it."""
    table, shape, section = study.table, study.subject.shape, get_model("section")
    if table is None or study.subject.name not in ("section", "beam") or shape not in section.shapes:
        return
    rows = np.unique(np.linspace(0, len(table) - 1, _MOST_ROWS).astype(int))
    used = [match.column for name, match in table.matches.items() if study.subject.takes(name)]
    others = [column.only(rows) for k, column in enumerate(table.columns) if k not in used]
    sizes = study.cases.take(rows, (p.name for p in section.shapes[shape]))
    places = table.columns[0].only(rows).places
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        notes = [note for column in others if column.is_text and (note := _against_names(column, sizes))]
        if "E" in study.defaulted:
            notes += filter(None, (_named_in_inches(column, sizes) for column in others if column.is_text))
        if claims := list(_claims(others, shape)):
            columns = {name: np.asarray(v) for name, v in section.with_defaults(shape, sizes | {"tol": 0.1}).items()}
            ours = solve_columns(section, shape, columns, len(rows), host()).values
            notes += filter(None, (_judged(claim, ours, places, "E" in study.defaulted) for claim in claims))
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=2)


def _claims(columns: Sequence[Column], shape: str) -> Iterator[_Claim]:
    axes = {axis_of(column.header) for column in columns if stated_by(column.header) is Stated.SECOND_MOMENT}
    names = (name for column in columns if column.is_text for name in column.text())
    usual = ("lb/ft", "kg/m") if any(map(is_in_pounds, names)) else ("kg/m",)
    for column in columns:
        header = column.header
        if column.is_text:
            masses = np.array([mass_in(name, shape) for name in column.text()])
            in_pounds = np.array([is_in_pounds(name) for name in column.text()])
            for unit, rows in (("lb/ft", in_pounds), ("kg/m", ~in_pounds)):
                if np.isfinite(own := np.where(rows, masses, np.nan)).any():
                    yield _Claim(f"mass in the names under {header.text!r}", Stated.MASS, "", own, usual=(unit,))
        elif (stated := stated_by(header)) and (column.loosely > 0).any():
            outputs = _moments_about(axis_of(header), axes, shape) if stated is Stated.SECOND_MOMENT else ("A",)
            values = np.where(column.loosely > 0, column.loosely, np.nan)
            yield _Claim(repr(header.text), stated, header.unit, values, outputs, usual)


def _moments_about(axis: str, axes: set[str], shape: str) -> tuple[str, ...]:
    """Return the outputs that a second moment about ``axis`` may be, in a table that has those about ``axes``."""
    if {"x", "y", "z"} <= axes and "angle" in shape:  # in American tables, z is the weak principal axis
        known = {"x": "Ix", "y": "Iy", "z": "I2"}
    elif "z" in axes:  # the Eurocodes have x along the member
        known = {"x": "J", "y": "Ix", "z": "Iy"} if "y" in axes else {}
    else:
        known = {"x": "Ix", "y": "Iy"} if "x" in axes else {}
    return (known[axis],) if axis in known else ("Ix", "Iy")


def _judged(claim: _Claim, ours: Mapping[str, HostArray], places: Places, default_modulus: bool) -> str | None:
    """Return the warning that a claim calls for, if any."""
    if claim.outputs == ("J",):  # tables take it from thin-walled formulas
        return None
    values = claim.nearest(ours)
    in_pounds = _in_pounds(claim, ours["A"], values)
    if in_pounds is not None:
        if default_modulus:
            return _in_other_unit(claim.source, "in")
        values = in_pounds
    elif _is_swapped(claim, ours):
        return (
            f"The table's {claim.source} is our {_OTHER_AXIS[claim.outputs[0]]}, so its axes and ours are swapped. "
            "Our h is vertical, and our x horizontal. To turn the section, exchange h and b under [derived]."
        )
    off = np.nan_to_num(np.abs(values / claim.values - 1))
    far = off > claim.allowed
    if not far.any():
        return None
    worst = off.argmax()
    output = min(claim.outputs, key=lambda name: claim.distance(claim.nearest(ours, [name])))
    scaled = (
        unit for unit, size in _OTHER_LENGTHS.items() if claim.distance(values * size**claim.power) < claim.allowed
    )
    unit = next(scaled, None)
    return (
        f"The table's {claim.source} is far from our {'mass' if claim.stated is Stated.MASS else output} in "
        f"{far.sum()} of {len(far)} rows: {claim.values[worst]:.4g} against {values[worst]:.4g} at {places[worst]}. "
        + (_in_other_unit(claim.source, unit) if unit else _CHECK)
    )


def _in_pounds(claim: _Claim, area: HostArray, metric: HostArray) -> HostArray | None:
    """Return our masses in lb/ft, if a mass without a unit fits those of sections that were given in inches."""
    if claim.stated is not Stated.MASS or claim.unit:
        return None
    pounds = min((area * density for density in _POUNDS_A_FOOT), key=claim.distance)
    return pounds if claim.distance(pounds) < min(claim.distance(metric), 4 * _FAR) else None


def _is_swapped(claim: _Claim, ours: Mapping[str, HostArray]) -> bool:
    """Tell whether a second moment about a named axis fits ours about the other axis, and far better."""
    if len(claim.outputs) > 1 or claim.outputs[0] not in _OTHER_AXIS:
        return False
    named = claim.distance(claim.nearest(ours))
    other = claim.distance(claim.nearest(ours, [_OTHER_AXIS[claim.outputs[0]]]))
    return named > _FAR and other < min(named / 3, claim.allowed)


def _in_other_unit(source: str, unit: str) -> str:
    return (
        f"By the table's {source}, its dimensions are in {'inches' if unit == 'in' else unit}, but the results "
        f"and the default E are in N and mm. Put the unit in each dimension's header, as in 'h [{unit}]'."
    )


def _named_in_inches(names: Column, sizes: Mapping[str, HostArray]) -> str | None:
    """Return a warning if a row's size, as it was read, is the one that its name gives in inches."""
    overall = [np.broadcast_to(sizes[key], len(names.cells)) for key in ("h", "b", "d") if key in sizes]
    named = np.array([inches_in(name) for name in names.text()])
    if any((np.abs(size / named - 1) < _FAR).any() for size in overall):
        return _in_other_unit(f"names under {names.header.text!r}", "in")
    return None


def _against_names(names: Column, sizes: Mapping[str, HostArray]) -> str | None:
    """Return a warning for the first row whose dimensions are not those of the profile that it names."""
    for row in np.unique(np.linspace(0, len(names.cells) - 1, _MOST_NAMES).astype(int)):
        own = {key: float(values[row] if values.ndim else values) for key, values in sizes.items() if key != "kind"}
        if found := contradiction(str(names.cells[row]), own):
            return f"{names.places[row]} is read as {found}. {_CHECK}"
    return None
