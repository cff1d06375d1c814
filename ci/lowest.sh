#!/usr/bin/env bash
# Usage: bash ci/lowest.sh [PYTEST ARGUMENTS]. Runs the tests with every dependency at its declared lower bound.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=.venv-lowest
[ -x $venv/bin/python ] || python3 -m venv $venv
$venv/bin/python - > $venv/lowest.txt << 'END'
import re, tomllib

project = tomllib.load(open("pyproject.toml", "rb"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["cluster"] + extras["gpu"]:
    print(re.sub(r"\[.*\]", "", requirement).replace(">=", "=="))
END
$venv/bin/python -m pip install --quiet --no-compile --constraint $venv/lowest.txt --editable ".[dev,gpu]"
unset PYTHONDONTWRITEBYTECODE
PATH="$PWD/$venv/bin:$PATH" pytest -q -n 2 --dist loadgroup "$@"
