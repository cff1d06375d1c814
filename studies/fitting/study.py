"""The [[fit]] tables of a study, fitted to its store."""

import json
from typing import NamedTuple

from femsweep.errors import InputError
from femsweep.kernels.threads import one_thread
from femsweep.store.read import Snapshot
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.fitting.data import from_store
from femsweep.studies.fitting.problem import Guidance
from femsweep.studies.fitting.result import Fit
from femsweep.studies.inputs.spec import FitSpec


class StudyFit(NamedTuple):
    """``fit`` is the reason if there is none: a sweep's results are worth reporting without it."""

    spec: FitSpec
    fit: Fit | str


def study_fits(store: Snapshot) -> list[StudyFit]:
    fits = []
    for keys in json.loads(store.layout.attributes["study"]).get("fit", []):
        from femsweep.studies.fitting.fit import fit_equation  # with SciPy's optimisers, which take long to import

        spec = FitSpec(**keys)
        try:
            with one_thread():
                fit = fit_equation(
                    from_store(store).where(spec.where),
                    parse_equation(spec.formula),
                    spec.objective,
                    Guidance(spec.error, spec.start, spec.bounds),
                )
            fits.append(StudyFit(spec, fit))
        except InputError as error:
            fits.append(StudyFit(spec, str(error)))
    return fits
