"""New virtual environments that link to our dependencies, which saves downloading them."""

import re
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).parents[1]


def quietly(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def linked_environment(folder, without="cupy"):
    """Its site-packages, which has neither femsweep nor the packages that ``without`` matches."""
    quietly(sys.executable, "-m", "venv", "--without-pip", folder)
    (packages,) = folder.glob("lib/*/site-packages")
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if not re.match(f"{without}|__editable__|femsweep|__pycache__", path.name):
            (packages / path.name).symlink_to(path)
    return packages
