"""Run a study from Python."""

import os
import tempfile
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

from femsweep.store.paths import local_path
from femsweep.store.read import open_dataset
from femsweep.studies.inputs.study import load_study
from femsweep.studies.inputs.studyfile import StudySource
from femsweep.studies.sweep.progress import tell
from femsweep.studies.sweep.run import Options, default_store, run_study

if TYPE_CHECKING:
    import xarray


def run(
    study: StudySource,
    out: str | os.PathLike[str] | None = None,
    *,
    client: Any = None,
    workers: int | None = None,
    backend: str = "auto",
    overwrite: bool = False,
    retry_failed: bool = False,
    progress: bool = True,
    same_function: bool = False,
) -> "xarray.Dataset":
    """Solve the pending cases of a study, and return all of them.

    ``study`` is a TOML file, a bundled name or a dict, whose ``model`` may be a function from keyword
    parameters to a dict of floats. ``out`` is the store. It defaults to NAME.zarr in the current folder; a dict
    is then solved in memory only. ``client`` is a Dask client; without one, ``workers`` processes are started.
    A store refuses a function whose code or bound values have changed, unless ``same_function`` says that its results
    have not.
    """
    loaded = load_study(study)
    options = Options(client, None, workers, backend, overwrite, retry_failed, progress, same_function)
    for line in loaded.account if progress else ():
        tell(line)
    if out is None and loaded.file is None:
        with tempfile.TemporaryDirectory(prefix="femsweep-") as folder:
            summary = run_study(loaded, Path(folder, "study.zarr"), options)
            dataset = open_dataset(Path(folder, "study.zarr")).load()
    else:
        path = default_store(loaded) if out is None else local_path(out)
        summary = run_study(loaded, path, options)
        dataset = open_dataset(path)
    if failed := summary.counts["failed"]:
        warnings.warn(f"{failed:,} cases failed; the variable 'message' says why.", RuntimeWarning, stacklevel=2)
    return dataset
