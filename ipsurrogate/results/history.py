"""The bounds as a study goes on."""

from collections.abc import Callable, Iterable

from ..threads import serial_blas
from .base import Step
from .estimate import Estimate


class History:
    """The `steps` of a study so far. Each new one is passed to `progress`."""

    def __init__(self, steps: Iterable[Step] = (), progress: Callable[[Step], object] | None = None) -> None:
        self.steps, self.progress = list(steps), progress

    def add(self, runs: int, lower: Estimate, upper: Estimate) -> None:
        """Record the bounds after so many runs."""
        step = Step(runs, lower.value, upper.value, (lower.low, lower.high), (upper.low, upper.high))
        if self.steps[-1:] != [step]:
            self.steps = [old for old in self.steps if old.runs != runs] + [step]
            if self.progress:
                with serial_blas(False):
                    self.progress(step)
