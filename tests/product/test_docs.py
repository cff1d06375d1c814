"""The manual: its examples run, its links lead somewhere, and it leaves nothing out."""

import re
from pathlib import Path

import pytest

from femsweep.engine.registry import MODELS, get_model
from femsweep.studies.published.catalogue import catalogue
from tests.manual import run_examples

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, cli):
    run_examples(text := page.read_text(), cli)
    for target in re.findall(r"\]\(([^)#]+)", text):
        assert (page.parent / target).exists(), target
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()


def test_every_parameter_and_output_is_described():
    text = (ROOT / "docs/models.md").read_text()
    for model in map(get_model, MODELS):
        names = [
            *model.shapes,
            *(o.name for s in model.shapes for o in model.outputs_of(s)),
            *(n for s in model.shapes for n in model.parameters(s)),
        ]
        assert [name for name in names if not re.search(rf"`{name}\b", text)] == []


def test_the_stated_errors_of_our_formulas_are_the_measured_ones():
    text = (ROOT / "docs/analysis.md").read_text()
    for formula in catalogue():
        if formula.origin == "fitted":
            assert re.search(rf"`{formula.name}`.*\| {100 * formula.measured['max_error']:.2g}% \|", text), formula.name
