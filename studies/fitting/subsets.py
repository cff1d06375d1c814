"""Choose a few columns, from many, whose sum best gives a target: a beam search with exchanges."""

from collections.abc import Iterator
from functools import cache
from typing import TypeAlias

import numpy as np

from femsweep.kernels.backend import HostArray

Subset: TypeAlias = tuple[int, ...]


def best_subsets(
    columns: HostArray, factors: HostArray, target: HostArray, costs: HostArray, most: int, width: int = 24
) -> Iterator[list[Subset]]:
    """For each size up to ``most``, the best subsets for the target. Member f many + k is the product of row
    f of ``factors`` (few, cases) and column k of ``columns`` (cases, many).

    A subset is judged by the log of its squared misfit plus the ``costs`` of its members, so that among forms
    which noise cannot tell apart the simplest wins.
    """
    count, many = columns.shape
    norms = np.sqrt((factors * factors) @ (columns * columns)).ravel()
    aim, floor = (factors * target @ columns).ravel() / norms, 1e-13 * count

    @cache
    def overlaps(member: int) -> HostArray:
        own = factors[member // many] * columns[:, member % many] / norms[member]
        return np.asarray(((factors * own) @ columns).ravel() / norms)

    @cache
    def extended(subset: Subset) -> dict[Subset, float]:
        """The best few subsets with one more column, and their merits."""
        chosen, misfit, fresh, gain = list(subset), float(target @ target), np.ones(len(aim)), aim
        if subset:
            gram = np.array([overlaps(k) for k in subset])
            whiten = np.linalg.inv(np.linalg.cholesky(gram[:, chosen] + 1e-14 * np.eye(len(chosen))))
            shared, reached = whiten @ gram, whiten @ aim[chosen]
            misfit, fresh, gain = (
                misfit - reached @ reached,
                1 - np.einsum("ij,ij->j", shared, shared),
                aim - reached @ shared,
            )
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
