"""The protocol of an evaluator, and the one that runs a batch at a time."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..errors import ModelError
from ..results import Runs
from .runner import Runner


@dataclass(frozen=True, eq=False)
class Ended:
    """The news that some runs have ended.

    Attributes
    ----------
    is_done : ndarray of shape (k,)
        For each point that was running, in the order of submission, whether it has now ended.
    runs : Runs
        All the runs so far, with the new ones last, in the order of submission.
    remaining : int
        The runs that the budget allows beyond those that have been submitted.
    crashes : list of ModelError
        The errors at optional points, which are not among the `runs`.
    """

    is_done: Array
    runs: Runs
    remaining: int
    crashes: list[ModelError] = field(default_factory=list)


class Evaluator(ABC):
    """Takes points, and gives their runs as they end. Subclass it, and write `wanted`, `submit` and `collect`."""

    @property
    @abstractmethod
    def wanted(self) -> int:
        """The number of points that it could use now: at least 1 if none is running."""

    @abstractmethod
    def submit(self, x: Array, is_optional: Array) -> None:
        """Start runs.

        Parameters
        ----------
        x : ndarray of shape (n, d)
            There may be none, or more than are `wanted`.
        is_optional : ndarray of shape (n,)
            Whether the study can go on if the model fails there.
        """

    @abstractmethod
    def collect(self) -> Ended:
        """Wait until at least one run has ended. If the model failed at a point that is not optional, raise its error.

        Returns
        -------
        Ended
        """

    def close(self, error: BaseException | None) -> None:  # noqa: B027
        """End what is still running. `error` is what stopped the study, if anything did."""


class InBatches(Evaluator):
    """Runs `size` points at a time and waits for them all, so that nothing depends on how long a run takes."""

    def __init__(self, runner: Runner, size: int) -> None:
        self._runner, self._size = runner, size
        self._count, self._crashes = 0, list[ModelError]()

    @property
    def wanted(self) -> int:
        return self._size

    def submit(self, x: Array, is_optional: Array) -> None:
        self._count += len(x)
        if not is_optional.any():
            self._runner.run(x)
            return
        for error in self._runner.attempt(x):
            if not is_optional[np.abs(x - list((error.point or {}).values())).sum(axis=1).argmin()]:
                raise error
            self._crashes.append(error)

    def collect(self) -> Ended:
        ended = Ended(np.ones(self._count, dtype=bool), self._runner.runs, self._runner.remaining, self._crashes)
        self._count, self._crashes = 0, []
        return ended
