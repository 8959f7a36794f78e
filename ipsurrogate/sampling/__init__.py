"""Aleatory uncertainty: subset simulation and adaptive importance sampling, on anything that evaluates points."""
