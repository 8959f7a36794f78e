"""What compiled code reads, and what it only writes to."""

import dis
import functools
import itertools
import re
import types
from dataclasses import dataclass, field

_CHANGERS = {"append", "appendleft", "extend", "add", "update", "insert"}
_KINDS = {
    **dict.fromkeys(("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"), "global"),
    **dict.fromkeys(("LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF"), "cell"),
    **dict.fromkeys(("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM"), "attribute"),
}
_CALLS = {"CALL", "CALL_KW", "CALL_FUNCTION_EX"}
_TAKERS = {"LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "STORE_ATTR", "DELETE_ATTR"}


@dataclass
class Uses:
    """What some code, and the code nested in it, does. Each name comes with its kind: global, cell or attribute."""

    steps: list[object] = field(default_factory=list)
    constants: list[object] = field(default_factory=list)
    tallied: set[tuple[str, str]] = field(default_factory=set)  # added to, appended to, or given an item, as a log is
    read: set[tuple[str, str]] = field(default_factory=set)  # used in any other way
    imports: list[tuple[str, tuple[str, ...]]] = field(default_factory=list)  # each module, and what is taken from it
    handed_on: set[tuple[str, str]] = field(default_factory=set)  # used other than by a call or to take an attribute
    of_self: set[str] = field(default_factory=set)  # the attributes that are taken from the first argument
    of_others: set[str] = field(default_factory=set)  # the other attributes, and those that a string spells out
    hands_on_self: bool = False


@functools.lru_cache(1024)
def uses(code: types.CodeType) -> Uses:
    """Return what `code` does, without its layout, its docstring and the names of its local variables."""
    found = Uses(hands_on_self=not code.co_argcount)
    _add(code, found, code.co_varnames[0] if code.co_argcount else None)
    found.of_others |= set(re.findall(r"\.(\w+)", " ".join(text for text in found.constants if isinstance(text, str))))
    return found


def _add(code: types.CodeType, found: Uses, first: str | None) -> None:
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    stores = [step for step in steps if step.opname.startswith("STORE_") and None not in _start(step)]
    updated = {(step.argval, step.positions) for step in stores}  # n += 1 loads and stores at one place in the source
    indexed = {_start(step) for step in stores if step.opname in ("STORE_SUBSCR", "STORE_SLICE")}
    arguments = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    found.steps += [code.co_names, code.co_freevars, arguments, code.co_exceptiontable]
    for k, step in enumerate(steps):
        found.steps.append((step.opname, None if step.opcode in dis.hasconst else step.arg))
        if step.opcode in dis.hasconst:
            constant = code.co_consts[step.arg or 0]
            _add(constant, found, first) if isinstance(constant, types.CodeType) else found.constants.append(constant)
        elif step.opname == "IMPORT_NAME":
            found.imports.append(("." * steps[k - 2].argval + step.argval, steps[k - 1].argval or ()))
        elif kind := _KINDS.get(step.opname):
            is_changed = _KINDS.get(steps[k + 1].opname) == "attribute" and steps[k + 1].argval in _CHANGERS
            is_tallied = is_changed or (step.argval, step.positions) in updated or _start(step) in indexed
            (found.tallied if is_tallied else found.read).add((kind, step.argval))
    _follow([step for step in steps if step.opname != "COPY"], found, first)


def _follow(steps: list[dis.Instruction], found: Uses, first: str | None) -> None:
    """Note what becomes of each value that is loaded."""
    calls = {_start(step) for step in steps if step.opname in _CALLS and None not in _start(step)}
    for step, following in itertools.pairwise(steps):
        kind = "local" if "LOAD_FAST" in step.opname else _KINDS.get(step.opname)
        *earlier, name = step.argval if kind and isinstance(step.argval, tuple) else [step.argval]  # two in one step
        is_self = kind in ("local", "cell") and name == first
        if _KINDS.get(following.opname) == "attribute":
            (found.of_self if is_self and not following.is_jump_target else found.of_others).add(following.argval)
        found.hands_on_self |= first in earlier
        if kind and following.opname not in _TAKERS and _start(step) not in calls:
            found.handed_on.add((kind, name))
            found.hands_on_self |= is_self


def _start(step: dis.Instruction) -> tuple[int | None, int | None]:
    return (step.positions.lineno, step.positions.col_offset) if step.positions else (None, None)
