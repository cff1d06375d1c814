"""Harden every formula of ours on its bundled study, and search each published one for its worst error.

Run as ``python -m femsweep.studies.published.regenerate [NAME ...]``; it rewrites those entries of measured.json.
"""

import json
import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from femsweep.kernels.threads import one_thread
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.fitting.data import Data
from femsweep.studies.fitting.problem import Guidance
from femsweep.studies.fitting.result import Fit
from femsweep.studies.inputs.study import load_study
from femsweep.studies.inputs.studyfile import bundled, read_study
from femsweep.studies.published.catalogue import MEASURED, Formula, catalogue
from femsweep.studies.search.bench import Bench, bench_for
from femsweep.studies.search.harden import USUAL_SAMPLES, harden
from femsweep.studies.sweep.staffing import Options

_MARGIN = 1.02  # on the worst error found of a formula of ours


def random_study(name: str, count: int, seed: int) -> dict[str, Any]:
    """A bundled grid's whole range, sampled at random."""
    keys, values = read_study(bundled()[name]), load_study(name).cases.values
    sample: dict[str, Any] = {"n": count, "seed": seed}
    for axis in keys["grid"]:
        low, high = float(values[axis].min()), float(values[axis].max())
        logarithmic = isinstance(keys["grid"][axis], Mapping) and keys["grid"][axis].get("scale") == "log"
        sample[axis] = {"start": low, "stop": high, "scale": "log" if logarithmic or axis == "a2_t" else "linear"}
    return {key: keys[key] for key in ("model", "shape", "fixed", "derived") if key in keys} | {"sample": sample}


def errors(formula: Formula, data: Data) -> Any:
    """Relative, on the cases that are in the formula's range."""
    values = data.columns(formula.variables)
    relative = formula.value(values) / data.column(formula.quantity) - 1
    return relative[np.broadcast_to(formula.in_range(values), relative.shape)]


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit) * unit:.2g}")


def _entry(formula: Formula, bench: Bench) -> dict[str, Any]:
    def hardened(text: str, start: Mapping[str, float]) -> Fit:
        where = " and ".join(formula.conditions().values()) or None
        return harden(
            bench, parse_equation(text), "minimax", where, Guidance(start=start), bench.usual(USUAL_SAMPLES), 0
        )

    if formula.origin == "fitted":
        (spec,) = (fit for fit in bench.study.spec.fit if fit.name == formula.name)
        fit = hardened(spec.formula, spec.start)
        entry = {"expression": fit.expression, "coefficients": len(fit.coefficients)}
        return entry | {"max_error": _rounded_up(_MARGIN * fit.max_error), "cases": fit.cases}
    fit = hardened(f"{formula.quantity} = {formula.expression}", {})
    entry = {"max_error": _rounded_up(fit.max_error), "cases": fit.cases}
    if formula.quantity == "GAs_chord":
        entry["max_error_energy"] = _rounded_up(hardened(f"GAs = {formula.expression}", {}).max_error)
    return entry


def regenerate(formulas: Sequence[Formula]) -> Iterator[tuple[str, dict[str, Any]]]:
    for name in dict.fromkeys(formula.study for formula in formulas):
        with bench_for(load_study(name), Options(workers=1, backend="cpu", progress=False)) as bench, one_thread():
            yield from ((own.name, _entry(own, bench)) for own in formulas if own.study == name)


if __name__ == "__main__":
    for key, found in regenerate([f for f in catalogue() if not sys.argv[1:] or {f.name, f.study} & {*sys.argv}]):
        print(f"{key}: worst error {found['max_error']:.2%} on {found['cases']} cases", flush=True)
        MEASURED.write_text(json.dumps(json.loads(MEASURED.read_bytes()) | {key: found}, indent=2) + "\n", "utf-8")
