"""Every output of every model has a test that checks it by another method, and a row in docs/validation.md."""

import ast
import re
from pathlib import Path

import pytest

from femsweep.engine.registry import MODELS, get_model

ROOT = Path(__file__).parents[2]


def subjects():
    """Yield each model's name and outputs. A model whose shapes differ in their outputs is named with each shape."""
    for model in map(get_model, MODELS):
        if model.other_outputs:
            yield from ((f"{model.name} {shape}", model.outputs_of(shape)) for shape in model.shapes)
        else:
            yield model.name, model.outputs


def witnessed(subject):
    """Return the outputs that some test's marker `witness` names for the subject."""
    names = set()
    for file in (ROOT / "tests").rglob("test_*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "pytest.mark.witness":
                model, *outputs = map(ast.literal_eval, node.args)
                names.update(outputs if model == subject else ())
    return names


def documented(subject):
    """Return the outputs in those rows of the subject's table that have a witness, a range and a difference."""
    page = (ROOT / "docs" / "validation.md").read_text()
    table = re.split(r"\n#", page.partition(f"\n### {subject}\n")[2])[0]
    rows = (line.strip("|").split(" | ") for line in table.splitlines() if line.startswith("| `"))
    return {
        name for row in rows if len(row) == 4 and all(map(str.strip, row)) for name in re.findall("`(.+?)`", row[0])
    }


@pytest.mark.parametrize("subject", dict(subjects()))
def test_every_output_has_a_witness(subject):
    names = {output.name for output in dict(subjects())[subject]}
    assert witnessed(subject) == names
    assert names <= documented(subject)
