"""Run the examples of the manual, page by page.

A toml block that starts with "# NAME" and a csv block with "title=NAME" are written to that file. Python blocks and
the femsweep commands of console blocks are run. Blocks marked sh need a cluster or a fresh machine, and are not.
"""

import re
import shlex
from pathlib import Path

import pytest

from femsweep.engine.models import MODELS, get_model
from femsweep.studies.inputs.study import load_study
from femsweep.studies.published.catalogue import catalogue

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, cli):
    text, space = page.read_text(), {}
    for kind, title, code in re.findall(r"^```(\w+)(?: title=(\S+))?\n(.*?)^```", text, re.M | re.S):
        if kind == "csv":
            Path(title).write_text(code)
        elif kind == "toml" and (name := re.match(r"# (\S+\.toml)", code)):
            Path(name[1]).write_text(code)
            assert len(load_study(name[1]).cases) > 0
        elif kind == "python":
            exec(code, space)
        elif kind == "console":
            for line in re.findall(r"^\$ femsweep (.*)", code, re.M):
                done = cli(*shlex.split(line, comments=True))
                assert done.returncode == 0, (line, done.stderr)
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()


def test_every_parameter_and_output_is_described():
    text = (ROOT / "docs/models.md").read_text()
    for model in map(get_model, MODELS):
        names = [
            *model.shapes,
            *(o.name for o in model.outputs),
            *(n for s in model.shapes for n in model.parameters(s)),
        ]
        assert [name for name in names if not re.search(rf"`{name}\b", text)] == []


def test_the_stated_errors_of_our_formulas_are_the_measured_ones():
    text = (ROOT / "docs/analysis.md").read_text()
    for formula in catalogue():
        if formula.origin == "fitted":
            assert re.search(rf"`{formula.name}`.*\| {100 * formula.measured['max_error']:.2g}% \|", text), formula.name
