"""Running, resuming and growing a study, and the store that it leaves."""

import json
import subprocess
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import femsweep
from femsweep import InputError
from femsweep.store import folder, layout
from tests.sweep.processes import wait_for

BOX = {
    "model": "section",
    "shape": "box",
    "fixed": {"b": 60},
    "grid": {"h": [100, 150], "t": {"start": 0.1, "stop": 0.3, "step": 0.1}},
    "derived": {"r": "100*t + 5"},
}


def logged(x, y=0):
    with Path("calls").open("a") as calls:
        calls.write(f"{x}\n")
    if Path("broken").exists() and x == 2:
        raise ZeroDivisionError("as planned")
    return {"f": 10 * x + y}


def calls():
    found = Path("calls").read_text().split() if Path("calls").exists() else []
    Path("calls").unlink(missing_ok=True)
    return sorted(map(float, found))


@pytest.fixture
def run(client):
    return lambda study, out="s.zarr", **options: femsweep.run(study, out, client=client, backend="cpu", **options)


def test_the_returned_dataset_can_be_masked_and_reduced(run):
    data = run(BOX)
    tall = data.where(data.h > 100, drop=True)
    assert tall.h.values.tolist() == [150] and "reduce r" in tall.message.sel(t=0.3).item()
    assert data.where(data.status == 1).GAs.count() == 4 and data.mean("h").GAs.count() == 2


def test_the_store_is_plain_xarray_and_marks_impossible_cases(run):
    run(BOX)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        store = xr.open_zarr("s.zarr").load()
    assert store.status.values.tolist() == [[1, 1, 2]] * 2 and store.status.flag_values == [0, 1, 2, 3]
    bad = store.sel(h=150, t=0.3)
    assert bad.r == 35 and np.isnan(bad.GAs) and "reduce r" in str(bad.message.item())
    alone = femsweep.solve("section", "box", backend="cpu", h=150, b=60, t=0.2, r=25)
    for name, value in alone.items():
        assert store[name].sel(h=150, t=0.2) == pytest.approx(value, rel=1e-9, abs=1e-9) and store[name].long_name
    assert (store.GAs.units, store.b.item(), store.nu.item(), store.format_version, store.backend) == (
        "N",
        60,
        0.3,
        3,
        "cpu",
    )
    assert json.loads(store.study)["derived"] == BOX["derived"] and json.loads(store.versions)["femsweep"]


def test_a_derived_value_out_of_range_is_an_invalid_case(run):
    store = run(BOX | {"derived": {"r": "sqrt(h - 120) - 100*t + 10"}})
    assert store.status.values.tolist() == [[2, 2, 2], [1, 2, 2]]
    assert (
        "r must be a finite" in store.message[0, 0].item() and "r must be zero or greater" in store.message[1, 2].item()
    )


def test_beams_and_shells_sweep(run):
    shell = run(
        {"model": "shell", "fixed": {"t": 5, "L": 3000}, "grid": {"k2": [0.001, 0.002], "k1": [-1e-5, 0, 1e-2]}}
    )
    assert shell.w.sel(k1=0, k2=0.002) == pytest.approx(femsweep.solve("shell", "cylinder", a2=500, t=5, L=3000)["w"])
    assert shell.status.values.tolist() == [[1, 1, 2]] * 2 and shell.a2.values.tolist() == [1000, 500]
    fixed = {"h": 100, "b": 50, "L": 400, "mesh_size": 25, "delta": 1}
    with pytest.warns(femsweep.AccuracyWarning):
        beam = run(
            {"model": "beam", "shape": "rectangle", "fixed": fixed, "grid": {"ends": ["clamped", "corner-pins"]}}, None
        )
    assert beam.V.sel(ends="clamped") > beam.V.sel(ends="corner-pins") > 0


def test_results_do_not_depend_on_workers_or_batches(run):
    study = BOX | {"grid": {"h": {"start": 100, "stop": 300, "num": 20}, "t": [1, 3, 9]}, "derived": {"r": "1.5*t"}}
    one, two = run(study), femsweep.run(study, workers=2, backend="cpu")
    xr.testing.assert_allclose(*(store.drop_vars(["residual", "error"]) for store in (one, two)), rtol=1e-10, atol=0)


def test_only_pending_and_new_cases_are_solved(run):
    run({"model": logged, "grid": {"x": [1, 3], "y": [0, 1]}})
    assert calls() == [1, 1, 3, 3]
    run({"model": logged, "grid": {"x": [1, 3], "y": [0, 1]}})
    assert calls() == []
    store = run({"model": logged, "grid": {"y": [1, 0, 2], "x": [1, 2, 3]}})
    assert calls() == [1, 2, 2, 2, 3] and (store.f == 10 * store.x + store.y).all()


