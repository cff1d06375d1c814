"""A table keeps the meaning that a release gave it."""

from pathlib import Path

import numpy as np
import pytest

import femsweep
from femsweep import InputError, InputWarning
from femsweep.studies.inputs.study import load_study
from tests.released import unpack

pytestmark = pytest.mark.filterwarnings("ignore::femsweep.InputWarning")


def run(name):
    return femsweep.run(f"{name}.toml", backend="cpu", workers=1, progress=False)


def box_with(headers, cells):
    Path("t.csv").write_text(f"Name,h,b,t,{headers}\nA,200,100,8,{cells}\n")
    return {"model": "section", "shape": "box", "cases": "t.csv"}


@pytest.mark.parametrize(
    ("header", "cell"), [("Re", 355), ("Re [MPa]", 355), ("re", 12), ("ro", 7.85), ("ro [kg/m3]", 7850), ("Ro", 2.7)]
)
def test_a_yield_strength_or_a_density_is_no_radius(header, cell):
    values = load_study(box_with(header, cell)).cases.values
    assert values["r"] == values["ri"] == 0


def test_a_bare_ro_is_named_in_case_it_is_a_radius():
    with pytest.warns(InputWarning, match=r"'ro' is kept as a label only.*'ro \[mm\]'") as said:
        load_study(box_with("ro,Re", "12,355"))
    assert len(said) == 1


@pytest.mark.parametrize(
    ("headers", "cells"),
    [("ro [mm]", "12"), ("ro,ri", "12,4"), ("Re,Ri", "12,4"), ("Outer radius ro", "12"), ("Re [MPa],r", "355,12")],
)
def test_a_unit_or_an_inner_radius_shows_the_outer_one(headers, cells):
    assert load_study(box_with(headers, cells)).cases.values["r"].item() == 12


@pytest.mark.parametrize(
    ("release", "name", "row", "radius", "reading"),
    [
        ("0.1", "channels", "U260,260,90,10,14,16", 16, "'r' is r, and not ri"),
        ("0.1", "boxes", "C,240,100,8,12", 0, r"'ro \[mm\]' is a label, and not r"),
        ("0.2", "boxes", "C,240,100,8,12", 12, "'ro' is r, and not a label"),
    ],
)
def test_a_store_resumes_and_grows_with_the_reading_that_made_it(release, name, row, radius, reading):
    old = unpack(release, name)
    with pytest.warns(InputWarning, match=reading):
        np.testing.assert_array_equal(run(name).J, old.J)
    with Path(f"{name}.csv").open("a") as table:
        table.write(row)
    with pytest.warns(InputWarning, match=reading):
        grown = run(name)
    np.testing.assert_array_equal(grown.J[:2], old.J)
    assert (grown.status == 1).all() and grown.r.values.ravel()[-1] == radius
    assert load_study(f"{name}.toml").cases.values["r"].ravel()[-1] != radius


def test_another_table_is_still_refused():
    unpack("0.1", "channels")
    Path("channels.csv").write_text(Path("channels.csv").read_text().replace("220,80", "220,85"))
    with pytest.raises(InputError, match="a different study"):
        run("channels")
