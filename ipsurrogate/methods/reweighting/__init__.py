"""Importance reweighting: one sample serves every value of the epistemic parameters."""
