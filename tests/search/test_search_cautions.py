"""A search passes on, once, what its cases warn of."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import femsweep
from femsweep import AccuracyWarning
from femsweep.engine.section import model as section

RECTANGLES = {"model": "section", "shape": "rectangle", "sample": {"h": [10, 100], "b": [5, 50]}}
QUIET = {"backend": "cpu", "progress": False, "workers": 1}
SEARCHES = {
    "optimise": lambda: femsweep.optimise(RECTANGLES, minimise="A", subject_to="Ix >= 1e6", **QUIET),
    "sensitivity": lambda: femsweep.sensitivity(RECTANGLES, "A", samples=16, **QUIET),
    "harden": lambda: femsweep.harden(RECTANGLES, "A = c1*h*b", samples=16, **QUIET),
}


def accuracy_warnings(search):
    with warnings.catch_warnings(record=True, action="always") as said:
        search()
    return [str(warning.message) for warning in said if issubclass(warning.category, AccuracyWarning)]


@pytest.mark.parametrize("search", SEARCHES)
def test_a_search_warns_once_of_its_study_and_once_of_its_cases(search, monkeypatch):
    model, tall = section.MODEL, []

    def solve_many(shape, columns, backend):
        rows = np.flatnonzero(columns["h"] > 50).tolist()
        tall.extend(rows)
        return replace(model.solve_many(shape, columns, backend), cautions=dict.fromkeys(rows, "It is tall."))

    monkeypatch.setattr(section, "MODEL", replace(model, solve_many=solve_many, caution=lambda case: "Take care."))
    of_study, of_cases = accuracy_warnings(SEARCHES[search])
    assert of_study == "Take care."
    assert of_cases.startswith(f"{len(tall):,} solved cases need care. The first (h=")
    assert of_cases.endswith("It is tall.")


def test_a_search_of_sound_cases_gives_no_warning():
    assert accuracy_warnings(SEARCHES["sensitivity"]) == []
