"""The cases to fit to, from a store, a Dataset or a table, as flat columns read on demand."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femsweep.engine.quantities import MATERIAL, NUMBER, STRESS, Dimension, Parameter, shear_modulus, suggestion
from femsweep.engine.registry import MODELS, get_model
from femsweep.engine.shapes import SHAPES
from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.store.paths import local_path
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import parse
from femsweep.studies.inputs.column import Column, Places
from femsweep.studies.inputs.matching import Kind, candidates, is_modulus, match_columns
from femsweep.studies.inputs.tables import label_of, read_table
from femsweep.studies.inputs.units import conversion
from femsweep.studies.inputs.vocabulary import Vocabulary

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

    ``places`` is set for a table, and says where each of its rows stands in the file.
    """

    readers: Mapping[str, Callable[[HostArray], HostArray]]
    dimensions: Mapping[str, Dimension]
    rows: HostArray
    inputs: Sequence[str] | None = None
    places: Places | None = None

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.readers, *(["G"] if self._has_material else [])]))

    @property
    def _has_material(self) -> bool:
        return self.places is not None or ("E" in self.readers and "nu" in self.readers)

    def column(self, name: str) -> HostArray:
        if name in self.readers:
            return self.readers[name](self.rows)
        if name == "G" and self._has_material:
            return np.asarray(shear_modulus(self.columns(("E", "nu"))))
        if self.places is not None and (default := {p.name: p.default for p in MATERIAL}.get(name)):
            warnings.warn(f"The table has no {name}, so {name} = {default:g} is used.", InputWarning, stacklevel=2)
            return np.full(len(self.rows), default)
        raise InputError(f"The data has no {name!r}. {suggestion(name, self.names)}")

    def columns(self, names: Iterable[str]) -> dict[str, HostArray]:
        return {name: self.column(name) for name in names}

    def only(self, kept: HostArray) -> "Data":
        return replace(self, rows=self.rows[kept])

    def where(self, condition: str | None) -> "Data":
        if condition is None:
            return self
        test = parse(condition, condition=True)
        kept = np.broadcast_to(evaluate(test.tree, self.columns(test.names)), self.rows.shape)
        if not kept.any():
            raise InputError(f"No solved case meets the condition {condition!r}; widen it.")
        return self.only(kept)

    def complete(self, names: Sequence[str]) -> "Data":
        """The cases that have all these values. In a table, a gap is a mistake and not a result."""
        kept = np.ones(len(self.rows), dtype=bool)
        for name, values in self.columns(names).items():
            good = np.isfinite(values) if values.dtype.kind == "f" else kept
            if self.places is not None and not good.all():
                place = self.places[self.rows[good.argmin()]]
                raise InputError(f"{place}: {name} must be a finite number, not {values[good.argmin()]}.")
            if not good.any():
                raise InputError(f"{name} has no value in any solved case, so it cannot be fitted.")
            kept = kept & good
        return self.only(kept)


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
        return from_store(store)
    if not hasattr(source, "data_vars"):
        import xarray

        try:
            source = xarray.Dataset({str(name): ("case", np.asarray(values)) for name, values in source.items()})
        except (AttributeError, ValueError, TypeError):
            raise InputError("The data must be a store, a table file, a Dataset, or columns of equal length.") from None
    return _from_dataset(source)


def _from_dataset(dataset: Any) -> Data:
    sizes = dict(dataset["status"].sizes if "status" in dataset else dataset.sizes)
    names = [str(name) for name in dataset.variables if set(dataset[name].dims) <= set(sizes)]
    attributes = {"parameters": [name for name in names if name in dataset.coords and name != "case"], **dataset.attrs}
    return _from_arrays(lambda name: dataset[name].variable.set_dims(sizes).values, names, sizes, attributes)


def from_store(store: "Snapshot", rows: HostArray | None = None) -> Data:
    """Its solved cases, or the given ones."""
    names = [*store.outputs, "status", "message", *store.layout.coordinates]
    return _from_arrays(store.array, names, store.layout.sizes, store.layout.attributes, rows)


def from_columns(columns: Mapping[str, HostArray], rows: HostArray, attributes: Mapping[str, Any]) -> Data:
    """``attributes`` are those that a store of the cases would have."""
    count = len(next(iter(columns.values())))
    return _from_arrays(columns.__getitem__, list(columns), {"case": count}, attributes, rows)


def _from_arrays(
    array: Callable[[str], HostArray],
    names: list[str],
    sizes: Mapping[str, int],
    attributes: Mapping[str, Any],
    rows: HostArray | None = None,
) -> Data:
    def read(name: str, rows: HostArray) -> HostArray:
        values = array(name)
        flat: HostArray = values[np.unravel_index(rows, values.shape)] if sizes else values.reshape(1)[rows]
        return flat.astype(float if flat.dtype.kind in "fiub" else object)

    if rows is None:
        rows = np.arange(int(np.prod(list(sizes.values()))))
        rows = rows[read("status", rows) == 1] if "status" in names else rows
    if not len(rows):
        raise InputError("The data has no solved case. Run the study first.")
    dimensions = {} if str(attributes.get("model")).startswith("function") else dict(known_dimensions())
    if attributes.get("model") in MODELS:
        model, outputs = get_model(attributes["model"]), attributes.get("outputs", ())
        own = (*model.shapes.get(attributes.get("shape", ""), ()), *model.actions)
        dimensions |= {p.name: p.dimension for p in own if p.name in attributes["parameters"]}
        dimensions |= {
            n: o.dimension
            for o in model.outputs_of(attributes.get("shape", ""))
            for n in (o.name, f"{o.name}_fe")
            if n in outputs
        }
    inputs = [name for name in attributes["parameters"] if name in names]
    return Data({name: partial(read, name) for name in names}, dimensions, rows, inputs or None)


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
    table = _named_columns(read_table(path, vocabulary, sheet), vocabulary)
    # Beside a stiffness or a stress, G is the shear modulus, and a catalogue's G is its mass.
    if "G" in wanted and "G" in table and not is_modulus(table["G"]) and dimensions.get(wanted[0], NUMBER).force:
        if table["G"].header.unit or len(set(table["G"].loosely.tolist())) > 3:
            table["G_table"] = table.pop("G")
        which = "as it is" if "G" in table else "for G_table, and G comes from E and nu"
        warnings.warn(f"The column 'G' does not look like a shear modulus. It is taken {which}.", InputWarning, 2)
    dimensions |= {
        name: found[1] for name, c in table.items() if c.header.unit and (found := conversion(c.header.unit))
    }
    places = next(iter(table.values())).places
    rows = np.arange(len(places))
    if {"status", "message"} <= set(table):  # an export of a store
        rows = rows[table["status"].numbers("status") == 1]
    return Data(
        {name: partial(_read_column, name, column) for name, column in table.items()}, dimensions, rows, None, places
    )


def _read_column(name: str, whole: Column, rows: HostArray) -> HostArray:
    column = whole.only(rows)
    if column.is_text:
        return column.text()
    if name not in known_dimensions() and conversion(column.header.unit) is None:
        column = replace(column, header=replace(column.header, unit=""))
    values = column.numbers(name, known_dimensions().get(name) if column.header.unit else None)
    if name == "nu" and not (good := known_parameters()["nu"].accepts(values)).all():
        raise InputError(f"{column.places[good.argmin()]}: nu must be {known_parameters()['nu'].rule.wording}.")
    return values
