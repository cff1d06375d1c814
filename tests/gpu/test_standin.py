"""The stand-in device offers nothing that the installed CuPy does not."""

import ast
import inspect
from functools import reduce
from pathlib import Path

import numpy as np
import pytest

from tests.standin.arrays import DeviceArray, DeviceError
from tests.standin.device import Device


def real_parameters(path):
    """The parameter names of a CuPy call; None for compiled code that does not give them."""
    import cupy
    import cupyx

    if path.startswith("cupyx.scipy.linalg"):  # it cannot be imported without cuBLAS, so read it
        name = path.rpartition(".")[2]
        tree = ast.parse((Path(cupyx.__file__).parent / f"scipy/linalg/_{name}.py").read_text())
        (function,) = (node for node in tree.body if isinstance(node, ast.FunctionDef) and node.name == name)
        return [argument.arg for argument in function.args.args]
    first, *rest = path.split(".")
    function = reduce(getattr, rest, {"cupy": cupy, "cupyx": cupyx}[first])
    try:
        return list(inspect.signature(function).parameters)
    except ValueError:
        return None


@pytest.mark.needs("cupy")
@pytest.mark.parametrize("path", Device().calls)
def test_call_exists_with_the_same_parameters(path):
    ours, theirs = inspect.signature(Device().calls[path]).parameters, real_parameters(path)
    if theirs is None:
        assert path == "cupy.RawModule" or all(p.kind == p.POSITIONAL_ONLY for p in ours.values())
        return
    positional = [name for name, p in ours.items() if p.kind != p.KEYWORD_ONLY]
    assert theirs[: len(positional)] == positional and set(ours) <= set(theirs)


@pytest.mark.needs("cupy")
def test_array_methods_exist():
    import cupy

    offered = {name for name in vars(DeviceArray) if not name.startswith("_") or name.endswith("__")}
    assert {name for name in offered if not hasattr(cupy.ndarray, name)} <= {
        "__module__",
        "__dict__",
        "__weakref__",
        "__index__",
    }
    assert "code" in cupy.RawModule.__doc__ and "options" in cupy.RawModule.__doc__
    assert issubclass(cupy.cuda.memory.OutOfMemoryError, MemoryError)


@pytest.mark.parametrize(
    "misuse",
    [
        lambda xp, a: a + np.ones(3),
        lambda xp, a: np.ones(3) * a,
        lambda xp, a: np.asarray(a),
        lambda xp, a: float(a[0]),
        lambda xp, a: bool(a.any()),
        lambda xp, a: a[a > 0],
        lambda xp, a: a[[0, 1]],
        lambda xp, a: xp.stack([a, np.ones(3)]),
        lambda xp, a: xp.fft.irfft(a * 1j, n=4),
    ],
)
def test_hidden_transfers_and_waits_are_refused(misuse):
    backend = Device().backend
    with pytest.raises(DeviceError):
        misuse(backend.xp, backend.upload(np.ones(3)))
