"""All inputs together."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Array, between_ends
from ..errors import InputError, finite_number, unknown_name
from ..labels import warn
from .adapters import Precise, as_marginal
from .chaospy_checks import related_pairs
from .copula import Copula
from .correlation import KINDS, Correlation, Pair, check_pair
from .marginal import Interval, Marginal, RandomSet, values_at
from .matrices import as_pairs
from .random_set import GeneratedSet
from .summary import summary_of

_LARGEST_SCORE = 38.0  # Scores are clipped here, where their density underflows.


def _label(name: str, marginal: Marginal, key: str) -> str:
    return name if isinstance(marginal, Interval) else f"{name}.{key}"


def _pair_label(what: str, pair: Pair) -> str:
    return f"{what}({pair[0]}, {pair[1]})"


class Inputs(Mapping[str, Marginal]):
    """The model's inputs, in the order of its columns.

    Each name is a separate input with its own parameters, even when one object is given under several names.

    Parameters
    ----------
    mapping : mapping of str to input
        A number, a frozen scipy or chaospy distribution, an `Interval`, a family or a random set for each name.
    correlation : mapping of (str, str) to float or (low, high), array_like or data frame, optional
        The correlations of inputs that a Gaussian copula joins. Pairs that are left out are independent. A plain
        matrix has a row for each input, or for each random one, and a labelled one may name just some.
    unknown_dependence : (str, str), optional
        Two `Evidence` or `PBox` inputs that may depend on each other in any way. Bounds then hold for every one.
    correlation_kind : {"copula", "pearson", "spearman"}, default "copula"
        What the correlations are: those of the standard normal scores, of the values themselves, or of their ranks.
    copulas : mapping of (str, str) to Copula, optional
        Other copulas, for pairs of inputs that depend on nothing else.

    Attributes
    ----------
    names : tuple of str
        The names, in column order.
    parameters : dict of str to (float, float)
        The epistemic intervals, which are optimised outside the probability, labelled as in ``argmin`` and ``argmax``:
        ``"load.mean"`` for a family, ``"gap"`` for an `Interval`, ``"correlation(a, b)"`` for a correlation, and
        ``"tau(a, b)"`` for a copula.

    Notes
    -----
    Methods take the aleatory part of a point as `z`, independent standard normal scores of shape ``(n, scores)``, and
    the epistemic part as `theta`, fractions of the intervals in `parameters`, of shape ``(p,)`` or ``(n, p)``.
    """

    def __init__(
        self,
        mapping: Mapping[str, Any],
        correlation: Any = None,
        unknown_dependence: tuple[str, str] | None = None,
        *,
        correlation_kind: str | None = None,
        copulas: Mapping[tuple[str, str], Copula] | None = None,
    ) -> None:
        if not isinstance(mapping, Mapping) or not mapping:
            raise InputError("Inputs needs a mapping with at least one name, such as {'load': Normal(10, 1)}.")
        for name in mapping:
            if not isinstance(name, str) or not name:
                raise InputError(f"An input's name must be a string that is not empty, not {name!r}.")
        self._inputs = {name: as_marginal(name, value) for name, value in mapping.items()}
        self.names = tuple(self._inputs)
        if correlation is None and isinstance(mapping, Inputs):
            correlation, correlation_kind = mapping.copula.ranges, correlation_kind or mapping.copula.kind
        self.copula: Correlation = self._read_correlation(correlation, correlation_kind)
        inherited = mapping.copulas if isinstance(mapping, Inputs) else {}
        self.copulas: dict[Pair, Copula] = self._checked_copulas(inherited if copulas is None else copulas)
        self._warn_of_relatives()
        self.marginals = tuple(self._inputs.values())
        if unknown_dependence is None and isinstance(mapping, Inputs):
            unknown_dependence = mapping.unknown_dependence
        self.unknown_dependence: tuple[str, str] | None = self._checked_pair(unknown_dependence)
        self.random = [column for column, marginal in enumerate(self.marginals) if marginal.is_random]
        self.scores = max(1, len(self.random))  # With one unused score, no sampler has to handle having none.
        self.coupled = list(map(self._score_of, self.copula.names))
        self.is_dependent = bool(self.coupled or self.copulas)  # whether a copula joins any
        self.horizon = np.array([marginal.horizon for marginal in self.marginals]).T
        self.has_sets = any(marginal.is_set for marginal in self.marginals)

        self.parameters: dict[str, tuple[float, float]] = {}
        self._slices = []
        for name, marginal in self._inputs.items():
            self._slices.append(slice(len(self.parameters), len(self.parameters) + len(marginal.free)))
            for key in marginal.free:
                self._add_parameter(_label(name, marginal, key), marginal.ranges[key])
        self._copula_slice = slice(len(self.parameters), len(self.parameters) + len(self.copula.free))
        for pair in self.copula.free:
            self._add_parameter(_pair_label("correlation", pair), self.copula.ranges[pair])
        for pair, copula in self.copulas.items():
            if copula.tau[0] < copula.tau[1]:
                self._add_parameter(_pair_label("tau", pair), copula.tau)
        self.has_free_dependence = len(self.parameters) > self._copula_slice.start
        self.centre = np.full(len(self.parameters), 0.5)

    def _score_of(self, name: str) -> int:
        return self.random.index(self.names.index(name))

    def _read_correlation(self, correlation: Any, kind: str | None) -> Correlation:
        if isinstance(correlation, Correlation):  # It keeps the distributions for which it was solved.
            return correlation
        if correlation is None and kind not in (None, "copula"):
            raise InputError(f"correlation_kind={kind!r} says what a correlation means. Give one, or leave it out.")
        random = [name for name, marginal in self._inputs.items() if marginal.is_random]
        pairs = {} if correlation is None else as_pairs(correlation, self.names, random)
        return Correlation(pairs, self._inputs, "copula" if kind is None else kind)

    def _checked_copulas(self, copulas: Any) -> dict[Pair, Copula]:
        if not isinstance(copulas, Mapping) or not all(isinstance(item, Copula) for item in copulas.values()):
            raise InputError("copulas must map pairs of names to copulas, such as {('a', 'b'): Copula('gumbel', 0.4)}.")
        taken = set(self.copula.names)
        for pair in copulas:
            check_pair(pair, self._inputs, "copulas")
            if shared := [name for name in pair if name in taken]:
                raise InputError(
                    f"{shared[0]!r} is in the copula of {pair}, and also in a correlation or another copula. The pairs "
                    "of copulas must be disjoint: keep one, or join them all by correlation."
                )
            taken |= set(pair)
        return dict(copulas)

    def _warn_of_relatives(self) -> None:
        """Say, now and in every result, which inputs chaospy takes as dependent although they are independent here."""
        sources = {name: item.source for name, item in self._inputs.items() if isinstance(item, Precise)}
        for pair in related_pairs(sources):
            message = (
                f"{pair[0]!r} and {pair[1]!r} come from one chaospy variable, but are taken as independent. If one "
                "is a function of the other, keep one input and work out the other in the model. If they are "
                "independent, make each from a distribution of its own."
            )
            is_declared = set(pair) in map(set, [*self.copula.ranges, *self.copulas])
            if not is_declared and message not in self[pair[1]].warnings:
                twin = self._inputs[pair[1]] = copy.copy(self[pair[1]])
                twin.warnings = (*twin.warnings, message)
                warn(message)

    def _checked_pair(self, pair: Any) -> tuple[str, str] | None:
        if pair is None:
            return None
        if not isinstance(pair, tuple | list) or len(pair) != 2 or pair[0] == pair[1]:
            raise InputError(f"unknown_dependence must be two different names, such as ('a', 'b'), not {pair!r}.")
        for name in pair:
            if name not in self.names:
                raise unknown_name(name, self, "unknown_dependence")
            if not isinstance(self[name], RandomSet) or self.copula.ranges or self.copulas:
                raise InputError(
                    "unknown_dependence joins two Evidence or PBox inputs, and takes no correlation or copula beside "
                    "it. Give a distribution or a family as PBox.envelope(it)."
                )
        return pair[0], pair[1]

    def _add_parameter(self, label: str, ends: tuple[float, float]) -> None:
        if label in self.parameters:
            raise InputError(f"Two parameters would both be called {label!r}. Rename one of the inputs.")
        self.parameters[label] = ends

    def __getitem__(self, name: str) -> Marginal:
        return self._inputs[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._inputs)

    def __len__(self) -> int:
        return len(self._inputs)

    def __repr__(self) -> str:
        correlation = f", correlation={self.copula.ranges}" if self.copula.ranges else ""
        unknown = f", unknown_dependence={self.unknown_dependence}" if self.unknown_dependence else ""
        kind = f", correlation_kind={self.copula.kind!r}" if correlation and self.copula.kind != "copula" else ""
        copulas = f", copulas={self.copulas}" if self.copulas else ""
        return f"Inputs({self._inputs}{correlation}{unknown}{kind}{copulas})"

    def __str__(self) -> str:
        rows = [("input", "mean", "std", "support", "given as")]
        rows += [(name, *summary_of(item).cells, repr(item)) for name, item in self.items()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join([*("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), *self.dependence])

    @property
    def dependence(self) -> list[str]:
        """A sentence for each pair of inputs that depend on each other."""

        def worded(low: float, high: float) -> str:
            return f"between {low:.15g} and {high:.15g}" if low < high else f"of {low:.15g}"

        joints = {pair: ("Gaussian copula", KINDS[self.copula.kind], ends) for pair, ends in self.copula.ranges.items()}
        for pair, copula in self.copulas.items():
            freedom = f" of {copula.df:g} degrees of freedom" if copula.df else ""
            joints[pair] = f"{copula.family.title()} copula{freedom}", "Kendall's tau", copula.tau
        sentences = [
            f"{first} and {second} are joined by a {copula} with a {measure} {worded(*ends)}."
            for (first, second), (copula, measure, ends) in joints.items()
        ]
        unknown = self.unknown_dependence
        return sentences + (["{} and {} may depend on each other in any way.".format(*unknown)] if unknown else [])

    def _with(self, mapping: Mapping[str, Any], **changes: Any) -> Inputs:
        """Return other inputs with the same dependence between them, but for some `changes`."""
        names, unknown = set(mapping), self.unknown_dependence
        dependence: dict[str, Any] = {
            "correlation": {pair: ends for pair, ends in self.copula.ranges.items() if set(pair) <= names},
            "unknown_dependence": unknown if set(unknown or ()) <= names else None,
            "correlation_kind": self.copula.kind,
            "copulas": {pair: copula for pair, copula in self.copulas.items() if set(pair) <= names},
        }
        return Inputs(mapping, **dependence | changes)

    def as_random_set(self) -> Inputs:
        """Move every interval and family inside the probability, where it may take another value at each draw.

        Correlations belong to the copula that joins the draws, so they stay outside. A Pearson correlation
        between families becomes the interval of the copula's own correlations that their members need.

        Returns
        -------
        Inputs
            The random set that these inputs generate. Its bounds enclose theirs.
        """
        for name, marginal in self._inputs.items():
            if marginal.free and marginal.is_discrete:
                raise InputError(
                    f"The focal intervals of the discrete family {name!r} would hold values outside its support. "
                    "Keep it a family: leave out as_random_set()."
                )
        moved = {name: GeneratedSet(marginal) if marginal.free else marginal for name, marginal in self.items()}
        if self.copula.kind == "pearson":
            return self._with(moved, correlation=self.copula.enclosure, correlation_kind="copula")
        return self._with(moved)

    def generators(self) -> Inputs:
        """Return the intervals and families that `as_random_set` was called on."""
        sources = {name: item.source if isinstance(item, GeneratedSet) else item for name, item in self.items()}
        return self._with(sources, unknown_dependence=None) if self.has_sets else self

    def replaced(self, changes: Mapping[str, Any]) -> Inputs:
        """Return the inputs with some of them changed."""
        return self._with({**self, **changes})

    def only(self, names: Sequence[str]) -> Inputs:
        """Return some of the inputs, in this order, with the dependence between them."""
        return self if tuple(names) == self.names else self._with({name: self[name] for name in names})

    def places_of(self, some: Inputs) -> list[int]:
        """Return where the parameters of `some` of the inputs are in `theta`."""
        return list(map(list(self.parameters).index, some.parameters))

    def pinned(self, values: Mapping[str, float]) -> Inputs:
        """Return the inputs with some parameters known.

        Parameters
        ----------
        values : mapping of str to float
            By their labels, such as a result's ``argmax``. Those that generate a random set count too.

        Returns
        -------
        Inputs
        """
        family, changed = self.generators(), {}
        for label, value in values.items():
            if label not in family.parameters:
                raise unknown_name(label, family.parameters, "the parameter values")
            low, high = family.parameters[label]
            if not low <= finite_number(value, label) <= high:
                raise InputError(f"The value of {label!r} must lie between {low} and {high}, not {value}.")
        for name, source in family.items():
            known = {key: values[label] for key in source.free if (label := _label(name, source, key)) in values}
            if known:
                new = source.pinned(known)
                changed[name] = GeneratedSet(new) if new.free and self[name].is_set else new
        correlation = {p: values.get(_pair_label("correlation", p), ends) for p, ends in self.copula.ranges.items()}
        copulas = {p: item.with_tau(values.get(_pair_label("tau", p), item.tau)) for p, item in self.copulas.items()}
        return self._with({**self, **changed}, correlation=correlation, copulas=copulas)

    def labelled(self, theta: Array) -> dict[str, float]:
        """Return the parameter values at `theta`, under their labels."""
        pairs = zip(self.parameters.items(), theta, strict=True)
        return {label: float(between_ends(*ends, fraction)) for (label, ends), fraction in pairs}

    def fractions(self, values: Mapping[str, float]) -> Array:
        """Return the `theta` of labelled parameter values."""
        for label in values:
            if label not in self.parameters:
                raise unknown_name(label, self.parameters, "the parameter values")
        theta = np.empty(len(self.parameters))
        for k, (label, (low, high)) in enumerate(self.parameters.items()):
            if label not in values or not low <= finite_number(values[label], label) <= high:
                raise InputError(f"Give a value for the parameter {label!r}, between {low} and {high}.")
            theta[k] = (values[label] - low) / (high - low)
        return theta

    def member(self, column: int, theta: Array) -> dict[str, Any]:
        """Return the parameter values of one input at `theta`."""
        return self.marginals[column].values(theta[..., self._slices[column]])

    def _of_copula(self, theta: Array) -> tuple[Array, dict[str, Array]]:
        members = {name: theta[..., self._slices[self.names.index(name)]] for name in self.copula.moving}
        return theta[..., self._copula_slice], members

    def root(self, theta: Array) -> Array:
        """Return the Cholesky factors of the correlation of the `coupled` scores."""
        return self.copula.root(*self._of_copula(theta))

    def pairs(self, theta: Array) -> Iterator[tuple[int, int, Copula, Any]]:
        """Yield the places of the two scores that each of `copulas` joins, the copula, and its tau at `theta`."""
        taus = values_at({pair: item.tau for pair, item in self.copulas.items()}, theta[..., self._copula_slice.stop :])
        for (first, second), copula in self.copulas.items():
            yield self._score_of(first), self._score_of(second), copula, taus[first, second]

    def with_central_dependence(self, mapping: Mapping[str, Any]) -> Inputs:
        """Return other inputs, whose scores are joined as those of the central member are."""
        correlation = {
            pair: float(value) for pair, value in self.copula.of_scores(*self._of_copula(self.centre)).items()
        }
        copulas = {pair: item.with_tau(sum(item.tau) / 2) for pair, item in self.copulas.items()}
        return Inputs(mapping, correlation, copulas=copulas)

    def correlate(self, z: Array, theta: Array) -> Array:
        """Turn independent scores into those of the copulas."""
        if not self.is_dependent:
            return z
        scores, part = z.copy(), z[:, self.coupled]
        if self.coupled:
            root = self.root(theta)
            scores[:, self.coupled] = part @ root.T if root.ndim == 2 else np.einsum("nij,nj->ni", root, part)
        for first, second, copula, tau in self.pairs(theta):
            scores[:, second] = copula.joined(z[:, first], z[:, second], tau)
        return scores

    def decorrelate(self, scores: Array, theta: Array) -> Array:
        """Undo `correlate`, for one `theta`."""
        if not self.is_dependent:
            return scores
        z = scores.copy()
        if self.coupled:
            z[:, self.coupled] = scores[:, self.coupled] @ np.linalg.inv(self.root(theta)).T
        for first, second, copula, tau in self.pairs(theta):
            z[:, second] = copula.freed(scores[:, first], scores[:, second], tau)
        return z

    def boxes(self, z: Array, theta: Array) -> tuple[Array, Array]:
        """Return the low and high corners ``(n, d)`` of the draws. They differ only for random sets."""
        scores = dict(zip(self.random, self.correlate(z, theta).T, strict=False))
        low = np.empty((len(z), len(self)))
        high = np.empty_like(low) if self.has_sets else low
        for column, marginal in enumerate(self.marginals):
            low[:, column], high[:, column] = marginal.focal(scores.get(column, z[:, 0]), **self.member(column, theta))
        return low, high

    def points(self, z: Array, theta: Array) -> Array:
        """Return the draws as points ``(n, d)``: for a random set, the middle of its focal interval."""
        return np.clip(self.boxes(z, theta), *self.horizon).mean(axis=0)

    @property
    def middle(self) -> Array:
        """The point ``(1, d)`` at the medians of the central member."""
        return self.points(np.zeros((1, self.scores)), self.centre)

    def standardise(self, x: Array, theta: Array) -> Array:
        """Pull points back to the `z` of one member."""
        scores = np.zeros((len(x), self.scores))
        for k, column in enumerate(self.random):
            marginal: Any = self.marginals[column]
            scores[:, k] = marginal.to_standard(x[:, column], **self.member(column, theta))
        return self.decorrelate(np.clip(scores, -_LARGEST_SCORE, _LARGEST_SCORE), theta)

    def extent(self, reach: float) -> tuple[Array, Array]:
        """Return the corners ``(d,)`` of the box that holds every member's scores up to `reach`."""
        ends = np.array([marginal.span(reach) for marginal in self.marginals]).T
        return ends[0], ends[1]
