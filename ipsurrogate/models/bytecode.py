"""What compiled code reads, and what it only writes to."""

from __future__ import annotations

import dis
import functools
import types
from dataclasses import dataclass, field

_CHANGERS = {"append", "appendleft", "extend", "add", "update", "insert"}
_KINDS = {
    **dict.fromkeys(("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS"), "global"),
    **dict.fromkeys(("LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF"), "cell"),
    **dict.fromkeys(("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR", "IMPORT_FROM"), "attribute"),
}


@dataclass
class Uses:
    """The names in some code and the code nested in it, each with its kind: global, cell or attribute.

    A name is `tallied` where it is added to, appended to or has an item stored in it, and `read` anywhere else.
    `imports` holds modules, with their leading dots, and what is taken from each.
    """

    steps: list[object] = field(default_factory=list)
    constants: list[object] = field(default_factory=list)
    read: set[tuple[str, str]] = field(default_factory=set)
    tallied: set[tuple[str, str]] = field(default_factory=set)
    imports: list[tuple[str, tuple[str, ...]]] = field(default_factory=list)


@functools.lru_cache(1024)
def uses(code: types.CodeType) -> Uses:
    """Return what `code` does, without its layout, its docstring and the names of its local variables."""
    found = Uses()
    _add(code, found)
    return found


def _add(code: types.CodeType, found: Uses) -> None:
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
            _add(constant, found) if isinstance(constant, types.CodeType) else found.constants.append(constant)
        elif step.opname == "IMPORT_NAME":
            found.imports.append(("." * steps[k - 2].argval + step.argval, steps[k - 1].argval or ()))
        elif kind := _KINDS.get(step.opname):
            is_changed = _KINDS.get(steps[k + 1].opname) == "attribute" and steps[k + 1].argval in _CHANGERS
            is_tallied = is_changed or (step.argval, step.positions) in updated or _start(step) in indexed
            (found.tallied if is_tallied else found.read).add((kind, step.argval))


def _start(step: dis.Instruction) -> tuple[int | None, int | None]:
    return (step.positions.lineno, step.positions.col_offset) if step.positions else (None, None)
