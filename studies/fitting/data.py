"""The cases to fit to, from a store, a Dataset or a table, as flat columns read on demand."""

import os
import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femsweep.engine.quantities import FORCE, MATERIAL, NUMBER, STRESS, Dimension, Parameter, shear_modulus, suggestion
from femsweep.engine.registry import MODELS, get_model
from femsweep.engine.shapes import SHAPES
from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.store.layout import Status
from femsweep.store.paths import local_path
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import parse
from femsweep.studies.fitting.account import Account, of_condition, of_status, of_units, singular_note, unbounded
from femsweep.studies.fitting.plain_csv import read_plain_csv
from femsweep.studies.inputs.column import Column, Places
from femsweep.studies.inputs.headers import identifier, read_header
from femsweep.studies.inputs.matching import Kind, candidates, is_modulus, match_columns
from femsweep.studies.inputs.numbers import significant
from femsweep.studies.inputs.tables import label_of, read_table
from femsweep.studies.inputs.units import conversion, is_later_spelling
from femsweep.studies.inputs.vocabulary import Vocabulary
from femsweep.studies.outdated import warn_if_outdated

if TYPE_CHECKING:
    from femsweep.store.read import Snapshot

# A later model does not add to the names that are known everywhere, which would change what old formulas mean.
_FIRST_MODELS = ("section", "beam", "shell")


@cache
def known_parameters() -> dict[str, Parameter]:
    models = [get_model(name) for name in _FIRST_MODELS]
    shapes = [(model, shape) for model in models for shape in model.shapes if shape in (*SHAPES, "cylinder")]
    return {name: p for model, shape in shapes for name, p in model.parameters(shape).items()}


@cache
def known_dimensions() -> dict[str, Dimension]:
    """Of the names that mean the same in any data. Other names are known only in a store of their own shape."""
    outputs = [output for name in _FIRST_MODELS for output in get_model(name).outputs if not output.later]
    return {"G": STRESS, "tau": STRESS} | {q.name: q.dimension for q in (*known_parameters().values(), *outputs)}


