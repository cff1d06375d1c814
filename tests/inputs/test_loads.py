"""A load that was given and not applied is named, and so is a default load that changes a result."""

from pathlib import Path

import pytest

import femsweep
from tests.inputs.heard import checked, copied, heard, ran, with_table

BOX = {"model": "section", "shape": "box", "fixed": {"h": 200, "b": 100}, "grid": {"t": [6, 8]}}
IN_METRES = {"h": 0.3, "b": 0.15, "t": 0.0071, "tf": 0.0107, "r": 0.015, "E": 210e3}
SLAB = {"t": 0.2, "L1": 5, "q": 5, "E": 30e6, "nu": 0.2, "ends": "diaphragm"}


def said_by_solve(*arguments, **keys):
    return heard(lambda: femsweep.solve(*arguments, backend="cpu", **keys))[1]


def test_a_search_names_a_moment_that_is_only_derived():
    study = copied("load-in-derived")
    said = heard(lambda: femsweep.optimise(study, minimise="A", workers=1, backend="cpu", progress=False))[1]
    assert 'derived.Mx. To apply it, add Mx = "Mx" under [actions]' in said and "derived.V" not in said


@pytest.mark.parametrize(
    "header", ["Mx", "Mx [kNm]", "N", "N [kN]", "MEd", "My_Ed (kN.m)", "Vz", "M_kNm", "T [kNm]", "Axial force", "N*"]
)
def test_a_column_of_loads_is_named_until_it_is_applied(header):
    text = f"h,b,t,{header}\n200,100,8,150\n"
    said = checked(with_table("box", text))[1]
    assert f"not applied, although it looks like a load: column {header!r}" in said
    name = said.split('"')[1]
    values, said = checked(with_table("box", text, actions={"Mt": name}))
    assert "not applied" not in said and values["Mt"].item() >= 150


def test_a_load_is_applied_only_if_it_reaches_an_action():
    text = "h,b,t,Mx,N\n200,100,8,1e6,5e3\n"
    said = checked(with_table("box", text, derived={"Md": "1.5*Mx"}, actions={"Mx": "Md", "N": 100}))[1]
    assert "column 'N'" in said and "Mx'" not in said and "Md" not in said
    assert "fixed.My" in checked(BOX | {"fixed": BOX["fixed"] | {"My": 1e6}, "derived": {"ratio": "My/h"}})[1]
    assert "[actions] gives V too" in checked(BOX | {"derived": {"V": "h"}, "actions": {"V": 5}})[1]


@pytest.mark.parametrize(("header", "cell"), [("M", "5e7"), ("M", "-20"), ("q", "5"), ("Mx", "5 kNm")])
def test_a_load_is_told_by_its_cells_too(header, cell):
    assert "not applied" in checked(with_table("box", f"h,b,t,{header}\n200,100,8,{cell}\n"))[1]
    assert checked(with_table("box", "h,b,t,M\n200,100,8,35\n"))[1] == ""  # which is its mass


def test_other_models_name_the_loads_that_they_take():
    beam = with_table("box", "h,b,t,L,F [kN]\n200,100,8,900,5\n", model="beam")
    assert "loaded only by V or delta" in checked(beam)[1]
    assert checked(beam | {"derived": {"V": "F"}})[1] == ""


@pytest.mark.parametrize(
    "header", ["n", "Npl_Rd [kN]", "Mcr [kNm]", "EA [kN]", "fy", "Fy", "Weight [kN/m]", "Load case"]
)
def test_a_resistance_or_a_count_is_no_load(header):
    assert "not applied" not in checked(with_table("box", f"h,b,t,{header}\n200,100,8,355\n"))[1]


def test_solve_names_a_default_load_that_changes_a_result():
    assert "default V = 1" in said_by_solve("section", "i", **IN_METRES, Mx=0.05)
    assert "default P = 1" in said_by_solve("shell", "panel", **SLAB)
    Path("one.toml").write_text('model = "section"\nshape = "box"\n[fixed]\nh = 0.2\nb = 0.1\nt = 0.01\n')
    assert "default V = 1" in said_by_solve("section", "one.toml", N=0.5)


def test_solve_is_silent_if_the_load_was_given_or_is_alone_or_is_too_small_to_matter():
    assert said_by_solve("section", "i", **IN_METRES, Mx=0.05, V=1) == ""
    assert said_by_solve("section", "i", **IN_METRES) == ""
    assert said_by_solve("section", "box", h=200, b=100, t=8, Mx=50e6) == ""
    assert said_by_solve("section", "rectangle", h=1, b=1, Mx=100, tol=1e-4) == ""  # the peaks are in other places
    assert said_by_solve("shell", "panel", **SLAB, P=0) == ""
    assert said_by_solve("shell", "panel", t=200, L1=5000, q=5e-3) == ""


def test_run_names_a_default_load_and_keeps_it():
    store, said = ran(copied("pressure-only"))
    assert "default P = 1" in said and store.m1.item() == pytest.approx(5.876, rel=5e-3)


def test_run_finds_the_one_case_that_a_default_load_changes():
    study = BOX | {"grid": {"t": [8], "M": [*range(10**7, 10**8, 10**6), 0, 100]}, "actions": {"Mx": "M"}}
    assert "default V = 1" in ran(study)[1]
    assert ran(study | {"where": "M != 100"})[1] == ""
