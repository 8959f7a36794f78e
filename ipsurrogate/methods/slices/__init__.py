"""Questions about many values of some parameters at once, on one surrogate: a curve along one, and a design."""
