"""Checks of a surrogate's probability on the true model: along the limit state that it knows, and away from it."""