@dataclass(frozen=True)
class Data:
    """``rows`` are the cases in use. ``inputs`` names what was varied or set, where the source says so.

    ``places`` is set for a table, and says where each of its rows stands in the file. ``units`` are those that the
    source gives its columns, and ``factors`` convert the columns that are still in them. ``outputs`` names what a
    model has computed. ``account`` says which cases were left out on the way to ``rows``.
    """

    readers: Mapping[str, Callable[[HostArray], HostArray]]
    dimensions: Mapping[str, Dimension]
    rows: HostArray
    inputs: Sequence[str] | None = None
    places: Places | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    factors: Mapping[str, float] = field(default_factory=dict)
    outputs: Collection[str] = ()
    account: Account = field(default_factory=Account)
    defaults_said: set[str] = field(default_factory=set)  # shared by all parts of the data, so that each is said once

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.readers, *(["G"] if self._has_material else [])]))

    @property
    def _has_material(self) -> bool:
        is_given = self.places is not None or ("E" in self.readers and "nu" in self.readers)
        return is_given and self.is_usual("E") and self.is_usual("nu")

    def is_usual(self, name: str) -> bool:
        """Tell whether a name means what it does in our models, as it does unless its column's unit says otherwise."""
        return name not in self.units or self.dimensions.get(name) == known_dimensions().get(name)

    def column(self, name: str) -> HostArray:
        """Return one column as the source holds it. A store keeps a table's labels in their own units."""
        if name in self.readers:
            return self.readers[name](self.rows)
        if name == "G" and self._has_material:
            return np.asarray(shear_modulus(self.columns(("E", "nu"))))
        if self.places is not None and (default := {p.name: p.default for p in MATERIAL}.get(name)):
            if name not in self.defaults_said:
                self.defaults_said.add(name)
                warnings.warn(f"The table has no {name}, so {name} = {default:g} is used.", InputWarning, stacklevel=2)
            return np.full(len(self.rows), default)
        raise InputError(f"The data has no {name!r}. {suggestion(name, self.names)}")

    def columns(self, names: Iterable[str]) -> dict[str, HostArray]:
        """Return columns as a formula takes them: in N and mm wherever their unit is known."""
        columns = {name: self.column(name) for name in names}
        for name in columns.keys() & self.factors.keys():
            if columns[name].dtype != object:
                columns[name] = significant(columns[name] * self.factors[name])
        return columns

    def in_memory(self, names: Iterable[str]) -> "Data":
        """Return the same data with these columns read once and for all, since a table is slow to read again."""
        readers = dict(self.readers)
        for name in set(names) & set(readers):
            values = self.column(name)
            whole = np.empty(self.rows.max() + 1, values.dtype)
            whole[self.rows] = values
            readers[name] = whole.__getitem__
        return replace(self, readers=readers)

    def noting(self, account: Account) -> "Data":
        return replace(self, account=self.account + account)

    def account_of(self, names: Sequence[str]) -> Account:
        """Return the whole account for a formula that uses these columns."""
        account = self.account + of_units({name: self.units[name] for name in names if name in self.units})
        if count := np.count_nonzero(self.singular(names)):
            account += Account(warnings=(singular_note(unbounded(names), f"{count:,} of {len(self.rows):,} cases"),))
        return account

    def singular(self, names: Sequence[str]) -> HostArray:
        """Mark the cases in which one of these outputs only measures the mesh at a sharp inner corner."""
        if unbounded(names) and "singular" in self.readers:
            return np.asarray(self.column("singular") == 1)
        return np.zeros(len(self.rows), dtype=bool)

    def only(self, kept: HostArray) -> "Data":
        return replace(self, rows=self.rows[kept])

    def where(self, condition: str | None) -> "Data":
        if condition is None:
            return self
        test = parse(condition, condition=True)
        columns = self.columns(test.names)
        kept = np.broadcast_to(evaluate(test.tree, columns), self.rows.shape)
        doubts = of_condition(test.tree, columns, self.units)
        if not kept.any():
            raise InputError(
                " ".join([f"No solved case meets the condition {condition!r}; widen it.", *doubts.warnings])
            )
        if kept.all():
            return self.noting(doubts)
        note = f"Left out, of {len(kept):,} cases: {np.count_nonzero(~kept):,} that do not meet {test.text}."
        account = Account((note,)) + doubts
        if count := np.count_nonzero(self.singular(test.names)):
            account += Account(warnings=(singular_note(unbounded(test.names), f"{count:,} of {len(kept):,} cases"),))
        return self.only(kept).noting(account)

    def complete(self, names: Sequence[str]) -> "Data":
        """Return the cases that have all these values, with a warning in the account that counts the others.

        In a table that a person has written, a gap is a mistake and not a result, so it is refused.
        """
        kept, lacking = np.ones(len(self.rows), dtype=bool), []
        for name in names:
            values = self.columns([name])[name]
            if values.dtype == object or (good := np.isfinite(values)).all():
                continue
            if self.places is not None and not self.outputs:
                raise InputError(
                    f"{self.places[self.rows[good.argmin()]]}: {name} must be a finite number, not "
                    f"{values[good.argmin()]}. Fill in or delete such rows; there are {np.count_nonzero(~good):,}."
                )
            if not good.any():
                raise InputError(f"{name} has no value in any solved case, so it cannot be fitted.")
            kept &= good
            lacking.append(name)
        if not lacking:
            return self
        if not kept.any():
            raise InputError(f"No case has a value for each of {', '.join(lacking)}, so there is nothing to fit.")
        warning = (
            f"{np.count_nonzero(~kept):,} of {len(kept):,} cases are left out, since {' or '.join(lacking)} is NaN or "
            "infinite there. The errors say nothing about them."
        )
        return self.only(kept).noting(Account(warnings=(warning,)))


def load_data(source: Any, wanted: Sequence[str] = (), sheet: str | None = None) -> Data:
    """``wanted`` are the names that the caller will ask for, by which a table's header is found."""
    if isinstance(source, str | os.PathLike):
        path = local_path(source)
        if not path.is_dir():
            return _from_table(path, wanted, sheet)
        from femsweep.store.integrity import lost_note
        from femsweep.store.read import Snapshot

        if (store := Snapshot(path)).lost:
            warnings.warn(f"{lost_note(path, store.lost)} They are left out.", InputWarning, stacklevel=2)
        warn_if_outdated(store)
        return from_store(store)
    if not hasattr(source, "data_vars"):
        import xarray

        try:
            source = xarray.Dataset({str(name): ("case", np.asarray(values)) for name, values in source.items()})
        except (AttributeError, ValueError, TypeError):
            raise InputError("The data must be a store, a table file, a Dataset, or columns of equal length.") from None
    warn_if_outdated(source)
    return _from_dataset(source)


