"""A value in a study file, which knows its place, and fills in the arguments of a function."""

from __future__ import annotations

import contextlib
import difflib
import inspect
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from .code import Code
from .document import DECIMAL_COMMA, WINDOWS_PATH, Document, Place
from .mistakes import MOST_LISTED, Mistakes, Several

T = TypeVar("T")

_MOST_NAMES = 30  # A message lists only so many of the known names.
_KINDS = {dict: "a table", list: "a list", str: "text in quotes", bool: "true or false", int: "a whole number"}
_ANNOTATIONS = {"bool": bool, "str": str, "AnyPath": str, "Mapping": dict, "Sequence": list}


class Placed(InputError):
    """An error whose message already says where it is."""


def parameters(function: Callable[..., Any], *without: str) -> dict[str, inspect.Parameter]:
    """Return the arguments that a function takes by name."""
    return {
        name: item
        for name, item in inspect.signature(function).parameters.items()
        if item.kind in (item.POSITIONAL_OR_KEYWORD, item.KEYWORD_ONLY) and name not in without
    }


def folded(name: str) -> str:
    """Return a name without its letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]", "", name).casefold()


@dataclass(frozen=True)
class Entry:
    """The `value` at a `place` in a `document`."""

    value: Any
    place: Place
    document: Document
    code: Code

    def error(self, message: str) -> Placed:
        """Build an error that names the file, the line and the key."""
        name = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in self.place)[1:]
        return Placed(*self.document.error(name + ": " * bool(name) + message, self.document.line_of(self.place)).args)

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Give this place to the errors of a block. A value of a type that nothing foresaw is bad input too."""
        try:
            yield
        except (Placed, Several):
            raise
        except InputError as error:
            table = self.value if isinstance(self.value, dict) else {}
            named = [key for key in table if re.match(rf"(\w+'s )?{re.escape(key)}\b", str(error))]
            raise (self[named[0]] if named else self).error(str(error)) from error
        except (TypeError, ValueError, LookupError, AttributeError, OverflowError) as error:
            raise self.error(f"A value is not of the kind that is needed ({error}).") from error

    def of(self, kind: type[T]) -> T:
        """Return the value, which must be of this kind."""
        if type(self.value) is not kind:
            raise self.error(f"This must be {_KINDS[kind]}, not {self.value!r:.80}.")
        return self.value

    def __contains__(self, key: str) -> bool:
        return key in self.of(dict)

    def __getitem__(self, key: str) -> Entry:
        if key not in self:
            raise self.error(f"The key {key!r} is missing.")
        return self.get(key, None)

    def get(self, key: str, default: Any) -> Entry:
        """Return the entry under a key, with a `default` value if there is none."""
        return replace(self, value=self.of(dict).get(key, default), place=(*self.place, key))

    def items(self) -> list[tuple[str, Entry]]:
        """Return the entries of a table."""
        return [(key, self[key]) for key in self.of(dict)]

    def each(self, count: int | None = None, example: str = "") -> list[Entry]:
        """Return the entries of a list, of which there may have to be a `count`."""
        if count is not None and not (isinstance(self.value, list) and len(self.value) == count):
            raise self.error(f"This must be a list of {count}, such as {example}, not {self.value!r:.80}.")
        return [replace(self, value=value, place=(*self.place, k)) for k, value in enumerate(self.of(list))]

    def allow(self, keys: Collection[str], elsewhere: Mapping[str, Collection[str]] | None = None) -> None:
        """Refuse any other key, and name the nearest; or the table in which it belongs, if that is `elsewhere`."""
        with Mistakes() as mistakes:
            for key in [key for key in self.of(dict) if key not in keys][: MOST_LISTED + 1]:
                with mistakes.noted():
                    home = next((table for table, known in (elsewhere or {}).items() if key in known), None)
                    if home or not keys:
                        raise self[key].error(
                            f"This key belongs in {home}." if home else "No such option is taken here."
                        )
                    raise self[key].error(f"Unknown key {_unknown(key, keys)}")

    def one_of(self, keys: Collection[str], others: Collection[str] = ()) -> str:
        """Return which of the `keys` the table has. If none, a key that is not among the `others` is a misspelling."""
        found = [key for key in keys if key in self]
        if not found:
            self.allow([*keys, *(key for key in others if key not in keys)])
        if len(found) != 1:
            raise self.error(f"Give exactly one of {', '.join(found or keys)}.")
        return found[0]

    def choice(self, options: Mapping[str, T], what: str) -> T:
        """Return the option that the value names, in any letter case."""
        for name, option in options.items():
            if folded(name) == folded(self.of(str)):
                return option
        raise self.error(f"Unknown {what} {_unknown(self.value, options)}")

    def numbers(self) -> Any:
        """Return the value, in which no text may stand for a number."""
        if isinstance(self.value, str):
            raise self.error(f"A number is needed, not the text {self.value!r:.80}. {DECIMAL_COMMA}")
        if isinstance(self.value, bool):
            raise self.error("A number is needed, not true or false.")
        return [entry.numbers() for entry in self.each()] if isinstance(self.value, list) else self.value

    def range(self) -> Any:
        """Return a number, or an interval as a pair."""
        if isinstance(self.value, list) and len(self.value) != 2:
            raise self.error(f"Give a number or [low, high], not {self.value!r:.80}. {DECIMAL_COMMA}")
        return tuple(self.numbers()) if isinstance(self.value, list) else self.numbers()

    def path(self) -> str:
        """Return the value as a path that works on any system."""
        if re.search(r"[\0-\x1f]", self.of(str)):
            raise self.error(WINDOWS_PATH)
        return os.path.expanduser(self.value.replace("\\", "/"))

    def source(self) -> str:
        """Return it as the path of something that is read, and so has its checksum in a report."""
        self.document.files.append(Path(path := self.path()).absolute())
        return path

    def python(self) -> Any:
        """Return the Python object that the value names."""
        with self.blamed():
            return self.code.find(self.path())

    def argument(self, parameter: inspect.Parameter) -> Any:
        """Return the value, checked as far as a parameter's annotation is plain."""
        annotation = str(parameter.annotation).removesuffix(" | None")
        if annotation in ("float", "int", "Grid") or annotation.startswith("tuple[float"):
            return tuple(self.numbers()) if isinstance(self.value, list) else self.numbers()
        kind = None if "|" in annotation else _ANNOTATIONS.get(annotation.partition("[")[0])
        return self.range() if annotation == "Range" else self.of(kind) if kind else self.value

    def arguments(self, wanted: Mapping[str, inspect.Parameter], **readers: Callable[[Entry], Any]) -> dict[str, Any]:
        """Return the table's values for the `wanted` parameters. Some keys have `readers` of their own."""
        found = {}
        with Mistakes() as mistakes:
            for name, parameter in wanted.items():
                if name in self or parameter.default is parameter.empty:
                    with mistakes.noted():
                        found[name] = readers[name](self[name]) if name in readers else self[name].argument(parameter)
        return found

    def call(self, function: Callable[..., T], *besides: str, **readers: Callable[[Entry], Any]) -> T:
        """Call a function with the table as its arguments. The table may hold some keys `besides`."""
        self.allow([*besides, *parameters(function)])
        with self.blamed():
            return function(**self.arguments(parameters(function), **readers))


def _unknown(name: str, known: Collection[str]) -> str:
    """Say that a name is unknown, and which is nearest in any letter case."""
    spelt = {folded(item): item for item in known}
    nearest = [spelt[item] for item in difflib.get_close_matches(folded(name[:80]), spelt, n=1)]
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    ending = ", ..." if len(known) > _MOST_NAMES else "."
    return f"{name!r:.80}.{hint} Choose from: {', '.join(list(known)[:_MOST_NAMES])}{ending}"
