"""The [[fit]] tables of a study, fitted to its store."""

import json
from typing import Any, NamedTuple

from femsweep.errors import InputError
from femsweep.kernels.threads import one_thread
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.fitting.data import load_data
from femsweep.studies.fitting.fit import fit_equation
from femsweep.studies.fitting.result import Fit
from femsweep.studies.inputs.spec import FitSpec


class StudyFit(NamedTuple):
    """``fit`` is the reason if there is none: a sweep's results are worth reporting without it."""

    spec: FitSpec
    fit: Fit | str


def study_fits(dataset: Any) -> list[StudyFit]:
    fits = []
    for keys in json.loads(dataset.attrs["study"]).get("fit", []):
        spec = FitSpec(**keys)
        try:
            with one_thread():
                fit = fit_equation(load_data(dataset).where(spec.where), parse_equation(spec.formula), spec.objective)
            fits.append(StudyFit(spec, fit))
        except InputError as error:
            fits.append(StudyFit(spec, str(error)))
    return fits
