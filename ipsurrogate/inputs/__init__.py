"""What is known about the model's inputs.

Aleatory uncertainty is the scatter of a random input, over which a probability is taken. Epistemic uncertainty is lack
of knowledge: an interval, or the parameters of a family, over which that probability is bounded.
"""

from .. import tables as tables  # Release 0.1 documented the readers as ``ipsurrogate.inputs.tables``.
