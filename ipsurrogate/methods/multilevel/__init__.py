"""Interval Monte Carlo and multilevel Monte Carlo, after Brunson and Motamed, whose equations the numbers cite."""
