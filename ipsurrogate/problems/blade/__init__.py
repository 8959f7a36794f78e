"""A cooled turbine blade with 20 interval inputs, solved by finite elements on four nested meshes.

The inputs are those of Table I in the paper on interval multilevel quasi-Monte Carlo. The geometry is ours, since the
paper's is not available, so the displacements cannot be compared with the paper's digit for digit.

Solving needs scikit-fem, which the extra ``[fem]`` installs. It is imported at the first solve.
"""

from .model import EIGHT, INTERVALS, Fields, cost, fields, tip_displacement

__all__ = ["EIGHT", "INTERVALS", "Fields", "cost", "fields", "tip_displacement"]
