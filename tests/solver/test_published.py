"""Closed forms and published tables. docs/validation.md gives the reason for each tolerance."""

import pytest

from femsweep.studies.published.validate import SUITES, Check


@pytest.mark.parametrize("name", SUITES)
def test_reproduces(name):
    checks = list(SUITES[name][1]())
    assert sum(check.tolerance is not None for check in checks) >= 4
    assert [check for check in checks if not check.passed] == []


def test_validate_marks_misprints_and_fails_on_a_difference(cli, monkeypatch):
    done = cli("validate", "box")
    assert done.returncode == 0 and "18/18" in done.stdout and "unexplained" in done.stdout
    monkeypatch.setitem(SUITES, "box", ("", lambda: [Check("a", "w", 1, 1.1, 0.02, "misprint: t")]))
    done = cli("validate", "box")
    assert done.returncode == 1 and "FAILED" in done.stdout and "misprint" in done.stdout
