"""Columns of numbers from text tables and workbooks, as people save them."""

from .reader import read_sample, read_table

__all__ = ["read_sample", "read_table"]
