#!/usr/bin/env bash
# Usage: bash ci/setup.sh [VENV [EXTRAS]]. Makes .venv with the project and its test tools, unless it is newer than the
# files that list them and than the kernels.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=${1:-.venv}
stamp=$venv/installed
if [[ ! -e $stamp || -n $(find pyproject.toml setup.py ci/constraints.txt kernels/lanes/*.{h,cu,cpp} -newer "$stamp") ]]; then
  [ -x "$venv/bin/python" ] || python3 -m venv "$venv"
  FEMSWEEP_CXXFLAGS=-Werror "$venv/bin/python" -m pip install --quiet --no-compile --constraint ci/constraints.txt --editable ".[${2:-dev,gpu}]"
  touch "$stamp"
fi
"$venv/bin/python" ci/link_source.py
