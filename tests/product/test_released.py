"""The manual, names, flags and studies of femsweep 0.1 against today's code. Never regenerate the fixture."""

import csv
import dataclasses
import inspect
import json
import zipfile
from pathlib import Path

import pytest
import typer

import femsweep
from femsweep._cli import app
from femsweep.studies.inputs.study import load_study
from femsweep.studies.inputs.studyfile import bundled
from tests.manual import run_examples

RELEASE = zipfile.Path(Path(__file__).parents[1] / "fixtures/manual-1.zip")
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
PAGES = [page for page in (RELEASE / "README.md", *(RELEASE / "docs").iterdir()) if "```console" in page.read_text()]


@pytest.mark.parametrize("page", [RELEASE / "README.md", *PAGES], ids=lambda page: page.name)
def test_the_released_examples_run(page, cli):
    assert run_examples(page.read_text(), cli) > 0


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_released_name_keeps_its_arguments_and_members(name):
    assert name in femsweep.__all__
    today, then = getattr(femsweep, name), INTERFACE["names"][name]
    if "arguments" in then:
        now = [[p.name, p.kind.name, repr(p.default)] for p in inspect.signature(today).parameters.values()]
        assert [argument for argument in then["arguments"] if argument not in now] == []
        placed = [argument for argument in then["arguments"] if argument[1].startswith("POSITIONAL")]
        assert now[: len(placed)] == placed
    else:
        fields = [field.name for field in dataclasses.fields(today)] if dataclasses.is_dataclass(today) else []
        assert set(then["members"]) <= {*dir(today), *fields}
        assert set(then["bases"]) <= {base.__name__ for base in today.__mro__}


def test_the_released_flags_remain():
    commands = typer.main.get_command(app).commands
    for name, flags in INTERFACE["flags"].items():
        assert set(flags) <= {flag for parameter in commands[name].params for flag in parameter.opts}, name


def test_the_released_studies_load_and_are_still_bundled():
    for study in (RELEASE / "studies/bundled").iterdir():
        Path(study.name).write_text(study.read_text())
        assert len(load_study(study.name).cases) > 0 and study.stem in bundled()


def test_this_release_has_a_version_of_its_own():
    """The releases 0.1 and 0.2 both reported 0.1.0."""
    store = femsweep.run({"model": "section", "shape": "circle", "grid": {"d": [1]}}, backend="cpu", progress=False)
    assert json.loads(store.versions)["femsweep"] == femsweep.__version__
    assert tuple(map(int, femsweep.__version__.split(".")[:2])) > (0, 2)


@pytest.mark.parametrize(("label", "marked"), [("plain", False), ("K\u00f6", True)])
def test_an_exported_csv_has_a_byte_order_mark_only_where_it_needs_one(label, marked, cli):
    study = {"model": "section", "shape": "circle", "cases": {"name": ["first", label], "d": [1, 2]}}
    femsweep.run(study, "s.zarr", backend="cpu", progress=False)
    assert cli("export", "s.zarr", "s.csv").returncode == 0
    with Path("s.csv").open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["name"] for row in rows] == ["first", label]
    assert next(iter(rows[0])) == "\ufeff" * marked + "case"
