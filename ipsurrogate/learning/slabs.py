"""Runs across the bulk of each random input, where a resonance or a narrow band of failure would otherwise hide."""

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import Array, sobol
from ..surrogates.design import Domain

_WIDEST = 1 / 6  # The share of an input's mass that may lie between two neighbouring runs.
_STRETCH = 1.25  # That is the mass of the input stretched by this factor, since its tails matter too.
_CANDIDATES = 256  # The points from which each run is chosen.


def across_slabs(domain: Domain, known: Array) -> Array:
    """Return points which, with the `known` ones, leave no wide slab across any one continuous random input empty."""
    marginals = {k: domain.inputs.marginals[k] for k in domain.envelopes}
    columns = [k for k, item in marginals.items() if item.is_random and not (item.is_discrete or item.is_set)]

    def levels(x: Array) -> Array:
        scores = [domain.envelopes[k].to_standard(x[:, k]) for k in columns]
        return ndtr(np.reshape(scores, (len(columns), len(x))) / _STRETCH)

    taken = np.sort(np.pad(levels(known), ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1))), axis=1)
    if np.diff(taken).max(initial=0.0) <= _WIDEST:
        return known[:0]
    x = domain.points(ndtri(sobol(_CANDIDATES, len(domain.inputs), 0)), np.random.default_rng(0))
    offered, chosen = levels(x), []
    while (gains := np.sum(list(map(_gains, taken, offered)), axis=0)).max() > 0:
        chosen.append(gains.argmax())
        taken = np.sort(np.column_stack([taken, offered[:, chosen[-1]]]), axis=1)
    return x[chosen]


def _gains(taken: Array, offered: Array) -> Array:
    """Return how many fewer runs an input's slabs need after each `offered` one. A near miss earns a little."""
    after = np.searchsorted(taken, offered).clip(1, len(taken) - 1)
    below, above = offered - taken[after - 1], taken[after] - offered
    whole, *parts = np.maximum(np.ceil(np.array([below + above, below, above]) / _WIDEST) - 1, 0)
    return (whole - sum(parts) + below * above) * (whole > 0)
