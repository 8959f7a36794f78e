"""Importance reweighting: one sample and one set of outputs serve every parameter value."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import ndtri

from ...arrays import Array
from ...errors import InputError, unknown_name
from ...inputs.adapters import as_marginal
from ...inputs.joint import Inputs
from ...inputs.marginal import Distribution
from ...sampling.mixture import Mixture, log_sum
from ...sampling.response import CountedFunction, Outputs, Request, Response
from ...sampling.sampler import Component, Draws, Integrand, Sample, Sampler, Tally, draw_scores, kish, uniform_points
from ...threads import in_parallel
from ..base import grid_over
from ..double_loop import common_draws
from ..sampled.method import SamplingMethod
from .densities import STANDARD, Cover, Densities, envelope_of

_PILOT, _SCREENED = 8192, 96  # Both are large, since one set of outputs serves all members.
_PAIRED_DRAWS = 1024  # The common draws on which a steep ridge is followed.
_POINTS_AT_ONCE, _WEIGHTS_AT_ONCE = 8192, 2**16  # A block of this size stays in the cache.


def obstacle(inputs: Inputs) -> str | None:
    """Say why these inputs cannot be reweighted, and what to use, or return None if they can."""
    if inputs.has_sets:
        return "Reweighting needs densities, and random sets have none. Use RandomSetSampling()."
    for name, marginal in inputs.items():
        if marginal.free and (marginal.is_discrete or not marginal.is_random):
            kind = "a discrete family" if marginal.is_discrete else "an Interval"
            return f"Reweighting needs densities, and {name!r} is {kind}. Use DoubleLoop()."
    return None


@dataclass(frozen=True)
class Reweighting(SamplingMethod):
    """Evaluate one sample, and weight it by each member's density over the proposal's.

    Parameters
    ----------
    samples : int, optional
        Use one sample of this size, spread over all members. By default the sample is aimed at the event under the
        extreme members, and grows to the tolerance.
    grid : int or tuple of int, optional
        Try only a regular grid of parameter values, with this many points on each interval. The kind is ``"inner"``.
    proposal : mapping of str to distribution, optional
        Draw these inputs independently from these precise, continuous distributions, and do not adapt. Each must
        cover the support of every member. Inputs left out are drawn automatically.
    """

    proposal: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.proposal is not None:
            if getattr(self.proposal, "is_dependent", False) or not isinstance(self.proposal, Mapping):
                raise InputError("proposal must map names to independent distributions, such as {'x': norm(25, 6)}.")
            object.__setattr__(self, "proposal", dict(self.proposal))

    def sampler(self, inputs: Inputs, function: CountedFunction, reach: float) -> Sampler:
        if reason := obstacle(inputs):
            raise InputError(reason)
        if function.is_memberwise:
            raise InputError(
                "Reweighting needs one surrogate for all members. Use form='A', or DoubleLoop() with form B."
            )
        own = {name: _checked_proposal(name, value, inputs) for name, value in (self.proposal or {}).items()}
        return _ReweightingSampler(self, Response(inputs, function, reach), own)


def _checked_proposal(name: str, value: Any, inputs: Inputs) -> Distribution:
    if name not in inputs:
        raise unknown_name(name, inputs, "proposal")
    proposal, marginal = as_marginal(name, value), inputs[name]
    if not isinstance(proposal, Distribution) or proposal.free or proposal.is_discrete:
        raise InputError(f"The proposal for {name!r} must be one precise, continuous distribution, not {proposal!r}.")
    if not marginal.is_random or marginal.is_discrete:
        raise InputError(f"{name!r} has no density, so it takes no proposal. Leave it out of proposal.")
    needed = envelope_of(marginal).from_standard(np.linspace(-8.0, 8.0, 321))
    uncovered = ~np.isfinite(proposal.logpdf(needed, **proposal.values(np.empty(0))))
    if uncovered.any():
        raise InputError(
            f"The proposal for {name!r} has no density at {needed[uncovered][0]:.6g}, where some member has. "
            "Widen it to cover the support of every member, or leave it out."
        )
    return proposal


class _ReweightingSampler(Sampler):
    is_shared = True

    def __init__(self, method: Reweighting, response: Response, own: dict[str, Distribution]) -> None:
        grid = grid_over(method.grid, list(response.inputs.parameters))
        super().__init__(method.samples, response, grid, _SCREENED, _PILOT)
        self.is_adaptive &= not own
        self._own = own
        cover = Cover(self.inputs)
        self._carrier, self._cover, self._points = cover.members, cover.mixture, cover.points

    def paired(self, mixture: Mixture, request: Request, rng: np.random.Generator) -> Sample | None:
        """Return common draws: members that barely overlap weight different points, so their errors are unrelated."""
        return common_draws(self.response, mixture, _PAIRED_DRAWS, request, rng)

    def pooled(self, z: Array, thetas: Array) -> Array:
        return self._cover.standardise(self._carrier.boxes(z, thetas)[0], self._cover.centre)

    def draw(self, components: Sequence[Component], size: int, request: Request, rng: np.random.Generator) -> Sample:
        if self._own:
            carried, log_proposal = self._draw_own(size, rng)
        else:
            everywhere = [Component(None, Mixture.centred(self.inputs.scores))]
            carried, log_proposal = self._draw_mixture(components if self.is_adaptive else everywhere, size, rng)
        outputs = self.response.at_points(self._points(carried), request.band)
        return _ReweightedSample(self._carrier, carried, log_proposal, outputs)

    def _draw_mixture(
        self, components: Sequence[Component], size: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        members: dict[bytes | None, list[Component]] = {}
        for component in components:
            members.setdefault(None if component.theta is None else component.theta.tobytes(), []).append(component)
        groups = list(members.values())
        shares = np.array([sum(component.share for component in group) for group in groups])
        mixtures = [Component.blend(group) for group in groups]
        spaces = [
            (self._cover, self._cover.centre) if g[0].theta is None else (self._carrier, g[0].theta) for g in groups
        ]

        z, parts = draw_scores(Mixture.blend(list(zip(shares, mixtures, strict=True))), size, rng)
        owners = np.repeat(np.arange(len(groups)), [len(mixture.parts) for mixture in mixtures])[parts]
        carried = np.empty_like(z)
        for owner, (space, theta) in enumerate(spaces):
            carried[owners == owner] = space.boxes(z[owners == owner], theta)[0]

        log_proposal, log_shares = np.empty(size), np.log(shares / shares.sum())[:, None]
        for start in range(0, size, 2 * _POINTS_AT_ONCE):
            points = carried[start : start + 2 * _POINTS_AT_ONCE]
            densities = {id(space): Densities(space, points) for space in (self._cover, self._carrier)}
            terms = [
                densities[id(space)](theta[None])[0] + mixture.log_ratio(space.standardise(points, theta))
                for mixture, (space, theta) in zip(mixtures, spaces, strict=True)
            ]
            log_proposal[start : start + len(points)] = log_sum(np.array(terms) + log_shares)
        return carried, log_proposal

    def _draw_own(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        carried = ndtri(uniform_points(size, self.inputs.scores, rng))
        log_proposal = np.zeros(size)
        for column, name in enumerate(self._cover.names):
            marginal: Any = self.inputs[name]
            source: Any = self._own.get(name, self._cover[name])
            x = source.from_standard(carried[:, column], **source.values(np.empty(0)))
            log_density = source.logpdf(x, **source.values(np.empty(0)))
            if name in self._own and marginal.free:
                low, high = envelope_of(marginal).from_standard(np.array([-np.inf, np.inf]))
                log_density[(x < low) | (x > high)] = np.inf  # It gets no weight, and is run inside the support.
                x = np.clip(x, low, high)
            elif name in self._own:
                values = marginal.values(np.empty(0))
                score = np.clip(marginal.to_standard(x, **values), -38.0, 38.0)
                log_density += STANDARD.logpdf(score, mean=0.0, std=1.0) - marginal.logpdf(x, **values)
                x = score
            carried[:, column] = x
            log_proposal += log_density
        return carried, log_proposal


class _ReweightedSample(Sample):
    def __init__(self, carrier: Inputs, carried: Array, log_proposal: Array, outputs: Outputs) -> None:
        self.size = len(carried)
        self._carrier, self._carried, self._outputs = carrier, carried, outputs
        # A point that rounding put outside every component has no density there, and gets no weight.
        self._log_proposal = np.where(log_proposal < -1e200, np.inf, log_proposal)
        self._densities = Densities(carrier, carried, self._log_proposal)

    def at(self, theta: Array) -> Draws:
        return Draws(np.exp(self._densities(theta[None])[0]), self._outputs)

    def scores(self, theta: Array, rows: Array) -> Array:
        return self._carrier.standardise(self._carried[rows], theta)

    def tally(self, integrand: Integrand) -> Tally:
        values = integrand(self._outputs)
        rows = np.flatnonzero(values.any(axis=1))
        return reweighted(self._carrier, self._carried[rows], self._log_proposal[rows], values[rows], self.size)


def reweighted(inputs: Inputs, x: Array, log_proposal: Array, values: Array, size: int) -> Tally:
    """Return the tally of `values` ``(n, k)`` at the points `x`: those of `size` draws where any is not zero."""
    totals = weighted_sums(inputs, x, log_proposal, values)

    def averages(thetas: Array) -> tuple[Array, Array]:
        sums, squares = totals(thetas)
        return sums / size, kish(sums, squares)

    return averages


def weighted_sums(
    inputs: Inputs, x: Array, log_proposal: Array, values: Array
) -> Callable[[Array], tuple[Array, Array]]:
    """Return the function that sums the weighted `values` ``(n, k)``, and their squares, for ``(m, p)`` members."""
    from .weight_kernel import exponentiate

    blocks = [slice(start, start + _POINTS_AT_ONCE) for start in range(0, len(x), _POINTS_AT_ONCE)]
    values = values.astype(float)
    parts = [(Densities(inputs, x[block], log_proposal[block]), values[block], values[block] ** 2) for block in blocks]
    batch = _WEIGHTS_AT_ONCE // max(1, min(len(x), _POINTS_AT_ONCE))

    def totals(thetas: Array) -> tuple[Array, Array]:
        sums, squares = np.zeros((2, len(thetas), values.shape[1]))

        def work(share: slice) -> None:
            for densities, terms, squared_terms in parts:
                for start in range(share.start, share.stop, batch):
                    some = slice(start, min(start + batch, share.stop))
                    weights = densities(thetas[some])
                    squared = np.empty_like(weights)
                    exponentiate(weights.ravel(), squared.ravel())
                    sums[some] += weights @ terms
                    squares[some] += squared @ squared_terms

        in_parallel(work, len(thetas), len(x))
        return sums, squares

    return totals
