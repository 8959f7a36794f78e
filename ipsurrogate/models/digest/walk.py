"""A walk over all the code and data of the user's own that a function can reach.

There are two walks. The first is what release 0.1 saw, and must stay as it is for its stores to open. The second also
looks into the objects of libraries, and is the one to extend.
"""

from __future__ import annotations

import collections
import contextlib
import hashlib
import importlib.util
import numbers
import re
import sys
import types
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, ModelError
from ..model import Simulator
from .bytecode import uses
from .contents import attributes, contents, in_bulk, is_special
from .libraries import Origins, users_parts
from .sources import is_own, is_own_function, module_files, own_folder, script_digests
from .unread import Way, unread

ON_DISK = "on disk: "  # This begins the text of what was read from files.
FURTHER = "further "  # This begins the places of the second walk.

_TALLIES = (numbers.Number, list, dict, set, collections.deque, np.ndarray)  # what a counter or a log may be
_REFLECTIVE = {"getattr", "vars", "__dict__", "asdict", "astuple"}  # These can read attributes that no code names.
_BEFORE_IMPORTS = {"environ", "putenv", "chdir", "argv", "reload"}  # with these, it may matter when a module is run


def digest(value: object) -> str:
    """Return a digest of a value's ``repr``."""
    return hashlib.sha256(repr(value).encode("utf-8", "backslashreplace")).hexdigest()


def describe_reachable(fn: Any) -> tuple[str, dict[str, str]]:
    """Return a digest of the code that `fn` reaches, and a text for each place that it reaches.

    A counter or a log that the code adds to and never reads is left out, and so is an attribute that it cannot read.
    """
    try:
        walk, further = _walk_readable(fn, None), _walk_readable(fn, Origins())
    except (InputError, ModelError):
        raise
    except Exception as error:
        raise InputError(
            f"The store cannot make a digest of the model ({error!r:.200}). To name it yourself, pass version='1', "
            "and change that whenever the results would change."
        ) from error
    texts = walk.texts | {FURTHER + place: text for place, text in further.texts.items()}
    return digest(sorted({digest(uses(function.__code__).steps) for function in walk.functions})), texts


def _walk_readable(fn: Any, origins: Origins | None) -> _Walk:
    """Walk, and walk again if there are attributes to leave out."""
    walk = _Walk(fn, set(), set(), origins)
    idle, unseen = walk.idle_attributes(), unread(walk.objects.values(), walk.functions)
    return _Walk(fn, idle, unseen, origins) if idle or unseen else walk


def _is_tally(value: Any) -> bool:
    return isinstance(value, _TALLIES) and not is_own(type(value))


