"""``femsweep status``, ``femsweep export`` and ``femsweep report``."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from femsweep._cli.console import Json, print_json, say

if TYPE_CHECKING:
    from femsweep.store.read import Snapshot

Store = Annotated[Path, typer.Argument(help="A .zarr folder written by `femsweep run`.")]
_SHOWN = 3


def count_line(counts: Mapping[str, int]) -> str:
    return ", ".join(
        f"{counts[state]} {state}" for state in ("ok", "invalid", "failed", "pending", "excluded") if state in counts
    )


def print_reasons(store: Path, counts: Mapping[str, int]) -> None:
    """The first few reasons why cases are invalid or failed."""
    from femsweep.store.layout import Status
    from femsweep.store.read import read_together

    if counts["invalid"] or counts["failed"]:
        states, messages = read_together(store, "status", "message")
        for state in (Status.INVALID, Status.FAILED):
            for message in list(dict.fromkeys(messages[states == state][:1000].tolist()))[:_SHOWN]:
                say(f"  {state.name.lower()}: {message}")
    if counts["failed"]:
        say("To solve the failed cases again, run the study with --retry-failed.")


def _warn_of(snapshot: "Snapshot") -> None:
    """Say what the store has lost, and which of its results a release has corrected."""
    from femsweep.store.integrity import lost_note
    from femsweep.studies.outdated import store_note

    if snapshot.lost:
        note = lost_note(snapshot.path, snapshot.lost)
        say(f"warning: {note} They count as pending: run the study to solve them again.", error=True)
    if outdated := store_note(snapshot):
        say(f"warning: {outdated}", error=True)


def status(store: Store, as_json: Json = False) -> None:
    """Count a store's cases, also while a run fills it."""
    from femsweep.store.paths import local_path
    from femsweep.store.pinned import read_anew_if_replaced
    from femsweep.store.read import Snapshot, count_status

    snapshot = read_anew_if_replaced(store := local_path(store), lambda: Snapshot(store))
    attributes, counts = snapshot.layout.attributes, count_status(snapshot.status)
    _warn_of(snapshot)
    if as_json:
        print_json({"cases": sum(counts.values()), **counts})
        return
    say(f"{attributes['title']}: {sum(counts.values())} cases of {attributes['model']} {attributes['shape']}")
    say(count_line(counts))
    print_reasons(store, counts)


def export(store: Store, file: Annotated[Path, typer.Argument(help="A .csv, .xlsx or .nc file.")]) -> None:
    """Write a store as a table with one row for each case, or as netCDF."""
    from femsweep.store.export import export as write
    from femsweep.store.paths import local_path
    from femsweep.store.pinned import read_anew_if_replaced
    from femsweep.store.read import Snapshot

    store = local_path(store)

    def exported() -> int:
        snapshot = Snapshot(store)
        count = write(snapshot, local_path(file))
        _warn_of(snapshot)
        return count

    count = read_anew_if_replaced(store, exported)
    say(f"Wrote {count} cases to {file}.")


def finish(store: Path, report_file: Path | None, checked: bool = True) -> None:
    """Print the study's fits, and write its report."""
    from femsweep.store.paths import require_no_input
    from femsweep.store.pinned import read_anew_if_replaced
    from femsweep.store.read import Snapshot
    from femsweep.studies.fitting.result import error_line
    from femsweep.studies.fitting.study import StudyFit, study_fits

    def fitted() -> list[StudyFit]:
        snapshot = Snapshot(store, checked)
        _warn_of(snapshot)
        fits = study_fits(snapshot)
        if report_file:
            from femsweep.studies.report.page import write_report

            require_no_input(store, report_file)
            write_report(snapshot, fits, report_file)
        return fits

    for spec, fit in read_anew_if_replaced(store, fitted):
        if isinstance(fit, str):
            say(f"warning: {spec.formula.strip()!r} was not fitted: {fit}", error=True)
        else:
            say(f"\n{fit.text}\n  {f'where {spec.where}: ' if spec.where else ''}{error_line(fit)}")
            for note in fit.warnings:
                say(f"warning: {note}", error=True)
    if report_file:
        say(f"Report: {report_file.resolve()}")


def report(
    store: Store,
    out: Annotated[Path | None, typer.Option("--out", "-o", help="The page. [default: STORE.html]")] = None,
    figures: Annotated[Path | None, typer.Option(help="Write static figures to this folder, and no page.")] = None,
    ending: Annotated[str, typer.Option("--format", help="Of the figures: pdf, svg or png.")] = "pdf",
    only: Annotated[list[str] | None, typer.Option(help="An output or a formula to draw. May be repeated.")] = None,
) -> None:
    """Write one HTML page, which works offline, to explore a store's results and formulas."""
    from femsweep.store.paths import local_path

    if figures:
        from femsweep.store.read import Snapshot
        from femsweep.studies.fitting.study import study_fits
        from femsweep.studies.report.sweep_plots import write_figures

        snapshot = Snapshot(local_path(store))
        _warn_of(snapshot)
        count = write_figures(snapshot, study_fits(snapshot), local_path(figures), ending, only or ())
        say(f"Wrote {count} figures to {figures}.")
        return
    finish(local_path(store), local_path(out or report_beside(local_path(store))))


def report_beside(store: Path) -> Path:
    store = store.resolve()
    return store.parent / f"{store.name.removesuffix('.zarr')}.html"
