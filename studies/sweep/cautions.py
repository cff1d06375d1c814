"""Tell the user, once, of the solved cases whose results need care. Such a case is ok, and has a ``message``."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.engine.cautions import warn_of_accuracy
from femsweep.kernels.backend import HostArray
from femsweep.store.arrays import Arrays, reading
from femsweep.store.layout import Status
from femsweep.studies.inputs.study import Study

_MOST_KEYS_SHOWN = 12


def study_caution(study: Study) -> str | None:
    """Return the reason why all the results of a study need care, if its model knows one before solving."""
    model = study.subject.model
    return model.caution(study.cases.values) if model else None


def cautioned(status: HostArray, messages: HostArray) -> HostArray:
    """Return the flat indices of the cases that are ok and need care."""
    return np.flatnonzero((status == Status.OK) & (messages != ""))


def cases_note(count: int, first_case: Mapping[str, Any], first_text: str) -> str:
    """Word the warning for ``count`` cases, given the keys of the first one and its caution."""
    shown = list(first_case.items())[:_MOST_KEYS_SHOWN]
    keys = ", ".join(f"{name}={value:g}" if isinstance(value, float) else f"{name}={value}" for name, value in shown)
    if count == 1:
        return f"1 solved case needs care{f' ({keys})' if keys else ''}: {first_text}"
    return f"{count:,} solved cases need care. The first ({keys}): {first_text}"


def warn_of_stored_cautions(study: Study, path: Path, status: HostArray) -> None:
    """Give one AccuracyWarning if any case in the study's store needs care, whichever run solved it.

    ``status`` is that of every case in the store, flat.
    """
    arrays = Arrays(path)
    count, start = 0, 0
    first: tuple[int, str] | None = None
    with reading(path):
        if not arrays["message"].nchunks_initialized:
            return
        for region in arrays.regions():  # by chunk, since the texts of a large store would fill the memory
            messages = arrays["message"][region].ravel()
            rows = cautioned(status[start : start + len(messages)], messages)
            if first is None and len(rows):
                first = start + int(rows[0]), str(messages[rows[0]])
            count += len(rows)
            start += len(messages)
    if first is None:
        return
    index, text = first
    keys = study.cases.take(np.array([index]), study.varied)
    note = cases_note(count, {name: values.item() for name, values in keys.items()}, text)
    more = " The variable 'message' has the reason for each." if count > 1 else ""
    warn_of_accuracy(note + more, stacklevel=4)
