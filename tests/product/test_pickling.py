"""A Result survives pickling, with its pictures and its files."""

import pickle
import subprocess
import sys
from pathlib import Path

import ezdxf
import numpy as np
import pytest

import femsweep

OUTLINE = [[0, 0], [50, 0], [50, 100], [0, 80]]
BEAM = {"L": 400, "mesh_size": 40}
CASES = {
    "built-in section": ("section", "box", {"h": 200, "b": 100, "t": 8}),
    "drawn section": ("section", "hat", {"h": 100, "b": 50, "c": 20, "t": 3}),
    "profile": ("section", "IPE300", {}),
    "outline": ("section", "polygon", {"outline": OUTLINE}),
    "drawing": ("section", "part.dxf", {}),
    "beam": ("beam", "channel", {"h": 180, "b": 70, "t": 8, "ends": "clamped", **BEAM}),
    "beam of an outline": ("beam", "polygon", {"outline": OUTLINE, **BEAM}),
    "beam of a drawing": ("beam", "part.dxf", BEAM),
    "cylinder": ("shell", "cylinder", {"a2": 300, "t": 3, "L": 900}),
    "panel": ("shell", "panel", {"k2": 1e-3, "t": 12, "L1": 700, "tol": 0.02}),
}
pytestmark = pytest.mark.filterwarnings("ignore::femsweep.AccuracyWarning")


def solved(label):
    drawing = ezdxf.new(units=ezdxf.units.MM)
    drawing.modelspace().add_lwpolyline(OUTLINE, close=True)
    drawing.saveas("part.dxf")
    model, shape, parameters = CASES[label]
    return femsweep.solve(model, shape, backend="cpu", **parameters)


@pytest.mark.parametrize("label", CASES)
def test_a_result_comes_back_whole(label):
    result = solved(label)
    copy = pickle.loads(pickle.dumps(result))
    np.testing.assert_equal(dict(copy), dict(result))
    assert repr(copy) == repr(result) and copy._repr_html_() == result._repr_html_()
    copy.plot("copy.svg")
    assert Path("copy.svg").stat().st_size > 5000
    if CASES[label][0] != "section":
        result.write_inp("result.inp")
        copy.write_inp("copy.inp")
        assert Path("copy.inp").read_text() == Path("result.inp").read_text()


def test_another_process_can_write_a_pickled_beam():
    result = solved("beam of an outline")
    Path("result.pickle").write_bytes(pickle.dumps(result))
    script = "import pickle; pickle.load(open('result.pickle', 'rb')).write_inp('copy.inp')"
    subprocess.run([sys.executable, "-c", script], check=True)
    result.write_inp("result.inp")
    assert Path("copy.inp").read_text() == Path("result.inp").read_text()
