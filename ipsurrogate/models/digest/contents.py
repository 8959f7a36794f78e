"""What one value holds, as far as that bears on a model's results and is the same in every process."""

import argparse
import array
import collections
import configparser
import contextlib
import datetime
import enum
import functools
import hashlib
import itertools
import marshal
import numbers
import operator
import os
import re
import string
import types
from collections.abc import Set
from typing import Any

import numpy as np

from .sources import is_own

_LEAST_BULK = 16  # A container of so many items is hashed in one go. Stored digests rest on this number.
_SCALARS = {type(None), bool, int, float, np.float64}
_NESTS = {list, tuple, dict, set, frozenset}
_PLAIN = {*_SCALARS, *_NESTS, str, np.int64}
_WRITTEN_OUT = (
    *(type(None), numbers.Number, str, bytes, bytearray, array.array, range, slice, os.PathLike, enum.Enum),
    *(datetime.date, datetime.time, datetime.timedelta, np.generic, np.dtype, operator.itemgetter, operator.attrgetter),
)
_SEQUENCES = (list, tuple, collections.deque, collections.UserList)
_MAPPINGS = (dict, types.MappingProxyType, collections.UserDict, collections.ChainMap)
_FIELDS: dict[Any, tuple[str, ...]] = {
    functools.partial | functools.partialmethod: ("func", "args", "keywords"),
    types.MethodType: ("__func__", "__self__"),
    types.BuiltinMethodType | types.MethodWrapperType: ("__self__",),
    staticmethod | classmethod: ("__func__",),
    property: ("fget", "fset"),
    collections.defaultdict: ("default_factory",),
    re.Pattern: ("pattern", "flags"),
    string.Template: ("template",),
    configparser.RawConfigParser: ("_defaults", "_sections"),
    configparser.SectionProxy: ("name", "parser"),
    np.ma.MaskedArray: ("mask",),
}
# What a library wraps, or freezes a distribution with, is the user's; the rest of its object is known by its name.
_WRAPPED = (
    *("__wrapped__", "py_func", "pyfunc", "_dispatcher", "func", "fn", "registry", "dist", "args", "kwds"),
    *("_mock_side_effect", "_mock_wraps"),
)
_ALL_DATA = ("scipy.interpolate.", "numpy.polynomial.", "sklearn.")
_NOT_DATA = ("_data", "cv_results_", "refit_time_")  # a spline's work space, and the timings of a search


def in_bulk(value: Any, seen: Set[int]) -> tuple[str, list[Any]] | None:
    """Return `contents` in one go, for a long container of nested plain data in which none is among the ids `seen`."""
    if type(value) not in _NESTS or len(value) < _LEAST_BULK:
        return None
    nests, outer, texts = {id(value): value}, set[int](), []
    while nests:
        outer |= nests.keys()
        values = (nest.values() for nest in nests.values() if type(nest) is dict)
        level = list(itertools.chain.from_iterable([*nests.values(), *values]))
        if not _PLAIN.issuperset(kinds := set(map(type, level))):
            return None
        texts += [item for item in level if type(item) is str] if str in kinds else []
        nests = {id(item): item for item in level if type(item) in _NESTS and item} if kinds & _NESTS else {}
        if any(type(nests[number]) is not tuple for number in (nests.keys() & outer) | (nests.keys() & seen)):
            return None  # it may hold itself
    data = marshal.dumps(value, 2)  # later formats tell which equal items are one object
    return hashlib.sha256(data).hexdigest(), [" ".join(sorted(set(texts)))]


