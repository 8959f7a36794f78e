"""Algorithms that bound a probability, a mean or a distribution. They see only something that evaluates points."""