def _is_our_status(status: HostArray, columns: Iterable[HostArray]) -> bool:
    """Tell a store's status from a user's own column of that name: a case that is not ok has no results."""
    if status.dtype.kind not in "fiu" or not (np.isin(status, list(Status)) | np.isnan(status)).all():
        return False
    unsolved = status != Status.OK
    results = (values[unsolved] for values in columns if values.dtype.kind == "f")
    return not unsolved.any() or any(np.isnan(values).all() for values in results)


def _from_dataset(dataset: Any) -> Data:
    def array(name: str) -> HostArray:
        return np.asarray(dataset[name].variable.set_dims(sizes).values)

    sizes = dict(dataset["status"].sizes if "status" in dataset else dataset.sizes)
    names = [str(name) for name in dataset.variables if set(dataset[name].dims) <= set(sizes)]
    is_ours = "study" in dataset.attrs
    units = {name: dataset[name].attrs.get("units", "") for name in names if is_ours and name in dataset.coords}
    for header in (read_header(name, ()) for name in names if not name.isidentifier()):  # as in "M [kNm]"
        if header.unit and header.bare.isidentifier() and header.bare not in dataset.variables:
            dataset = dataset.rename({header.text: header.bare})
            names[names.index(header.text)] = header.bare
            units[header.bare] = header.unit
    has_status = "status" in names and (
        is_ours
        or "flag_meanings" in dataset["status"].attrs
        or ("message" in names and _is_our_status(array("status"), map(array, names)))
    )
    attributes = {"parameters": [name for name in names if name in dataset.coords and name != "case"], **dataset.attrs}
    data = _from_arrays(array, names, sizes, attributes, units)
    return _solved(data, array("status").ravel()) if has_status else data


def from_store(store: "Snapshot", rows: HostArray | None = None) -> Data:
    """Its solved cases, or the given ones."""
    names = [*store.outputs, "status", "message", *store.layout.coordinates]
    units = {name: own.attributes.get("units", "") for name, own in store.layout.coordinates.items()}
    data = _from_arrays(store.array, names, store.layout.sizes, store.layout.attributes, units)
    return _solved(data, store.status.ravel()) if rows is None else replace(data, rows=rows)


def from_columns(
    columns: Mapping[str, HostArray], rows: HostArray, attributes: Mapping[str, Any], units: Mapping[str, str]
) -> Data:
    """``attributes`` are those that a store of the cases would have, and ``units`` those of a table's labels."""
    count = len(next(iter(columns.values())))
    return replace(_from_arrays(columns.__getitem__, list(columns), {"case": count}, attributes, units), rows=rows)


def _solved(data: Data, status: HostArray) -> Data:
    """Return the ok cases, with the account of the others."""
    if not (status == Status.OK).any():
        raise InputError("The data has no solved case. Run the study first.")
    return data.only(status == Status.OK).noting(of_status(status))


def _from_arrays(
    array: Callable[[str], HostArray],
    names: list[str],
    sizes: Mapping[str, int],
    attributes: Mapping[str, Any],
    units: Mapping[str, str],
) -> Data:
    """Return all the cases. A column in ``units`` is converted, unless it is a parameter or is named for its unit."""

    def read(name: str, rows: HostArray) -> HostArray:
        values = array(name)
        flat: HostArray = values[np.unravel_index(rows, values.shape)] if sizes else values.reshape(1)[rows]
        return flat.astype(float if flat.dtype.kind in "fiub" else object)

    if not len(rows := np.arange(int(np.prod(list(sizes.values()))))):
        raise InputError("The data has no cases.")
    dimensions = {} if str(attributes.get("model")).startswith("function") else dict(known_dimensions())
    outputs = attributes.get("outputs", ())
    if attributes.get("model") in MODELS:
        model = get_model(attributes["model"])
        own = (*model.shapes.get(attributes.get("shape", ""), ()), *model.actions)
        dimensions |= {p.name: p.dimension for p in own if p.name in attributes["parameters"]}
        dimensions |= {
            n: o.dimension
            for o in model.outputs_of(attributes.get("shape", ""))
            for n in (o.name, f"{o.name}_fe")
            if n in outputs
        }
    inputs = [name for name in attributes["parameters"] if name in names]
    units = {
        name: unit
        for name, unit in units.items()
        if unit and not (name in inputs and "model" in attributes) and not name.endswith(f"_{identifier(unit)}")
    }
    return Data(
        {name: partial(read, name) for name in names},
        _with_units(dimensions, units),
        rows,
        inputs or None,
        units=units,
        factors={name: found[0] for name, unit in units.items() if (found := conversion(unit))},
        outputs=outputs,
    )


