"""Read and run studies, and give what they warned of."""

import shutil
import warnings
from pathlib import Path

import femsweep
from femsweep import InputWarning
from femsweep.studies.inputs.crosscheck import cross_check
from femsweep.studies.inputs.study import load_study

CASES = Path(__file__).parents[1] / "cases/tables"


def heard(action):
    """Return what the action returns, and its input warnings as one text."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        return action(), " ".join(str(note.message) for note in said if note.category is InputWarning)


def copied(name):
    for file in CASES.glob(f"{name}.*"):
        shutil.copy(file, ".")
    return f"{name}.toml"


def ran(study, out=None):
    return heard(lambda: femsweep.run(study, out, backend="cpu", workers=1, progress=False).load())


def checked(study):
    """Return the study's values, and what reading it and checking its table warned of."""

    def load():
        loaded = load_study(study)
        cross_check(loaded)
        return loaded.cases.values

    return heard(load)


def with_table(shape, text, **keys):
    Path("t.csv").write_text(text, encoding="utf-8")
    return {"model": "section", "shape": shape, "cases": "t.csv", **keys}
