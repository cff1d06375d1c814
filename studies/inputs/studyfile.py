"""Find a study and read its TOML."""

import os
import re
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeAlias

from femsweep.engine.quantities import suggestion
from femsweep.errors import InputError
from femsweep.studies.inputs.text import decode, read_bytes

StudySource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
LARGEST_STUDY_MB = 1

_CURLY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212", '"""\'\'-')
_HINTS = (
    (r"=\s*-?[0-9]+,[0-9]", "Write decimals with a point, as in 0.3."),
    (
        r"(?<![0-9])\.[0-9]|[0-9]\.(?![0-9])",
        "Put a digit on both sides of a decimal point, as in 0.5 or 2.0.",
    ),
    (r"\\", "Write a Windows path with / or in single quotes."),
    (r"\[.*;", "Separate the values with commas."),
    (r"=\s*[0-9.]+\s*[A-Za-z%]", "Leave out the unit, and put an expression in quotes."),
    (r"=\s*[A-Za-z0-9(]", 'Put text and expressions in quotes, as in shape = "box".'),
    (r"=\s*$", "Give it a value."),
)


def bundled() -> dict[str, Path]:
    folder = Path(str(files("femsweep.studies") / "bundled"))
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def locate(source: str | os.PathLike[str]) -> Path:
    """A file, or else the bundled study of that name."""
    path, names = Path(os.path.expanduser(source)), bundled()  # noqa: PTH111
    if os.path.isfile(path):  # noqa: PTH113  # unlike Path.is_file, never raises
        return path
    if str(source) in names:
        return names[str(source)]
    raise InputError(f"{str(source)!r} is neither a file nor a bundled study. {suggestion(path.stem, names)}")


def read_study(path: Path) -> dict[str, Any]:
    text = decode(read_bytes(path, LARGEST_STUDY_MB), path)
    lines = text.split("\n")
    for number, line in enumerate(lines, start=1):
        values = re.match(r"[^#\"']*?=\s*\[([-+0-9eE,\s]*)\]", line[:2000])
        if values and re.search(r"[0-9],[0-9]", values[1]) and re.search(r",\s+\S", values[1]):
            raise InputError(
                f"{path}, line {number}: [{values[1]}] may hold decimal commas. "
                "Write decimals with a point, and put a space after every comma between values."
            )
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(text.translate(_CURLY))  # as a word processor leaves it
    except (ValueError, RecursionError) as error:
        place = re.search(r"line ([0-9]+)", str(error))
        line = lines[int(place[1]) - 1 if place else -1].strip()[:200]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, line.partition("#")[0])), "")
        raise InputError(f"{path} is not valid TOML: {error}. The line is {line!r}. {hint}".strip()) from None


def beside(folder: Path, name: str | os.PathLike[str]) -> Path:
    """A file that a study names, perhaps with the slashes of Windows."""
    file = folder / os.path.expanduser(name)  # noqa: PTH111  # unlike Path's, never raises
    return file if os.path.exists(file) else folder / str(name).replace("\\", "/")  # noqa: PTH110
