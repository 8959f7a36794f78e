"""The one search of a box. It serves the parameters of every estimator, focal elements, and the range of an output.

It has three stages. `descend` moves along the axes, `follow_ridges` goes on where no axis leads downhill, and
`Restarts` repeats both from fresh points until they agree.

scipy's optimisers do not serve here. They take one point of one search at a time, and a random set needs a search for
each of a million draws. A sampled probability is also a staircase, which has no derivatives, and most extremes lie on
the boundary, which `scipy.optimize.direct` never evaluates.
"""

from .compass import ENDS_AND_MIDDLE, Objective, along_axes, descend, distinct_best, of_some, sweep
from .restarts import Effort, Restarts
from .ridges import follow_ridges

__all__ = [
    "ENDS_AND_MIDDLE",
    "Effort",
    "Objective",
    "Restarts",
    "along_axes",
    "descend",
    "distinct_best",
    "follow_ridges",
    "of_some",
    "sweep",
]
