"""Tables with an office's clutter, saved in many ways, give the clean section or say what is in doubt.

FEMSWEEP_TEST_SCALE=10 reads 2,000 of them.
"""

import csv
import io
import json
import os
import random
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import openpyxl

from femsweep import InputError
from femsweep.studies.inputs.study import load_study
from tests.inputs.heard import heard

COUNT = round(200 * float(os.environ.get("FEMSWEEP_TEST_SCALE", "1")))
DEPTH = ["h", "H", "d", "D", "Depth", "Height", "Depth of section h", "Overall depth"]
WIDTH = ["b", "B", "Width", "Width of section b", "Breadth"]
WEB = ["t", "tw", "t_w", "s", "Web thickness", "Web thickness tw"]
FLANGE = ["tf", "t_f", "TF", "Flange thickness", "Thickness of flange tf"]
WALL = ["t", "T", "Thickness", "Wall thickness", "Thickness t"]
ROOT = ["r1", "r_1", "Root radius", "Fillet radius"]
HEADERS = {
    "i": {"h": DEPTH, "b": [*WIDTH, "bf"], "t": WEB, "tf": FLANGE, "r": [*ROOT, "r", "R"]},
    "tee": {"h": DEPTH, "b": [*WIDTH, "bf"], "t": WEB, "tf": FLANGE, "r": [*ROOT, "r"]},
    "channel": {"h": DEPTH, "b": [*WIDTH, "bf"], "t": WEB, "tf": FLANGE, "ri": [*ROOT, "ri"]},
    "tapered-channel": {"h": DEPTH, "b": WIDTH, "t": WEB, "tf": FLANGE, "ri": [*ROOT, "ri"]},
    "angle": {"h": DEPTH, "b": WIDTH, "t": WALL, "ri": [*ROOT, "ri"]},
    "box": {"h": DEPTH, "b": WIDTH, "t": WALL, "r": ["r", "Outer radius", "External corner radius"]},
    "tube": {"d": ["d", "D", "OD", "Outside diameter"], "t": WALL},
}
FOREIGN = {"h": "Hauteur", "b": "Largeur", "t": "Dicke", "tf": "Flansch", "r": "Ausrundung", "ri": "Rayon", "d": "Ø"}
MILLIMETRES = {"mm": 1, "cm": 10, "m": 1000, "in": 25.4}
UNIT_FORMS = ["{} [{}]", "{} ({})", "{} {}", "{} / {}", "{} in {}", "{}[{}]"]
# Each is a header, and its value as a multiple of the depth in mm or as it stands.
OTHER_COLUMNS = [
    *(("ix [cm]", 0.04), ("rx", 0.4), ("ry", 0.1), ("hi", 0.9), ("Wel,y [cm3]", 2), ("It [cm4]", 0.07)),
    *(("e [cm]", 0.01), ("Price", 0.3), ("Depth between fillets", 0.8), ("ys", 0.05), ("Length [m]", "6")),
    *(("U", "0.88"), ("X", "31.5"), ("Re", "355"), ("fy [MPa]", "235"), ("ro [kg/m3]", "7850"), ("Qty", "12")),
    *(("Grade", "S355"), ("Remark", "in stock, müller"), ("Date", "2024-03-01"), ("Spare", ""), ("Code", "0042")),
]


@dataclass
class Table:
    """``causes`` are words of which a message must have one, to excuse other dimensions than the ``clean`` ones."""

    shape: str
    clean: dict[str, np.ndarray]
    columns: list[tuple[str, str, list]] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    causes: list[str] = field(default_factory=list)


def clean_table(rng):
    shape, rows = rng.choice(list(HEADERS)), rng.randint(1, 5)
    depth = np.array([rng.randrange(100, 700, 10) for _ in range(rows)], dtype=float)
    wall = np.round(depth * rng.uniform(0.02, 0.04), 1)
    sizes = {"h": depth, "d": depth, "b": np.round(depth * rng.uniform(0.35, 0.8)), "t": wall}
    sizes |= {"tf": np.round(wall * 1.5, 1), "r": np.round(wall * 2), "ri": np.round(wall * 1.4)}
    return Table(shape, {name: sizes[name] for name in HEADERS[shape]})


def add_dimensions(table, rng):
    units = rng.choices(["none", "mm", "one", "each", "title"], [30, 30, 20, 18, 2])[0]
    common = rng.choice(["cm", "m", "in"])
    if units == "title":
        table.titles.append(f"All dimensions in {common}")
        table.causes.append(f"unit {common}")
    for name, values in table.clean.items():
        header = rng.choice(HEADERS[table.shape][name])
        if rng.random() < 0.008:
            header = FOREIGN[name]
            table.causes.append(header)
        unit = {"none": "mm", "mm": "mm", "each": rng.choice(list(MILLIMETRES))}.get(units, common)
        cells = [float(f"{value / MILLIMETRES[unit]:.8g}") for value in values]
        if name in ("r", "ri") and len(cells) > 1 and rng.random() < 0.2:
            values[0], cells[0] = 0, rng.choice(["", "-", 0.0])
        table.columns.append((header, "" if units in ("none", "title") else unit, cells))


