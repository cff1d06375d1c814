#!/usr/bin/env bash
# Usage: bash benchmarks/run.sh [NAME ...]. Runs the benchmarks in an environment that has the peers at their fastest.
set -euo pipefail
cd "$(dirname "$0")/.."

bash ci/setup.sh .venv-benchmarks dev,gpu,benchmarks
unset PYTHONDONTWRITEBYTECODE
.venv-benchmarks/bin/python -m compileall -q -j 0 .venv-benchmarks/lib > /dev/null || true  # as pip does for a user
.venv-benchmarks/bin/python -m benchmarks "$@"
