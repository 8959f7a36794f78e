"""What `Reweighting`, `DoubleLoop`, `RandomSetSampling` and `Enumeration` share."""
