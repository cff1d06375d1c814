"""``run`` mends the wrong values in a store of an earlier release, and leaves the others as they are."""

import json
import os
import re
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import zarr

import femsweep
from femsweep import InputError, InputWarning, SolveError
from femsweep.engine import corrections
from femsweep.engine.registry import get_model
from femsweep.engine.shell import model as shell
from femsweep.store import chunks
from femsweep.store.read import Snapshot
from femsweep.studies.inputs.study import load_study
from femsweep.studies.outdated import StoredCases, find_outdated
from femsweep.studies.search.bench import bench_for
from femsweep.studies.sweep.staffing import Options
from tests.released import stored, unpack

pytestmark = pytest.mark.filterwarnings("ignore::femsweep.InputWarning", "ignore::femsweep.AccuracyWarning")
PLANTED = -12345.0
THOROUGH = int(os.environ.get("FEMSWEEP_TEST_SCALE", 1)) > 1


def run(name, out=None):
    return femsweep.run(f"{name}.toml", out, backend="cpu", workers=1, progress=False)


def plant(name, *outputs):
    """Give stored values that no solve gives, so that it shows which are solved again."""
    for output in outputs:
        zarr.open_array(f"{name}.zarr/{output}", mode="r+")[...] = PLANTED
    return stored(name)


def edit(file, old, new):
    assert old in Path(file).read_text()
    Path(file).write_text(Path(file).read_text().replace(old, new))


def content(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    ("release", "name", "wrong", "right", "cases", "growth"),
    [
        ("0.2", "panel", ["n1", "n2"], "m1", [0, 1], ("12]", "12, 24]")),
        ("0.2", "outline", ["Wt", "tau_max", "tau_mid", "von_mises"], "J", [0, 1], ("3]", "3, 5]")),
        ("0.2", "angle", ["Wt", "tau_max", "von_mises"], "J", [1], ("1.6]", "1.6, 3]")),
        ("0.1", "cylinder", ["waves"], "dofs", [1], ("564]", "564, 30]")),
        ("0.2", "beam", ["von_mises", "tau_mid"], "GAs", [0, 1], ("240]", "240, 280]")),
        ("0.1", "beam", ["von_mises", "tau_mid"], "GAs", [0, 1], ("240]", "240, 280]")),
        ("0.2", "cylinder", ["waves"], "dofs", [1], ("564]", "564, 30]")),
    ][: None if THOROUGH else -2],
)
def test_wrong_values_are_mended_and_the_others_stay(release, name, wrong, right, cases, growth, capsys):
    unpack(release, name)
    old = plant(name, *wrong, right)
    mended = run(name)
    said = capsys.readouterr().err
    assert f"Solving {len(cases)} case" in said and all(output in said for output in wrong)
    assert mended.format_version == 3 and (mended.status == 1).all()

    edit(f"{name}.toml", *growth)
    grown, fresh = run(name), run(name, "fresh.zarr")
    assert "again" not in capsys.readouterr().err and (grown.status == 1).all()
    corrected = ", ".join(re.findall(r"^  (.*) of \d+ cases?:", said, re.MULTILINE)).split(", ")
    assert right not in corrected
    others = [k for k in (0, 1) if k not in cases]
    for output in set(old.data_vars) - {"status", "message"}:
        np.testing.assert_array_equal(grown[output][:2], mended[output])
        if output in corrected:
            np.testing.assert_allclose(mended[output][cases], fresh[output][cases], rtol=1e-6, err_msg=output)
            np.testing.assert_array_equal(mended[output][others], old[output][others], err_msg=output)
        else:
            np.testing.assert_array_equal(mended[output], old[output], err_msg=output)


@pytest.mark.parametrize(
    ("name", "cases", "file", "growth"),
    [
        ("column", [0, 1], "column.toml", ("2000]", "2000, 3000]")),
        ("profiles", [1], "profiles.toml", ('"UPN100"]', '"UPN100", "UC152x152x23"]')),
        ("members", [0, 1], "members.csv", ("C2,150,80\n", "C2,150,80\nC3,10,10\n")),
        ("plated", [0, 1], "plated.toml", ("20]", "20, 30]")),
    ],
)
@pytest.mark.parametrize("grows", [True, False] if THOROUGH else [True])
def test_a_corrected_profile_is_solved_again_in_all_outputs(name, cases, file, growth, grows, cli):
    old = unpack("0.2", name)
    assert f"Every output of {len(cases)} case" in cli("status", f"{name}.zarr").stderr
    if grows:
        edit(file, *growth)
    mended, fresh = run(name), run(name, "fresh.zarr")
    assert (mended.status == 1).all() and (mended.J[cases].values < 0.99 * old.J[cases].values).all()
    for output in ("A", "Ix", "J", "Iw", "GAs", "Wpl_x", "von_mises"):
        np.testing.assert_allclose(mended[output][cases], fresh[output][cases], rtol=1e-6)
    others = [k for k in range(old.status.size) if k not in cases]
    np.testing.assert_array_equal(mended.J[others], old.J[others])
    assert not find_outdated(StoredCases.of_dataset(mended)).reasons


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("column", ("x73", "x89")),
        ("profiles", ('"UC254x254x73", ', "")),
        ("plated", ("x73", "x89")),
        ("plated", ("[255, 254]", "[250, 254]")),
    ],
)
def test_a_corrected_profile_does_not_let_another_study_in(name, change):
    unpack("0.2", name)
    edit(f"{name}.toml", *change)
    with pytest.raises(InputError, match="a different study"):
        run(name)


