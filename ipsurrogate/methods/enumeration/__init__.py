"""Belief and plausibility as sums over the joint focal elements."""
