"""A digest of what a function computes, by which a store knows that its model has changed.

A model may keep a memo, a counter or a log. What it changes while a study runs it is remembered, and is undone in the
digest for as long as it stays as the model left it. So the digest is the one that a new process finds.
"""

import contextlib
import copy
import functools
import os
import warnings
import weakref
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from ...errors import InputError
from ..model import Model, Simulator
from .contents import opaque_name
from .libraries import users_parts
from .walk import FURTHER, ON_DISK, describe_reachable, digest

_AND = " and "
_OWN_CHANGES: dict[str, dict[tuple[str, str | None], str | None]] = {}
"""For the code of each model: a place and the text that the model left there, and the text that it had at first."""
_STORED: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def fingerprint(fn: Any) -> str:
    """Return the digest of a model's function."""
    return digest(sorted(_original_texts(fn).items()))


class Mark(NamedTuple):
    """What a store knows a model by: the text that release 0.1 made, and that text followed by a fuller digest."""

    brief: str
    full: str

    def is_among(self, marks: Collection[str]) -> bool:
        """Return whether a store has accepted this model. The brief mark will do until it has a full one."""
        is_extended = any(mark.startswith(self.brief + _AND) for mark in marks)
        return self.full in marks or (self.brief in marks and not is_extended)


def model_mark(model: Model, written: Collection[str] = ()) -> Mark:
    """Return what a store knows a model by. `written` are the files that a simulator's runs are known to write."""
    if model.version is not None:
        return Mark(f"version {model.version}", f"version {model.version}")
    fn = model.fn
    if written and isinstance(fn, Simulator):
        fn = copy.copy(fn)
        fn.written = written
    texts = sorted(_original_texts(fn).items())
    if not isinstance(model.fn, Simulator) and (name := opaque_name(model.fn)) and not users_parts(model.fn, {}):
        _warn_once(name, os.path.abspath(model.store or ""))
    brief = digest([pair for pair in texts if not pair[0].startswith(FURTHER)])
    brief += f" {model.order}" if model.order else ""
    return Mark(brief, brief + _AND + digest(texts))


@functools.cache
def _warn_once(name: str, store: str) -> None:
    warnings.warn(
        f"The store {store} cannot see inside the model ({name}), so a change to it will go unnoticed. To name it "
        "yourself, pass version='1', and change that whenever the results would change.",
        stacklevel=2,
    )


@contextlib.contextmanager
def watching(model: Model) -> Iterator[None]:
    """Remember what a model changes in itself within the block, if a store knows it by its digest."""
    owner = getattr(model.fn, "__self__", model.fn)
    is_stored = model.store is not None and model.version is None
    before = None
    if not isinstance(model.fn, Simulator) and (is_stored or id(owner) in _STORED):
        with contextlib.suppress(InputError):  # it is for the store to refuse a model that has no digest
            before = _original_texts(model.fn)
    if before is None:
        yield
        return
    with contextlib.suppress(TypeError):
        _STORED[id(owner)] = owner
    try:
        yield
    finally:
        with contextlib.suppress(Exception):  # a model that is left unreadable must not cost the study its answer
            _remember(before, *describe_reachable(model.fn))


def _remember(before: dict[str, str], code: str, after: dict[str, str]) -> None:
    changes = _OWN_CHANGES.setdefault(code, {})
    for place in {place for place, _ in before.items() ^ after.items()}:
        if not all(texts.get(place, "").startswith(ON_DISK) for texts in (before, after)):  # or the user edited it
            changes[place, after.get(place)] = before.get(place)


def _original_texts(fn: Any) -> dict[str, str]:
    """Return the text of each place that `fn` reaches, with the changes that it made to itself undone."""
    code, now = describe_reachable(fn)
    changes = list(_OWN_CHANGES.get(code, {}).items())
    undone = {place: first for (place, left), first in changes if now.get(place) == left}
    return {place: text for place, text in (now | undone).items() if text is not None}
