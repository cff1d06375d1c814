"""``femsweep fit``, ``femsweep discover`` and ``femsweep formulas``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import femsweep
from femsweep._cli.console import Assignments, Json, number, parse_assignments, print_json, print_table, say
from femsweep.errors import InputError

DataPath = Annotated[Path, typer.Argument(help="A store, or a CSV, xlsx or JSON table.")]
Objective = Annotated[str, typer.Option(help="rms, minimax, never-above or never-below.")]
Where = Annotated[str | None, typer.Option(help='Use only the cases that meet a condition, such as "h/b >= 1".')]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
Formula = Annotated[str, typer.Argument(help='With coefficients c1, c2, ...: "GAs = G*t*(c1*h + c2*b)".')]
ErrorKind = Annotated[str, typer.Option(help="relative, or absolute for data that crosses zero.")]
Start = Annotated[list[str] | None, typer.Option(help="Where to start, such as c2=550. May be repeated.")]
Bounds = Annotated[list[str] | None, typer.Option(help="Limits, such as c3=0:100 or c3=0:. May be repeated.")]


def guidance(start: list[str] | None, bounds: list[str] | None) -> dict[str, Any]:
    starts, limits = (parse_assignments(" ".join(words or ()).replace(",c", " c").split()) for words in (start, bounds))
    return {"start": starts, "bounds": {n: [end or None for end in str(text).split(":")] for n, text in limits.items()}}


def fit(
    data: DataPath,
    formula: Formula,
    objective: Objective = "rms",
    where: Where = None,
    sheet: Sheet = None,
    as_json: Json = False,
    error: ErrorKind = "relative",
    start: Start = None,
    bounds: Bounds = None,
) -> None:
    """Fit the coefficients of a formula."""
    given = guidance(start, bounds)
    print_fit(femsweep.fit(data, formula, objective=objective, where=where, sheet=sheet, error=error, **given), as_json)


def print_fit(found: "femsweep.Fit", as_json: bool) -> None:
    from femsweep.studies.fitting.result import case_line, error_line, range_line

    if as_json:
        print_json(found.to_dict())
        return
    low, high = (format(end, "+.3%" if found.error == "relative" else "+.3g") for end in found.error_range)
    say(f"{found.text}\n\n{error_line(found)}\nerrors run from {low} to {high}")
    say(f"worst case: {case_line(found.worst_case)}\nrange: {range_line(found.ranges)}")
    say("".join(f"{note}\n" for note in found.account))
    if found.coefficients:
        rows = [(name, f"{c:.15g}", number(found.uncertainty[name], 2)) for name, c in found.coefficients.items()]
        print_table(("coefficient", "value", "standard error"), rows, right=[1, 2])
    cells = ", ".join(f"{name} in {cell}" for name, cell in found.cells.items())
    say(f"\nLaTeX:\n{found.latex}\n\nPython:\n{found.python}\n\nSpreadsheet, with {cells}:\n{found.spreadsheet}")


def discover(
    data: DataPath,
    target: Annotated[str, typer.Argument(help="The result to find a formula for, such as GAs.")],
    terms: Annotated[int, typer.Option(help="The most terms in a formula.")] = 6,
    objective: Objective = "rms",
    where: Where = None,
    using: Annotated[str | None, typer.Option(help='The variables, such as "h,b,t". [default: the parameters]')] = None,
    sheet: Sheet = None,
    as_json: Json = False,
) -> None:
    """Search for a formula, and list the best for each number of terms."""
    from femsweep.studies.fitting.result import common_warnings, percent, range_line

    fits = femsweep.discover(data, target, terms=terms, objective=objective, where=where, using=using, sheet=sheet)
    if as_json:
        print_json([found.to_dict() for found in fits])
        return
    rows = [(str(f.terms), *map(percent, (f.max_error, f.rms_error, f.holdout_max_error)), f.text) for f in fits]
    print_table(("terms", "worst", "rms", "held out", "formula"), rows, right=range(4))
    say(f"\n{fits[-1].cases} cases; range: {range_line(fits[-1].ranges)}")
    for note in fits[-1].account:
        say(note)
    for found in fits:
        for note in found.warnings:
            if note not in common_warnings(fits):
                say(f"warning: with {found.terms} terms: {note}", error=True)


def formulas(
    shape: Annotated[
        str, typer.Argument(help="rectangle, box, channel, i, circle, tube, triangle, cylinder or panel.")
    ],
    parameters: Assignments = None,
    as_json: Json = False,
) -> None:
    """List the published and fitted formulas of a shape. Given dimensions, compare them with finite elements."""
    from femsweep.studies.fitting.result import percent

    entries = _formula_entries(shape, parse_assignments(parameters))
    if as_json:
        print_json(entries)
        return
    if parameters:
        rows = [
            (e["name"], e["quantity"], number(e["value"], 5), number(e["fe_value"], 5), f"{e['difference']:+.2%}",
             "" if e["in_range"] else f"out of range: needs {'; '.join(e['outside'])}")
            for e in entries
        ]  # fmt: skip
        print_table(("formula", "quantity", "value", "finite elements", "difference", ""), rows, right=[2, 3, 4])
        say()
    for e in entries:
        errors = f"measured {percent(e['max_error'])} on {e['cases']} cases"
        errors += f", {percent(e['max_error_energy'])} from the energy GAs" if "max_error_energy" in e else ""
        errors += f", stated {percent(e['stated_error'])}" if e["stated_error"] else ""
        say(f"{e['name']} ({e['source']})\n  {e['quantity']} = {e['expression']}\n  range: {e['range']}")
        say(f"  worst error: {errors}" + (f"\n  {e['note']}" if e["note"] else ""))


def _formula_entries(shape: str, given: dict[str, Any]) -> list[dict[str, Any]]:
    from femsweep.engine.quantities import shear_modulus, suggestion
    from femsweep.engine.registry import MODELS, get_model
    from femsweep.studies.published.catalogue import catalogue

    chosen = [formula for formula in catalogue() if formula.shape == shape]
    if not chosen:
        if any(shape in get_model(name).shapes for name in MODELS):
            say(f"No formula is known for {shape}. Sweep it, then use `femsweep discover`.", error=True)
            return []
        raise InputError(
            f"There is no shape {shape!r}. {suggestion(shape, dict.fromkeys(f.shape for f in catalogue()))}"
        )
    model, values = get_model(chosen[0].model), {}
    if given:
        case = model.case(shape, given)
        values = {**femsweep.solve(model.name, shape, backend="cpu", **given), **case, "G": shear_modulus(case)}
    entries = []
    for f in chosen:
        definition = next(output.description for output in model.outputs_of(shape) if output.name == f.quantity)
        entry = {"name": f.name, "quantity": f.quantity, "origin": f.origin, "expression": f.expression}
        entry |= {"source": f.source, "definition": definition, "range": f.range_text, "note": f.note}
        found: dict[str, Any] = {"value": None, "in_range": None}
        if given:
            value, outside = float(f.value(values)), [limit for limit, kept in f.limits(values).items() if not kept]
            found = {"value": value, "in_range": not outside, "outside": outside, "fe_value": values[f.quantity]}
            found["difference"] = value / values[f.quantity] - 1
        entries.append({**entry, "stated_error": f.stated, **f.measured, **found})
    return entries
