"""Arithmetic that users write as text. It is data: nothing in it is ever handed to Python to run."""

from .expression import Derived, Expression

__all__ = ["Derived", "Expression"]
