"""One member's probability on the true model, as a surrogate's probability and an importance-sampled correction."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import gammaincinv

from ..arrays import Array, Function, effective_size
from ..events import Event
from ..results.estimate import Estimate, Tolerance
from .mixture import Mixture
from .response import CENTRAL, FAILED, LEAST, MOST, Request, Response
from .sampler import critical_value, draw_scores, standard_error
from .subset_simulation import explore

_FREE_DRAWS = 2**15
_DEFENSIVE = 0.3  # the share of the runs that take no advice from the surrogate


def corrected(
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
    under, over = (LEAST, MOST) if upper else (MOST, LEAST)
    ends = frozenset(end for end, edge in ((under, event.high), (over, event.low)) if math.isfinite(edge))

    def margins(values: dict[int, Array]) -> Array:
        some = next(iter(values.values()))
        return event.margin(values.get(under, some), values.get(over, some))

    def score(z: Array) -> Array:
        found = margins({end: band[CENTRAL] for end, band in surrogate(z, theta, Request(ends)).ends.items()})
        return np.where(found == 0, 5e-324, -found) if is_likely else found

    finding = explore(score, scores, 400, 1e-15, rng)
    parts = [(1 - _DEFENSIVE, finding.proposal(rng)), (_DEFENSIVE / 4, Mixture.centred(scores))]
    mixture = Mixture.blend([*parts, (0.75 * _DEFENSIVE, Mixture.centred(scores, finding.scale))])
    z = draw_scores(mixture, _FREE_DRAWS, rng)[0]
    terms = np.exp(-mixture.log_ratio(z)) * (score(z) <= 0)
    rare, error = float(terms.mean()), critical_value(tolerance.confidence) * standard_error(terms)
    typical = float(terms @ terms / terms.sum()) if rare else finding.limit

    count = runs // (len(ends) if inputs.has_sets else 1) if inputs.random else 1
    z = draw_scores(mixture, max(count, 16), rng)[0][:count]
    outputs, true = surrogate(z, theta, Request(ends, band=True)), {}
    shared = None if inputs.has_sets else model(outputs.where[LEAST])
    for end in sorted(ends):
        y = model(outputs.where[end]) if shared is None else shared
        predicted = outputs.ends[end][CENTRAL]
        is_open = (np.abs(predicted) >= FAILED) & np.isfinite(inputs.horizon).any()
        true[end] = np.where(np.isnan(y), FAILED if end == MOST else -FAILED, np.where(is_open, predicted, y))
    change = (margins(true) <= 0).astype(float) - (margins({end: outputs.ends[end][CENTRAL] for end in ends}) <= 0)
    if not inputs.random:
        exact = float(margins(true)[0] <= 0)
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
    low, high = total * gammaincinv([size, size + 1], [risk, 1 - risk]) / size
    return np.array([total, low, max(high, total + unseen)])
