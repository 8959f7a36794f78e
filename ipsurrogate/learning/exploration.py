"""Exploratory runs. They go where the surrogate sees no need, and so can find what it is wrongly sure of.

Some lie on the shell that a claim needs covered. The others fill empty slabs and gaps, since a shell passes over
narrow features, islands of failure and the insides of intervals. Once none of those is owed, probes test the surrogate
where it is only fairly sure.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from ..arrays import Array, Function, between_ends
from ..errors import ModelError
from ..results import Runs
from ..surrogates.design import Domain
from ..surrogates.kriging.posterior import Posterior
from .acquisition import NEAREST
from .coverage import FIRST_INDEX, JUDGED_SHARE, Shells, points_of
from .slabs import across_slabs
from .stopping import FIRST_GAPS
from .target import Assessment, Claim, Target

# Exploration aims farther, and at more directions, than a claim is judged by. So an estimate that moves a little does
# not call for new runs, and a surrogate that is asked the same again passes again.
_AIMED_SHARE = 0.005  # The share of directions that may be left without a run.
_MOST_WITH_MANY_INPUTS = 30  # Runs on a shell that cannot be covered in any case.
_SHUNNING = 3.0  # For each standard deviation out, the fall in the logarithm of the worth of a point near a crash.
_RELUCTANCE = 0.6  # The worth of a run where failure is predicted: a known mode may mask a new one, or stop the solver.
_SAME_CHECK = 0.2  # In standard deviations: a check so near a running point waits for that run.

_USUAL_RADIUS = 3.0
"""In standard deviations: how far out a run that fills a gap goes, unless a claim reaches farther."""
_MOST_RADIUS = 8.0  # No mass that matters lies beyond this.
_PAST_CLAIM = 0.5  # By so many standard deviations a run goes past the index of a claim.
# A random direction points less at any one region as the inputs grow in number, so the radius grows by this power of
# their number, up to this many.
_RADIUS_POWER, _RADIUS_INPUTS = 0.15, 16
_CANDIDATES = 400  # The random points from which each run that fills a gap is chosen.
_NEAR_LIMIT_SHARE = 8  # One in so many of them counts as near the limit state.
_PROBED = 2048  # The draws that a probe is chosen from.
_FAIRLY_SURE = 1.5  # Its forecast lies at least so many standard deviations from the limit state.
_TAIL_POWER = 3.0  # For a probe, the chance of an error falls with this power of its size.
_HOLE_INPUTS = 3  # With more inputs every point is in a hole, and what counts is the weight of its draw.


class Exploration:
    """Chooses the exploratory runs of one study.

    One that `began_with_runs` may find its claims backed already. It then adds none to the shell for headroom.

    Attributes
    ----------
    crashes : list of ModelError
        Those of runs so far out that the study could go on without them. Later runs keep away from these points.
    """

    def __init__(self, shells: Shells, domain: Domain, rng: np.random.Generator, began_with_runs: bool) -> None:
        self._shells, self._domain, self._rng, self._began_with_runs = shells, domain, rng, began_with_runs
        self.crashes: list[ModelError] = []

    def checks(self, assessment: Assessment, runs: Runs, running: Array) -> Array:
        """Return those of the target's checks that can be run, and are not about to be."""
        x = np.reshape(assessment.checks, (-1, len(runs.names)))
        gaps = self._domain.distances(x, running)
        return x[~self._is_near_crash(x, runs) & (gaps > _SAME_CHECK)]

    def required(
        self, assessment: Assessment, runs: Runs, running: Array, predict: Function, most: int, made: int
    ) -> Array:
        """Return the checks, and then points on the shells that the claims still lack, up to `most` in all.

        With many inputs there would be no end to them, so they cover only the half-spaces across single inputs, and
        stop once enough have been `made`.
        """
        shells, share = self._shells, _AIMED_SHARE
        headroom = (Target if self.crashes or self._began_with_runs else shells.target).headroom
        needed, whole = (
            shells.needed(assessment.claims, 1.0 if shells.target.is_verdict else 1 / headroom),
            shells.whole,
        )
        known, chosen = np.vstack([runs.points, running]), self.checks(assessment, runs, running)
        is_backed = self._began_with_runs and shells.has_few_inputs and not shells.gaps(assessment.claims, runs)
        if is_backed or not assessment.needs_exploring:
            return chosen
        is_zero = not shells.mattering(assessment.claims)
        if not shells.has_few_inputs:
            share, most = 1.0, min(most, _MOST_WITH_MANY_INPUTS - made)
        elif is_zero and not whole.is_covered(whole.empty(runs.points, FIRST_INDEX), JUDGED_SHARE):
            needed = [(whole, min(FIRST_INDEX, needed[0][1]))]
        if len(self.crashes) >= 2 * whole.dimension + 2:  # The model works nowhere out there.
            return chosen
        for shell, index in needed:
            left, taken = most - len(chosen), np.vstack([known, chosen])
            more = shell.cover(taken, index, share, left, self._rng, lambda x: self._worth(x, runs, predict))
            chosen = np.vstack([chosen, more])
        return chosen

    def _worth(self, x: Array, runs: Runs, predict: Function) -> Array:
        """Return less for points at which the event is predicted. Those near a crash come last, the nearer in first."""
        target, worth = self._shells.target, np.ones(len(x))
        if target.event and not target.may_fail:
            y = predict(x)
            worth[target.event.margin(y, y) <= 0] = _RELUCTANCE
        if (near := self._is_near_crash(x, runs)).any():
            worth[near] = np.exp(-_SHUNNING * (1.0 + self._shells.whole.distances(x[near])))
        return worth

    def _is_near_crash(self, x: Array, runs: Runs) -> Array:
        if not self.crashes or not len(x):
            return np.zeros(len(x), dtype=bool)
        return self._domain.distances(x, points_of(self.crashes, runs)) < self._domain.distances(x, runs.x)

    def in_gap(self, number: int, claims: Sequence[Claim], known: Array, posterior: Posterior) -> Array:
        """Return the exploratory point with this `number`: in an empty slab, or as far out as a region could matter."""
        if number >= FIRST_GAPS and len(x := across_slabs(self._domain, known)):
            return x[:1]
        inputs, target = self._domain.inputs, self._shells.target
        if mattering := self._shells.mattering(claims):
            claim = mattering[-1 - number % len(mattering)]
            radius = max(_USUAL_RADIUS, _PAST_CLAIM - ndtri(min(0.5, claim.probability)))
            radius *= min(inputs.scores, _RADIUS_INPUTS) ** _RADIUS_POWER
        else:  # Nothing has failed, and the far reaches are left to the shell.
            claim, radius = claims[-1], min(_USUAL_RADIUS + number % 3, _PAST_CLAIM - ndtri(target.negligible))
        x = self._domain.shell(min(_MOST_RADIUS, radius), claim.theta, _CANDIDATES, self._rng)
        # Other runs keep to the ends of intervals, so two of these in three try their insides, near the limit state.
        has_insides = inputs.has_sets or any(item.free and not item.is_random for item in inputs.marginals)
        if (event := target.seen_by(posterior)[0]) and mattering and has_insides and (number + 1) % 3:
            y = posterior.predict(x)
            x = x[np.argsort(np.abs(event.margin(y, y)))[: len(x) // _NEAR_LIMIT_SHARE]]
        return self._farthest(x, known)

    def probe(self, claims: Sequence[Claim], known: Array, posterior: Posterior) -> Array:
        """Return the point that hides most probability if the surrogate's errors have heavy tails; no rows if none.

        The acquisition keeps to where the surrogate admits doubt. A whole island can lie in a hole between the runs
        where it admits little, so this goes to a wide hole, of high density, that it is only fairly sure of.
        """
        inputs, thresholds = self._domain.inputs, self._shells.target.seen_by(posterior)[1]
        mattering = self._shells.mattering(claims)
        if not (thresholds and mattering and inputs.random and posterior.transforms.scale):
            return known[:0]
        claim = mattering[self._rng.integers(len(mattering))]
        scale = math.sqrt(1.0 + ndtri(min(0.5, claim.probability)) ** 2 / inputs.scores)
        z = scale * self._rng.standard_normal((_PROBED, inputs.scores))
        low, high = np.clip(inputs.boxes(z, claim.theta), *inputs.horizon)
        x = between_ends(low, high, self._rng.random(low.shape).round())
        (mean, std), distances = posterior.moments(x), self._domain.distances(x, known)
        gaps = np.abs(mean[:, None] - posterior.transforms.to_latent(np.array(thresholds))).min(axis=1)
        sureness = gaps / (posterior.inflation * std)
        rows = np.flatnonzero((sureness > _FAIRLY_SURE) & (distances > NEAREST))
        densities = -0.5 * (z[rows] ** 2).sum(axis=1)
        if inputs.scores > _HOLE_INPUTS:
            densities *= 1.0 - scale**-2
        holes = min(inputs.scores, _HOLE_INPUTS) * np.log(distances[rows])
        hidden = densities + holes - _TAIL_POWER * np.log(sureness[rows])
        return x[rows[np.argsort(-hidden)[:1]]]

    def before_first_fit(self, known: Array) -> Array:
        """Return an exploratory point for a worker that is free before there is any surrogate."""
        return self._farthest(
            self._domain.shell(_USUAL_RADIUS, self._domain.inputs.centre, _CANDIDATES, self._rng), known
        )

    def _farthest(self, x: Array, known: Array) -> Array:
        """Return the one of `x` that is farthest from all `known` points. There are no rows if all are known."""
        distances = self._domain.distances(x, known)
        return x[[distances.argmax()]] if distances.max() > NEAREST else x[:0]