def contents(value: Any) -> tuple[str, list[Any]]:
    """Return a text and the values within, for the part of `value` that Python or a library defines."""
    kind = type(value)
    held = [getattr(value, key) for base, keys in _FIELDS.items() if isinstance(value, base) for key in keys]
    if _is_written_out(value) or (kind in (list, tuple) and _SCALARS.issuperset(map(type, value))):
        return repr(value), []
    if isinstance(value, np.ndarray) and value.dtype.names:  # the bytes between fields may be anything
        return str(value.dtype), [*held, *(value[name] for name in value.dtype.names)]
    if isinstance(value, np.ndarray):
        data = "" if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest()
        return f"{value.dtype}{value.shape}{data}", held if data else [*held, value.tolist()]
    if isinstance(value, set | frozenset):
        return f"set {len(value)}", sorted(value, key=set_order)
    if isinstance(value, _SEQUENCES):
        return f"sequence {len(value)}", list(value)
    if isinstance(value, _MAPPINGS):
        return f"mapping {len(value)}", [*held, *(part for pair in list(value.items()) for part in pair)]
    if isinstance(value, type | types.ModuleType):
        return "" if is_own(value) else value.__name__, []
    if is_own(kind):
        return "", held
    scope, package = getattr(value, "__dict__", {}), str(kind.__module__)
    if package == "sklearn.tree._tree":
        held.append(value.__getstate__())
    elif isinstance(value, types.SimpleNamespace | argparse.Namespace) or package.startswith(_ALL_DATA):
        held += [pair for pair in attributes(value).items() if pair[0] not in _NOT_DATA]
    elif package.startswith("scipy.sparse.") and hasattr(value, "tocoo"):
        held += operator.attrgetter("shape", "row", "col", "data")(value.tocoo())
    elif hasattr(kind, "__array__"):
        held += [np.asarray(value), *(getattr(value, key) for key in ("index", "columns") if hasattr(kind, key))]
    elif np.ndarray in map(type, (public := _public_data(scope)).values()):  # it has been fitted, or is a table
        held.append(public)
    held += [*(scope[key] for key in _WRAPPED if key in scope), getattr(scope.get("runs"), "y", None)]
    name = getattr(value, "__name__", None)
    return name if isinstance(name, str) else kind.__name__, held


def _is_written_out(value: Any) -> bool:
    return isinstance(value, _WRITTEN_OUT) and type(value).__module__ != "unittest.mock"  # which passes for a path


def _public_data(scope: dict[str, Any]) -> dict[str, Any]:
    public = (key for key in sorted(scope, key=str) if not str(key).startswith("_"))
    return {key: scope[key] for key in public if type(scope[key]) in (*_SCALARS, str, np.ndarray)}


def opaque_name(fn: Any) -> str | None:
    """Return the name of the library's object that a model is, or is a method of, if nothing in it is seen."""
    while type(fn) in (functools.partial, types.MethodType, types.BuiltinMethodType):
        fn = fn.func if type(fn) is functools.partial else fn.__self__
    is_function = type(fn) is types.FunctionType
    if is_own(fn if is_function else type(fn)) or (is_function and not fn.__closure__):
        return None
    if _is_written_out(fn) or isinstance(fn, type | types.ModuleType | np.ufunc | np.ndarray):
        return None
    name, held = contents(fn)
    return name if all(item is None for item in held) else None


def attributes(value: Any) -> dict[str, Any]:
    """Return an object's attributes and slots, or a class's own members, without Python's records of it."""
    found = dict(getattr(value, "__dict__", {}))
    for base in () if isinstance(value, type) else type(value).__mro__:
        for key, slot in vars(base).items() if "__slots__" in vars(base) else ():
            if isinstance(slot, types.MemberDescriptorType):
                with contextlib.suppress(AttributeError):
                    found[key] = slot.__get__(value)
    return {
        key: found[key]
        for key in sorted(found, key=str)
        if not is_special(str(key)) or callable(found[key]) or isinstance(found[key], classmethod)
    }


def is_special(name: str) -> bool:
    """Return whether a name is one of Python's own, such as ``__call__``."""
    return name[:2] == name[-2:] == "__"


def set_order(item: Any) -> str:
    """Return a key that sorts a set in the same way in every process."""
    known = sorted(map(set_order, item)) if isinstance(item, frozenset) else (item, getattr(item, "__dict__", None))
    return re.sub(r" at 0x[0-9a-f]+", "", repr(known))
