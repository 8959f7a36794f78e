"""Surrogates of several parts: the two sides of a boundary, or the modes of a system."""
