"""Tables that come with their types: rows, columns and DataFrames from Python, and JSON files."""

import json
import numbers
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.errors import InputError
from femsweep.studies.inputs.sheets import LARGEST_TABLE_MB
from femsweep.studies.inputs.text import decode, read_bytes


def json_records(path: Path) -> Any:
    """The rows or columns of a JSON file, in any of the forms that pandas writes; None for another kind of file."""
    if path.suffix.lower() not in (".json", ".jsonl", ".ndjson"):
        return None
    text = decode(read_bytes(path, LARGEST_TABLE_MB), path)
    try:
        try:
            data = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            data = [json.loads(line) for line in text.splitlines() if line.strip()]
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}.") from None
    if isinstance(data, dict):
        inner = [v for v in data.values() if isinstance(v, list) and v and isinstance(v[0], dict | list)]
        if isinstance(data.get("columns"), list) and len(inner) == 1:
            data = [data["columns"], *inner[0]]
        elif len(inner) == 1:
            data = inner[0]
        elif data and all(isinstance(v, dict) for v in data.values()):
            by_row = all(key.isdigit() for own in data.values() for key in own)
            data = (
                {k: list(v.values()) for k, v in data.items()}
                if by_row
                else [{"name": k, **v} for k, v in data.items()]
            )
        elif not any(isinstance(v, list | dict) for v in data.values()):
            data = [data]
    if isinstance(data, list) and data and all(isinstance(row, list) for row in data):
        data = [dict(zip(map(str, data[0]), row)) for row in data[1:]]
    return data or []


def _cell(value: Any) -> Any:
    """Text, a truth value, or a number that an array can hold."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str | bool) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    if isinstance(value, numbers.Real):
        number: Any = value
        return float(min(max(number, -1e308), 1e308)) if number == number else ""
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value)


def _cells(values: Any) -> Any:
    """An array if all are numbers or truth values; otherwise a list in which what is missing is blank."""
    if hasattr(values, "dtype") and (array := np.asarray(values)).dtype.kind in "fiub" and array.ndim == 1:
        return array if array.dtype.kind == "b" else array.astype(float if array.dtype.kind == "f" else np.int64)
    if isinstance(values, str | Mapping):
        raise TypeError
    cells = list(map(_cell, values))
    return np.array(cells) if {type(cell) for cell in cells} <= {int, float} else cells


def record_columns(cases: Any) -> list[tuple[str, Any]]:
    if isinstance(cases, list | tuple) and cases and all(isinstance(row, Mapping) for row in cases):
        names = dict.fromkeys(name for row in cases for name in row)
        cases = {name: [row.get(name) for row in cases] for name in names}
    elif hasattr(cases, "reset_index") and any(
        name and name not in cases for name in getattr(cases.index, "names", ())
    ):
        cases = cases.reset_index()
    try:
        columns = [(str(name), _cells(values)) for name, values in cases.items()]
    except (AttributeError, TypeError):
        columns = []
    if len({len(values) for _, values in columns}) != 1 or not len(columns[0][1]):
        raise InputError(
            "cases must be the name of a table file or, in Python or JSON, rows or columns of equal length."
        )
    return columns
