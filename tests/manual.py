"""Run the examples on a page of a manual.

A toml block that starts with "# NAME" and a csv block with "title=NAME" are written to that file. Python blocks and
the femsweep commands of console blocks are run. Blocks marked sh need a cluster or a fresh machine, and are not.
"""

import re
import shlex
from pathlib import Path

from femsweep.studies.inputs.study import load_study


def run_examples(text, cli):
    """Returns how many there were."""
    space, blocks = {}, re.findall(r"^```(toml|csv|python|console)(?: title=(\S+))?\n(.*?)^```", text, re.M | re.S)
    for kind, title, code in blocks:
        if kind == "csv":
            Path(title).write_text(code)
        elif kind == "toml" and (name := re.match(r"# (\S+\.toml)", code)):
            Path(name[1]).write_text(code)
            assert len(load_study(name[1]).cases) > 0
        elif kind == "python":
            exec(code, space)
        elif kind == "console":
            for line in re.findall(r"^\$ femsweep (.*)", code, re.M):
                done = cli(*shlex.split(line, comments=True))
                assert done.returncode == 0, (line, done.stderr)
    return len(blocks)
