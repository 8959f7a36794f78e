"""A check of one bound on the true model, by importance sampling with the surrogate as a control variate.

Many free draws give the surrogate's probability. A few runs then estimate how far the true one is from it.
"""

import math

import numpy as np

from ..arrays import Array, Function, effective_size
from ..events import Event
from ..results.estimate import Estimate, Tolerance
from .mixture import Mixture
from .response import CENTRAL, FAILED, LEAST, MOST, Request, Response, complement, event_margin, needed_ends
from .sampler import REPLICATES, critical_value, draw_scores, poisson_interval, standard_error
from .subset_simulation import FLOOR, PARTICLES, subset_simulation

_FREE_DRAWS = 2**15  # The draws on the surrogate.
_UNADVISED = 0.3  # The share of the runs that take no advice from the surrogate. Three quarters of them are widened.


def checked_bound(
    surrogate: Response,
    model: Function,
    event: Event,
    upper: bool,
    theta: Array,
    is_likely: bool,
    runs: int,
    tolerance: Tolerance,
    rng: np.random.Generator,
) -> Estimate:
    """Return a bound at the member `theta`, from so many `runs`. The surrogate only makes it efficient, not biased.

    A draw of a random set is run where the surrogate says that its extreme lies. If the event `is_likely`, the runs
    are aimed at its complement.
    """
    inputs, scores = surrogate.inputs, surrogate.inputs.scores
    ends = needed_ends(event, upper)

    def score(z: Array) -> Array:
        margins = event_margin(event, upper, surrogate(z, theta, Request(ends)).ends)
        return complement(margins) if is_likely else margins

    failures = subset_simulation(score, scores, PARTICLES, FLOOR, rng)
    parts = [(1 - _UNADVISED, failures.proposal(rng)), (_UNADVISED / 4, Mixture.centred(scores))]
    mixture = Mixture.blend([*parts, (0.75 * _UNADVISED, Mixture.centred(scores, failures.scale))])
    z = draw_scores(mixture, _FREE_DRAWS, rng)[0]
    terms = np.exp(-mixture.log_ratio(z)) * (score(z) <= 0)
    rare, error = float(terms.mean()), critical_value(tolerance.confidence) * standard_error(terms)
    typical = float(terms @ terms / terms.sum()) if rare else failures.limit

    count = runs // (len(ends) if inputs.has_sets else 1) if inputs.random else 1
    z = draw_scores(mixture, max(count, REPLICATES), rng)[0][:count]
    outputs, true = surrogate(z, theta, Request(ends, band=True)), {}
    shared = None if inputs.has_sets else model(outputs.where[LEAST])
    for end in sorted(ends):
        y = model(outputs.where[end]) if shared is None else shared
        predicted = outputs.ends[end][[CENTRAL]]
        is_open = (np.abs(predicted) >= FAILED) & np.isfinite(inputs.horizon).any()
        true[end] = np.where(np.isnan(y), FAILED if end == MOST else -FAILED, np.where(is_open, predicted, y))
    fails, should_fail = (event_margin(event, upper, found) <= 0 for found in (true, outputs.ends))
    change = fails.astype(float) - should_fail
    if not inputs.random:
        exact = float(fails[0])
        return Estimate(exact, exact, exact, 0.0, 1.0)
    weights, risk = np.exp(-mixture.log_ratio(z)) / count, (1 - tolerance.confidence) / 2
    gained, lost = (_poisson_limits(weights * (change == way), typical / count, risk) for way in (1, -1))
    value, low, high = np.clip(
        (1 - rare if is_likely else rare) + gained - lost[[0, 2, 1]] + [0, -error, error], 0.0, 1.0
    ).tolist()
    return Estimate(value, low, high, float(tolerance.allowed(value, 0.0)), float(count))


def _poisson_limits(terms: Array, typical: float, risk: float) -> Array:
    """Return a sum of a few rare `terms`, and its limits. One that was not seen is taken to be `typical`."""
    total, size = terms.sum(), effective_size(terms)
    unseen = -math.log(risk) * typical
    if not total:
        return np.array([0.0, 0.0, unseen])
    low, high = poisson_interval(total, size, risk)
    return np.array([total, low, max(high, total + unseen)])
