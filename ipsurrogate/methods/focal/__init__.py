"""Guaranteed bounds from a partition of the inputs into boxes, after Tonon."""
