import importlib.util
import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import settings

from femsweep.kernels.threads import one_thread

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.load_profile("seeded")


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(*names): programs or Python packages; under CI=true they must exist")
    config.addinivalue_line("markers", "witness(model, *outputs): checks those outputs by a method that is not theirs")
    config.addinivalue_line("filterwarnings", "ignore:Solving on the CPU")


def pytest_runtest_setup(item):
    for name in (name for marker in item.iter_markers("needs") for name in marker.args):
        if not (shutil.which(name) or (name.isidentifier() and importlib.util.find_spec(name))):
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with one_thread():
        yield


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process. Any error that it does not handle fails the test."""
    import warnings

    from femsweep._cli import main

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["femsweep", *map(str, arguments)])
        capsys.readouterr()
        with warnings.catch_warnings(), pytest.raises(SystemExit) as end:
            warnings.simplefilter("default")
            warnings.filterwarnings("ignore", category=ResourceWarning)
            main()
        return subprocess.CompletedProcess(arguments, end.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def client():
    """One worker thread in this process: a real Dask cluster that costs no start-up for each test.

    It ends with the module, because its threads draw from ``random``, which Hypothesis watches.
    """
    from distributed import Client

    address = "127.0.0.1:0"
    options = {"dashboard_address": address, "worker_dashboard_address": address, "set_as_default": False}
    with Client(
        processes=False, n_workers=1, threads_per_worker=1, host="127.0.0.1", protocol="tcp://", **options
    ) as c:
        yield c
