"""Active learning: the one loop that chooses the runs of the true model, and decides when to stop."""
