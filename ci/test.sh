#!/usr/bin/env bash
# Set up .venv, then run ruff, mypy, import-linter and the tests. Arguments go to pytest.
# A test that needs a missing system tool is skipped, or fails if CI=true.
set -euo pipefail
cd "$(dirname "$0")/.."

bash ci/setup.sh
export PATH="$PWD/.venv/bin:$PATH"
unset PYTHONDONTWRITEBYTECODE  # or each process that the tests start compiles Dask and SciPy anew

ruff check .
ruff format --check .
mypy .venv/source/femsweep
lint-imports --no-cache
pytest -q -n 2 --dist loadgroup "$@"
