"""``discover`` keeps every column that matters, and its memory does not grow with the cases as its search does."""

import os
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import femsweep
from femsweep import InputWarning

SCALE = int(os.environ.get("FEMSWEEP_TEST_SCALE", 1))
EULER = Path(__file__).parents[1] / "cases/fit-euler.csv"
pytestmark = pytest.mark.filterwarnings("ignore:The dimensions do not match")


@pytest.mark.parametrize("headers", [None, ["E [MPa]", "Iy [mm4]", "L [mm]", "Ncr [N]"]])
@pytest.mark.parametrize("as_file", [True, False])
def test_eulers_load_is_discovered(headers, as_file):
    table = pd.read_csv(EULER, header=0, names=headers)
    table.to_csv("t.csv", index=False)
    (found,) = femsweep.discover("t.csv" if as_file else table, "Ncr", terms=1)
    assert found(E=1e5, Iy=1e6, L=1e3) == pytest.approx(np.pi**2 * 1e5, rel=1e-5)


@pytest.mark.parametrize(
    ("target", "names", "planted"),
    [
        ("w", "P E L Ix", lambda P, E, L, Ix: P * L**3 / (48 * E * Ix)),  # a result of ours as an input
        ("J", "h b k", lambda h, b, k: h * b**3 * k),  # a name that we do not know
        ("tau", "V A Iy b", lambda V, A, Iy, b: V * A**1.5 / (Iy * b)),
        ("delta", "V E L h", lambda V, E, L, h: V * L / (E * h**2)),  # a load and a modulus
        ("kappa", "h b E G", lambda h, b, E, G: h * E / (b * G)),
        ("kappa", "h b", lambda h, b: h**2 / b),  # the size matters
        ("y", "x index", lambda x, index: x * index),
    ],
)
def test_a_column_that_matters_is_kept_whatever_its_name(target, names, planted):
    columns = dict(zip(names.split(), np.random.default_rng(0).integers(20, 60, (4, 60)).astype(float)))
    (found,) = femsweep.discover(columns | {target: planted(**columns)}, target, terms=1)
    assert found.max_error < 1e-6


def test_what_is_left_out_is_said():
    h, b, chance = np.random.default_rng(0).uniform(20, 60, (3, 60))
    table = {"h": h, "b": b, "A": h * b, "price": chance, "J": h * b**3}
    (found,) = femsweep.discover(table, "J", terms=1)
    assert found.text == "J = 1*h*b^3" and found.account[0].endswith("show no effect: A, price.")
    ends = np.where(chance > 40, "clamped", "free")
    with pytest.warns(InputWarning, match="depends on ends, which is text"):
        femsweep.discover(table | {"ends": ends, "J": h * b**3 * (1 + (chance > 40))}, "J", terms=1)


def test_a_small_table_gains_no_variable_by_chance_and_a_default_is_said_once():
    with pytest.warns(InputWarning) as said:
        (found,) = femsweep.discover(files("femsweep.studies.published.tables") / "channel.csv", "GAs", terms=1)
    assert "V" not in found.expression and sum("has no E" in str(note.message) for note in said) == 1


def test_a_search_on_a_sample_is_measured_on_all_the_cases():
    x, z = np.random.default_rng(0).uniform(1, 2, (2, 100_000))
    y = x * z * np.where(np.arange(len(x)) % 40_000 == 7, 0.9, 1)
    (found,) = femsweep.discover({"x": x, "z": z, "y": y}, "y", terms=1, objective="never-above")
    errors = found(x=x, z=z) / y - 1
    assert found.cases == len(x) and errors.max() <= 0 and found.max_error == pytest.approx(-errors.min())


MILLION = """
import numpy as np, femsweep
h, b, t = np.random.default_rng(0).uniform([[100], [50], [2]], [[400], [200], [12]], (3, 1_000_000))
fits = femsweep.discover(dict(h=h, b=b, t=t, J=t**3 * (h + 2 * b) / 3 * np.tanh(b / t / 4)), "J", terms={terms})
print(fits[-1].cases, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory from /proc")
def test_a_million_cases_take_under_a_gigabyte():
    script = MILLION.format(terms=6 if SCALE > 1 else 1)
    cases, kilobytes = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    print(f"{kilobytes / 1e3:.0f} MB")
    assert cases == 1_000_000 and kilobytes < 1e6
