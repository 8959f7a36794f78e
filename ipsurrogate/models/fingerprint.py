"""A digest of what a function computes, by which a store knows that its model has changed.

It covers the compiled code, so comments and layout do not count; and the numbers, containers and functions of the
user's own that the code names. Counters and logs, which the code itself writes to, are left out.
"""

from __future__ import annotations

import argparse
import dis
import functools
import hashlib
import os
import sys
import sysconfig
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

from .model import Simulator

_CHANGERS = {"append", "appendleft", "extend", "add", "update", "setdefault", "insert", "pop"}
_STORES = {"STORE_GLOBAL", "STORE_DEREF", "STORE_ATTR"}
_LOADS = {"LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR", "LOAD_FAST"}
_LIBRARIES = (*(sysconfig.get_path(key) for key in ("stdlib", "purelib")), os.path.dirname(os.path.dirname(__file__)))
_DEEPEST = 12


def fingerprint(fn: Any) -> str:
    """Return the digest of a model's function."""
    digest = hashlib.sha256()
    for piece in _describe(fn, set(), 0):
        digest.update(piece.encode("utf-8", "backslashreplace") + b"\0")
    return digest.hexdigest()


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _written(function: Any) -> set[str]:
    """Return the variables and attributes that a function assigns to, appends to, or stores an item in."""
    names: set[str] = set()
    for code in _codes(function.__code__) if isinstance(function, types.FunctionType) else ():
        steps = list(dis.get_instructions(code))
        for k, step in enumerate(steps):
            after = steps[k + 1 : k + 3]
            is_changed = len(after) == 2 and (
                (after[0].opname in ("LOAD_ATTR", "LOAD_METHOD") and after[0].argval in _CHANGERS)
                or (after[0].opname.startswith("LOAD_") and after[1].opname in ("STORE_SUBSCR", "COPY"))
            )
            is_own_cell = step.opname == "STORE_DEREF" and step.argval not in function.__code__.co_freevars
            if (step.opname in _STORES and not is_own_cell) or (step.opname in _LOADS and is_changed):
                names.add(step.argval)
    return names


def _is_library(value: Any) -> bool:
    module = value if isinstance(value, types.ModuleType) else sys.modules.get(getattr(value, "__module__", ""))
    file = getattr(module, "__file__", None)
    return file.startswith(_LIBRARIES) if file else getattr(module, "__name__", "__main__") != "__main__"


def _describe(value: Any, seen: set[int], depth: int) -> Iterator[str]:
    if value is None or isinstance(value, int | float | complex | str | bytes | np.generic | os.PathLike):
        yield repr(value)
    elif isinstance(value, np.ndarray):
        yield str(value.shape) + ("" if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest())
    elif isinstance(value, Simulator):
        yield value.identity()
    elif isinstance(value, set | frozenset):
        yield from sorted("".join(_describe(item, seen, depth + 1)) for item in value)
    elif id(value) not in seen and depth < _DEEPEST:
        seen = seen | {id(value)}
        for part in _parts(getattr(value, "py_func", value) if "numba" in type(value).__module__ else value):
            yield from _describe(part, seen, depth + 1)


def _parts(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, dict):
        return list(value.items())
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__name__, value.__self__]
    if isinstance(value, types.FunctionType) and not _is_library(value):
        return _function_parts(value)
    kind = value if isinstance(value, type) else type(value)
    if not _is_library(kind):
        members = {
            key: item for base in kind.__mro__[::-1] if not _is_library(base) for key, item in vars(base).items()
        }
        written = set().union(*(_written(item) for key, item in members.items() if not key.endswith("init__")))
        members |= {} if kind is value else getattr(value, "__dict__", {})
        return [
            pair
            for pair in sorted(members.items())
            if pair[0] not in written and (pair[0] == "__call__" or pair[0][:2] != "__")
        ]
    if isinstance(value, types.SimpleNamespace | argparse.Namespace):
        return [vars(value)]
    if kind is not value and hasattr(kind, "__array__"):
        return [np.asarray(value)]
    # What a library wraps, or freezes a distribution with, is the user's; the rest of it is known by its name.
    held = [getattr(value, "__dict__", {}).get(key) for key in ("__wrapped__", "pyfunc", "args", "kwds", "runs")]
    return [getattr(value, "__name__", kind.__name__), *held[:-1], getattr(held[-1], "y", None)]


def _function_parts(function: types.FunctionType) -> list[Any]:
    parts: list[Any] = []
    names: dict[str, None] = {}
    for code in _codes(function.__code__):
        for step in dis.get_instructions(code):
            constant = step.argval if step.opcode in dis.hasconst else step.arg
            parts.append((step.opname, None if isinstance(constant, types.CodeType) else constant))
        parts += [code.co_names, code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]]
        names |= dict.fromkeys(code.co_names)
    scope = {name: function.__globals__[name] for name in names if name in function.__globals__}
    scope |= {
        name: cell.cell_contents
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
        if cell != types.CellType()
    }
    for module in [item for item in scope.values() if isinstance(item, types.ModuleType) and not _is_library(item)]:
        scope |= {f"{module.__name__}.{name}": vars(module)[name] for name in names if name in vars(module)}
    written = set().union(*map(_written, [function, *scope.values()]))
    kept = [item for name, item in scope.items() if name not in written]
    return [*parts, function.__defaults__, function.__kwdefaults__, *kept]