def test_a_batch_that_turns_out_slow_is_returned_in_part(run, monkeypatch):
    monkeypatch.setattr("femsweep.studies.sweep.job.PATIENCE_SECONDS", 0)
    store = run({"model": logged, "grid": {"x": range(40)}})
    assert calls() == list(range(40)) and (store.f == 10 * store.x).all()


def test_a_table_grows_and_keeps_its_labels(run):
    Path("cases.csv").write_text("name,x\na,1\nb,3\n")
    run({"model": logged, "cases": "cases.csv"})
    calls()
    Path("cases.csv").write_text("name,x\nnew,7\nb,3\nrenamed,1\nagain,3\n")
    store = run({"model": logged, "cases": "cases.csv"})
    assert calls() == [7] and store.f.values.tolist() == [70, 30, 10, 30] and store["name"][2] == "renamed"


def test_growth_without_an_atomic_exchange_recovers_from_a_cut(run, monkeypatch):
    monkeypatch.setattr(folder, "_exchange", lambda a, b: False)
    run({"model": logged, "grid": {"x": [1]}})
    Path("s.zarr").rename(".s.zarr.femsweep-old")  # as if killed between the two renames
    calls()
    assert run({"model": logged, "grid": {"x": [1, 2]}}).f.values.tolist() == [10, 20] and calls() == [2]
    assert sorted(path.name for path in Path().iterdir()) == ["s.zarr"]


def test_cases_land_in_the_right_chunks(run, monkeypatch):
    monkeypatch.setattr(layout, "CHUNK_CASES", 11)
    store = run(
        {"model": lambda a, b, c: {"f": 100 * a + 10 * b + c}, "grid": {"a": range(3), "b": range(7), "c": range(5)}}
    )
    assert store.f.encoding["chunks"] == (1, 2, 5) and (store.f == 100 * store.a + 10 * store.b + store.c).all()


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        ({"fixed": {"b": 60, "nu": 0.25}}, "fixed.nu: not set -> 0.25"),
        ({"fixed": {"b": 70}}, "fixed.b: 60 -> 70"),
        ({"shape": "channel"}, "shape: box -> channel"),
        ({"derived": {"r": "t"}}, r"derived.r: 100\*t \+ 5 -> t"),
        ({"grid": {"h": [100, 200], "t": [0.1, 0.2]}}, "2 solved cases are no longer in the study, such as h=150"),
        ({"fixed": {"b": 60, "mesh_size": 5}}, "fixed.mesh_size"),
    ],
)
def test_any_other_change_is_refused_with_the_difference(run, change, shown):
    before = run(BOX)
    with pytest.raises(InputError, match=shown):
        run(BOX | change)
    xr.testing.assert_identical(run(BOX), before)


def test_overwrite_replaces_only_our_stores(run):
    run(BOX)
    assert run(BOX | {"fixed": {"b": 70}}, overwrite=True).b == 70
    xr.Dataset({"a": ("x", [1])}).to_zarr("theirs.zarr", consolidated=False)
    Path("file").write_text("keep")
    for path in ("theirs.zarr", "file", "."):
        with pytest.raises(InputError, match="not a femsweep store"):
            run(BOX, path, overwrite=True)
    assert xr.open_zarr("theirs.zarr", consolidated=False).a == 1 and Path("file").read_text() == "keep"


@pytest.mark.filterwarnings("ignore:1 cases failed")
def test_a_case_that_raises_fails_alone_and_can_be_retried(run):
    Path("broken").touch()
    study = {"model": logged, "grid": {"x": range(30)}}
    store = run(study)
    assert store.status.sel(x=2) == 3 and (store.status == 1).sum() == 29 and np.isnan(store.f.sel(x=2))
    assert store.message.sel(x=2) == "ZeroDivisionError: as planned"
    Path("broken").unlink()
    calls()
    assert run(study).status.sel(x=2) == 3 and calls() == []
    store = run(study, retry_failed=True)
    assert calls() == [2] and store.f.sel(x=2) == 20 and store.message.sel(x=2) == ""


@pytest.mark.filterwarnings("ignore:1 cases failed")
def test_a_case_that_does_not_converge_is_not_a_result(run, monkeypatch):
    monkeypatch.setattr("femsweep.engine.section.refine.ORDERS", range(3, 5))
    store = run(
        {"model": "section", "shape": "box", "fixed": {"h": 2, "b": 1, "t": 0.1}, "grid": {"tol": [1e-2, 1e-8]}}
    )
    assert store.status.values.tolist() == [1, 3] and np.isnan(store.J[1]) and "raise tol" in store.message[1].item()


