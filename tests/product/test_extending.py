"""The shape and the model of docs/extending.md, added to a copy of the package just as that page says."""

import os
import re
import shutil
import sys
from pathlib import Path

from tests.environments import ROOT, quietly

USE = """
import femsweep
from pytest import approx

assert femsweep.solve("section", "trapezium", h=3, b=4, a=2)["A"] == approx(9)
beam = femsweep.solve("beam", "trapezium", h=3, b=4, a=2, L=20)
assert beam["GAs"] == approx(femsweep.solve("section", "trapezium", h=3, b=4, a=2)["GAs"], rel=0.005)
data = femsweep.run({"model": "section", "shape": "trapezium", "grid": {"a": [1, 4, 5]}, "fixed": {"h": 4, "b": 4}})
assert data.status.values.tolist() == [1, 1, 2] and data.J.sel(a=4) == approx(0.1406 * 4**4, rel=1e-3)

femsweep.solve("cable", "parabola", L=8, R=2).plot("cable.png")
data = femsweep.run({"model": "cable", "grid": {"L": [4, 6, 8, 9], "R": [2, 3, 5]}}, "cable.zarr")
assert femsweep.fit(data, "sag = c1*L^2/R").coefficients["c1"] == approx(1 / 8)
"""


def test_a_shape_and_a_model_are_each_one_file_and_one_line():
    package = shutil.copytree(ROOT / "api", Path("copy/femsweep").resolve())
    for folder in ("engine", "kernels", "store", "studies"):
        shutil.copytree(ROOT / folder, package / folder)
    blocks = re.findall(r"^```(\w+) title=(\S+)\n(.*?)^```", (ROOT / "docs/extending.md").read_text(), re.M | re.S)
    assert [kind for kind, _, _ in blocks] == ["python", "diff"] * 2
    for kind, name, text in blocks:
        (file := package / name).parent.mkdir(exist_ok=True)
        if kind == "diff":
            old, new = (line[1:] for line in text.splitlines())
            text = file.read_text().replace(old, new)
        file.write_text(text)
    env = os.environ | {"PYTHONPATH": str(package.parent)}
    quietly(sys.executable, "-c", USE, env=env)
    assert Path("cable.png").stat().st_size > 5000
    quietly(sys.executable, "-m", "femsweep", "report", "cable.zarr", env=env)
    assert "sag" in Path("cable.html").read_text()
