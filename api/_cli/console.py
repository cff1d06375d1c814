"""What the commands share: reading name=value, and printing text, tables and JSON."""

import json
import math
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

from femsweep.errors import InputError

Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
BackendName = Annotated[str, typer.Option("--backend", help="auto, cpu, gpu or scipy. gpu never falls back.")]
Assignments = Annotated[list[str] | None, typer.Argument(metavar="NAME=VALUE...", show_default=False)]


def parse_assignments(words: Sequence[str] | None) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for word in words or ():
        name, equals, text = (part.strip() for part in word.partition("="))
        if not equals or not name:
            raise InputError(f"Write parameters as name=value, with no spaces, not {word!r}.")
        if name in values:
            raise InputError(f"{name} is given twice; keep one.")
        if not text:
            raise InputError(f"{name} has no value; write it as {name}=VALUE.")
        if "," in text:
            raise InputError(f"{name}={text} has a comma. Give one value, with a decimal point.")
        try:
            values[name] = float(text)
        except ValueError:
            values[name] = text
    return values


def say(text: str = "", *, error: bool = False) -> None:
    """Print, with a user's control characters made harmless."""
    print(
        "".join(c if c.isprintable() or c == "\n" else " " for c in text),
        file=sys.stderr if error else sys.stdout,
    )


def spelt_out(error: UnicodeError) -> tuple[str, int]:
    """For a code page that lacks a letter: its name if it is Greek, and else its number. A name stays a name."""
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    name = unicodedata.name(letter, "").split()
    greek = name[:1] == ["GREEK"] and name[-1].lower().replace("lamda", "lambda_")
    return (greek.title() if letter.isupper() else greek) if greek else f"u{ord(letter):04x}", error.start + 1


def number(value: Any, digits: int = 6) -> str:
    return "-" if value is None or value != value else f"{value:,}" if isinstance(value, int) else f"{value:.{digits}g}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], right: Sequence[int] = ()) -> None:
    """Plain aligned columns, which are never cut to the terminal's width."""
    lines = [header, *rows]
    widths = [max(len(line[k]) for line in lines) for k in range(len(header))]
    for line in lines:
        say("  ".join(c.rjust(w) if k in right else c.ljust(w) for k, (c, w) in enumerate(zip(line, widths))).rstrip())


def print_json(data: Any) -> None:
    """Strict JSON: a value that does not exist is null."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(strict(data), indent=2))
