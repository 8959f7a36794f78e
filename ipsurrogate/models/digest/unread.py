"""The attributes of the user's objects that a model cannot read.

That can be told only of an object which the code never hands on: it takes attributes from it, calls it, and no more.
"""

import abc
import collections
import functools
import types
import typing
from collections.abc import Iterable
from typing import Any

from .bytecode import uses
from .contents import attributes, is_special
from .sources import is_own, is_own_function

Way: typing.TypeAlias = bool | types.FunctionType | tuple[int, str]
"""How an object is reached: in plain sight or not, as the ``self`` of a method, or as another object's attribute."""

_PLAIN_BASES = (object, abc.ABC, typing.Generic, typing.Protocol)
_PRYING = {
    *("__dict__", "__getattribute__", "__getstate__", "__reduce__", "__reduce_ex__", "__self__"),
    *("locals", "globals", "eval", "exec", "f_locals", "f_globals"),
}
_GIVEN_THE_OBJECT = {"__repr__", "__str__", "__eq__", "__hash__"}  # nothing calls these unless it is handed on


def unread(objects: Iterable[tuple[Any, list[Way]]], functions: Iterable[types.FunctionType]) -> set[tuple[int, str]]:
    """Return the id of each object with each of its attributes that none of the `functions` can read."""
    used = [uses(function.__code__) for function in functions]
    if any(name in _PRYING for item in used for _, name in item.read):
        return set()
    named = {name for item in used for name in item.of_others}
    handed_on = {name for item in used for kind, name in item.handed_on if kind == "attribute"}
    found: dict[int, list[str]] = {}
    parts, exposed = collections.defaultdict(list), []
    for value, ways in objects:
        read = _readable(type(value), named, [way for way in ways if isinstance(way, types.FunctionType)])
        holders = [way for way in ways if isinstance(way, tuple)]
        for owner, _ in holders:
            parts[owner].append(id(value))
        if read is None or False in ways or any(key in handed_on for _, key in holders):
            exposed.append(id(value))
        else:
            found[id(value)] = [key for key in attributes(value) if key not in read and not is_special(str(key))]
    for owner in exposed:  # what an object holds is handed on with it
        exposed += [part for part in parts[owner] if found.pop(part, None) is not None]
    return {(number, key) for number, keys in found.items() for key in keys}


def _readable(kind: type, named: set[str], bound: list[types.FunctionType]) -> set[str] | None:
    """Return the names that may be read from an object, through its methods too; or None if it may be handed on."""
    bases = [base for base in kind.__mro__ if base not in _PLAIN_BASES]
    if not all(map(is_own, bases)):
        return None
    members = [pair for base in bases for pair in vars(base).items()]
    settable = [member for _, member in members if hasattr(type(member), "__set__")]
    setters = [member.fset if isinstance(member, property) else _method(member) for member in settable]
    names = named | {key for key, _ in members if is_special(key) and key not in _GIVEN_THE_OBJECT}
    while True:
        called = list(filter(None, [*bound, *setters, *(_method(member) for key, member in members if key in names)]))
        if not all(is_own_function(method) and not uses(method.__code__).hands_on_self for method in called):
            return None
        if not (more := {name for method in called for name in uses(method.__code__).of_self} - names):
            return names
        names |= more


def _method(member: Any) -> Any:
    """Return what is given the object when a member of its class is used, if anything is."""
    if isinstance(member, property | functools.cached_property):
        return member.fget if isinstance(member, property) else member.func
    is_inert = isinstance(member, staticmethod | classmethod | types.MemberDescriptorType | types.GetSetDescriptorType)
    return member if hasattr(type(member), "__get__") and not is_inert else None
