"""Whole runs beside the last release, each on one core. The two take turns, and the best time of each counts."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import outlines, panels, sections, shells
from benchmarks.measure import one_core, whole_run

RELEASE = "14b9131"
ROOT = Path(__file__).parents[1]
TURNS = 3


def typed(count: int, ranges: str, outline: str) -> str:
    return f'model = "section"\n[sample]\nn = {count}\n{ranges}\n[[part]]\noutline = {outline}\n'


FILLETED = outlines.CHANNEL.replace('["t", "t"], ["t", "h - t"]', '["t", "t", "r"], ["t", "h - t", "r"]')
LIPPED = "h = [100, 300]\nb = [50, 90]\nc = [12, 25]\nt = [1.2, 3]\nr = [3.5, 6]"
STUDIES = {
    **{label: sections.study(*family) for label, family in sections.FAMILIES.items()},
    "angles with a fillet and a sharp heel": sections.study("angle", 20_000, sections.WALLS + "ri = [3, 14]"),
    "barrels": shells.BARRELS,
    "panels": panels.STUDY.replace("n = 3000", "n = 1000"),
    "typed channels": typed(20_000, sections.WALLS, outlines.CHANNEL),
    "typed channels with fillets": typed(10_000, sections.WALLS + "r = [4, 12]", FILLETED),
    "lipped channels": sections.study("lipped-c", 5000, LIPPED),
}


def installed_release() -> Path:
    """Return a folder that holds the release, which is built from the repository's history the first time."""
    folder = Path(sys.prefix, f"femsweep-{RELEASE}")
    if not folder.exists():
        with tempfile.TemporaryDirectory() as source:
            archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
            subprocess.run(["tar", "x"], cwd=source, input=archive, check=True)
            pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(folder), source]
            subprocess.run(pip, check=True)
    return folder


def seconds(study: str, environment: dict[str, str]) -> float:
    with one_core():
        return float(whole_run(study, "--workers", "1", "--no-report", environment=environment)["seconds"])


def main() -> None:
    environments = dict(os.environ), os.environ | {"PYTHONPATH": str(installed_release())}
    for label, study in STUDIES.items():
        turns = [[seconds(study, environment) for environment in environments] for _ in range(TURNS)]
        ours, released = map(min, zip(*turns))
        print(f"{label}: {ours:.2f} s, against {released:.2f} s at {RELEASE}: {ours / released - 1:+.0%}", flush=True)
