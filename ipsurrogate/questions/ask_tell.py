"""A study whose runs the user makes by hand."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, RunsNeeded
from ..inputs.joint import Inputs
from ..labels import by_names, rows_like
from ..models.model import Model
from ..models.resuming import opened_store
from ..models.runner import ByHand
from ..models.wiring import Wiring
from ..results import Runs
from .functions import AnyInputs, probability

_ROUNDING = 1e-5  # of a point that has been through a file with six digits


class AskTell:
    """Ask for points, run them anywhere, and tell the outputs: days later, in a new process, if need be.

    The store holds the whole state, so an ask costs one fit. Build the same `AskTell` again to go on.

    Parameters
    ----------
    store : path
    inputs : Inputs
    *arguments
        The event, for a probability.
    question : callable, default `probability`
    outputs : sequence of str, optional
        The names of several outputs.
    takes : sequence of str, optional
        The inputs that the model takes, which are the columns of the points. A `LimitState` may use the rest.
    on_failure : {"raise", "bound"}, default "raise"
        What a told NaN means. With ``"raise"``, `ask` gives its point again.
    **options
        Those of the question. `batch` is the number of points that each `ask` gives, after the first design.

    Attributes
    ----------
    result : result or None
        The answer, once `ask` has given no points.

    Examples
    --------
    >>> import tempfile, ipsurrogate as ips
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = ips.AskTell(f"{folder}/runs.db", {"load": ips.Normal((0, 1), 1)}, budget=9, batch=4, rng=1)
    ...     while len(x := study.ask()):
    ...         study.tell(x, 3 - x[:, 0])
    >>> round(study.result.upper, 3)
    0.023
    """

    def __init__(
        self,
        store: str | os.PathLike[str],
        inputs: AnyInputs,
        *arguments: Any,
        question: Callable[..., Any] = probability,
        outputs: Sequence[str] | None = None,
        takes: Sequence[str] | None = None,
        on_failure: Any = "raise",
        **options: Any,
    ) -> None:
        self._path, inputs = store, inputs if isinstance(inputs, Inputs) else Inputs(inputs)
        self._by_hand = ByHand()
        model = Model(
            self._by_hand,
            store=store,
            outputs=outputs,
            takes=takes,
            on_failure=on_failure,
            rerun_failed=on_failure == "raise",
            version="by hand",
        )
        self._outputs, self._wiring = model.outputs, Wiring(model, inputs.names)
        self._names = self._wiring.taken
        self._work = lambda: question(model, inputs, *arguments, **options)
        self._needed: RunsNeeded | None = None
        self.result: Any = None

    def ask(self) -> Array:
        """Return the points that are needed next, or none when the study has ended.

        Returns
        -------
        ndarray of shape (n, d)
            Asked again before they are told, it gives the same ones.
        """
        if self._needed is None and self.result is None:
            try:
                self.result = self._work()
            except RunsNeeded as needed:
                self._needed = needed
        return np.empty((0, len(self._names))) if self._needed is None else self._needed.x.copy()

    def tell(self, x: ArrayLike, y: ArrayLike, *, unasked: bool = False) -> None:
        """Store the outputs of some or all of the points that were asked for, in any order.

        Parameters
        ----------
        x : array_like of shape (n, d)
            The points. They are known again if they were rounded to six digits. Labelled columns are found by name.
        y : array_like of shape (n,) or (n, k)
            NaN for a run that failed. Labelled columns are matched to `outputs`.
        unasked : bool, default False
            Whether to take points that the study does not ask for now, such as those that it asked for in another
            release or on another machine. They count toward its budget, and it goes on from all its runs.
        """
        y, x = rows_like(y, x), by_names(x, self._names, "x")
        if self._outputs:  # Otherwise the store matches the labels to those that it was first told.
            y = by_names(y, self._outputs, "y")
        Runs.from_arrays(self._names, x, y)
        points, wanted = np.array(x, dtype=float), self.ask()
        with opened_store(self._path, self._wiring) as store:
            for point, known in zip(points, store.find(points, None), strict=True):
                misses = (np.abs(wanted - point) / (np.abs(wanted) + 1e-300)).max(axis=1)
                if misses.min(initial=np.inf) <= _ROUNDING and (known is None or not misses.min()):
                    point[:] = wanted[misses.argmin()]
                elif known is None and not unasked:
                    raise InputError(
                        f"The point {point.tolist()} was not asked for, so nothing was stored. Give the points with "
                        "at least six digits, to the same study. If it was asked for in another release or on another "
                        "machine, pass unasked=True."
                    )
            store.add(points, y, study=self._by_hand.study)
        self._needed = self.result = None
