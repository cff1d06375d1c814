"""The most cases a second that one client and its store can take, from workers that answer at once."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from femsweep.engine.section.outputs import OUTPUTS
from femsweep.store.records import Records
from femsweep.studies.inputs.study import load_study
from femsweep.studies.sweep import task
from femsweep.studies.sweep.dispatch import LARGEST_BATCH
from femsweep.studies.sweep.job import Finished, Job, Piece
from femsweep.studies.sweep.local import local_pool
from femsweep.studies.sweep.run import Options, run_study


def answer_at_once() -> None:
    """On a worker. Random numbers compress no better than results do."""
    table = np.random.default_rng(0).random((len(OUTPUTS), LARGEST_BATCH))

    def solve(job: Job, piece: Piece) -> Finished:
        values = {output.name: row[: piece.count] for output, row in zip(OUTPUTS, table)}
        return Finished(Records.all_ok(values, piece.count), 1e-3, "cpu")

    task.solve_here = solve


def main() -> None:
    with local_pool(1, []) as pool, tempfile.TemporaryDirectory() as folder:
        pool._client.run(answer_at_once)
        for count in (10_000, 1_000_000, 4_000_000):
            grid = {"h": 100 + np.arange(count // 10_000), "b": np.linspace(50, 90, 100), "t": np.linspace(3, 9, 100)}
            study, options = load_study({"model": "section", "shape": "channel", "grid": grid}), Options(pool._client)
            start, busy = time.perf_counter(), time.process_time()
            run_study(study, Path(folder, f"{count}.zarr"), replace(options, backend="cpu", progress=False))
            wall, busy = time.perf_counter() - start, time.process_time() - busy
            print(
                f"{count:,} cases of {len(OUTPUTS)} outputs: {count / wall:,.0f} a second; "
                f"{count / busy:,.0f} for each second on the processor of the client and its scheduler",
                flush=True,
            )
