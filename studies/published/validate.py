"""Rerun the closed forms and the published tables."""

import csv
import math
import statistics
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from typing import Any

import numpy as np

from femsweep.engine.model import Solved
from femsweep.engine.registry import get_model
from femsweep.kernels.backend import host
from femsweep.studies.published import closed_forms
from femsweep.studies.published.panel_series import shallow_panel


@dataclass(frozen=True)
class Check:
    """``tolerance`` is None where a value is shown but not judged, and ``note`` then says why."""

    case: str
    quantity: str
    published: float
    computed: float
    tolerance: float | None
    note: str = ""

    @property
    def difference(self) -> float:
        return self.computed / self.published - 1

    @property
    def passed(self) -> bool:
        return self.tolerance is None or abs(self.difference) <= self.tolerance


def table(name: str) -> list[dict[str, float]]:
    text = (files("femsweep.studies.published.tables") / f"{name}.csv").read_text(encoding="utf-8")
    return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(text.splitlines())]


def _solve(model_name: str, shape: str, row: Mapping[str, Any], keys: str, **more: Any) -> tuple[str, Solved]:
    model, given = get_model(model_name), {key: row[key] for key in keys.split() if key in row}
    label = " ".join(f"{key}={value:g}" for key, value in given.items())
    return label, model.solve_one(shape, model.case(shape, given | more), host())


def _closed_forms() -> Iterator[Check]:
    cases: list[tuple[str, Mapping[str, float], Mapping[str, float]]] = [
        *(("rectangle", {"h": 1, "b": b}, closed_forms.rectangle(1, b, 0.3)) for b in (0.1, 1, 4)),
        ("circle", {"d": 1}, closed_forms.circle(1, 0.3)),
        *(("tube", {"d": 1, "t": t}, closed_forms.tube(1, t, 0.3)) for t in (0.002, 0.3)),
        ("ellipse", {"h": 2, "b": 1}, closed_forms.ellipse(2, 1, 0.3)),
        ("triangle", {"h": math.sqrt(0.75), "b": 1}, closed_forms.equilateral_triangle(1)),
    ]
    for shape, case, exact in cases:
        label, solved = _solve("section", shape, case, "h b d t", E=2.6)
        for name, value in exact.items():
            yield Check(f"{shape} {label}", name, value, solved.values[name], 1e-3)


def _rectangles() -> Iterator[Check]:
    for row in table("rectangle"):
        label, solved = _solve("section", "rectangle", row, "h b")
        yield Check(label, "GAs_chord", row["GAs"], solved.values["GAs_chord"], 0.02)


def _boxes() -> Iterator[Check]:
    for row in table("box"):
        label, solved = _solve("section", "box", row, "h b t")
        values, tall = solved.values, row["h"] >= 2 * row["b"]
        yield Check(label, "tau_outer A/V", row["tau_over_mean"], values["tau_outer"] * values["A"], 0.035)
        note = "" if tall else "unexplained for h/b <= 1"
        yield Check(label, "GAs_chord", row["GAs"], values["GAs_chord"], 0.02 if tall else None, note)


def _along_span() -> Iterator[Check]:
    rows = table("rectangle_along_span")
    _, solved = _solve("beam", "rectangle", rows[0], "h b L V", ends="corner-loads", mesh_size=10)
    profile = solved.tables["profile"]
    for row in rows:
        far = min(row["z_slice"], row["L"] - row["z_slice"] - 10) >= 1.5 * row["h"]
        found = float(np.interp(row["z_slice"] + 5, profile["z"], profile["GAs_chord"]))
        note = "" if far else "near the loads: depends on the mesh"
        yield Check(f"z={row['z_slice']:g}", "GAs_chord", row["GAs"], found, 0.01 if far else None, note)


def _channels() -> Iterator[Check]:
    for row in table("channel"):
        _, solved = _solve("beam", "channel", row, "h b t ri r L mesh_size delta", ends="corner-pins")
        values, label = solved.values, f"profile {row['profile']:g}"
        misprint = abs(row["GAs"] / row["GAs_corrected"] - 1) > 1e-3
        corrected = f"misprint: printed {row['GAs']:.4g}, for a nominal element length" if misprint else ""
        for name, published, computed, tolerance, note in (
            ("V", row["V"], values["V"], 0.12, ""),
            ("tau_inner/V", row["tau"] / row["V"], values["tau_inner"] / values["V"], 0.07, ""),
            ("GAs_chord", row["GAs_corrected"], values["GAs_chord"], 0.05, corrected),
        ):
            if row["ri"]:
                yield Check(label, name, published, computed, None, f"corner mesh not stated; {note}".strip("; "))
            else:
                yield Check(label, name, published, computed, tolerance, note)


