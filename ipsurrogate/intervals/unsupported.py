"""The error for what interval arithmetic cannot follow."""

from __future__ import annotations

from ..errors import InputError


class Unsupported(InputError):
    """The model does something that interval arithmetic cannot follow."""


class UnsupportedAttribute(Unsupported, AttributeError):
    """An unknown attribute. It is an `AttributeError` too, so that `hasattr` works."""


def cannot_follow(operation: str, remedy: str | None = None, kind: type[Unsupported] = Unsupported) -> Unsupported:
    """Build the error that names `operation` and what to do instead."""
    remedy = remedy or "Write it with arithmetic, numpy's elementary functions and np.where, or use another enclosure"
    return kind(f"Interval arithmetic cannot follow {operation}. {remedy}.")
