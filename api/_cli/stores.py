"""``femsweep status`` and ``femsweep export``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from femsweep._cli.console import Json, print_json, say

Store = Annotated[Path, typer.Argument(help="A .zarr folder written by `femsweep run`.")]
_SHOWN = 3


def count_line(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{counts[state]} {state}" for state in ("ok", "invalid", "failed", "pending"))


def print_reasons(store: Path, counts: Mapping[str, int]) -> None:
    """The first few reasons why cases are invalid or failed."""
    from femsweep.store.layout import Status
    from femsweep.store.read import read_flat

    if counts["invalid"] or counts["failed"]:
        states, messages = read_flat(store, "status"), read_flat(store, "message")
        for state in (Status.INVALID, Status.FAILED):
            for message in list(dict.fromkeys(messages[states == state][:1000].tolist()))[:_SHOWN]:
                say(f"  {state.name.lower()}: {message}")
    if counts["failed"]:
        say("To solve the failed cases again, run the study with --retry-failed.")


def status(store: Store, as_json: Json = False) -> None:
    """Count a store's cases, also while a run fills it."""
    from femsweep.store.layout import require_store
    from femsweep.store.read import count_status, read_flat

    attributes = require_store(store)
    counts = count_status(read_flat(store, "status"))
    if as_json:
        print_json({"cases": sum(counts.values()), **counts})
        return
    say(f"{attributes['title']}: {sum(counts.values())} cases of {attributes['model']} {attributes['shape']}")
    say(count_line(counts))
    print_reasons(store, counts)


def export(store: Store, file: Annotated[Path, typer.Argument(help="A .csv or .xlsx file.")]) -> None:
    """Write a store as a table with one row for each case."""
    from femsweep.store.export import export as write

    say(f"Wrote {write(store, file)} cases to {file}.")