def _with_units(dimensions: Mapping[str, Dimension], units: Mapping[str, str]) -> dict[str, Dimension]:
    """Return the dimensions, where a unit overrules a name: ``G [kN]`` is a force, and ``t [s]`` is no length."""
    by_name = {name: dimension for name, dimension in dimensions.items() if name not in units}
    return by_name | {name: found[1] for name, unit in units.items() if (found := conversion(unit))}


def _is_force(column: Column) -> bool:
    found = conversion(column.header.unit)
    return found is not None and found[1] == FORCE


def _named_columns(columns: list[Column], vocabulary: Vocabulary) -> dict[str, Column]:
    moduli = {"E": known_parameters()["E"]}
    table = {name: columns[match.column] for name, match in match_columns(columns, vocabulary, moduli).items()}
    used = list(map(id, table.values()))
    for k, column in enumerate(columns):
        if id(column) not in used:
            meant = sorted((m.kind, n) for n in vocabulary.also for m in candidates(n, [column]) if n not in table)
            sure = meant and (
                meant[0][0] == Kind.EXACT or (len(meant) == 1 and (meant[0][1] not in "EG" or is_modulus(column)))
            )
            table[meant[0][1] if sure else label_of(column.header, list(table), k)[0]] = column
    return table


def _from_table(path: Path, wanted: Sequence[str], sheet: str | None) -> Data:
    dimensions = dict(known_dimensions())
    vocabulary = Vocabulary([name for name in wanted if name != "G"] or list(wanted), also=list(dimensions))
    plain = read_plain_csv(path, vocabulary) if sheet is None else None
    table = _named_columns(plain or read_table(path, vocabulary, sheet), vocabulary)
    # Beside a stiffness or a stress, G is the shear modulus, and a catalogue's G is its mass. G [kN] is a load.
    is_doubtful = "G" in wanted and "G" in table and not is_modulus(table["G"]) and not _is_force(table["G"])
    if is_doubtful and dimensions.get(wanted[0], NUMBER).force:
        if table["G"].header.unit or len(set(table["G"].loosely.tolist())) > 3:
            table["G_table"] = table.pop("G")
        which = "as it is" if "G" in table else "for G_table, and G comes from E and nu"
        warnings.warn(f"The column 'G' does not look like a shear modulus. It is taken {which}.", InputWarning, 2)
    for name, column in list(table.items()):  # a released formula calls the column "M [kNm]" M_kNm
        former_name = identifier(f"{column.header.bare} {column.header.unit}")
        if is_later_spelling(column.header.unit) and former_name in wanted and former_name not in table:
            table[former_name] = replace(table[name], header=replace(column.header, unit=""))
    units = {name: column.header.unit for name, column in table.items() if column.header.unit}
    dimensions = _with_units(dimensions, units)
    places = next(iter(table.values())).places
    is_export = {"status", "message"} <= set(table) and _is_our_status(
        table["status"].loosely, (column.loosely for column in table.values() if column is not table["message"])
    )
    outputs = [name for name in table if is_export and _is_output(name)]
    readers = {name: partial(_read_column, name, column, is_export) for name, column in table.items()}
    data = Data(readers, dimensions, np.arange(len(places)), None, places, units, outputs=outputs)
    return _solved(data, table["status"].loosely) if is_export else data


def _is_output(name: str) -> bool:
    outputs = (output.name for model in _FIRST_MODELS for output in get_model(model).outputs)
    return name == "status" or (name in outputs and name not in known_parameters())


def _read_column(name: str, whole: Column, is_export: bool, rows: HostArray) -> HostArray:
    """Read some rows in N and mm. A unit says what its column is, whatever our models mean by the name."""
    column = whole.only(rows)
    if column.is_text:
        return column.text()
    if is_export and not isinstance(column.cells, np.ndarray):  # it has a blank for NaN
        column = replace(column, cells=["nan" if cell == "" else cell for cell in column.cells])
    found = conversion(column.header.unit)
    if found is None:  # it is taken as written
        column = replace(column, header=replace(column.header, unit=""))
    values = column.numbers(name)
    is_poisson = name == "nu" and found is not None and found[1] == NUMBER
    if is_poisson and not (good := known_parameters()["nu"].accepts(values)).all():
        raise InputError(f"{column.places[good.argmin()]}: nu must be {known_parameters()['nu'].rule.wording}.")
    return values
