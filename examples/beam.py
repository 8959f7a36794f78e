"""A beam on a spring, as in the demo."""

import numpy as np


def margin(x):
    """Take (n, 1) stiffnesses, and return (n,) margins. The beam fails at or below 0."""
    share = 5 * x[:, 0] / (384 / 27 + 8 * x[:, 0])  # of the load, on the spring
    return 21 - 225 * np.maximum((1 - share) ** 2 / 2, share - 0.5)
