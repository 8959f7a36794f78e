"""What one value holds, as far as that bears on a model's results and is the same in every process."""

from __future__ import annotations

import argparse
import array
import collections
import configparser
import contextlib
import datetime
import enum
import functools
import hashlib
import numbers
import operator
import os
import re
import string
import types
from typing import Any

import numpy as np

from .sources import is_own

_SCALARS = {type(None), bool, int, float, np.float64}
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
_WRAPPED = ("__wrapped__", "py_func", "pyfunc", "_dispatcher", "func", "fn", "registry", "dist", "args", "kwds")
_ALL_DATA = ("scipy.interpolate.", "numpy.polynomial.")


def contents(value: Any) -> tuple[str, list[Any]]:
    """Return a text and the values within, for the part of `value` that Python or a library defines."""
    kind = type(value)
    held = [getattr(value, key) for base, keys in _FIELDS.items() if isinstance(value, base) for key in keys]
    if isinstance(value, _WRITTEN_OUT) or (kind in (list, tuple) and _SCALARS.issuperset(map(type, value))):
        return repr(value), []
    if isinstance(value, np.ndarray):
        data = "" if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest()
        return f"{value.dtype}{value.shape}{data}", held if data else [*held, value.tolist()]
    if isinstance(value, set | frozenset):
        return f"set {len(value)}", sorted(value, key=_order)
    if isinstance(value, _SEQUENCES):
        return f"sequence {len(value)}", list(value)
    if isinstance(value, _MAPPINGS):
        return f"mapping {len(value)}", [*held, *(part for pair in list(value.items()) for part in pair)]
    if isinstance(value, type | types.ModuleType):
        return "" if is_own(value) else value.__name__, []
    if is_own(kind):
        return "", held
    scope, package = getattr(value, "__dict__", {}), str(kind.__module__)
    if isinstance(value, types.SimpleNamespace | argparse.Namespace) or package.startswith(_ALL_DATA):
        held += [pair for pair in attributes(value).items() if pair[0] != "_data"]  # a spline's work space
    elif package.startswith("scipy.sparse.") and hasattr(value, "tocoo"):
        held += operator.attrgetter("shape", "row", "col", "data")(value.tocoo())
    elif hasattr(kind, "__array__"):
        held += [np.asarray(value), *(getattr(value, key) for key in ("index", "columns") if hasattr(kind, key))]
    held += [*(scope[key] for key in _WRAPPED if key in scope), getattr(scope.get("runs"), "y", None)]
    return str(getattr(value, "__name__", kind.__name__)), held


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


def _order(item: Any) -> str:
    """Return a key that sorts a set in the same way in every process."""
    known = sorted(map(_order, item)) if isinstance(item, frozenset) else (item, getattr(item, "__dict__", None))
    return re.sub(r" at 0x[0-9a-f]+", "", repr(known))
