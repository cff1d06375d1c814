"""Describe a user's function by its code and its bound values, so that a store can tell when they have changed."""

import dis
import hashlib
import inspect
import random
import sys
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

GENERATOR = "a random generator"
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_DEEPEST, _LONGEST, _MOST_ITEMS = 12, 80, 200
_PYTHON = "{}.{}".format(*sys.version_info)


def is_users(module: ModuleType | None) -> bool:
    """Neither installed nor part of Python."""
    if module is None or module.__name__.partition(".")[0] in (*sys.stdlib_module_names, "femsweep"):
        return False
    return module.__name__ == "__main__" or "-packages" not in (getattr(module, "__file__", None) or "-packages")


def _digest(value: object) -> str:
    return hashlib.sha256(value if isinstance(value, bytes) else repr(value).encode(errors="replace")).hexdigest()[:12]


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        yield from _codes(constant) if isinstance(constant, CodeType) else ()


def _code(code: CodeType) -> str:
    """Comments, docstrings and line numbers do not count. Bytecode compares only within one version of Python."""

    def operand(value: object) -> object:
        return (
            sorted(map(repr, value)) if isinstance(value, frozenset) else "" if isinstance(value, CodeType) else value
        )

    steps = [(i.opname, operand(i.argval)) for own in _codes(code) for i in dis.get_instructions(own)]
    return f"Python {_PYTHON} code {_digest([step for step in steps if step[0] not in ('NOP', 'EXTENDED_ARG')])}"


def _parts(value: Any) -> Mapping[str, Any] | None:
    """What a value is made of, by name."""
    if isinstance(value, partial):
        return {"": value.func, **{f"argument {k + 1}": v for k, v in enumerate(value.args)}, **value.keywords}
    if isinstance(value, MethodType):
        return {"": value.__func__, "self": value.__self__}
    if isinstance(value, FunctionType) and is_users(sys.modules.get(value.__module__, sys.modules["__main__"])):
        names = sorted({name for code in _codes(value.__code__) for name in code.co_names})
        parts = {name: value.__globals__[name] for name in names if name in value.__globals__}
        for name, cell in zip(value.__code__.co_freevars, value.__closure__ or ()):
            parts[name] = cell.cell_contents if "empty" not in repr(cell)[-8:] else None
        for name, module in [(n, m) for n, m in parts.items() if isinstance(m, ModuleType) and is_users(m)]:
            parts |= {f"{name}.{own}": vars(module)[own] for own in names if own in vars(module)}
        signature = inspect.signature(value, follow_wrapped=False).parameters
        return {
            "code": value.__code__,
            **parts,
            **{n: p.default for n, p in signature.items() if p.default is not p.empty},
        }
    if isinstance(value, type):
        own = {
            n: v
            for base in value.__mro__[::-1]
            if is_users(sys.modules.get(base.__module__))
            for n, v in vars(base).items()
        }
        return {
            n: getattr(v, "__func__", getattr(v, "fget", v)) for n, v in own.items() if n[:1] != "_" or callable(v)
        } or None
    if isinstance(value, Mapping):
        return {str(key): item for key, item in value.items()}
    if isinstance(value, list | tuple):
        return {str(k): item for k, item in enumerate(value)}
    if hasattr(value, "__wrapped__"):
        return {"": value.__wrapped__}
    if is_users(sys.modules.get(type(value).__module__)) or (hasattr(value, "__dict__") and _holds_numbers(value)):
        slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
        return {"class": type(value), **getattr(value, "__dict__", slots)}
    return None


def _holds_numbers(value: Any) -> bool:
    """As a namespace or a SciPy interpolant does, and unlike a module, a logger or a client."""
    return type(value).__module__.partition(".")[0] in ("types", "argparse", "scipy", "numpy")


def _walk(value: Any, path: str, within: tuple[int, ...]) -> Iterator[tuple[str, str]]:
    if isinstance(value, CodeType):
        yield path, _code(value)
    elif isinstance(value, _GENERATORS):
        yield path, GENERATOR
    elif isinstance(
        value, int | float | complex | str | bytes | PurePath | np.generic | range | set | frozenset | None
    ):
        text = repr(sorted(map(repr, value)) if isinstance(value, set | frozenset) else value)
        yield path, text if len(text) <= _LONGEST else f"a value with the digest {_digest(text)}"
    elif hasattr(value, "__array__") and not isinstance(value, type) and not hasattr(value, "data_vars"):
        array = np.asarray(value)
        yield path, f"an array with the digest {_digest(array.tolist() if array.dtype.hasobject else array.tobytes())}"
    elif (
        id(value) in within
        or len(within) > _DEEPEST
        or isinstance(value, ModuleType)
        or (parts := _parts(value)) is None
    ):
        yield path, str(getattr(value, "__qualname__", getattr(value, "__name__", type(value).__name__)))
    else:
        found = [
            e for n, part in parts.items() for e in _walk(part, ".".join(filter(None, (path, n))), (*within, id(value)))
        ]
        if len(found) > _MOST_ITEMS:
            found = [(path, f"values with the digest {_digest(found)}"), *(e for e in found if e[1] == GENERATOR)][:2]
        yield from found


def fingerprint(function: Any) -> dict[str, str]:
    return dict(_walk(function, "", ()))


def changes(stored: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    found = []
    for name in {**stored, **now}:
        old, new = stored.get(name, "not set"), now.get(name, "not set")
        if old.startswith("Python ") and new.startswith("Python "):
            found += [f"{name}: changed"] * (old != new and old.split()[1] == new.split()[1])
        elif old != new:
            found.append(f"{name or 'function'}: {old} -> {new}")
    return found