def add_clutter(table, rng):
    depth = next(iter(table.clean.values()))
    for header, value in rng.sample(OTHER_COLUMNS, rng.randint(0, 6)):
        if isinstance(value, str):
            cells = [float(value) if "." in value else value] * len(depth)
        else:
            cells = np.round(value * depth, 2).tolist()
        table.columns.append((header, "", cells))
    if table.shape == "channel" and rng.random() < 0.3:
        table.columns.append(("ro", rng.choice(["", "mm"]), np.round(0.43 * depth, 1).tolist()))
    if rng.random() < 0.15:
        twin = rng.choice(["t", "d" if table.shape == "tube" else "h"])
        table.columns.append((twin, "", [rng.choice(["", "-", 0.0])] * len(depth)))
        if FOREIGN[twin] in table.causes:  # then it is the only column of that name
            table.causes.append(f": {twin} ")
    rng.shuffle(table.columns)
    if rng.random() < 0.8:
        table.columns.insert(0, ("Name", "", [f"Träger {k}" for k in range(len(depth))]))
    table.titles += rng.sample(["Stock list", "Project 2041; rev. B", "", "# checked"], rng.randint(0, 2))


def rows_of(table, rng, row_of_units):
    form = rng.choice(UNIT_FORMS)
    if row_of_units and any(unit for _, unit, _ in table.columns):
        head = [[header for header, _, _ in table.columns], [unit for _, unit, _ in table.columns]]
    else:
        head = [[form.format(header, unit) if unit else header for header, unit, _ in table.columns]]
    return head, [list(row) for row in zip(*(cells for _, _, cells in table.columns))]


def saved(table, rng):
    kind = rng.choices(["csv", "xlsx", "json"], [85, 10, 5])[0]
    head, body = rows_of(table, rng, kind != "json" and rng.random() < 0.2)
    if kind == "json" and not table.causes and len(set(head[0])) == len(head[0]):
        Path("t.json").write_text(json.dumps([dict(zip(head[0], row)) for row in body]))
        return "t.json"
    for extra in ([], ["# old sizes below"], head[0]):
        if rng.random() < 0.1:
            body.insert(rng.randint(1, len(body)), extra)
    if head[0][0] == "Name" and rng.random() < 0.15:
        body.append(rng.choice([["Total", *body[0][1:]], ["Sizes may change without notice."]]))
    rows = [*([title] for title in table.titles), *head, *body]
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save("t.xlsx")
        return "t.xlsx"
    separator, mark = rng.choice([",.", ";,", ";.", "\t.", "\t,", "|."])
    if separator + mark in (";.", "\t,"):
        table.causes.append("could be")  # 1.234 may be a thousand there
    text, quoting = io.StringIO(), rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=rng.choice(["\n", "\r\n", "\r"]))
    writer.writerows([f"{c:.8g}".replace(".", mark) if isinstance(c, float) else c for c in row] for row in rows)
    Path("t.csv").write_bytes(text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))
    return "t.csv"


def outcome(seed):
    """Return "clean" or "named", or else what went wrong."""
    rng = random.Random(seed)
    table = clean_table(rng)
    add_dimensions(table, rng)
    add_clutter(table, rng)
    keys = {"model": "section", "shape": table.shape}
    try:
        values, said = heard(lambda: load_study(keys | {"cases": saved(table, rng)}).cases.values)
    except InputError as error:
        values, said = None, str(error)
    clean = load_study(keys | {"cases": table.clean}).cases.values
    # No dimension has more than the fourth power in A or I, so they are then within 1e-4.
    if values and all(
        np.shape(values[name]) in ((), clean["t"].shape) and np.allclose(values[name], own, rtol=1e-6, atol=0)
        for name, own in clean.items()
        if own.dtype != object
    ):
        return "clean"
    named = any(cause in said for cause in table.causes)
    return "named" if named else f"seed {seed}, {table.shape} {[c[:2] for c in table.columns]}: {said or 'silent'}"


def test_a_cluttered_table_gives_the_clean_section_or_names_the_cause():
    outcomes = [outcome(seed) for seed in range(COUNT)]
    print(f"Of {COUNT} tables, {outcomes.count('clean')} gave the section and {outcomes.count('named')} the cause.")
    assert "\n".join(own for own in outcomes if own not in ("clean", "named")) == ""
    assert outcomes.count("clean") >= 0.9 * COUNT
