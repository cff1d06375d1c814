"""Make a problem dimensionless: a scale with the target's dimension, and ratios of the other variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from femsweep.engine.quantities import FORCE, LENGTH, NUMBER, STRESS, Dimension
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.fitting.data import Data, known_dimensions, known_parameters

MOST_RATIOS = 8
_NUMERICAL = ("tol", "mesh_size", "patch")
_COUNTERS = ("case", "profile", "id", "index", "no", "nr", "row", "status")

Powers = Mapping[str, float]


@dataclass(frozen=True)
class Ratios:
    """Each of ``scale`` and ``ratios`` is a product of powers of the variables in ``columns``."""

    scale: Powers
    ratios: list[Powers]
    columns: Mapping[str, HostArray]

    def value(self, powers: Powers) -> HostArray:
        product = np.ones(len(next(iter(self.columns.values()))))
        for name, power in powers.items():
            product = product * self.columns[name] ** power
        return product


def input_names(data: Data, target: Sequence[str]) -> list[str]:
    """What the target may depend on. In a table, other results must not be mistaken for such."""
    if data.inputs is not None:
        names = list(data.inputs)
    elif all(name in known_dimensions() for name in target) and len(set(data.readers) & set(known_parameters())) > 1:
        names = [name for name in data.readers if name in known_parameters()]
    else:
        results = set(known_dimensions()) - set(known_parameters())
        names = [
            n for n in data.readers if n not in results and n.lower() not in _COUNTERS and not n.startswith("column_")
        ]
    return [name for name in names if name not in (*target, *_NUMERICAL)]


def _independent(columns: dict[str, HostArray]) -> dict[str, HostArray]:
    """Without the parameters that merely hold their default, such as tf = t, or restate another."""
    kept = {name: values for name, values in columns.items() if values.dtype != object and values.any()}
    if "k1" in kept:
        kept.pop("a1", None)
    for name in ("tf", "ri", "k2"):
        try:
            if name in kept and np.allclose(kept[name], known_parameters()[name].default(columns), rtol=1e-9, atol=0):
                del kept[name]
        except KeyError:
            continue
    return kept


def make_ratios(data: Data, names: Sequence[str], target: Dimension | None, by_dimension: bool = True) -> Ratios:
    """If a dimension is unknown, or not ``by_dimension``, each variable is taken as a ratio already."""
    columns = _independent(data.columns(names))
    dimensions = {name: data.dimensions.get(name, NUMBER) for name in columns}
    lengths = [name for name in columns if dimensions[name] == LENGTH and (columns[name] > 0).all()]
    scale: dict[str, float] = {}
    ratios: list[Powers] = [{name: 1} for name in columns]
    if by_dimension and target is not None and lengths:
        # The models are linear, so the load and the modulus come in only as factors.
        load = next((name for name in columns if dimensions[name] == FORCE), None)
        if "P" in columns and "E" in columns and target == LENGTH:
            scale = {"P": 1, "E": -1}
        elif target == STRESS and load:
            scale = {load: 1}
        elif target.force and "G" in data.names:
            columns["G"], dimensions["G"], scale = data.column("G"), STRESS, {"G": target.force}
        scale[lengths[0]] = target.length - sum(dimensions[name].length * power for name, power in scale.items())
        ratios = [
            {name: 1, lengths[0]: -dimension.length}
            for name, dimension in dimensions.items()
            if name != lengths[0] and not dimension.force
        ]
    found = Ratios(scale, [], columns)
    logs = [np.ones(len(data.rows))]
    for ratio in ratios:  # keep those that vary, and that are no product of the others
        values = found.value(ratio)
        logs.append(np.log(values) if (values > 0).all() else values / np.abs(values).max())
        if np.linalg.matrix_rank(np.array(logs), tol=1e-8 * np.sqrt(len(values))) == len(logs):
            found.ratios.append(ratio)
        else:
            logs.pop()
    if not 1 <= len(found.ratios) <= MOST_RATIOS:
        raise InputError(
            f"The data varies in {len(found.ratios)} ratios of {', '.join(columns) or 'no variable'}, and a search "
            f"needs from 1 to {MOST_RATIOS}. Name the variables with --using."
        )
    return found


def product_text(*factors: tuple[Powers, float]) -> tuple[str, str]:
    """The numerator and the denominator of a product of powers of products; either may be empty."""
    total: dict[str, float] = {}
    for powers, exponent in factors:
        for name, power in powers.items():
            total[name] = total.get(name, 0) + power * exponent

    def side(sign: int) -> str:
        return "*".join(n if sign * p == 1 else f"{n}^{sign * p:g}" for n, p in total.items() if sign * p > 0)

    return side(1), f"({side(-1)})" if "*" in side(-1) else side(-1)
