"""Tables in the manner of published steel catalogues give the right section, or a message that names the doubt."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import femsweep
from femsweep import InputError
from femsweep.studies.inputs.crosscheck import cross_check
from femsweep.studies.inputs.study import load_study
from tests.inputs.heard import heard

CASES = Path(__file__).parents[1] / "cases"


def run_case(name):
    for file in CASES.glob(f"{name}.*"):
        shutil.copy(file, ".")
    return heard(lambda: femsweep.run(f"{name}.toml", backend="cpu").load())


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("families", {"A": [1136]}),
        ("flat-widths", {"A": [1.51], "Ix": [0.747]}),
        ("flexural-constant", {"A": [1.44]}),
        ("footnote", {"A": [1136, 1376]}),
        ("long-header", {"A": [1136]}),
        ("repeated-name", {"A": [1136], "class": [1], "class_2": [2]}),
        ("root-radius", {"A": [1542], "J": [28882], "xs": [-19.50]}),
        ("unnamed-column", {"A": [1136, 1376]}),
        ("web-depth", {"A": [26.1]}),
    ],
)
def test_a_likeness_of_a_published_table(name, expected):
    store, _ = run_case(name)
    for output, values in expected.items():
        assert store[output].values == pytest.approx(values, rel=4e-3)  # they are given to three digits


def test_a_distance_e_and_a_mass_g_are_no_moduli():
    store, said = run_case("e-and-g")
    assert store.GAs[0] == pytest.approx(9.930e7, rel=1e-3) and "'e' is not taken for E" in said and "'G'" in said
    assert femsweep.fit("e-and-g.zarr", "GAs = c1*G*h*t").coefficients["c1"] == pytest.approx(0.85, abs=0.01)


def test_capitals_that_miss_a_parameter_are_named():
    assert all(f"Did you mean {name}?" in run_case("capitals")[1] for name in ("r", "tf"))


IPE = {"h": 300, "b": 150, "t": 7.1, "tf": 10.7, "r": 15}
CATALOGUES = {
    "European I": (
        "i",
        "Designation;G [kg/m];h [mm];b [mm];tw [mm];tf [mm];r [mm];A [cm2];hi [mm];d [mm];Iy [cm4];iy [cm];Iz [cm4]\n"
        "IPE 300;42,2;300;150;7,1;10,7;15;53,8;278,6;248,6;8356;12,46;603,8\n",
        IPE,
    ),
    "German I": ("i", "Profil;h;b;s;t;r;A;G\n;mm;mm;mm;mm;mm;cm2;kg/m\nIPE 300;300;150;7,1;10,7;15;53,8;42,2\n", IPE),
    "European channel": (
        "channel",
        "Profile,G kg/m,h mm,b mm,tw mm,tf mm,r1 mm,A cm2,ys cm,e cm\nUPE 200,22.8,200,80,6,11,13,29.0,2.56,5.41\n",
        {"h": 200, "b": 80, "t": 6, "tf": 11, "r": 0, "ri": 13, "E": 210000},
    ),
    "British beam": (
        "i",
        "Section designation,Mass per metre (kg/m),Depth of section D (mm),Width of section B (mm),"
        "Thickness of web t (mm),Thickness of flange T (mm),Root radius r (mm),Depth between fillets d (mm),"
        "Area of section A (cm2)\n305 x 165 x 40 +,40.3,303.4,165.0,6.0,10.2,8.9,265.2,51.3\n\n+ Not in BS 4.\n",
        {"h": 303.4, "b": 165, "t": 6, "tf": 10.2, "r": 8.9},
    ),
    "British tube": (
        "tube",
        "Outside diameter,Thickness,Mass,Area\nmm,mm,kg/m,cm2\n114.3,5.0,13.5,17.2\n",
        {"d": 114.3, "t": 5},
    ),
    "American W": (
        "i",
        "Type,Label,W,A,d,ddet,Ht,h,OD,bf,B,b,tw,tf,t,kdes,T,Ix,rx,Iy,ry,J,H\n"
        "W,W12X26,26,7.65,12.2,12.25,-,-,-,6.49,-,-,0.23,0.38,-,0.68,10.125,204,5.17,17.3,1.51,0.3,-\n".replace(
            "-", "\u2013"
        ),
        {"h": 12.2, "b": 6.49, "t": 0.23, "tf": 0.38, "r": 0},
    ),
    "American pipe": (
        "tube",
        "Shape,W (lb/ft),OD (in),ID (in),tnom (in),A (in2),I (in4),r "
        "(in)\nPipe4STD,10.8,4.5,4.026,0.237,3.17,7.23,1.51\n",
        {"d": 114.3, "t": 6.0198},
    ),
    "Australian channel": (
        "channel",
        "Designation,Mass kg/m,Depth of Section d (mm),Flange Width bf (mm),Flange Thickness tf (mm),"
        "Web Thickness tw (mm),Root Radius r1 (mm),Depth Between Flanges d1 (mm),Gross Area Ag (mm2)\n"
        "200PFC,22.9,200,75,12.0,6.0,12.0,176,2920\n",
        {"h": 200, "b": 75, "t": 6, "tf": 12, "r": 0, "ri": 12},
    ),
    "Australian angle": (
        "angle",
        "Designation,b1 (mm),b2 (mm),t (mm),r1 (mm),r2 (mm),Ag (mm2)\n100x75x8UA,100,75,7.8,8,5,1310\n",
        {"h": 100, "b": 75, "t": 7.8, "r": 0, "ri": 8},
    ),
    "cold-formed box": (
        "box",
        "Size\tH (mm)\tB (mm)\tT (mm)\tro (mm)\tri (mm)\tM (kg/m)\tA (cm2)\n100x50x4\t100\t50\t4\t8\t4\t8.59\t10.9\n",
        {"h": 100, "b": 50, "t": 4, "r": 8, "ri": 4},
    ),
}
SAVED = [
    lambda text: text.encode(),
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r").encode("cp1252"),
    lambda text: re.sub("[;\t]" if ";" in text else "[,\t]", "\t", text).encode("utf-16"),
]


def read(shape, content, **keys):
    Path("table.csv").write_bytes(content)

    def load():
        study = load_study({"model": "section", "shape": shape, "cases": "table.csv", **keys})
        return cross_check(study) or study

    return heard(load)


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", CATALOGUES)
def test_a_catalogue_gives_its_section(name, saved):
    shape, text, expected = CATALOGUES[name]
    study, said = read(shape, saved(text))
    assert {key: study.cases.values[key].item() for key in expected} == pytest.approx(expected)
    assert "far from" not in said and study.account[0].startswith("Columns: ")


@pytest.mark.parametrize(
    ("shape", "text", "doubt"),
    [
        ("channel", "Code,D,B,t,r\nU100,100,50,3,4.5\n", "inside of a bend"),
        ("channel", "Code,h,b,t,Inside bend radius\nU100,100,50,3,4.5\n", "no outer one"),
        ("box", "name,h,b,tnom,tdes\nHSS,4,2,0.25,0.233\n", "'tnom' and 'tdes' could both be t"),
        ("box", "name,h,b,t,A [cm2]\nRHS,100,50,0.4,11.4\n", "far from our A"),
        ("tube", "name,d,t,Mass [kg/m]\nCHS,57.15,5,13.5\n", "far from our mass"),
    ],
)
def test_a_doubt_is_named(shape, text, doubt):
    assert doubt in read(shape, text.encode())[1]


def test_where_picks_a_family_before_its_columns_are_chosen():
    text = "Type,d,Ht,bf,B,tw,tf,t,tdes\nW,12.2,-,6.49,-,0.23,0.38,-,-\nHSS,-,4,-,2,-,-,-,0.233\nL,4,-,-,-,-,-,1,-\n"
    for shape, family, expected in (("i", "W", [12.2, 6.49, 0.23]), ("box", "HSS", [4, 2, 0.233])):
        values = read(shape, text.encode(), where=f"Type == '{family}'")[0].cases.values
        assert [values[name].item() for name in "hbt"] == expected


@pytest.mark.parametrize("separator", ", ;\t")
def test_a_name_and_one_symbol_are_two_columns(separator):
    study, _ = read("circle", f"name{separator}d\na{separator}1\nb{separator}3\n".encode())
    assert study.cases.values["d"].tolist() == [1, 3]


def test_two_columns_of_one_name_are_refused():
    with pytest.raises(InputError, match="two columns for t"):
        read("box", b"h,b,t [mm],t [in]\n100,50,4,0.25\n")


def test_the_account_names_columns_cases_and_defaults():
    columns, defaults = read("i", b"d,B,tw\n300,150,7\n")[0].account
    assert columns == "Columns: h = 'd', b = 'B' (only by letter case), t = 'tw'" and "tf = 7, r = 0, E =" in defaults


def test_a_dataframe_a_json_table_and_a_csv_agree():
    frame = pd.DataFrame({"name": ["a", "b"], "h [cm]": [10, 12], "b": [50, 60], "tw": [4, 4.5], "A": [1136, 1539]})
    frame.to_csv("t.csv", index=False)
    for orient in ("records", "columns", "split", "table"):
        frame.to_json(f"{orient}.json", orient=orient)
    Path("lists.json").write_text(json.dumps(frame.to_dict("list")))
    first, *others = (
        load_study({"model": "section", "shape": "box", "cases": cases}).cases.values
        for cases in ("t.csv", frame, frame.to_dict("records"), *map(str, Path().glob("*.json")))
    )
    assert first["h"].tolist() == [100, 120] and first["A_table"].tolist() == [1136, 1539]
    for other in others:
        assert all(np.array_equal(other[name], values) for name, values in first.items())


def test_where_picks_grid_cases():
    study = {"model": "section", "shape": "rectangle", "grid": {"h": [1, 2], "b": [1, 2]}, "where": "h >= b"}
    assert femsweep.run(study, "s.zarr", backend="cpu").status.values.tolist() == [[1, 4], [1, 1]]
    assert (femsweep.run(study | {"where": None}, "s.zarr", backend="cpu").status == 1).all()
