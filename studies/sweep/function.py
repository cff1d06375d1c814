"""A user's own function as the model: send it to workers, call it, and check what it returns."""

import math
import numbers
import pickle
import sys
import warnings
from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from femsweep.engine.cautions import collecting_cautions
from femsweep.engine.model import Results
from femsweep.errors import InputError, InputWarning, RunError
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.cases import rows
from femsweep.studies.sweep.fingerprint import GENERATOR, fingerprint


def pickled(function: Callable[..., Any]) -> bytes:
    """By value where it is the user's own code, since workers need not see the user's files."""
    import cloudpickle

    if generators := [name for name, value in fingerprint(function).items() if value == GENERATOR]:
        note = (
            f"The model function uses the random generator {generators[0]}, which was made outside it. Each batch gets "
            "a copy, so cases will repeat each other's draws. Make the generator inside the function, from a seed "
            "that is one of its parameters."
        )
        warnings.warn(note, InputWarning, stacklevel=2)
    module = sys.modules.get(getattr(getattr(function, "func", function), "__module__", ""))
    own = module is not None and "-packages" not in (getattr(module, "__file__", None) or "-packages")
    try:
        if own and module is not None and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            try:
                return bytes(cloudpickle.dumps(function))
            except (TypeError, pickle.PicklingError):
                pass  # it uses something of its module that only an import can make
            finally:
                cloudpickle.unregister_pickle_by_value(module)
        return bytes(cloudpickle.dumps(function))
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"The model function cannot be sent to workers: {error}. Create that inside it.") from None


def unpickled(function: bytes) -> Any:
    try:
        return pickle.loads(function)
    except Exception as error:
        raise RunError(f"A worker cannot load the model function ({error}). Install what it imports there.") from None


def call_each(
    function: Callable[..., Any], columns: Mapping[str, HostArray], count: int, taken: tuple[str, ...]
) -> Results:
    """Call the function for each case. Whatever it raises is that case's failure, and what ``solve`` warns of inside
    it is that case's caution.
    """
    # The cases that return the same names, with their values: the rule is one such table.
    tables, errors = dict[tuple[str, ...], tuple[list[int], list[Any]]](), dict[int, Exception]()
    cautions: dict[int, str] = {}
    with collecting_cautions() as said:
        for row, case in enumerate(rows(columns, count)):
            said.clear()
            try:
                result = _checked(function(**case), case)
                if (names := tuple(result)) not in tables:
                    _require_free(names, taken)
                    tables[names] = [], []
            except Exception as error:
                errors[row] = error
            except SystemExit as error:
                errors[row] = RuntimeError(f"exit({error.code}) was called")
            else:
                tables[names][0].append(row)
                tables[names][1].extend(result.values())
                if said:
                    cautions[row] = " ".join(dict.fromkeys(said))
    values = {name: np.full(count, np.nan) for names in tables for name in names}
    for names, (own, found) in tables.items():
        index = np.array(own)
        for name, column in zip(names, np.reshape(found, (len(own), len(names))).T):
            values[name][index] = column
    return Results(values, errors, cautions)


def _require_free(names: tuple[str, ...], taken: tuple[str, ...]) -> None:
    for name in names:
        if name in taken or not str(name).isidentifier() or name.startswith("__"):
            raise ValueError(f"the output name {name!r} is taken or is no identifier; return another")


def _checked(result: Any, case: Mapping[str, Any]) -> Mapping[str, float]:
    """Floats, without the parameters that the function only hands back."""
    if not isinstance(result, Mapping):
        raise TypeError(f"the model function must return a dict of floats, not {type(result).__name__}")
    kinds = set(map(type, result.values()))
    exact = kinds <= {float, np.float64} or (kinds <= {float, int} and sum(map(abs, result.values())) <= 2**53)
    if exact and case.keys().isdisjoint(result):
        return result
    return {n: _number(n, v) for n, v in result.items() if n not in case or not np.array_equal(v, case[n])}


def _number(name: str, value: Any) -> float:
    """float() would take a complex array's real part, NaN for a masked value, and the number in a text."""
    if type(value) is float:
        return value
    plain = value
    if getattr(value, "shape", None) == () and not np.ma.is_masked(value) and not hasattr(value, "units"):
        plain = array.item() if (array := np.asarray(value)).dtype.kind in "fiubcO" else None
    elif hasattr(value, "dims") and value.shape == ():  # a DataArray, whose units are only an attribute
        return _number(name, value.values)
    elif getattr(value, "dimensionless", False):
        return _number(name, value.to("").magnitude)
    if not isinstance(plain, numbers.Real | Decimal):
        kind = "a complex number" if isinstance(plain, complex) else type(value).__name__
        raise TypeError(f"the output {name!r} must be a float, not {kind}")
    number = float(plain)
    if (isinstance(plain, int) and number != plain) or (math.isinf(number) and number != plain):
        raise ValueError(f"the output {name!r} has more digits than a float holds; return a float")
    return number
