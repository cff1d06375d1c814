"""Choose a few columns, from many, whose sum best gives a target: a beam search with exchanges."""

from collections.abc import Iterator
from functools import cache
from typing import TypeAlias

import numpy as np

from femsweep.kernels.backend import HostArray

Subset: TypeAlias = tuple[int, ...]


def best_subsets(columns: HostArray, costs: HostArray, most: int, width: int = 24) -> Iterator[list[Subset]]:
    """For each size up to ``most``, the best subsets of ``columns`` (cases, many) for a target of all ones.

    A subset is judged by the log of its squared misfit plus the ``costs`` of its columns, so that among forms
    which noise cannot tell apart the simplest wins.
    """
    unit = columns / np.linalg.norm(columns, axis=0)
    aim = unit.sum(axis=0)
    floor = 1e-13 * len(unit)

    @cache
    def overlaps(column: int) -> HostArray:
        row: HostArray = unit[:, column] @ unit
        return row

    @cache
    def extended(subset: Subset) -> dict[Subset, float]:
        """The best few subsets with one more column, and their merits."""
        chosen, misfit, fresh, gain = list(subset), float(len(unit)), np.ones(len(aim)), aim
        if subset:
            gram = np.array([overlaps(k) for k in subset])
            whiten = np.linalg.inv(np.linalg.cholesky(gram[:, chosen] + 1e-14 * np.eye(len(chosen))))
            shared, reached = whiten @ gram, whiten @ aim[chosen]
            misfit, fresh, gain = misfit - reached @ reached, 1 - (shared * shared).sum(axis=0), aim - reached @ shared
        left = np.maximum(misfit - gain**2 / np.maximum(fresh, 1e-9), floor)
        merits = np.where(fresh > 1e-9, np.log(left) + costs + costs[chosen].sum(), np.inf)
        top = np.argpartition(merits, min(width, len(merits)) - 1)[:width]
        return {tuple(sorted((*subset, int(k)))): float(merits[k]) for k in top if np.isfinite(merits[k])}

    beam: list[Subset] = [()]
    for _ in range(most):
        merits = {grown: merit for subset in beam for grown, merit in extended(subset).items()}
        for _ in range(8):  # exchange one column at a time, until the best stop changing
            previous, beam = beam, sorted(merits, key=merits.__getitem__)[:width]
            if beam == previous:
                break
            for subset in beam:
                for k in range(len(subset)):
                    merits |= extended(subset[:k] + subset[k + 1 :])
        if not beam:
            return
        yield beam
