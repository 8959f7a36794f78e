"""Bounds on Sobol indices."""
