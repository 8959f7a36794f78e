"""The region that all members of the inputs cover, and space-filling designs in it."""

import functools
import weakref

import numpy as np
from scipy.spatial.distance import cdist, pdist
from scipy.special import ndtr, ndtri

from ..arrays import Array, between_ends
from ..errors import InputError
from ..inputs.envelope import Envelope
from ..inputs.joint import Inputs
from ..inputs.marginal import Marginal
from ..results import Runs

FILLING = 1.5
"""How far the points that fill a design up are stretched beyond the inputs' own spread."""

_TRIED_DESIGNS = 24  # Latin hypercubes, of which the one whose points lie farthest apart is kept.
_LARGEST_TRIED = 500  # A larger design is well spread in any case, and slow to judge.
_REACH = 8.0  # An input varies if it does so within so many standard deviations.
_FARTHEST = 4.5  # The standard deviations beyond which no design goes, since a solver may not work there.
_ENVELOPES: weakref.WeakKeyDictionary[Marginal, Envelope] = weakref.WeakKeyDictionary()


class Domain:
    """The inputs as a surrogate sees them: one even mixture of all their members.

    Attributes
    ----------
    inputs : Inputs
    columns : list of int
        The columns that vary, in the inputs or in the `earlier` runs.
    least_runs : int
        Enough runs to fit a plane and check it.
    """

    def __init__(self, inputs: Inputs, earlier: Runs | None = None) -> None:
        self.inputs = inputs
        self._low, self._high = inputs.extent(_REACH)
        moved = (earlier.x != self._low).any(axis=0) if earlier else False
        self.columns = [int(k) for k in np.flatnonzero((self._low < self._high) | moved)]
        self.dimension = len(self.columns)
        self.least_runs = self.dimension + 2 if self.dimension else 1

    @functools.cached_property
    def envelopes(self) -> dict[int, Envelope]:
        """The mixture of each input that varies. It is slow to make, so it is kept for as long as the input is."""
        varying = {int(k): self.inputs.marginals[k] for k in np.flatnonzero(self._low < self._high)}
        _ENVELOPES.update({item: Envelope(item) for item in varying.values() if item not in _ENVELOPES})
        return {k: _ENVELOPES[item] for k, item in varying.items()}

    def check_budget(self, budget: int) -> None:
        """Refuse a budget that could not even check a plane through the runs."""
        if budget < self.least_runs:
            raise InputError(
                f"budget={budget} is too small: a surrogate of {self.dimension} varying input(s) needs at least "
                f"{self.least_runs} runs. Raise the budget, or fix inputs that do not matter."
            )

    def points(self, scores: Array, rng: np.random.Generator) -> Array:
        """Map standard normal `scores` ``(n, d)``, one for each column, to points within the support."""
        inputs, scores = self.inputs, scores.copy()
        if inputs.is_dependent:
            scores[:, inputs.random] = inputs.correlate(scores[:, inputs.random], inputs.centre)
        x = np.tile(self._low, (len(scores), 1))
        for column, envelope in self.envelopes.items():
            marginal = inputs.marginals[column]
            if marginal.is_discrete or not (marginal.free or marginal.is_set):
                member = marginal.values(rng.random((len(x), len(marginal.free))))
                x[:, column] = marginal.focal(scores[:, column], **member)[0]
            else:
                x[:, column] = envelope.from_standard(scores[:, column])
        return x

    def design(self, count: int, widening: float, rng: np.random.Generator) -> Array:
        """Return a Latin hypercube in the mixture's scores, stretched by `widening`, with its points well apart."""
        levels = (np.arange(count) + 0.5) / count
        shape = (len(self.inputs), 1)
        tried = [
            rng.permuted(np.tile(levels, shape), axis=1).T
            for _ in range(_TRIED_DESIGNS if 1 < count <= _LARGEST_TRIED else 1)
        ]
        best = min(tried, key=lambda cube: np.sum(pdist(cube[:, self.columns]) ** -6.0) if self.columns else 0.0)
        scores = np.clip(widening * ndtri(best), -_FARTHEST, _FARTHEST)
        x = self.points(scores, rng)
        _, first = np.unique(x, axis=0, return_index=True)  # discrete inputs can repeat a point
        return x[np.sort(first)]

    def shell(self, radius: float, theta: Array, count: int, rng: np.random.Generator) -> Array:
        """Return points `radius` standard deviations out, half of them under the member `theta` and half under any."""
        inputs = self.inputs
        z = rng.standard_normal((count, inputs.scores))
        z *= radius / np.linalg.norm(z, axis=1, keepdims=True)
        z[: count // 4] *= rng.random((count // 4, 1))  # gaps inside the shell count too
        thetas = np.where(rng.random((count, 1)) < 0.5, theta, _towards_faces(rng.standard_normal((count, len(theta)))))
        low, high = np.clip(inputs.boxes(z, thetas), *inputs.horizon)
        return between_ends(low, high, _towards_faces(rng.standard_normal((count, len(inputs)))))

    def distances(self, x: Array, others: Array) -> Array:
        """Return how far each point is from the nearest of `others`, in standard deviations; infinity if none."""
        return cdist(self.scores(x), self.scores(others)).min(axis=1, initial=np.inf)

    def scores(self, x: Array) -> Array:
        """Return coordinates of `x` in which distances are comparable between inputs."""
        generators = self.inputs.generators().marginals
        columns = [
            envelope.to_standard(x[:, k])
            if generators[k].is_random
            else 4 * (x[:, k] - self._low[k]) / (self._high[k] - self._low[k])
            for k, envelope in self.envelopes.items()
        ]
        return np.column_stack([*columns, np.zeros(len(x))])


def _towards_faces(normal: Array) -> Array:
    return np.round(8 * ndtr(1.5 * normal)) / 8
