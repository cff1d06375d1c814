"""Refit every shipped formula from the bundled studies, and measure the whole catalogue.

Run as ``python -m femsweep.studies.published.regenerate``; it rewrites measured.json.
"""

import json
import math
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.kernels.threads import one_thread
from femsweep.store.read import open_dataset
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.fitting.data import Data, load_data
from femsweep.studies.fitting.fit import fit_equation
from femsweep.studies.inputs.study import load_study
from femsweep.studies.inputs.studyfile import bundled, read_study
from femsweep.studies.published.catalogue import MEASURED, Formula, catalogue
from femsweep.studies.sweep.run import Options, run_study

_P = "k1*L*sqrt(a2/t)"
CURVATURE_FACTOR = f"factor = (1 + c1*{_P} + c2*({_P})^2)^(c3 + c4*L^2*t/a2^3)"
_SAMPLED = {"section": 4096, "shell": 1024}
# The bound on our own formulas is the worst error seen, with this much room for the cases not seen.
_MARGIN = 1.05
# Where a formula has a kink, which a sample of the whole range would seldom hit.
_HARDEST = {
    "box-ratios": {"h_b": [0.5, 1.6], "t_min": [0.14, 0.2], "r_t": [1.6, 2.5]},
    "channel": {"h_b": [1, 1.6], "t_b": [0.14, 0.2], "r_t": [1.6, 2.5]},
}


def random_study(name: str, count: int, seed: int) -> dict[str, Any]:
    """A bundled grid's whole range, sampled at random."""
    keys, values = read_study(bundled()[name]), load_study(name).cases.values
    sample: dict[str, Any] = {"n": count, "seed": seed}
    for axis in keys["grid"]:
        low, high = float(values[axis].min()), float(values[axis].max())
        logarithmic = isinstance(keys["grid"][axis], Mapping) and keys["grid"][axis].get("scale") == "log"
        sample[axis] = {"start": low, "stop": high, "scale": "log" if logarithmic or axis == "a2_t" else "linear"}
    return {key: keys[key] for key in ("model", "shape", "fixed", "derived") if key in keys} | {"sample": sample}


def errors(formula: Formula, data: Data, against: str | None = None) -> Any:
    """Relative, on the cases that are in the formula's range."""
    values = data.columns(formula.variables)
    relative = formula.value(values) / data.column(against or formula.quantity) - 1
    return relative[np.broadcast_to(formula.in_range(values), relative.shape)]


def _fitted(formula: Formula, dataset: Any, results: Mapping[str, Any]) -> dict[str, Any]:
    if formula.name == "barrel":
        data = load_data(dataset.assign(factor=dataset["w"] / dataset["w"].sel(p=0)))
        factor = fit_equation(data, parse_equation(CURVATURE_FACTOR), "minimax")
        product = f"{results['cylinder']['expression']}*{factor.expression}"
        return {"expression": product, "factor": factor.expression, "factor_max_error": _rounded_up(factor.max_error)}
    (spec,) = (fit for fit in load_study(formula.study).spec.fit if fit.name == formula.name)
    fit = fit_equation(load_data(dataset).where(spec.where), parse_equation(spec.formula), spec.objective)
    return {"expression": fit.expression, "coefficients": len(fit.coefficients)}


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / unit) * unit:.2g}")


def regenerate(folder: Path) -> dict[str, Any]:
    def solved(name: str, study: Any) -> Any:
        run_study(load_study(study), folder / f"{name}.zarr", Options(backend="cpu"))
        return open_dataset(folder / f"{name}.zarr")

    results: dict[str, Any] = {}
    for formula in catalogue():
        grid = solved(formula.study, formula.study)
        sample = solved(f"{formula.study}-sample", random_study(formula.study, _SAMPLED[formula.model], seed=1))
        entry = _fitted(formula, grid, results) if formula.origin == "fitted" else {}
        formula = replace(formula, expression=entry.get("expression", formula.expression))
        sets = [load_data(dataset) for dataset in (grid, sample)]
        if formula.study in _HARDEST:
            corner = random_study(formula.study, _SAMPLED[formula.model], seed=2)
            corner["sample"] |= _HARDEST[formula.study]
            sets.append(load_data(solved(f"{formula.study}-corner", corner)))
        found = np.abs(np.concatenate([errors(formula, data) for data in sets]))
        entry |= {"max_error": _rounded_up(found.max() * (_MARGIN if entry else 1)), "cases": len(found)}
        if formula.origin == "fitted":
            entry["sample_max_error"] = _rounded_up(np.abs(errors(formula, sets[1])).max())
        if formula.quantity == "GAs_chord":
            entry["max_error_energy"] = _rounded_up(max(np.abs(errors(formula, d, "GAs")).max(initial=0) for d in sets))
        results[formula.name] = entry
        print(f"{formula.name}: worst error {entry['max_error']:.2%} on {len(found)} cases")
    return results


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="femsweep-") as scratch, one_thread():
        MEASURED.write_text(json.dumps(regenerate(Path(scratch)), indent=2) + "\n", encoding="utf-8")