class _Walk:
    """A place is a digest of the way to it from the function, in which no file or module of the user's is named."""

    def __init__(self, fn: Any, idle: set[str], unseen: set[tuple[int, str]], origins: Origins | None) -> None:
        self.texts: dict[str, str] = {}
        self.functions: list[types.FunctionType] = []
        self.objects: dict[int, tuple[Any, list[Way]]] = {}  # the user's, and how each is reached
        self._idle, self._unseen, self._origins = idle, unseen, origins
        self._names: set[str] = set()  # every name in the code
        self._words: set[str] = set()  # those that may be looked up in a module: attributes, and words in strings
        self._seen: dict[int, tuple[str, Any]] = {}
        self._searched: dict[int, Any] = {}
        self._scopes: list[tuple[str, dict[str, Any], bool]] = []
        self._imports: list[tuple[str, str, tuple[str, ...]]] = []
        self._queue: collections.deque[tuple[str, Any, Way]] = collections.deque([("", fn, True)])
        while self._queue:
            while self._queue:
                self._visit(*self._queue.popleft())
            self._look_in_modules()
            while self._imports and not self._queue:
                self._import(*self._imports.pop())

    def idle_attributes(self) -> set[str]:
        """Return the attributes that are counters or logs: added to, and read only by methods which nothing names."""
        read: set[tuple[str, str]] = set()
        tallied: set[tuple[str, str]] = set()
        for function in self.functions:
            *outer, name = function.__qualname__.split(".")
            if outer[-1:] in ([], ["<locals>"]) or is_special(name) or name in self._words or not name.isidentifier():
                read |= uses(function.__code__).read
                tallied |= set() if name.endswith("init__") else uses(function.__code__).tallied
        return set() if self._names & _REFLECTIVE else {name for kind, name in tallied - read if kind == "attribute"}

    def _is_idle(self, attribute: str, value: Any) -> bool:
        return attribute in self._idle and _is_tally(value)

    def _add(self, place: str, key: object, value: Any, way: Way = False) -> None:
        self._queue.append((digest((place, key)), value, way))

    def _note(self, value: Any, way: Way) -> None:
        if is_own(type(value)):
            self.objects.setdefault(id(value), (value, []))[1].append(way)

    def _visit(self, place: str, value: Any, way: Way) -> None:
        self._note(value, way)
        if id(value) in self._seen:
            self.texts[place] = self._seen[id(value)][0]
            return
        if isinstance(value, Simulator):
            further = value.further_identity() if self._origins else ""
            self.texts[place] = ON_DISK + digest(value.identity() + further)
            return
        kind = type(value)
        if is_own_function(value):
            self.texts[place], held = digest(uses(value.__code__).steps), self._enter(place, value)
        else:
            self.texts[place], held = in_bulk(value, self._seen.keys()) or contents(value)
            if self._origins and (names := self._origins(value)):
                self.texts[place] += repr(names)
                held += users_parts(value, self._searched)
        if isinstance(value, str | types.MethodType):
            self._words.update(re.findall(r"\w+", value if isinstance(value, str) else getattr(value, "__name__", "")))
        if is_own(kind):
            held += [kind, *self._members(place, value)]
        elif issubclass(kind, type | types.FunctionType) and is_own(value):
            held += self._members(place, value)
        elif isinstance(value, types.ModuleType) and is_own(value):
            self._scopes.append((place, vars(value), True))
        elif not isinstance(value, type | types.ModuleType):
            for item in list(getattr(value, "__dict__", {}).values()):  # a library may read what it has been given
                self._note(item, False)
        is_method = kind is types.MethodType and is_own_function(value.__func__)
        for k, item in enumerate(held):
            self._add(place, k, item, is_method and value.__func__)
        if (held and kind not in (tuple, frozenset)) or isinstance(value, types.ModuleType):
            self._seen[id(value)] = place, value  # holding it keeps its id from being used again

    def _members(self, place: str, value: Any) -> list[Any]:
        """Queue the attributes of an object of the user's, and return the classes that it derives from."""
        for key, item in attributes(value).items():
            if not self._is_idle(key, item) and (id(value), key) not in self._unseen:
                self._add(place, f".{key}", item, id(value) in self.objects and (id(value), key))
        return [value.__bases__ if isinstance(value, type) else ()]

    def _enter(self, place: str, function: types.FunctionType) -> list[Any]:
        """Queue the variables and imports of a function, and return the other values that it holds."""
        used, code = uses(function.__code__), function.__code__
        self.functions.append(function)
        self._names |= {name for _, name in used.read | used.tallied}
        self._words |= {name for kind, name in used.read | used.tallied if kind == "attribute"}
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        scopes = {"global": function.__globals__, "cell": {}, "attribute": {}}
        for name, cell in cells:
            with contextlib.suppress(ValueError):  # it is still empty
                scopes["cell"][name] = cell.cell_contents
        for kind, name in sorted(used.read | used.tallied):
            if name in scopes[kind] and ((kind, name) in used.read or not _is_tally(scopes[kind][name])):
                self._add(place, (kind, name), scopes[kind][name], (kind, name) not in used.handed_on)
        if used.read & {("global", "globals"), ("global", "eval"), ("global", "exec")}:
            self._scopes.append((place, function.__globals__, False))
        for name, taken in used.imports:
            with contextlib.suppress(ImportError):
                whole = importlib.util.resolve_name(name, function.__globals__.get("__package__"))
                self._imports.append((digest((place, name, taken)), whole, taken))
        return [tuple(used.constants), function.__defaults__, function.__kwdefaults__]

    def _look_in_modules(self) -> None:
        """Queue what the code may look up in the user's modules."""
        for place, scope, is_helper in self._scopes:
            is_open = is_helper and self._names & _REFLECTIVE and scope["__name__"] != "__main__"
            for name, item in sorted(scope.items()):
                is_wanted = name in self._words or (is_open and not isinstance(item, types.ModuleType))
                is_new = is_wanted and digest((place, name)) not in self.texts
                if is_new and not is_special(name) and not self._is_idle(name, item):
                    self._add(place, name, item)

    def _import(self, place: str, name: str, taken: tuple[str, ...]) -> None:
        """Follow an import in a function, whether or not it has been made. No library is imported for this."""
        if (folder := own_folder(name.partition(".")[0])) is None:
            return
        files = list(module_files(name, taken, [folder]))
        if files and files[-1] == Path(getattr(sys.modules["__main__"], "__file__", "")).absolute():
            return self._add(place, 0, sys.modules["__main__"])  # importing it would run the study again
        if not self._names & _BEFORE_IMPORTS:
            with contextlib.suppress(Exception, SystemExit):  # it may work only where the model is run
                return self._add(place, 0, __import__(name, fromlist=taken))
        self.texts[place] = ON_DISK + digest(script_digests(files, [folder]))