def test_a_store_in_use_can_be_read_but_not_run(run, cli):
    def waiting(x):
        while x == 1 and not Path("go").exists():
            time.sleep(0.02)
        return {"f": x + 1}

    study = {"model": waiting, "grid": {"x": [0, 1]}}
    thread = threading.Thread(target=run, args=[study])
    thread.start()
    try:
        wait_for(lambda: "1 ok" in cli("status", "s.zarr").stdout)
        np.testing.assert_array_equal(xr.open_zarr("s.zarr").f, [1, np.nan])
        with pytest.raises(InputError, match="in use by another run"):
            run(study, overwrite=True)
    finally:
        Path("go").touch()
        thread.join()
    assert run(study).f.values.tolist() == [1, 2]


def test_a_script_needs_no_main_guard_and_listens_on_loopback_only():
    Path("script.py").write_text(
        "import femsweep, psutil, threadpoolctl\n"
        "def model(x):\n"
        "    run = psutil.Process().parent()\n"
        "    sockets = [c for p in [run, *run.children()] for c in p.net_connections()]\n"
        "    open_to = {c.laddr.ip for c in sockets if c.status == 'LISTEN'}\n"
        "    threads = max(pool['num_threads'] for pool in threadpoolctl.threadpool_info())\n"
        "    return {'loopback': open_to == {'127.0.0.1'}, 'threads': threads}\n"
        "print('started')\n"
        "store = femsweep.run({'model': model, 'grid': {'x': [1, 2]}}, workers=2, progress=False)\n"
        "print(store.loopback.values, store.threads.values)\n"
    )
    done = subprocess.run(
        ["env", "OPENBLAS_NUM_THREADS=2", sys.executable, "script.py"], capture_output=True, text=True
    )
    assert (done.stdout, done.stderr) == ("started\n[1. 1.] [1. 1.]\n", "")


def test_it_runs_inside_an_event_loop_as_in_a_notebook():
    import asyncio

    async def cell():
        return femsweep.run({"model": lambda x: {"f": 2 * x}, "grid": {"x": [4]}}, workers=1)

    assert asyncio.run(cell()).f.item() == 8


def test_users_text_stays_text_in_exports_and_the_report(run, cli):
    names = ["=1+1", "<script>alert(1)</script>", "$a_$"]
    rows = [{"name": name, "d": 10, "t": t} for name, t in zip(names, (1, 6, 2))]
    run({"model": "section", "shape": "tube", "name": "<b>bold</b> {{7*7}}", "cases": rows})
    for file in ("s.csv", "s.xlsx"):
        assert cli("export", "s.zarr", file).returncode == 0
    table = pd.read_csv("s.csv")
    assert table["name"].tolist() == ["'=1+1", *names[1:]] and table["A"][0] == pytest.approx(9 * np.pi)
    (cell,) = (c for c in openpyxl.load_workbook("s.xlsx").active[2] if c.value == "=1+1")
    assert cell.data_type == "s" and femsweep.fit("s.xlsx", "A = c1*t*(d - t)").cases == 2
    assert cli("report", "s.zarr").returncode == 0
    page = Path("s.html").read_text()
    assert "<script>alert" not in page and "<b>" not in page and "{{7*7}}" in page and "&lt;script&gt;alert(1)" in page
    assert (
        "d/2" in page and "tube-stiffness" in page and "http" not in page.replace("http-equiv", "").split("base64")[0]
    )


def test_format_version_1_opens_whole_and_resumes(run, cli):
    """The fixture was written by femsweep 0.1.0 and must never be regenerated."""
    import shutil

    shutil.copytree(Path(__file__).parents[1] / "fixtures/format-1", ".", dirs_exist_ok=True)
    old = xr.open_zarr("channel.zarr").load()
    assert old.format_version == 1 and old.status.values.tolist() == [[1, 2], [1, 2]]
    assert old.xs.sel(h=180, t=8) == pytest.approx(-18.741, abs=1e-3) and "less than b" in old.message[0, 1].item()
    assert json.loads(cli("status", "channel.zarr", "--json").stdout)["ok"] == 2
    Path("channel.toml").write_text(Path("channel.toml").read_text().replace("220]", "220, 260]"))
    grown = run("channel.toml", "channel.zarr")
    assert (grown.status.sel(t=8) == 1).all()
    for name in set(old) - set(json.loads(grown.revisions)):  # the corrected outputs are solved again
        np.testing.assert_array_equal(grown[name].sel(h=[180, 220]), old[name])


def test_a_newer_or_damaged_store_gets_a_message(run, cli):
    run(BOX)
    next(path for path in Path("s.zarr/status/c").rglob("*") if path.is_file()).write_bytes(b"junk")
    assert "damaged" in cli("status", "s.zarr").stderr
    root = Path("s.zarr/zarr.json")
    root.write_text(root.read_text().replace('"format_version": 3', '"format_version": 99'))
    assert "Upgrade femsweep" in cli("export", "s.zarr", "s.csv").stderr
