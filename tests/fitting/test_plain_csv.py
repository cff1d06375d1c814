"""A large table of plain numbers is read in little memory, and just as the careful reader reads it."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from femsweep.studies.fitting import plain_csv
from femsweep.studies.inputs.tables import read_table
from femsweep.studies.inputs.vocabulary import Vocabulary

SCALE = int(os.environ.get("FEMSWEEP_TEST_SCALE", 1))
VOCABULARY = Vocabulary(["L", "q", "M"])
ROWS = [f"{a:.3f},{b!r},{-c:.2e}" for a, b, c in np.random.default_rng(0).uniform(1, 9, (400, 3)).tolist()]
TEXT = "\n".join(["L [m],q,M [kNm]", *ROWS]) + "\n"


def read(text, monkeypatch):
    monkeypatch.setattr(plain_csv, "_LEAST_BYTES", 0)
    monkeypatch.setattr(plain_csv, "_BLOCK_BYTES", 5000)
    Path("t.csv").write_bytes(text.encode())
    return plain_csv.read_plain_csv(Path("t.csv"), VOCABULARY)


PLAIN = {
    "commas": TEXT,
    "windows": "\ufeff" + TEXT.replace("\n", "\r\n") + "\r\n",
    "tabs": TEXT.replace(",", "\t").rstrip(),
    "spaced": TEXT.replace(",", ", "),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "title and units": "\n".join(["Beams", "", "L,q,M", "m,kN/m,kNm", *ROWS]),
}


@pytest.mark.parametrize("name", PLAIN)
def test_plain_numbers_are_read_as_by_the_careful_reader(name, monkeypatch):
    lean = read(PLAIN[name], monkeypatch)
    for column, careful in zip(lean, read_table(Path("t.csv"), VOCABULARY), strict=True):
        assert column.header == careful.header and column.places[399] == careful.places[399]
        assert column.numbers("x").tolist() == careful.numbers("x").tolist()


@pytest.mark.parametrize(
    "line", ["1,,3", "1,2", "1,2,3,4", "total,2,3", "1,nan,3", "1,1e999,3", "1 000,2,3", "1,-,3", ""]
)
def test_any_other_line_leaves_the_file_to_the_careful_reader(line, monkeypatch):
    assert read(f"{TEXT}{line}\n1,2,3\n", monkeypatch) is None


def test_a_point_that_may_group_digits_is_left_to_the_careful_reader(monkeypatch):
    assert read("L;q;M\n" + "1;2;3\n" * 200 + "1.234;2;3\n", monkeypatch) is None


DISCOVER = """
import femsweep
fits = femsweep.discover("t.csv", "J", terms={terms})
print(fits[-1].cases, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak memory from /proc")
def test_a_million_rows_of_twelve_columns_take_under_a_gigabyte():
    h, b, t, *others = np.random.default_rng(0).uniform(2, 9, (11, 50_000)).round(4)
    rows = np.column_stack([h, b, t, *others, t**3 * (h + 2 * b) / 3 * np.tanh(b / t)])
    np.savetxt("block.csv", rows, fmt="%.5g", delimiter=",")
    Path("t.csv").write_text("h,b,t,x1,x2,x3,x4,x5,x6,x7,x8,J\n" + 20 * Path("block.csv").read_text())
    script = DISCOVER.format(terms=6 if SCALE > 1 else 1)
    cases, kilobytes = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    print(f"{kilobytes / 1e3:.0f} MB")
    assert cases == 1_000_000 and kilobytes < 1e6
