"""The estimators: a bound on a probability, a bound on a mean, and a p-box."""
