"""Read a large text table of plain numbers straight into arrays, since its cells as text take far more memory.

The careful reader still reads the top of the file, and so decides on the header, the units and the decimal mark. If
anything below that is more than a plain number, the whole file is left to it.
"""

import tempfile
import warnings
from dataclasses import replace
from io import BufferedReader
from itertools import islice
from pathlib import Path

import numpy as np

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.column import Column
from femsweep.studies.inputs.sheets import LARGEST_TABLE_MB
from femsweep.studies.inputs.tables import read_table
from femsweep.studies.inputs.vocabulary import Vocabulary

_LEAST_BYTES = 1_000_000  # a smaller file costs little either way
_BLOCK_BYTES = 1_000_000
_TOP_LINES = 100
_NUMBER_BYTES = b"0123456789eE+- \r\n"
_TEXT_ENDINGS = (".csv", ".tsv", ".txt", ".dat")


def read_plain_csv(path: Path, vocabulary: Vocabulary) -> list[Column] | None:
    """Return the columns that ``read_table`` would give, or None unless the file is large and plainly numeric."""
    try:
        if (
            path.suffix.lower() not in _TEXT_ENDINGS
            or not _LEAST_BYTES <= path.stat().st_size <= 1e6 * LARGEST_TABLE_MB
        ):
            return None
        with path.open("rb") as file:
            return _read(file, path.name, vocabulary)
    except (OSError, ValueError, InputError, Warning):  # the careful reader copes, or says what is wrong and where
        return None


def _read(file: BufferedReader, name: str, vocabulary: Vocabulary) -> list[Column] | None:
    top = list(islice(file, _TOP_LINES))
    if sum(map(len, top)) > _BLOCK_BYTES:
        return None
    columns = _read_carefully(top, name, vocabulary)
    places = columns[0].places
    first_line = int(places.lines[0])
    if not np.array_equal(places.lines, np.arange(first_line, _TOP_LINES + 1)):
        return None
    separator = next((own for own in (b";", b"\t", b",") if own in top[-1]), b" ")
    marks = columns[0].table_marks() or ({"."} if separator != b";" else set())
    if len(marks) > 1:
        return None
    mark = "".join(marks).encode()  # if the top leaves it open, only whole numbers are plain

    blocks = [_numbers(top[first_line - 1 :], separator, mark)]
    if not np.array_equal(blocks[0].T, [column.loosely for column in columns]):
        return None
    while lines := file.readlines(_BLOCK_BYTES):
        while lines and not lines[-1].strip() and not file.peek(1):
            lines.pop()  # blank lines at the end of the file
        if lines:
            blocks.append(_numbers(lines, separator, mark))
    numbers = np.concatenate(blocks)
    places = replace(places, lines=first_line + np.arange(len(numbers)))
    return [replace(column, cells=cells, places=places) for column, cells in zip(columns, numbers.T)]


def _read_carefully(lines: list[bytes], name: str, vocabulary: Vocabulary) -> list[Column]:
    """Return the columns of these lines. A warning about them is raised, since it may not hold for the whole file."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        copy = Path(folder, name)
        copy.write_bytes(b"".join(lines))
        return read_table(copy, vocabulary)


def _numbers(lines: list[bytes], separator: bytes, mark: bytes) -> HostArray:
    """Return the numbers (lines, columns). Raises ValueError unless each line is a full row of finite numbers."""
    text = b"".join(lines)
    if text.translate(None, _NUMBER_BYTES + separator + mark) or not text.strip():
        raise ValueError("A cell is no plain number.")
    if mark == b",":
        text = text.replace(b",", b".")
    numbers = np.loadtxt(text.decode().splitlines(), delimiter=separator.decode().strip(" ") or None, ndmin=2)
    if len(numbers) != len(lines) or not np.isfinite(numbers).all():
        raise ValueError("A line is blank, or a number is too large.")
    return numbers
