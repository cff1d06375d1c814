#!/usr/bin/env bash
# Usage: bash ci/emulator.sh VENV. Makes an environment in which femsweep's gpu backend runs on an emulated device.
# tests/emulator/README.md says what that needs, and lists its EMU_ variables.
set -euo pipefail
[ $# -eq 1 ] || { echo "Usage: bash ci/emulator.sh VENV" >&2; exit 2; }
root=$(cd "$(dirname "$0")/.." && pwd)

[ -x "$1/bin/python" ] || python3 -m venv "$1"
python=$(cd "$1" && pwd)/bin/python
copy=$(mktemp -d)  # so that the build leaves nothing in the checkout
trap 'rm -rf "$copy"' EXIT
tar -C "$root" --exclude='*.so' --exclude=__pycache__ -c api engine kernels store studies README.md pyproject.toml setup.py | tar -C "$copy" -x
EMU=0 "$python" -m pip install --quiet --no-compile --constraint "${CONSTRAINTS:-$root/ci/constraints.txt}" "$copy[gpu,cluster]" pytest hypothesis

packages=$(EMU=0 "$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
rm -rf "$packages/cudaemu"
cp -r "$root/tests/emulator/cudaemu" "$packages/"
echo 'import cudaemu' > "$packages/cudaemu.pth"
"$python" -c 'import cupy; assert cupy.arange(4.0).sum() == 6; print("CuPy", cupy.__version__, "runs on the emulated device")'