def test_readers_warn_until_the_run_and_change_nothing(cli):
    old, commands = unpack("0.2", "panel"), (["status"], ["report"], ["export", "p.csv"], ["fit", "n1 = c1"])
    before = content("panel.zarr")
    for command in commands:
        done = cli(command[0], "panel.zarr", *command[1:])
        assert "n1, n2 of 2 cases" in done.stderr, command
    assert "n1, n2 of 2 cases" in Path("panel.html").read_text()
    assert "2 to solve" in cli("run", "panel.toml", "--dry-run").stdout and content("panel.zarr") == before
    with pytest.warns(InputWarning, match="n1, n2 of 2 cases"), suppress(InputError):
        femsweep.fit(old, "n1 = c1")
    run("panel")
    assert cli("export", "panel.zarr", "p.csv").stderr == ""


def test_a_search_recalls_only_the_results_that_stand():
    unpack("0.2", "cylinder")
    plant("cylinder", "waves")
    study = load_study("cylinder.toml")
    with bench_for(study, Options(workers=1, backend="cpu", progress=False)) as bench:
        bench.recall(Path("cylinder.zarr"), study)
        waves = bench.solve({"patch": np.array([20.0, 564.0])}).values["waves"]
    assert bench.count == 1 and waves[0] == PLANTED and waves[1] >= 0


def test_a_second_solve_that_fails_leaves_no_wrong_value(monkeypatch, cli):
    def fails(shape, columns, backend):
        raise SolveError("as planned")

    unpack("0.2", "panel")
    old = plant("panel", "w")
    with monkeypatch.context() as patch:
        patch.setattr(shell, "MODEL", replace(shell.MODEL, solve_many=fails))
        assert cli("run", "panel.toml", "--no-report", "--backend", "cpu").returncode == 1
    assert (stored("panel").status == 3).all() and stored("panel").n1.isnull().all()
    edit("panel.toml", "[6,", "[3, 6,")
    assert cli("run", "panel.toml", "--no-report", "--backend", "cpu", "--retry-failed").returncode == 0
    assert stored("panel").n1.notnull().all() and (stored("panel").w[1:] == old.w).all()


class Killed(BaseException):
    pass


def test_a_kill_at_any_write_is_safe(monkeypatch):
    unpack("0.2", "panel")
    plant("panel", "n1", "w")
    shutil.copytree("panel.zarr", "released.zarr")
    fresh, encoded = run("panel", "fresh.zarr"), chunks._encoded

    def run_until(fatal):
        """Return the arrays that a run writes, in order. It is killed before it writes that many."""
        written = []

        def counting(array, block):
            if len(written) == fatal:
                raise Killed
            written.append(array.path)
            return encoded(array, block)

        shutil.rmtree("panel.zarr")
        shutil.copytree("released.zarr", "panel.zarr")
        with monkeypatch.context() as patch, suppress(Killed):
            patch.setattr(chunks, "_encoded", counting)
            run("panel")
        return written

    written = run_until(None)
    swap = written.index("_femsweep/kept") + 1  # up to here, the new store is built beside the old one
    assert written[-1] == "status" and "n1" in written[swap:]
    telling = (swap - 1, swap, written.index("n2", swap), len(written) - 1)
    for fatal in range(len(written)) if THOROUGH else telling:
        run_until(fatal)
        left = stored("panel")
        assert not Snapshot(Path("panel.zarr")).lost and (left.w == PLANTED).all()
        assert left.format_version == 2 or ((left.status == 0).all() and (left.n1 != PLANTED).all())
        mended = run("panel")
        assert (mended.status == 1).all() and (mended.w == PLANTED).all()
        np.testing.assert_allclose(mended.n1, fresh.n1, rtol=1e-9)


def test_an_output_that_gave_way_to_a_key_is_mended_under_its_stored_name(monkeypatch):
    Path("s.toml").write_text(
        'model = "section"\nshape = "circle"\n[grid]\nd = [10]\n[derived]\nWt = "2*d"\n',
    )
    right = run("s").Wt_fe.item()
    plant("s", "Wt_fe", "tau_max")
    later = corrections.Correction("section", None, ("Wt",), 99, "A later release found it wrong.")
    with monkeypatch.context() as patch:
        patch.setattr(corrections, "CORRECTIONS", (*corrections.CORRECTIONS, later))
        mended = run("s")
    assert (mended.Wt_fe, mended.Wt, mended.tau_max) == (right, 20, PLANTED)
    assert json.loads(mended.revisions)["Wt"] == 99
    with pytest.raises(InputError, match=r"corrected Wt\. Upgrade femsweep"):
        run("s")


@pytest.mark.parametrize("correction", corrections.CORRECTIONS, ids=lambda own: f"{own.model} {own.outputs[0]}")
def test_a_correction_names_real_outputs_and_is_in_the_manual(correction):
    model, page = get_model(correction.model), (Path(__file__).parents[2] / "docs/upgrading.md").read_text()
    for shape in correction.shapes or model.shapes:
        assert shape in (*model.shapes, "polygon")
        assert set(correction.outputs) <= {output.name for output in model.outputs_of(shape)}
    assert all(f"`{output}`" in page for output in correction.outputs)
