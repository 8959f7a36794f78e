"""What a digest takes from a library's object beyond its data: where it comes from, and what of the user's it holds."""

import contextlib
import functools
import gc
import io
import itertools
import sys
import types
from collections.abc import Iterator
from importlib.machinery import EXTENSION_SUFFIXES
from typing import Any

import numpy as np

from ..model import Simulator
from .contents import set_order
from .sources import is_own, is_own_function

_MACHINERY = {  # Their objects lead to whatever else the process is doing, which is no part of the model and varies.
    *("logging", "threading", "queue", "asyncio", "concurrent", "multiprocessing", "unittest", "_pytest"),
    *("loky", "distributed", "numba", "matplotlib", "tqdm", "rich", "IPython", "ipykernel"),
}
_PACKAGE = __name__.partition(".")[0]
_DERIVABLE = 1 << 10
"""Python's flag on every class written in it. The class of a compiled function lacks it, and often a module too."""


def users_parts(value: Any, searched: dict[int, Any]) -> list[Any]:
    """Return the user's functions, classes and objects that a library's object holds, however deep they lie.

    `searched` holds, by id, the library's objects that have been looked into. Many may lead to one large mesh.
    """
    found, stack = {}, _inside(value)[::-1]
    searched[id(value)] = value
    while stack:
        if id(item := stack.pop()) in searched:
            continue
        if _is_users(item):
            found[id(item)] = item
        else:
            searched[id(item)] = item
            stack += _inside(item)[::-1]
    return list(found.values())


def _is_users(value: Any) -> bool:
    kind = type(value)
    if kind in (functools.partial, types.MethodType):
        return _is_users(value.func if kind is functools.partial else value.__func__)
    if issubclass(kind, type | types.ModuleType):
        return is_own(value)
    return is_own_function(value) or issubclass(kind, Simulator) or (is_own(kind) and bool(kind.__flags__ & _DERIVABLE))


def _inside(value: Any) -> list[Any]:
    """Return what an object refers to, in an order that is the same in every process."""
    kind = type(value)
    if issubclass(kind, type | types.ModuleType | types.FrameType | io.IOBase) or _package(kind) in _MACHINERY:
        return []
    if kind is dict and ("__builtins__" in value or "__spec__" in value):  # the variables of a whole module
        return []
    scope = _scope(value)
    if issubclass(kind, np.ndarray) and value.dtype == object:
        others = list(value.flat)
    elif issubclass(kind, set | frozenset):
        others = sorted(value, key=set_order)
    else:  # the rest of a wrapper is a cache, unless it is a function
        others = [] if "__wrapped__" in scope and kind is not types.FunctionType else gc.get_referents(value)
    return [item for item in (*scope.values(), *others) if type(item) not in (float, int, str)]


def _scope(value: Any) -> dict[str, Any]:
    """Return an object's attributes, sorted by name."""
    with contextlib.suppress(AttributeError):
        if type(scope := object.__getattribute__(value, "__dict__")) is dict:
            return {key: scope[key] for key in sorted(key for key in list(scope) if type(key) is str)}
    return {}


def _package(kind: type) -> str:
    return str(kind.__module__).partition(".")[0]


class Origins:
    """Names a library's object by the shortest import that gives it, which outlasts moves within the library."""

    def __call__(self, value: Any) -> list[str]:
        """Return the names of a library's object, and of the functions and classes among its public attributes."""
        kind = type(value)
        is_data = (_package(kind) == "builtins" and not callable(value)) or issubclass(kind, np.generic | np.ndarray)
        if is_data or _is_users(value):
            return []
        is_open = not issubclass(kind, type) and _package(kind) not in (*_MACHINERY, _PACKAGE)
        public = [item for key, item in _scope(value).items() if is_open and not key.startswith("_")]
        routines = [item for item in public if isinstance(item, type | types.FunctionType | types.BuiltinFunctionType)]
        return [self._name(item) for item in (value, *routines) if not _is_users(item)]

    def _name(self, value: Any) -> str:
        for module, name in self._homes(value):
            for way in itertools.accumulate(module.split("."), "{}.{}".format):
                with contextlib.suppress(Exception):  # a module may fail in any way to give a name that it lacks
                    if _is_library(sys.modules[way]) and getattr(sys.modules[way], name) is value:
                        return _spelt(way, name)
        if type(value) is types.FunctionType:  # it may have taken the names of a function that it wraps
            return _spelt(str(value.__globals__.get("__name__")), value.__code__.co_qualname)
        return _spelt(str(value.__module__), value.__qualname__) if isinstance(value, type) else self._name(type(value))

    def _homes(self, value: Any) -> Iterator[tuple[str, str]]:
        """Yield the module and the name that an object gives for itself, and then those that its library gives it."""
        with contextlib.suppress(Exception):
            yield str(value.__module__), value.__name__
        is_made = type(value).__name__ in ("function", "fortran") or _is_third_party(_package(type(value)))
        if is_made and (module := self._makers.get(id(value))):
            variables = _scope(sys.modules[module]).items()
            yield from ((module, name) for name, item in variables if item is value and not name.startswith("_"))

    @functools.cached_property
    def _makers(self) -> dict[int, str]:
        """The first library module to hold each object. Python lists modules as they finish loading, so it made it."""
        found: dict[int, str] = {}
        for name, module in reversed(sys.modules.copy().items()):
            if _is_third_party(name.partition(".")[0]) and type(module) is types.ModuleType and _is_library(module):
                found |= dict.fromkeys(map(id, list(vars(module).values())), name)
        return found


def _is_library(module: types.ModuleType) -> bool:
    """Return whether a module is installed; or is compiled, so that its name is all that can be known of it."""
    return not is_own(module) or str(vars(module).get("__file__")).endswith(tuple(EXTENSION_SUFFIXES))


def _is_third_party(package: str) -> bool:
    return package not in sys.stdlib_module_names and package not in _MACHINERY


def _spelt(module: str, name: str) -> str:
    return "" if module.partition(".")[0] == _PACKAGE else f"{module}.{name}"  # ours may move between releases
