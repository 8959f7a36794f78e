"""What is known about the model's inputs."""

from .. import tables as tables  # Release 0.1 documented the readers as ``ipsurrogate.inputs.tables``.