def _shells(name: str) -> Iterator[Check]:
    checks = []
    for row in table(name):
        label, solved = _solve("shell", "cylinder", row, "a2 t L nu a1", E=1, mesh_size=50)
        note = ""
        if row.get("t_printed", row["t"]) != row["t"]:
            note = f"misprint: t printed as {row['t_printed']:g}"
        if "k1_printed" in row and not math.isclose(row["k1_printed"] * row["a1"], 1):
            note = f"misprint: k1 printed as {row['k1_printed']:g}"
        checks.append(Check(label, "w", row["w"], solved.values["w"], 0.02 if "long" in name else 0.07, note))
    yield from checks
    yield Check(
        "all rows", "1 + median |difference|", 1, 1 + statistics.median(abs(c.difference) for c in checks), 0.02
    )


def _pinched_cylinders() -> Iterator[Check]:
    for ends, case, w in (
        ("diaphragm", {"a2": 300, "L": 600, "t": 3, "E": 3e6, "nu": 0.3, "P": 1}, 1.8248e-5),
        ("free", {"a2": 4.953, "L": 10.35, "t": 0.094, "E": 10.5e6, "nu": 0.3125, "P": 100}, 0.1139),
    ):
        for mode, mesh in (("patch", {}), ("point loads, mesh_size=a2/60", {"mesh_size": case["a2"] / 60})):
            _, solved = _solve("shell", "cylinder", case, "a2 L t E nu P", ends=ends, **mesh)
            yield Check(f"{ends} ends, {mode}", "w", w, solved.values["w"], 0.025)


def _shallow_panels() -> Iterator[Check]:
    thin = {"t": 1, "L1": 2000, "E": 1, "ends": "diaphragm"}
    label, solved = _solve("shell", "panel", thin, "t L1 E", ends="diaphragm")
    yield Check(f"plate {label}", "w", 0.01160 * 2000**2 * 12 * 0.91, solved.values["w"], 0.005)
    label, solved = _solve(
        "shell", "panel", thin | {"k1": 1e-4, "k2": 1e-4, "L1": 4000}, "k1 k2 t L1 E", ends="diaphragm"
    )
    yield Check(f"Reissner's dome {label}", "w", math.sqrt(3 * 0.91) / 4e-4, solved.values["w"], 0.005)
    for k1, t, side in ((4e-5, 1, 2000), (0, 1, 2000), (-4e-5, 1, 2000), (-1e-5, 0.4, 1500), (2e-5, 80, 1600)):
        case = thin | {"k1": k1, "k2": 4e-5, "t": t, "L2": side}
        label, solved = _solve("shell", "panel", case, "k1 k2 t L1 L2", E=1, ends="diaphragm")
        for name, value in shallow_panel(get_model("shell").case("panel", case)).items():
            yield Check(label, name, value, solved.values[name], 0.01 if name == "w" else 0.02)


def _deep_panels() -> Iterator[Check]:
    for row in table("deep_panel"):
        for ends in ("hinged", "diaphragm", "clamped"):
            label, solved = _solve("shell", "panel", row, "k1 k2 t L1 L2 patch", E=1, ends=ends)
            yield Check(f"{label} {ends}", "w", row[ends], solved.values["w"], 0.02)


SUITES: dict[str, tuple[str, Callable[[], Iterator[Check]]]] = {
    "closed-forms": ("exact solutions", _closed_forms),
    "rectangle": ("W. van der Mersch, 2012", _rectangles),
    "box": ("J.M. de Wit, 2005", _boxes),
    "rectangle-along-span": ("W. van der Mersch, 2012", _along_span),
    "channel": ("L. Voormeeren, 2008", _channels),
    **{
        name.replace("_", "-"): ("G.S. van Bolderen, 2012", partial(_shells, name))
        for name in ("cylinder_long", "cylinder_short", "barrel_long", "barrel_short")
    },
    "pinched-cylinders": ("standard benchmarks", _pinched_cylinders),
    "shallow-panels": ("the double series, and closed forms", _shallow_panels),
    "deep-panels": ("CalculiX 2.20, S8R, on graded meshes of at least 44 x 44", _deep_panels),
}
