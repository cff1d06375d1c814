"""Run many small commands, several at a time, and count their exit statuses. All must be 0.

python -m benchmarks.exits [COMMANDS] [AT_ONCE]      # 200 and 8 by default
"""

import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from pathlib import Path

STUDIES = {
    "box.toml": 'model = "section"\nshape = "box"\n[fixed]\nb = 60\nt = 4\n[grid]\nh = [100, 150, 200]\n',
    "outline.toml": 'model = "section"\n[grid]\nb = [50, 60, 70]\n'
    '[[part]]\noutline = [[0, 0], ["b", 0], ["b", 100], [0, 80]]\n',
}
# The searches come most often: they exit soonest after their last batch.
COMMANDS = (
    "optimise box.toml --maximise J --json --workers 1",
    "optimise outline.toml --minimise A --json --workers 1",
    "run box.toml --no-report",
    "optimise box.toml --minimise A --json",
    "sensitivity outline.toml J --samples 8 --json",
    "solve section channel h=180 b=70 t=8 --json",
)


def run_one(command: str) -> subprocess.CompletedProcess[str]:
    """Run one command in a folder of its own."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in STUDIES.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        words = [sys.executable, "-m", "femsweep", *command.split()]
        return subprocess.run(words, cwd=folder, capture_output=True, text=True)


def run_many(count: int, at_once: int) -> list[subprocess.CompletedProcess[str]]:
    """Run ``count`` commands, taking those of COMMANDS in turn."""
    with ThreadPoolExecutor(at_once) as pool:
        return list(pool.map(run_one, islice(cycle(COMMANDS), count)))


def main(count: int = 200, at_once: int = 8) -> int:
    finished = run_many(count, at_once)
    failed = [done for done in finished if done.returncode]
    for done in failed[:3]:
        print(" ".join(done.args[2:]), done.stderr, sep="\n")
    for status, times in sorted(Counter(done.returncode for done in finished).items()):
        print(f"exit status {status}: {times} of {count} commands, {at_once} at a time")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
