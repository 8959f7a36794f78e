"""All the pictures. Each takes a matplotlib ``Axes``, or makes one, and returns it."""

from .history import plot_history
from .importance import plot_pinching, plot_sensitivity
from .levels import plot_levels
from .parameters import plot_parameters
from .partition import plot_partition
from .pboxes import plot_input, plot_pbox
from .runs import plot_leave_one_out, plot_runs

__all__ = [
    "plot_history",
    "plot_input",
    "plot_leave_one_out",
    "plot_levels",
    "plot_parameters",
    "plot_partition",
    "plot_pbox",
    "plot_pinching",
    "plot_runs",
    "plot_sensitivity",
]
