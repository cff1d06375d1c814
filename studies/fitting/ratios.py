"""Make a problem dimensionless: a scale with the target's dimension, and ratios of the other variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from femsweep.engine.quantities import FORCE, LENGTH, NUMBER, STRESS, Dimension
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.fitting.data import Data, known_parameters
from femsweep.studies.fitting.variables import LEAST_GAIN, MOST_RATIOS, that_matter

# The factor by which a ratio must cut the error, if it varies only with the overall size. In a range of shapes the size
# goes with the other ratios, and so explains a little by chance.
_SIZE_EFFECT = 2.0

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


def _force_scale(
    data: Data, columns: dict[str, HostArray], dimensions: dict[str, Dimension], target: Dimension, is_ours: bool
) -> dict[str, float]:
    """Return the powers of loads and moduli that give the scale the target's force. G joins the columns if it is one.

    Our models are linear, so in a target that ``is_ours`` the load and the modulus come in only as factors.
    """
    forces = [name for name, values in columns.items() if dimensions[name].force and values.min() * values.max() > 0]
    load = next((name for name in forces if dimensions[name] == FORCE), None)
    if "P" in forces and "E" in forces and target == LENGTH:
        return {"P": 1, "E": -1}
    if target == STRESS and load:
        return {load: 1}
    if not target.force:
        return {}
    if is_ours and "G" in data.names and data.is_usual("G"):
        columns["G"], dimensions["G"] = data.columns(["G"])["G"], STRESS
        return {"G": target.force}
    carrier = "E" if "E" in forces else next(iter(forces), None)
    return {carrier: target.force / dimensions[carrier].force} if carrier else {}


def _further_ratios(found: Ratios, dimensions: Mapping[str, Dimension], size: str, y: HostArray) -> list[Powers]:
    """Return ratios for what a scale and the ratios of lengths leave out, where the data shows that y depends on it.

    That is a second load or modulus, over the first; and then, if the dimensions do not add up, a variable by itself.
    """
    forces = [name for name, dimension in dimensions.items() if dimension.force]
    unit = next((name for name in (*found.scale, *forces) if name in forces and found.columns[name].all()), None)
    pairs: dict[str, Powers] = {}
    for name in forces:
        if unit is None or name == unit:
            continue
        power = dimensions[name].force / dimensions[unit].force
        pairs[name] = {name: 1, unit: -power, size: power * dimensions[unit].length - dimensions[name].length}
    alone: dict[str, Powers] = {name: {name: 1} for name in (size, *forces)}
    varied = {name: ratio for name, ratio in pairs.items() if np.ptp(found.columns[name])}
    further: list[Powers] = []
    for options, gain in ((varied, LEAST_GAIN), (pairs, _SIZE_EFFECT), (alone, _SIZE_EFFECT)):
        known = [found.value(ratio) for ratio in (*found.ratios, *further)]
        values = {name: found.value(ratio) for name, ratio in options.items()}
        further += [options[name] for name in that_matter(y / found.value(found.scale), known, values, gain)]
    return further


def make_ratios(data: Data, names: Sequence[str], y: HostArray, target: Dimension | None, is_ours: bool) -> Ratios:
    """Return the ratios for a target with the values y. If its dimension is None, each variable is a ratio already."""
    columns = _independent(data.columns(names))
    dimensions = {name: data.dimensions.get(name, NUMBER) for name in columns}
    lengths = [name for name in columns if dimensions[name] == LENGTH and (columns[name] > 0).all()]
    scale: dict[str, float] = {}
    ratios: list[Powers] = [{name: 1} for name in columns]
    if target is not None and lengths:
        size, scale = lengths[0], _force_scale(data, columns, dimensions, target, is_ours)
        scale[size] = target.length - sum(dimensions[name].length * power for name, power in scale.items())
        ratios = [
            {name: 1, size: -dimension.length}
            for name, dimension in dimensions.items()
            if name != size and not dimension.force
        ]
        ratios += _further_ratios(Ratios(scale, ratios, columns), dimensions, size, y)
    found = Ratios(scale, [], columns)
    logs = [np.ones(len(data.rows))]
    for ratio in ratios:  # keep those that vary, and that are no product of the others
        values = found.value(ratio)
        logs.append(np.log(values) if (values > 0).all() else values / np.abs(values).max())
        if np.linalg.matrix_rank(np.array(logs), tol=1e-8 * np.sqrt(len(values))) == len(logs):
            found.ratios.append(ratio)
        else:
            logs.pop()
    if not found.ratios and np.ptp(found.value(scale)):  # the scale is all that varies, as in M = q*L^2/8
        found.ratios.append(next({name: 1} for name in scale if np.ptp(columns[name])))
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
