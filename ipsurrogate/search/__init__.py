"""The one search of a box. It serves the epistemic parameters, focal elements, and the range of an output.

It has three stages. `descend` moves along the axes, `follow_ridges` goes on where no axis leads downhill, and
`Restarts` repeats both from fresh points until they agree.

scipy's optimisers do not serve here. They take one point of one search at a time, and a random set needs a search for
each of a million draws. A sampled probability is also a staircase, which has no derivatives, and most extremes lie on
the boundary, which `scipy.optimize.direct` never evaluates.
"""

# ruff: noqa: F401
from .compass import APART, LONG_STEP, STARTS, Objective, descend, distinct_best, of_columns, of_some, sweep
from .restarts import Effort, Restarts
from .ridges import BATCH_NUMBERS, follow_ridges
