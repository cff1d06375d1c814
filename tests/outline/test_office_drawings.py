"""A clean section under an office's clutter gives its own A and I, or a message that names the cause.

FEMSWEEP_TEST_SCALE=10 reads 2,000 drawings, and pytest's -s shows the tally.
"""

import os
import re
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from femsweep import InputError, InputWarning
from femsweep.studies.inputs.drawings.read import read_section
from tests.outline.office import Office, moments

COUNT = 200 * int(os.environ.get("FEMSWEEP_TEST_SCALE", 1))
# What a message must speak of, by what was done to the drawing.
CAUSES = {
    "title frame": {(297, 210), (420, 297), (277, 190), (330, 250)},
    "gap|does not close": {"short", "gaps"},
    "enclose nothing|lines meet|lines branch|does not close|run past": {
        *("untrimmed", "stray line", "exploded hatch", "exploded dimension", "Continuous"),
    },
    "bodies|body=": {"balloon", "title apart", "exploded dimension"},
    "width": {"pen"},
}


def outcome(seed):
    """Return what became of a drawing, its messages, and what was done to it."""
    office = Office(seed)
    exact = moments(office.save("office.dxf"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            rings = read_section(Path("office.dxf"))
        except InputError as error:
            return "refused", str(error), office.done
    said = " ".join(str(warning.message) for warning in caught)
    found = moments([list(zip(points[:, 0], np.tan(turns[:, 0] / 4))) for points, turns in rings])
    scales = [*exact[:3], np.sqrt(exact[1] * exact[2])]
    right = (np.abs(found - exact) <= 1e-4 * np.array(scales)).all()
    return ("right" if right else "wrong") + (", with a warning" if said else ""), said, office.done


def test_a_cluttered_drawing_gives_the_clean_section_or_names_the_cause():
    tally = Counter()
    for seed in range(COUNT):
        result, said, done = outcome(seed)
        tally[result] += 1
        named = any(re.search(words, said) and causes.intersection(done) for words, causes in CAUSES.items())
        assert result.startswith("right") or named, (seed, result, said, done)
    print(tally)
    assert tally["right"] + tally["right, with a warning"] >= 0.9 * COUNT
