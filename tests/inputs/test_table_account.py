"""Each column of a table is used, left out or not understood, and the table's own properties check the reading."""

import numpy as np
import pandas as pd
import pytest

import femsweep
from femsweep import InputError
from femsweep.studies.inputs.account import State, collecting
from tests.inputs.heard import checked, copied, heard, ran, with_table

IPE = "300,150,7.1,10.7"


@pytest.mark.parametrize(
    ("name", "areas", "warning"),
    [
        ("blank-radius", [5808, 5808 + (4 - np.pi) * 15**2], ""),
        ("blank-twin", [5808], ""),
        ("zero-twin", [5808], ""),
        ("buckling-parameter", [3219], ""),
        ("mixed-suffix", [632.3], "'flange_in' is converted"),
        ("polar-radius", [1.47, 5.05], "'ro'"),
        ("inches", [10.5], "in inches"),
        ("long-headers", [2600], "far from our Ix"),
        ("short-leg", [5.75], "axes and ours are swapped"),
    ],
)
def test_a_table_from_an_office(name, areas, warning):
    store, said = ran(copied(name))
    assert store.A.values == pytest.approx(areas, rel=2e-4)
    assert warning in said and bool(said) == bool(warning)


def test_every_column_key_and_other_line_is_in_the_account(cli):
    text = f"Stock\nName,d,bf,tw,tf,A [cm2],span,Mx [kNm],zork,rx,spare\n# checked\nB1,{IPE},51.9,6,80,900,125,\n"
    study = with_table("i", text, derived={"ratio": "span/h"}, actions={"Mx": "Mx"}, fixed={"V": 0})
    with collecting() as accounts:
        assert checked(study)[1] == ""
    keys, table = ({item.name: (item.state, item.reason) for item in own.items} for own in accounts)
    assert set(keys) == {"model", "shape", "cases", "fixed.V", "derived.ratio", "actions.Mx"}
    assert len(table) == 11 + 2
    assert table["'d' (h)"] == (State.USED, "as a parameter") and table["'Mx [kNm]' (Mx)"] == (State.USED, "in a load")
    assert table["'zork'"][0] is State.NOT_UNDERSTOOD and table["'spare'"] == (State.LEFT_OUT, "because it is empty")
    assert table["1"] == (State.LEFT_OUT, "as a title") and table["3"] == (State.LEFT_OUT, "as a comment")
    printed = cli("run", copied("zero-twin"), "--account", "--no-report", "--workers", 1).stderr
    assert "'Leg Length [h] (mm)' (Leg_Length_h): left out" in printed and "key shape: used" in printed


@pytest.mark.parametrize(
    ("text", "keys", "warning"),
    [
        (f"h,b,tw,tf,Ausrundung\n{IPE},15\n", {}, "'Ausrundung'. To use it as r"),
        (f"h,b,tw,Flansch [mm]\n{IPE}\n", {}, "To use it as tf or r"),
        (f"h,b,tw,tf,Stiffness [GPa]\n{IPE},70\n", {}, "To use it as E"),
        (f"h,b,tw,tf,Material\n{IPE},Aluminium 6060\n", {}, "names aluminium"),
        ("h,b,tw,tf,Units\n12,6,0.3,0.4,in\n", {}, "only in a header"),
        ("All dimensions in cm\nh,b,tw,tf\n30,15,0.7,1\n", {}, "names the unit cm"),
        ("h [cm],b,tw,tf\n30,15,0.7,1\n", {}, "want of a unit"),
        ("h,b,tw,tf\n300,150,7,\n", {}, "because it is empty"),
        (f"h,b,tw,tf\n{IPE}\n", {"fixed": {"t": 9}}, "[fixed] gives t"),
        ("h,b,tw,tf,A [cm2]\n30,15,0.71,1.07,53.8\n", {}, "dimensions are in cm"),
        ("h,b,tw,tf,W [lb/ft]\n12.2,6.49,0.23,0.38,26\n", {}, "dimensions are in inches"),
        ("Shape,d,bf,tw,tf\nW12X26,12.2,6.49,0.23,0.38\n", {}, "dimensions are in inches"),
        ("Name,h,b,tw,tf\n310UB40.4,304,165,10.2,16.1\n", {}, "mass in the names"),
        ("Name,h,b,tw,tf\nIPE 300,300,150,10.7,7.1\n", {}, "where IPE300 has 7.1"),
        (f"h,b,tw,tf,Moment of inertia I_y (cm4)\n{IPE},6000\n", {}, "far from our Ix"),
        (f"h,b,tw,tf,Cross-section area (cm2)\n{IPE},60\n", {}, "far from our A"),
        (f"h,b,tw,tf,Iy [cm4],Iz [cm4]\n{IPE},604,8000\n", {}, "swapped"),
    ],
)
def test_what_could_change_the_result_is_named(text, keys, warning):
    assert warning in checked(with_table("i", text, **keys))[1]


