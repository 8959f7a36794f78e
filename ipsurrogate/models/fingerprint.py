"""A digest of what a function computes, by which a store knows that its model has changed.

A model may keep a memo, a counter or a log. What it changes while a study runs it is remembered, and is undone in the
digest for as long as it stays as the model left it. So the digest is the one that a new process finds.
"""

from __future__ import annotations

import contextlib
import weakref
from collections.abc import Iterator
from typing import Any

from .model import Model, Simulator
from .survey import ON_DISK, digest, survey

_OWN_CHANGES: dict[str, dict[tuple[str, str | None], str | None]] = {}
"""For the code of each model: a place and the text that the model left there, and the text that it had at first."""
_STORED: weakref.WeakValueDictionary[int, Any] = weakref.WeakValueDictionary()


def fingerprint(fn: Any) -> str:
    """Return the digest of a model's function."""
    return digest(sorted(_as_at_first(fn).items()))


@contextlib.contextmanager
def watching(model: Model) -> Iterator[None]:
    """Remember what a model changes in itself within the block, if a store knows it by its digest."""
    owner = getattr(model.fn, "__self__", model.fn)
    is_stored = model.store is not None and model.version is None
    if isinstance(model.fn, Simulator) or not (is_stored or id(owner) in _STORED):
        yield
        return
    with contextlib.suppress(TypeError):
        _STORED[id(owner)] = owner
    before = _as_at_first(model.fn)
    try:
        yield
    finally:
        with contextlib.suppress(Exception):  # a model that is left unreadable must not cost the study its answer
            _remember(before, *survey(model.fn))


def _remember(before: dict[str, str], code: str, after: dict[str, str]) -> None:
    changes = _OWN_CHANGES.setdefault(code, {})
    for place in {place for place, _ in before.items() ^ after.items()}:
        if not all(texts.get(place, "").startswith(ON_DISK) for texts in (before, after)):  # or the user edited it
            changes[place, after.get(place)] = before.get(place)


def _as_at_first(fn: Any) -> dict[str, str]:
    code, now = survey(fn)
    changes = list(_OWN_CHANGES.get(code, {}).items())
    undone = {place: first for (place, left), first in changes if now.get(place) == left}
    return {place: text for place, text in (now | undone).items() if text is not None}
