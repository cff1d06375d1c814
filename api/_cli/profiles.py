"""``femsweep profiles``."""

from typing import Annotated

import typer

from femsweep._cli.console import Json, number, print_json, print_table, say


def profiles(
    family: Annotated[str | None, typer.Argument(help="A family such as HEB, or one profile.")] = None,
    as_json: Json = False,
) -> None:
    """List the steel profiles that are known by name, or the dimensions of a family in mm."""
    from femsweep.engine.profiles import HOLLOW, SOURCE, families, profiles_of, tabulated

    if family and family.upper() in HOLLOW:
        say(f"Any {family.upper()} follows from its name, such as {HOLLOW[family.upper()]}. Add CF if cold formed.")
        return
    listed = profiles_of(family) if family else list(tabulated().values())
    if as_json:
        print_json([{"name": p.name, "family": p.family, "shape": p.kind, **p.sizes} for p in listed])
        return
    if family:
        names = list(listed[0].sizes)
        rows = [(p.name, *(number(p.sizes[name]) for name in names)) for p in listed]
        print_table(("profile", *names), rows, right=range(1, len(names) + 1))
    else:
        own = {name: profiles_of(name) for name in families()}
        rows = [(name, p[0].kind, f"{len(p)}, from {p[0].name} to {p[-1].name}") for name, p in own.items()]
        rows += [(name, "tube" if name == "CHS" else "box", f"any, such as {like}") for name, like in HOLLOW.items()]
        print_table(("family", "shape", "profiles"), rows)
    say(f"\n{SOURCE}")
