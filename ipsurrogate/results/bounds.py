"""A lower and an upper bound."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

from scipy.special import ndtri

from .base import Pair, Result, as_plain, is_vague
from .design_point import DesignPoint
from .notation import Notation, Written, digits_for, index_of, probability_text, span_text, target_text, value_text

STRADDLING = "the bounds straddle the limit, so only better knowledge of the inputs can decide it"
_LISTED, _LEAST_LISTED = 6, 0.005  # The most modes that are printed, and the least share of one.


@dataclass(frozen=True, kw_only=True)
class Bounds(Result):
    """A lower and an upper bound, each with its error bar.

    Attributes
    ----------
    lower, upper : float
        The bounds.
    lower_ci, upper_ci : (float, float)
        Error bars at the level `confidence`, which cover sampling, search, surrogate and discretisation error together.
    kind : {"guaranteed", "estimate", "inner", "approximation"}
        ``"inner"`` marks a search that can only fall short, such as a grid. An approximation's own error is not in its
        bars.
    argmin, argmax : dict of str to float
        The parameter values that attain the bounds, labelled as in ``Inputs.parameters``.
    calls : int
        True-model runs made by this call.
    converged : bool
        Whether both error bars meet the tolerance and the checks passed.
    warnings : tuple of str
        What to distrust, and what to do about it.
    assumption : str or None
        What an enclosure rests on. A guaranteed result holds whenever this does.
    reason : str or None
        For `output_range`, why ``method=None`` chose this method. With a `verdict`, the reason for that.
    stop_reason : {"rule met", "budget", "exhausted", "finished earlier"} or None
        Why active learning stopped; None if no surrogate was learnt.
    vouched_index : float or None
        With a surrogate and random inputs: how far out the runs vouch for the answer. In nearly every direction, the
        half-space at this reliability index holds a run. A region that lies wholly beyond it may have been missed.
    findings : tuple of str
        What the runs behind a surrogate showed of the solver, such as "the output is rounded to 0.001".
    work : float or None
        On a `LevelModel`, the sum of the costs of the runs.
    failed : int
        The runs that failed and were bounded. `failures` says where and why, for the first 1,000.
    verdict : {"safe", "unsafe", "undecided"} or None
        None unless there is a `limit`, which is the largest acceptable probability.
    design_points : tuple of DesignPoint
        For a probability: one for each mode of failure at the upper bound, the likeliest first.
    modes : dict of str to float
        For a system on a surrogate: each member's share of the upper bound, the largest first. They sum to 1.
    question, method : str
        What was asked, and the name of the method that answered.
    effective_sample_size : (float, float) or None
        Kish's effective number of the weighted points that make up the lower and the upper bound.
    history : tuple of Step
        The bounds as runs were added.
    surrogate : FittedSurrogate or None
        The final surrogate, which is a model like any other. It is of the solver's outputs, over the inputs it takes.
    lifted : FittedSurrogate or None
        With a limit state, or a model that takes only some inputs: the same as a surrogate of what was asked about,
        over all the inputs.
    """

    lower: float
    upper: float
    lower_ci: Pair
    upper_ci: Pair
    argmin: dict[str, float]
    argmax: dict[str, float]
    effective_sample_size: Pair | None = None
    verdict: Literal["safe", "unsafe", "undecided"] | None = None
    limit: float | None = None
    modes: dict[str, float] = field(default_factory=dict, repr=False)
    design_points: tuple[DesignPoint, ...] = field(default=(), repr=False)

    @property
    def beta(self) -> Pair | None:
        """For a probability: the least and the greatest reliability index. The least belongs to `upper`."""
        return self._indices(self.upper, self.lower)

    @property
    def beta_ci(self) -> tuple[Any, Any] | None:
        """The error bars of the two in `beta`."""
        return self.beta and (self._indices(*self.upper_ci[::-1]), self._indices(*self.lower_ci[::-1]))

    def _indices(self, greater: float, less: float) -> Pair | None:
        return (0.0 - float(ndtri(greater)), 0.0 - float(ndtri(less))) if self.question.startswith("P(") else None

    @property
    def _notation(self) -> Notation:
        if not self.beta:
            return Notation.of((self.lower, self.upper))
        return Notation(limit=self.limit and float(probability_text(self.limit, (*self.lower_ci, *self.upper_ci))))

    @property
    def written_target(self) -> str | None:
        """The `limit` and its index, as text."""
        return target_text(self.limit, (*self.lower_ci, *self.upper_ci)) if self.limit else None

    @property
    def written_bounds(self) -> tuple[Written, Written]:
        """The lower and the upper bound with their bars, as text."""
        return self.written(self.lower, self.lower_ci, False), self.written(self.upper, self.upper_ci, True)

    @property
    def written_indices(self) -> tuple[Written, Written]:
        """For a probability: the reliability indices of the same two."""
        lower = index_of(self.lower, self.lower_ci, self._rounding(True), bool(self.limit))
        return lower, index_of(self.upper, self.upper_ci, self._rounding(False), bool(self.limit))

    @property
    def is_settled_early(self) -> bool:
        """Whether the study stopped short of its tolerance, because it had its verdict."""
        return not self.converged and (self.verdict in ("safe", "unsafe") or str(self.reason).startswith(STRADDLING))

    @property
    def _ending(self) -> str:
        return "stopped once the verdict was settled" if self.is_settled_early else super()._ending

    @property
    def design_point(self) -> dict[str, float] | None:
        """The likeliest failing point at the upper bound, by input name; or None if there is none."""
        return self.design_points[0].values if self.design_points else None

    @property
    def importance(self) -> dict[str, float] | None:
        """The squared direction cosine of each random input at the `design_point`. They sum to 1."""
        return self.design_points[0].importance if self.design_points else None

    @property
    def design_ratios(self) -> dict[str, float] | None:
        """The `design_point` over the characteristic value, for the inputs that were given by one."""
        return self.design_points[0].ratios if self.design_points else None

    def to_dict(self) -> dict[str, Any]:
        derived = ("beta", "beta_ci", "design_point", "importance", "design_ratios")
        return super().to_dict() | as_plain({name: getattr(self, name) for name in derived})

    @property
    def vagueness(self) -> str | None:
        """Says which estimates of a probability mean little, since their bars span more than a factor of ten."""
        bars = {"lower": self.lower_ci, "upper": self.upper_ci}
        sides = [side for side, bar in bars.items() if is_vague(bar)]
        if not sides or not self.question.startswith("P(") or self.kind == "guaranteed":
            return None
        if self.lower_ci == self.upper_ci:
            return "the bar spans more than a factor of ten, so the estimate means little"
        if len(sides) == 2:
            return "both bars span more than a factor of ten, so the estimates mean little"
        return f"the bar of the {sides[0]} bound spans more than a factor of ten, so its estimate means little"

    @property
    def leading_modes(self) -> str | None:
        """The largest of `modes` in words, if there are any."""
        shown = [f"{name} {share:.0%}" for name, share in self.modes.items() if share >= _LEAST_LISTED][:_LISTED]
        rest = sum(list(self.modes.values())[len(shown) :])
        shown += [f"{len(self.modes) - len(shown)} more {rest:.0%}"] * (rest >= _LEAST_LISTED)
        return f"shares of the upper bound: {', '.join(shown)}" if shown else None

    def plot(self, ax: Any = None) -> Any:
        """Draw the bounds and their error bars against the runs spent. Needs the extra ``[plot]``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.axes.Axes
        """
        from .pictures import plot_history

        return plot_history(self, ax)

    def _notes(self) -> list[str]:
        notes, is_rough = [self.leading_modes], bool(self.vagueness) and is_vague(self.upper_ci)
        if self.beta and not is_rough and self.upper:
            most, least = self.written_indices
            values = " to ".join(dict.fromkeys((least.value, most.value)))
            notes.append(f"reliability index {values}, and with the bars {least.low} to {most.high}")
        if self.design_points and not is_rough:
            point, others = self.design_points[0], len(self.design_points) - 1
            names = sorted(point.importance, key=lambda name: -point.importance[name])
            shown = [
                f"{name}={value_text(point.values[name])} ({point.importance[name]:.0%})" for name in names[:_LISTED]
            ]
            shown += ["..."] * (len(names) > _LISTED)
            notes.append(f"design point{f' 1 of {others + 1}' * bool(others)}, with importance: {', '.join(shown)}")
            ratios = ", ".join(f"{name} {ratio:.3g}" for name, ratio in point.ratios.items())
            notes.append(ratios and f"design value over characteristic value: {ratios}")
        return [note for note in notes if note]

    def _lead(self) -> list[str]:
        lines = [f"verdict: {self.verdict}"] * bool(self.verdict)
        if self.limit is not None:
            lines.append(f"against a limit of {self.written_target}: {self.reason}")
        if self.vagueness:
            lines.append(f"known only to lie in {span_text(self.lower_ci[0], self.upper_ci[1])}: {self.vagueness}")
        return lines

    def _rows(self) -> list[tuple[str, ...]]:
        rows: list[tuple[str, ...]] = [("", "bound", self.bar_name, "at" if self.argmin else "")]
        digits = {key: max(6, digits_for(value, abs(value - self.argmax[key]))) for key, value in self.argmin.items()}
        for side, bound, where in zip(("lower", "upper"), self.written_bounds, (self.argmin, self.argmax), strict=True):
            shown = [f"{label}={number:.{digits[label]}g}" for label, number in where.items()]
            rows.append((side, bound.value, bound.bar, ", ".join(shown[:_LISTED] + ["..."] * (len(shown) > _LISTED))))
        if self.vagueness:  # The bar comes first.
            rows = [(side, bar, value if side else "rough estimate", where) for side, value, bar, where in rows]
        return rows
