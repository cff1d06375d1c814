#!/usr/bin/env bash
# Make .venv with the project and its test tools, unless it is newer than the files that list them.
set -euo pipefail
cd "$(dirname "$0")/.."

stamp=.venv/installed
[[ $stamp -nt pyproject.toml && $stamp -nt ci/constraints.txt ]] && exit
[ -x .venv/bin/python ] || python3 -m venv .venv
.venv/bin/python -m pip install --quiet --no-compile --constraint ci/constraints.txt --editable ".[dev,kernel-checks]"
touch $stamp
