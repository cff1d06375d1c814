"""From a good case to the best one near it: by SLSQP along continuous keys, and step by step along listed ones."""

from itertools import combinations, product

import numpy as np
from scipy.optimize import minimize

from femsweep.kernels.backend import HostArray
from femsweep.studies.search.space import Space
from femsweep.studies.search.trials import Trials

_STEP = 1e-6  # in the cube, of the differences that give slopes
_INSIDE = 1e-9  # in the cube: how far inside each limit to aim, so that round-off does not leave the result outside
_MOST_ITERATIONS = 40
_NO_RESULT = 1e3  # the cost and the misses of a case that has none, in units of their slopes
_MOST_MOVES = 20


def _with_slopes(trials: Trials, point: HostArray, axes: HostArray) -> tuple[HostArray, HostArray]:
    """Return the cost and the margins at a point, and their slopes (1 + margins, axes), from one batch of cases.

    The differences are central, or one-sided at a face of the cube and beside a case that has no result.
    """
    steps = _STEP * np.eye(len(point))[axes]
    points = np.vstack([point, point + steps, point - steps]).clip(0, 1)
    scores = trials(points)
    values = np.vstack([scores.cost, scores.margins])
    here, ahead, behind = np.split(values, [1, 1 + len(axes)], axis=1)
    to_ahead, to_behind = np.split(np.abs(points[1:] - point).sum(axis=1), 2)
    has_ahead, has_behind = np.isfinite(ahead), np.isfinite(behind)
    rise = np.where(has_ahead, ahead, here) - np.where(has_behind, behind, here)
    run = has_ahead * to_ahead + has_behind * to_behind
    return here[:, 0], np.nan_to_num(rise / run, posinf=0, neginf=0)


def descend(trials: Trials, start: HostArray, space: Space) -> None:
    """Try the cases on the way from ``start`` to the nearest optimum of the continuous keys."""
    axes, start = np.flatnonzero(space.continuous), start.clip(0, 1)
    if not len(axes):
        return
    first, first_slopes = _with_slopes(trials, start, axes)
    if not np.isfinite(first).all():
        return
    # In units of its own slope, neither a constant nor a factor in the cost or in a condition changes anything.
    units = np.abs(first_slopes).max(axis=1)
    is_flat = units == 0
    units[is_flat] = 1
    offsets = np.r_[first[0] / units[0], np.where(is_flat[1:], 0, _INSIDE)]
    no_result = np.r_[_NO_RESULT, np.full(len(units) - 1, -_NO_RESULT)]
    known: dict[bytes, tuple[HostArray, HostArray]] = {}

    def at(x: HostArray) -> tuple[HostArray, HostArray]:
        if x.tobytes() not in known:
            point = start.copy()
            point[axes] = np.nan_to_num(x).clip(0, 1)
            values, slopes = _with_slopes(trials, point, axes)
            scaled = np.where(np.isfinite(values), values / units - offsets, no_result)
            known[x.tobytes()] = scaled, slopes / units[:, None]
        return known[x.tobytes()]

    limits = {"type": "ineq", "fun": lambda x: at(x)[0][1:], "jac": lambda x: at(x)[1][1:]}

    def stop_if_stuck(x: HostArray) -> None:
        if len(known) > 2 * _MOST_ITERATIONS:  # its line searches fail, as they do at a step or a kink
            raise StopIteration

    try:
        minimize(
            lambda x: at(x)[0][0],
            start[axes],
            jac=lambda x: at(x)[1][0].copy(),
            bounds=[(0, 1)] * len(axes),
            constraints=[limits] if len(units) > 1 else [],
            method="SLSQP",
            callback=stop_if_stuck,
            options={"maxiter": _MOST_ITERATIONS, "ftol": 0.1 * _INSIDE},
        )
    except StopIteration:  # older versions of SciPy pass it on
        return


def _neighbours(point: HostArray, space: Space, most: int) -> HostArray:
    """Return about ``most`` points that differ from this one in its listed keys.

    They fill a box round it, or as many dimensions of the smallest box as there is room for.
    """
    counts = space.counts
    axes = np.flatnonzero(counts)
    reach = max(1, int((most ** (1 / len(axes)) - 1) / 2))
    moves: list[HostArray] = []
    for moved in range(1, len(axes) + 1):
        for chosen in combinations(axes, moved):
            spans = (range(-min(reach, counts[axis]), min(reach, counts[axis]) + 1) for axis in chosen)
            steps = np.array(list(product(*([step for step in span if step] for span in spans))))
            moves.append(np.zeros((len(steps), len(point))))
            moves[-1][:, chosen] = steps / counts[list(chosen)]
        if sum(map(len, moves)) >= most / 4:
            break
    points = space.middle(point) + np.vstack(moves)
    return np.asarray(points[((points >= 0) & (points <= 1)).all(axis=1)])


def _listed_move(space: Space, start: HostArray, end: HostArray) -> HostArray:
    """Return the move between two points, in whole steps of the listed keys and with none along the others."""
    return np.where(space.continuous, 0, space.middle(end) - space.middle(start))


def _stride(trials: Trials, space: Space, move: HostArray) -> None:
    """Go on from the best case by a move of the listed keys, which doubles for as long as it leads to a better."""
    while True:
        start = trials.best
        descend(trials, start + move, space)
        if not _listed_move(space, start, trials.best).any():
            return
        move = 2 * move


def polish(trials: Trials, space: Space, batch: int) -> None:
    """Improve on the best of the trials, until no neighbour is better. ``batch`` cases may be tried at a time."""
    descend(trials, trials.best, space)
    for _ in range(0 if space.continuous.all() else _MOST_MOVES):
        centre = trials.best
        trials(_neighbours(centre, space, batch))
        if space.continuous.any():  # another value of a listed key needs other values of the continuous ones
            for move in _listed_move(space, centre, _neighbours(centre, space, 1)):
                _stride(trials, space, move)
        if not _listed_move(space, centre, trials.best).any():
            break