@pytest.mark.parametrize(
    ("shape", "text", "keys"),
    [
        ("i", f"Name,h,b,tw,tf,Qty,Price,Length [m],fy [MPa],Mpl_Rd [kNm]\nIPE300,{IPE},8,12,6,355,223\n", {}),
        ("i", f"h,b,tw,tf,Ix [cm4],Iy [cm4],Iz [cm4],It [cm4],Avz [cm2]\n{IPE},20,8356,604,20,25.7\n", {}),
        ("i", "Shape,W,d,bf,tw,tf,kdes\nW12X26,26,12.2,6.49,0.23,0.38,0.68\n", {"fixed": {"E": 29000}}),
        ("i", "Shape,d,bf,tw,tf\nW310X38.7,310,165,5.84,9.65\n", {}),
        ("angle", "h,b,t,Ix,Iy,Iz\n8,4,0.5,38.6,6.75,4.32\n", {"fixed": {"E": 29000}}),
        ("box", "Made in Delft\nName,h,b,t\nRHS200x100x8,100,200,8\n", {}),
    ],
)
def test_a_sound_table_draws_no_warning(shape, text, keys):
    assert checked(with_table(shape, text, **keys))[1] == ""


@pytest.mark.parametrize(
    ("shape", "text", "name", "value"),
    [
        ("channel", "d [in],bf [in],tw [in],tf [in],ro [in]\n10,2.6,0.24,0.436,4.19\n", "r", 0),
        ("lipped-c", "h,b,c,t,ri,ro\n200,70,20,2,3,96\n", "r", 0),
        ("channel", "h,b,t,ro [mm]\n20,20,3,6\n", "r", 6),
        ("tapered-channel", "h,b,tw,tf,u\n200,75,8.5,11.5,0.93\n", "u", 37.5),
        ("tapered-channel", "h,b,tw,tf,U\n200,75,8.5,11.5,33\n", "u", 33),
        ("tapered-i", "h,b,tw,tf,rT\n200,90,7.5,11.3,23\n", "rt", 0),
        ("box", "h,b,t,Nu\n200,100,8,450\n", "nu", 0.3),
    ],
)
def test_a_namesake_is_told_from_the_parameter_by_its_values(shape, text, name, value):
    assert checked(with_table(shape, text))[0][name].item() == value


def test_a_family_is_picked_before_its_columns_whatever_else_the_condition_asks():
    text = "Type,d,bf,tw,tf,t\nW,300,150,8,12,\nW,100,50,4,6,\nL,100,,,,10\n"
    assert checked(with_table("i", text, where="Type == 'W' and h > 200"))[0]["t"].tolist() == [8]


def test_an_american_tube_shows_its_unit_and_its_radius_of_gyration():
    said = checked(with_table("box", "Name,h,b,t,r\nHSS4x4x1/4,4,4,0.233,1.52\n"))[1]
    assert "dimensions are in inches" in said and "as large as the radius of gyration" in said


def test_rows_above_a_repeated_header_are_cases_too():
    text = "h,b,t,r\n300,150,8,\nh,b,t,r\n200,100,6,12\n"
    assert checked(with_table("i", text))[0]["h"].tolist() == [300, 200]


def test_a_missing_radius_in_a_frame_is_none_but_a_missing_thickness_is_refused():
    frame = pd.DataFrame({"h": 300, "b": 150, "t": 8, "tf": 12, "r": [None, 15]})
    assert checked({"model": "section", "shape": "i", "cases": frame})[0]["r"].tolist() == [0, 15]
    with pytest.raises(InputError, match="line 3: tf has no value"):
        checked(with_table("i", "h,b,t,tf\n300,150,8,12\n300,150,8,\n"))


@pytest.mark.parametrize("name", ["100x100x8EA", "150x90x10 UA", "EA100x8", "310UB40.4", "IPE300A", "2L100x100x8"])
def test_a_foreign_name_is_not_matched_to_a_european_profile(name):
    with pytest.raises(InputError, match=r"Australian|There is no|has no shape"):
        femsweep.solve("section", name)


def test_a_hollow_section_named_in_the_australian_order_says_which_corners_it_has():
    assert "hot-finished" in heard(lambda: femsweep.solve("section", "200x100x5 RHS", backend="cpu"))[1]
