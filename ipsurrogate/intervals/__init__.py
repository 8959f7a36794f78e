"""Outward-rounded interval arithmetic that passes through ordinary numpy code."""

from .array import IntervalArray, Truth, as_interval, enclose
from .span import Unsupported

__all__ = ["IntervalArray", "Truth", "Unsupported", "as_interval", "enclose"]
