"""Run mypy and import-linter on a tree of links shaped like the installed package.

Neither tool can follow the folder mapping in pyproject.toml.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

root = Path(__file__).resolve().parents[1]
package = root / ".source_cache/femsweep"
shutil.rmtree(package, ignore_errors=True)
package.mkdir(parents=True)
for path in [*(root / "api").iterdir(), *(root / name for name in ("engine", "kernels", "store", "studies"))]:
    if path.name != "__pycache__":
        (package / path.name).symlink_to(path)
typed = subprocess.call([sys.executable, "-m", "mypy", "--strict", str(package)], cwd=root)
linter = [str(Path(sys.executable).with_name("lint-imports")), "--no-cache"]
layered = subprocess.call(linter, cwd=root, env=os.environ | {"PYTHONPATH": str(package.parent)})
sys.exit(typed or layered)
