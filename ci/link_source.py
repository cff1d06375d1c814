"""Give this environment a tree of links that is shaped like the installed package.

An editable install maps the folders with an import hook, which editors, mypy and import-linter cannot follow.
"""

import sys
import sysconfig
from pathlib import Path

root, tree = Path(__file__).resolve().parents[1], Path(sys.prefix, "source")
package = tree / "femsweep"
package.mkdir(parents=True, exist_ok=True)
sources = [*(root / "api").iterdir(), *(root / name for name in ("engine", "kernels", "store", "studies"))]
for link in package.iterdir():
    if link.is_symlink() and link.readlink() not in sources:
        link.unlink()
for path in sources:
    if path.name != "__pycache__" and not (package / path.name).is_symlink():
        (package / path.name).symlink_to(path)
Path(sysconfig.get_path("purelib"), "femsweep-source.pth").write_text(f"{tree}\n")
