"""Choose the columns that a discovered formula may use.

The names give a first choice. Any other column joins it if the data shows that the target depends on that column: a
smooth regression predicts the target clearly worse without it, on cases that the regression has not seen.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations_with_replacement

import numpy as np

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.fitting.account import Account
from femsweep.studies.fitting.data import Data, known_dimensions, known_parameters

MOST_RATIOS = 8
LEAST_GAIN = 1.1  # the factor by which a column that matters cuts the error
_SETTINGS = ("tol", "mesh_size", "status", "message")
_COUNTERS = ("case", "profile", "id", "index", "no", "nr", "row")
_JUDGED_CASES = 2000
_HIGHEST_DEGREE = 3
_MOST_TERMS = 200
_CASES_A_TERM, _NO_CHANCE = 2.5, 1e-3  # with fewer cases a good fit may be chance, unless it leaves so little
_EXACT = 1e-6  # of its spread: what is left of a target that is fully explained
_UNEXPLAINED = 0.25  # of its spread: a column of which less is left follows from the others
_MOST_WORDS = 12  # in a column of text that groups the cases; one with more names them


def _standardised(values: HostArray) -> HostArray:
    """Return the values, or their logarithms if they have one sign, with a mean of 0 and a spread of 1."""
    has_one_sign = values.min() > 0 or values.max() < 0
    scaled = np.log(np.abs(values)) if has_one_sign else values / (np.abs(values).max() or 1)
    spread = scaled.std()
    return np.asarray((scaled - scaled.mean()) / spread if spread > 1e-9 else 0 * scaled)


def _unexplained(y: HostArray, variables: Sequence[HostArray], others: Sequence[HostArray] = ()) -> float:
    """Return the share of y's spread that the best of some polynomials leaves, when each case is left out in turn.

    The polynomials have all products of the ``variables`` up to a degree, and the powers of each of the ``others``.
    """
    rows = np.random.default_rng(0).permutation(len(y))[:_JUDGED_CASES]
    y = _standardised(y[rows])
    x, z = ([_standardised(values[rows]) for values in group] for group in (variables, others))
    terms, least = [np.ones(len(y))], 1.0
    for degree in range(1, _HIGHEST_DEGREE + 1):
        terms += [np.prod(factors, axis=0) for factors in combinations_with_replacement(x, degree)]
        terms += [values**degree for values in z]
        if len(terms) > min(len(y) - 2, _MOST_TERMS):
            break
        basis, sizes, _ = np.linalg.svd(np.column_stack(terms), full_matrices=False)
        basis = basis[:, sizes > 1e-9 * sizes[0]]
        leverage = (basis**2).sum(axis=1)
        errors = (y - basis @ (basis.T @ y)) / np.maximum(1 - leverage, 1e-9)
        left = float(np.sqrt(np.mean(errors**2)))
        if len(terms) <= len(y) / _CASES_A_TERM or left < _NO_CHANCE:
            least = min(least, left)
    return max(least, _EXACT)


def that_matter(
    y: HostArray, variables: Sequence[HostArray], candidates: Mapping[str, HostArray], gain: float = LEAST_GAIN
) -> list[str]:
    """Return the candidates on which y depends, beside the ``variables``.

    All are taken at first. The least useful is dropped until each that is left cuts the error by the factor ``gain``,
    or in a small table by more, since chance does more there.
    """
    kept, needed = dict(candidates), gain + 5 / len(y)
    while kept:
        with_all = _unexplained(y, variables, list(kept.values()))
        without = {name: _unexplained(y, variables, [v for n, v in kept.items() if n != name]) for name in kept}
        weakest = min(reversed(without), key=without.__getitem__)
        if without[weakest] > needed * with_all:
            break
        del kept[weakest]
    return list(kept)


def _by_name(data: Data, target: Sequence[str]) -> list[str]:
    """Return the inputs as far as the names tell. In a table, other results must not be mistaken for inputs."""
    if data.inputs is not None:
        return [name for name in data.inputs if name != "patch"]
    if all(name in known_dimensions() for name in target) and len(set(data.readers) & set(known_parameters())) > 1:
        return [name for name in data.readers if name in known_parameters() and name != "patch"]
    unnamed = [name for name in data.readers if name.lower() in _COUNTERS or name.startswith("column_")]
    return [name for name in data.readers if name not in (*_results(), *unnamed, *data.outputs)]


def _results() -> set[str]:
    return set(known_dimensions()) - set(known_parameters())


def _varying(data: Data, names: Sequence[str]) -> dict[str, HostArray]:
    """Return those of the columns that vary and can be read whole, apart from those that only count the rows."""
    found = {}
    for name in names:
        with suppress(InputError):
            values = data.columns([name])[name]
            count = len(set(values.tolist()))
            is_counter = (name.lower() in _COUNTERS or name.startswith("column_")) and count == len(values)
            if count > 1 and not is_counter and (values.dtype == object or np.isfinite(values).all()):
                found[name] = values
    return found


def first_choice(data: Data, target: Sequence[str]) -> list[str]:
    """Return the columns that are inputs by their names."""
    return [name for name in _by_name(data, target) if name not in (*target, *_SETTINGS)]


def choose_variables(data: Data, target: Sequence[str], y: HostArray) -> tuple[list[str], Account]:
    """Return the variables for the target, whose values are y, and the account of the columns that are left out."""
    names = first_choice(data, target)
    others = [name for name in data.readers if name not in (*names, *target, *_SETTINGS, *data.outputs)]
    varying = _varying(data, [*names, *others])
    numbers = {name: values for name, values in varying.items() if values.dtype != object}
    chosen = [numbers[name] for name in names if name in numbers]
    candidates = {name: numbers[name] for name in others if name in numbers}
    is_ours = any(name in known_dimensions() for name in target)
    if not is_ours and data.inputs is None and len(numbers) <= MOST_RATIOS:
        added = [name for name in candidates if name in _results()]  # Iy is an input to a buckling load
        chosen += [candidates.pop(name) for name in added]
        names += added
    independent = {name: v for name, v in candidates.items() if _unexplained(v, chosen) > _UNEXPLAINED}
    added = that_matter(y, chosen, independent)
    chosen += [candidates.pop(name) for name in added]
    note = f"Not used, since they follow from the variables or show no effect: {', '.join(candidates)}."
    words = {name: values for name, values in varying.items() if values.dtype == object}
    return names + added, Account((note,) if candidates else (), _text_that_matters(y, chosen, words))


def _text_that_matters(y: HostArray, variables: Sequence[HostArray], words: Mapping[str, HostArray]) -> tuple[str, ...]:
    """Return a warning for each column of text on which y depends, since no formula can use it."""
    found = []
    for name, values in words.items():
        groups = list(dict.fromkeys(values.tolist()))
        if len(groups) > min(_MOST_WORDS, len(y) // 3):
            continue
        if that_matter(y, variables, {str(group): (values == group).astype(float) for group in groups[1:]}):
            found.append(
                f"The target depends on {name}, which is text, so no formula here uses it. Search for each of its "
                f"values, as with --where '{name} == \"{groups[0]}\"'."
            )
    return tuple(found)
