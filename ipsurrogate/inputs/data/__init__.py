"""Inputs from measurements."""

from .measured import from_data

__all__ = ["from_data"]
