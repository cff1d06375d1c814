#!/usr/bin/env bash
# Make .venv with the project and its test tools, unless it is newer than the files that list them and than the kernels.
set -euo pipefail
cd "$(dirname "$0")/.."

stamp=.venv/installed
[[ -e $stamp && -z $(find pyproject.toml setup.py ci/constraints.txt kernels/lanes/*.{h,cu,cpp} -newer $stamp) ]] && exit
[ -x .venv/bin/python ] || python3 -m venv .venv
FEMSWEEP_CXXFLAGS=-Werror .venv/bin/python -m pip install --quiet --no-compile --constraint ci/constraints.txt --editable ".[dev,gpu]"
touch $stamp
