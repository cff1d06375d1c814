"""Tables as people save them give the clean file's result, or a message with the cause."""

from pathlib import Path

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import femsweep
from femsweep import InputError, InputWarning
from femsweep.studies.inputs.study import load_study

CLEAN = "name,h,b,t,E\nK\u00f6 1,200,100,6.3,210000\nK 2,1250,80.5,0.0187,70000\n"
DUTCH = CLEAN.replace(",", ";").replace(".", ",")
EXPECTED = {"name": ["K\u00f6 1", "K 2"], "h": [200, 1250], "b": [100, 80.5], "t": [6.3, 0.0187], "E": [210000, 70000]}
pytestmark = pytest.mark.filterwarnings("ignore::femsweep.InputWarning")


def read(content, file="cases.csv", **keys):
    if content is not None:
        Path(file).write_bytes(content if isinstance(content, bytes) else content.encode())
    values = load_study({"model": "section", "shape": "box", "cases": file, **keys}).cases.values
    return {name: values[name].tolist() for name in EXPECTED if name in values}


@pytest.mark.parametrize(
    "saved",
    [
        *(
            text.encode(code)
            for text in (CLEAN, DUTCH)
            for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", "\u00a0, "),
        DUTCH.replace(";", "\t").encode("utf-16"),
        DUTCH.replace("0,0187", "1,87E-02"),
        DUTCH.replace("1250", "1.250").replace("210000", "210.000"),
        DUTCH.replace("210000", "210 000,0"),
        CLEAN.replace("210000", '"210,000"'),
        CLEAN.replace("6.3", '"6,3"').replace("80.5", '"80,5"').replace("0.0187", '"0,0187"'),
        "sep=;\n" + DUTCH,
        DUTCH + "Totaal;1450;180,5;6,3187;280000\n",
        "Profiles, spring 2024;;;;\n;;;;\n" + DUTCH.replace("\nK 2", "\n;;;;\n\nK 2") + ";;;;\n",
        "# exported\nh,200\n" + CLEAN + "# end\n",
        CLEAN.replace("\n", ",,\n"),
        CLEAN.replace("\nK 2", "\nname,h,b,t,E\nK 2"),
        CLEAN.replace("h,b,t,E", " H [mm] ,B (mm),t_mm,E [N/mm\u00b2]"),
        CLEAN.replace("h,b,t,E", "h in mm,b/mm,T [MM],E [MPa]"),
        "name;h [m];b [cm];t;E [GPa]\nK\u00f6 1;0,2;10;6,3;210\nK 2;1,25;8,05;0,0187;70\n",
        "name,h,b,t,E\n,m,cm,mm,kN/mm2\nK\u00f6 1,0.2,10,6.3,210\nK 2,1.25,8.05,0.0187,70\n",
    ],
)
def test_saved_forms_give_the_clean_result(saved):
    assert read(saved) == EXPECTED


@pytest.mark.parametrize(
    ("saved", "message"),
    [
        ("h;b;t\n1.250;100;5\n", "line 2: h is '1.250', which could be 1.25 or 1250"),
        ("h\tb\tt\n1,250\t100\t5\n", "could be 1250 or 1.25"),
        ("h,b,t\n200,100,6,3\n", "line 2 has 4 cells"),
        ("h,b,t\n200,100,5\n\n200,,5\n", "line 4: b has no value"),
        ("h,b,t\n200,100,5 mm\n", "t is '5 mm'"),
        ("h,b,t\n200,100,#DIV/0!\n", "line 2: t is '#DIV/0!'"),
        ("h [kg],b,t\n200,100,5\n", "unit 'kg'"),
        ("h [N],b,t\n200,100,5\n", "converts to mm"),
        ("h [9**9**9],b,t\n200,100,5\n", "has the unit"),
        ("h,h [mm],b,t,b\n1,1,2,3,4\n", "two columns"),
        ("200,100,5\n", "no header"),
        ("h,b,t\n", "no rows"),
        ("", "empty"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as .xlsx"),
        (b"PK\x03\x04 broken", "not a readable .xlsx"),
    ],
)
def test_what_cannot_be_read_gets_its_cause(saved, message):
    with pytest.raises(InputError, match=message):
        read(saved)


def test_a_workbook_and_its_sheets():
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    sheet = book.create_sheet("profiles")
    for row in (
        ["A title"],
        [],
        [None, "name", "H [mm]", "b", "t", "E"],
        [None, "K\u00f6 1", 200, "100", "6,3", 210000],
    ):
        sheet.append(row)
    sheet.append([None, "K 2", 1250, 80.5, 0.0187, 70000])
    book.save("cases.xlsx")
    assert read(None, "cases.xlsx") == EXPECTED
    book.copy_worksheet(sheet)
    book.save("cases.xlsx")
    with pytest.raises(InputError, match="several sheets"):
        read(None, "cases.xlsx")
    assert read(None, "cases.xlsx", sheet="profiles") == EXPECTED


def test_labels_stay_as_written_and_a_near_miss_is_pointed_out():
    assert read("name,h,b,t\n007,2,1,0.1\n#12,2,1,0.2\n")["name"] == ["007", "#12"]
    with pytest.warns(InputWarning, match="To use it as r"):
        read("h,b,t,r outer\n200,100,5,10\n")


def test_converted_lengths_are_not_mixed_with_pascals():
    with pytest.raises(InputError, match="looks like Pa"):
        read("h [m],b [m],t [m]\n0.2,0.1,0.005\n", fixed={"E": 2.1e11})


def test_a_fit_table_is_read_the_same_way():
    Path("tests.csv").write_bytes(
        "Proeven\n\nH [cm];Tau [kPa];V\n10;1,87E+01;1\n20;9,35;1\n40;4,675;1\n".encode("utf-16")
    )
    assert femsweep.fit("tests.csv", "tau = c1*V/h").coefficients == {"c1": 1.87}


CELLS = st.sampled_from(
    ["h", "b [m]", "t", "200", "1,5", "1.250", "", " ", '"', "nan", "-1", "1e999", "#", "mm", "\0", "[", "case"]
)


@given(st.lists(st.lists(CELLS | st.text(max_size=3), max_size=5), max_size=4), st.sampled_from(",;\t "), st.booleans())
def test_no_table_gives_a_traceback(rows, separator, with_header):
    rows = [["h", "b", "t"]] * with_header + rows
    try:
        assert len(read("\n".join(map(separator.join, rows)).encode(errors="replace"))["h"]) >= 1
    except InputError as error:
        assert len(str(error)) > 15
