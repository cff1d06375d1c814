"""One HTML page, which works offline, to explore a store. page.js draws it with Plotly."""

import ast
import base64
import gzip
import importlib.util
import json
import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.store.layout import Status
from femsweep.store.read import Snapshot, count_status
from femsweep.studies.expressions.parse import children, parse
from femsweep.studies.fitting.data import Data, from_store
from femsweep.studies.fitting.study import StudyFit
from femsweep.studies.outdated import store_note
from femsweep.studies.report.findings import Judged, case_text, judged, study_keys, varied_keys

_MOST_NUMBERS, _MOST_CASES = 900_000, 20_000  # in the page
_MOST_COLUMNS, _MOST_LISTED, _LONGEST_LABEL = 120, 200, 60
_FIRST = ("GAs", "w")


def _shown(store: Snapshot, data: Data, most: int) -> HostArray:
    """Places in the data. Of a large grid they are a coarser grid, so that each slice is whole."""
    if len(data.rows) <= most:
        return np.arange(len(data.rows))
    if "case" in store.layout.sizes:
        return np.sort(np.random.default_rng(0).permutation(len(data.rows))[:most])
    kept, every = list(store.status.shape), np.zeros(store.status.shape, dtype=bool)
    while math.prod(kept) > most * store.status.size / len(data.rows):
        kept[int(np.argmax(kept))] -= max(1, max(kept) // 20)
    every[np.ix_(*(np.linspace(0, n - 1, k).round().astype(int) for n, k in zip(store.status.shape, kept)))] = True
    return np.flatnonzero(every.ravel()[data.rows])[:most]


def _column(values: HostArray) -> dict[str, Any]:
    """Single precision, on a scale that keeps the digits that vary."""
    if values.dtype == object:
        words, codes = np.unique([str(word)[:_LONGEST_LABEL] for word in values], return_inverse=True)
        return _column(codes * 1.0) | {"words": words.tolist()}
    finite = values[np.isfinite(values)]
    middle = float(np.median(finite)) if len(finite) and np.ptp(finite) < 1e-2 * np.abs(finite).max() else 0.0
    scale = 2.0 ** math.frexp(np.abs(finite - middle).max(initial=0))[1]
    own = ((values - middle) / scale).astype("<f4")[: None if (values != values[0]).any() else 1]
    return {"offset": middle, "scale": scale, "data": base64.b64encode(own.tobytes()).decode()}


def _tree(node: ast.expr) -> Any:
    """For page.js to interpret: a number, a name, or a list that starts with its operation."""
    match node:
        case ast.Constant(value=value):
            return ["Text", value] if isinstance(value, str) else value
        case ast.Name(id=name):
            return math.pi if name == "pi" else name
        case ast.Call(func=ast.Name(id=name)):
            head = [name]
        case ast.Compare(ops=ops):
            head = ["Compare", " ".join(type(op).__name__ for op in ops)]
        case _:
            head = [type(getattr(node, "op", node)).__name__]
    return [*head, *map(_tree, children(node))]


def _formula(formula: Judged, data: Data, keys: list[str], shown: HostArray) -> dict[str, Any]:
    limits = {wording: parse(text, condition=True) for text, wording in formula.limits.items()}
    right, inside = parse(formula.right), np.flatnonzero(formula.inside)
    names = [
        n for n in dict.fromkeys([*right.names, *(n for own in limits.values() for n in own.names)]) if n in data.names
    ]
    typical = data.only(inside[len(inside) // 2 :][:1] if len(inside) else shown[:1]).columns(names)
    return {
        "text": f"{formula.left} = {formula.right}",
        "tree": _tree(right.tree),
        "limits": [[wording, _tree(own.tree)] for wording, own in limits.items() if set(own.names) <= set(names)],
        "inputs": [[name, values.tolist()[0]] for name, values in typical.items()],
        "errors": _column(formula.errors[shown]),
        "inside": _column(formula.inside[shown] * 1.0),
        "worst": int(np.searchsorted(shown, formula.worst)) if len(inside) else None,
        "worstText": f"{formula.errors[formula.worst]:+.3g}{formula.unit} at {case_text(data, keys, formula.worst)}"
        * bool(len(inside)),
        **{"left": formula.left, "unit": formula.unit},
    }


def _explorer(store: Snapshot, formulas: list[Judged], data: Data, keys: list[str]) -> dict[str, Any]:
    outputs = sorted(store.outputs, key=lambda name: name not in _FIRST)[:_MOST_COLUMNS]
    others = [n for n, own in store.layout.coordinates.items() if own.dims and n not in (*keys, "case")][:_MOST_COLUMNS]
    most = min(_MOST_CASES, _MOST_NUMBERS // (len(keys) + 4 * len(others) + len(outputs) + 2 * len(formulas) + 1))
    grid = _shown(store, data, most)
    shown = np.union1d(grid, [formula.worst for formula in formulas]).astype(int)
    columns, part = [], data.only(shown)
    for name in (*keys, *others, *outputs):
        about = store.layout.outputs[name] if name in outputs else store.layout.coordinates[name].attributes
        role = "key" if name in keys else "output" if name in outputs else "other"
        # A table's label is stored in its header's unit, and shown as formulas take it.
        unit = data.dimensions[name].units if name in data.factors else str(about.get("units", ""))
        column = {"name": name, "role": role, "about": about.get("long_name", ""), "unit": "" if unit == "1" else unit}
        columns.append(column | _column(part.columns([name])[name]))
        if role == "output":
            values = (whole := data.column(name))[np.isfinite(whole)]
            columns[-1]["range"] = [float(values.min()), float(values.max())] if len(values) else None
    return {
        "count": len(shown),
        "extra": np.flatnonzero(~np.isin(shown, grid)).tolist(),
        "grid": "case" not in store.layout.sizes,
        "columns": columns,
        "formulas": [_formula(formula, data, keys, shown) for formula in formulas],
    }


def _unsolved(store: Snapshot, keys: list[str]) -> list[dict[str, str]]:
    """The failed cases, then the invalid ones."""
    states, layout = store.status.ravel(), store.layout
    rows = np.concatenate([np.flatnonzero(states == state)[:_MOST_LISTED] for state in (Status.FAILED, Status.INVALID)])
    if not len(rows):
        return []
    labels = [
        name for name, own in layout.coordinates.items() if own.dims and name not in layout.attributes["parameters"]
    ]
    data, names = from_store(store, rows), list(dict.fromkeys([*labels, *keys]))
    return [
        {"state": Status(states[row]).name.lower(), "case": case_text(data, names, k), "reason": reason}
        for k, (row, reason) in enumerate(zip(rows, data.column("message")))
    ]


def _packed(content: bytes) -> str:
    return base64.b64encode(gzip.compress(content, compresslevel=1, mtime=0)).decode()


def _plotly() -> bytes:
    """The script that its Python package ships. The package itself is slow to import."""
    found = importlib.util.find_spec("plotly")
    if found is None or found.origin is None:
        raise InputError("The report needs the package plotly; install it. The store is intact.")
    return Path(found.origin).with_name("package_data").joinpath("plotly.min.js").read_bytes()


def write_report(store: Snapshot, fits: Sequence[StudyFit], file: Path) -> None:
    counts, keys, attributes = Counter(count_status(store.status)), varied_keys(store), store.layout.attributes
    content: dict[str, Any] = {
        "unsolved": _unsolved(store, keys),
        "unfitted": [f for f in fits if isinstance(f.fit, str)],
    }
    if counts["ok"]:
        formulas = list(judged(store, fits, data := from_store(store)))
        explorer = _explorer(store, formulas, data, keys)
        text = json.dumps(json.loads(json.dumps(explorer), parse_constant=lambda _: None))
        content |= {
            "formulas": formulas,
            "explorer": explorer,
            "data": _packed(text.encode()),
            "plotly": _packed(_plotly()),
        }
    page, script = (Path(__file__).with_suffix(end).read_text(encoding="utf-8") for end in (".html", ".js"))
    html = (
        jinja2.Environment(autoescape=True, trim_blocks=True)
        .from_string(page)
        .render(
            attrs=attributes,
            study=study_keys(store),
            counts=counts,
            outdated=store_note(store),
            versions=json.loads(attributes["versions"]),
            script=script,
            **content,
        )
    )
    try:
        file.write_text(html, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot write the report {file}: {error.strerror}. The store is intact.") from None
