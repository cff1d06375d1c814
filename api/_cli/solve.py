"""``femsweep solve``."""

from pathlib import Path
from typing import Annotated

import typer

import femsweep
from femsweep._cli.accounts import WholeAccount, printed_accounts
from femsweep._cli.console import (
    Assignments,
    BackendName,
    Json,
    number,
    parse_assignments,
    print_json,
    print_table,
    say,
)
from femsweep.errors import InputError


def solve(
    model: Annotated[str, typer.Argument(help="A model, such as section, beam or shell.")],
    shape: Annotated[
        str,
        typer.Argument(
            help="A shape such as box, channel, i or lipped-c; a profile such as IPE300; a .dxf or .toml file. "
            "For a shell, cylinder or panel."
        ),
    ],
    parameters: Assignments = None,
    as_json: Json = False,
    plot: Annotated[Path | None, typer.Option(help="Draw the case to a .png, .svg or .pdf file.")] = None,
    vtk: Annotated[Path | None, typer.Option(help="Write a .vtu or .vtk file for ParaView.")] = None,
    inp: Annotated[Path | None, typer.Option(help="Write a CalculiX or Abaqus deck.")] = None,
    backend: BackendName = "auto",
    account: WholeAccount = False,
) -> None:
    """Solve one case, such as: solve section box h=200 b=100 t=8 r=16."""
    from femsweep.engine.registry import get_model

    given, found = parse_assignments(parameters), get_model(model)
    for name in given.keys() & {"model", "shape", "backend"}:
        raise InputError(f"{name} is not a parameter. `femsweep solve --help` says where it goes.")
    with printed_accounts(account):
        result = femsweep.solve(model, shape, backend=backend, **given)
    for file, write in ((plot, result.plot), (vtk, result.write_vtk), (inp, result.write_inp)):
        if file:
            write(file)
    if as_json:
        print_json(dict(result))
        return
    rows = [
        (o.name, number(result[o.name]), o.dimension.units.removeprefix("1"), o.description)
        for o in found.outputs_of(shape)
        if o.name in result
    ]
    print_table(("output", "value", "unit", "meaning"), rows, right=[1])
    if 0 < len(reactions := result.get("reactions", ())) <= 8:
        say("\nForces on the end z = 0:")
        print_table(list(reactions[0]), [[number(v) for v in row.values()] for row in reactions], right=range(5))
    if result.get("singular"):
        say("\nAt the sharp inner corner the largest stress only measures the mesh. Use tau_mid, or round the corner.")
