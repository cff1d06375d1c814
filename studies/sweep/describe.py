"""The store layout of a study."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.store.layout import REVISIONS, Coordinate, Layout
from femsweep.store.paths import recorded_inputs
from femsweep.studies.inputs.study import Study
from femsweep.studies.outdated import current_revisions
from femsweep.studies.sweep.fingerprint import fingerprint
from femsweep.studies.versions import versions


def _plain(value: Any) -> Any:
    """For JSON. A long array is in the coordinates already."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray | range) and np.size(value) <= 1000:
        return np.asarray(value).tolist()
    return str(value)[:200]


def study_keys(study: Study) -> dict[str, Any]:
    """The study as it was written, with a function or an in-memory table named and not included."""
    spec = study.spec
    keys = spec.model_dump(exclude_defaults=True, exclude={"model", "cases", "grid"})
    keys |= {"model": study.subject.name, "shape": study.subject.shape}
    if spec.grid is not None:
        keys["grid"] = {
            k: f"{len(v)} values" if isinstance(v, list) and len(v) > 1000 else v for k, v in spec.grid.items()
        }
    if spec.part is not None and len(repr(spec.part)) > 20_000:
        keys["part"] = "listed in the study"
    if spec.cases is not None:
        keys["cases"] = str(spec.cases) if study.table and study.table.file else "listed in the study"
    return dict(json.loads(json.dumps(keys, default=_plain)))


def layout_of(study: Study, path: Path) -> Layout:
    cases, subject = study.cases, study.subject
    coordinates = {}
    for name, values in cases.values.items():
        described = {"units": unit} if study.table and (unit := study.table.units.get(name)) else {}
        if parameter := subject.parameters.get(name):
            described = {"long_name": parameter.description}
            described |= {} if parameter.choices else {"units": parameter.dimension.units}
        dims = cases.dims(name)
        coordinates[name] = Coordinate(dims, values.reshape([cases.sizes[d] for d in dims]), described)
    if "case" in cases.sizes:
        coordinates = {
            "case": Coordinate(("case",), np.arange(len(cases)), {"long_name": "row, from zero"})
        } | coordinates
    outputs = {
        study.renamed.get(output.name, output.name): {"long_name": output.description, "units": output.dimension.units}
        for output in subject.outputs
        if output.later or output.name not in coordinates  # an output that the study prescribes, such as a beam's V
    }
    attributes: dict[str, Any] = {
        "title": study.name,
        "model": subject.name,
        "shape": subject.shape,
        "study": json.dumps(study_keys(study)),
        "parameters": list(cases.passed),
        "outputs": list(outputs),
        REVISIONS: json.dumps(current_revisions(subject.name, subject.shape)),
        "versions": json.dumps(versions()),
        "inputs": recorded_inputs(path, study.inputs),
    }
    if study.table:
        attributes["table_rules"] = int(study.table.rules)
    if subject.polygon:
        attributes["outline"] = subject.polygon.digest
    if subject.function:
        attributes["function"] = json.dumps(fingerprint(subject.function))
    return Layout(cases.sizes, coordinates, outputs, attributes)
