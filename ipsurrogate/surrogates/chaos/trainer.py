"""Fitting polynomial chaos, in both forms. Import this module late: chaospy is slow to load."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, band_around
from ...errors import InputError
from ...inputs.joint import Inputs
from ...results import Runs
from ..base import FittedSurrogate, checked_points
from ..design import Domain
from ..kriging.posterior import Posterior
from ..kriging.trainer import JudgedTrainer
from .polynomials import Basis, hermite
from .regression import MOST_TERMS, Regression, regress, term_count

_LEAST_LOG_WEIGHT = -25.0  # A narrow member may hold only one run. This floor lets the others fix what that one cannot.
_GRIDS_AFFORDED = 3  # A grid that nobody asked for leaves most of the budget for learning.
_NODES_LEARNING, _MOST_NODES = 9, 16  # The most nodes on an axis, if more runs will follow and if not.
_FEWEST_NODES = 8  # With a free degree, a coarser grid is less accurate than regression on as many runs.
_NEAR_GAP = 0.3  # A run has half the weight at this share of the mean distance of the outputs from the limit state.
_ROUNDED = 1e-5  # A simulator's input file may have rounded the nodes to six digits.


class FittedChaos(FittedSurrogate):
    """One polynomial expansion in the inputs themselves: form A.

    Its band reaches from its own prediction over the band of kriging on the same runs. Resampling the runs
    would show only the scatter of the coefficients, and miss the terms that were cut off.

    Attributes
    ----------
    indices : ndarray of shape (terms, varying inputs)
        The degree of each term in each input that varies.
    coefficients : ndarray of shape (terms,)
        The coefficients of the orthonormal terms.
    degree : int
        The highest total degree.
    design : {"tensor", "sparse", "regression"}
        How the runs were placed.
    """

    def __init__(self, runs: Runs, posterior: Posterior, regression: Regression, design: str) -> None:
        super().__init__(runs, posterior)
        self.expansion, self.loo_error, self.design = regression.expansion, regression.error, design
        self.indices, self.coefficients = self.expansion.indices, self.expansion.coefficients
        self.degree = int(self.indices.sum(axis=1).max())
        self.description = f"a polynomial chaos of degree {self.degree}"

    @property
    def left_out_errors(self) -> Array:
        matrix, y = self.expansion.basis.matrix(self.runs.x, self.indices), self.runs.y
        hat = matrix @ np.linalg.pinv(matrix)
        freedom = 1 - hat.diagonal()
        return (hat @ y - y) / np.where(freedom > 1e-9, freedom, np.nan)

    def predict(self, x: Array) -> Array:
        return self.expansion(self._as_array(x))

    def bands(self, x: Array, confidence: float) -> Array:
        return band_around(self.predict(x), *self.posterior.bands(self._as_array(x), confidence)[1:])


class FittedMemberChaos(FittedChaos):
    """One Hermite expansion for each member: form B. It is called on standard normal points and parameter values.

    The attributes are those of form A on the same runs, but for `loo_error`, which is that of the central member.
    """

    form = "B"

    def __init__(
        self, runs: Runs, posterior: Posterior, regression: Regression, design: str, family: Inputs, degree: int | None
    ) -> None:
        super().__init__(runs, posterior, regression, design)
        self._family, self.member_degree = family, degree
        self._basis = Basis((hermite(),) * family.scores, list(range(family.scores)))
        self._members: dict[bytes, Regression | None] = {}
        self.description = "a polynomial chaos for each member"
        central = self._member(family.centre)
        self.loo_error = self.loo_error if central is None else central.error

    def _member(self, theta: Array) -> Regression | None:
        """Fit to the runs, pulled back to a member's standard space and weighted by its density there."""
        if theta.tobytes() not in self._members:
            z = self._family.standardise(self.runs.x, theta)
            inside = np.abs(z).max(axis=1) < 37
            log_weights = -0.5 * (z[inside] ** 2).sum(axis=1)
            weights = np.exp(np.maximum(log_weights - log_weights.max(initial=-np.inf), _LEAST_LOG_WEIGHT))
            fitted = None
            if inside.sum() >= self._family.scores + 2:
                fitted = regress(self._basis, z[inside], self.runs.y[inside], self.member_degree, weights, sparse=False)
            self._members[theta.tobytes()] = fitted
        return self._members[theta.tobytes()]

    def _evaluate(self, z: Array, theta: Array) -> Array:
        fitted = self._member(theta)
        return self.predict(self._family.boxes(z, theta)[0]) if fitted is None else fitted.expansion(z)

    def memberwise(self, family: Inputs) -> Callable[[Array, Array], Array]:
        """Return the function of `z` and `theta`, for the family that the question is about."""
        if family is self._family:
            return self._evaluate
        check_pull_back(family)
        twin = Regression(self.expansion, self.loo_error)
        return FittedMemberChaos(self.runs, self.posterior, twin, self.design, family, self.member_degree)._evaluate

    def __call__(self, x: ArrayLike, parameters: Mapping[str, float] | None = None) -> Array:
        """Predict the outputs of one member.

        Parameters
        ----------
        x : array_like of shape (n, random inputs)
            Independent standard normal points.
        parameters : mapping of str to float
            A value for each label in ``inputs.parameters``, such as a result's ``argmax``.

        Returns
        -------
        ndarray of shape (n,)
        """
        family = self._family
        if not isinstance(parameters, Mapping) and (family.parameters or parameters is not None):
            raise InputError(
                f"Form B takes standard normal points and a mapping with values for {list(family.parameters)}. "
                "For a surrogate of the inputs themselves, use form='A'."
            )
        names = tuple(family.names[column] for column in family.random)
        return self._evaluate(checked_points(x, names), family.fractions(parameters or {}))


def check_pull_back(family: Inputs) -> None:
    """Refuse inputs whose runs cannot be pulled back to standard normal space."""
    for name, marginal in family.items():
        if marginal.is_discrete or marginal.is_set or (marginal.free and not marginal.is_random):
            raise InputError(f"Form B needs continuous random inputs, and {name!r} is not one. Use form='A'.")


class ChaosTrainer(JudgedTrainer):
    """Places a Gauss grid where the budget allows one, and fits by regression."""

    carried = (*JudgedTrainer.carried, "_design", "_grid")

    def __init__(
        self,
        domain: Domain,
        thresholds: tuple[float, ...],
        rng: np.random.Generator,
        degree: int | None,
        form: str,
        design: str,
    ) -> None:
        super().__init__(domain, thresholds, rng)
        self._degree, self._form, self._wanted, self._thresholds = degree, form, design, thresholds
        self._design = "regression"
        self._grid: tuple[Array, Array | None] = np.empty((0, len(domain.inputs))), None
        self._family = domain.inputs.generators()
        if not domain.dimension:
            raise InputError(
                "PolynomialChaos needs an input that varies, and these are all constants. Use surrogate=None."
            )
        if form == "B":
            check_pull_back(self._family)
        if degree is not None and term_count(domain.dimension, degree) > MOST_TERMS:
            raise InputError(
                f"Degree {degree} in {domain.dimension} inputs has {term_count(domain.dimension, degree):,} terms, "
                f"over the limit of {MOST_TERMS:,}. Lower it, or leave degree=None."
            )

    def design(self, budget: int, learning: bool) -> Array:
        """Return a Gauss grid if one fits, or else a space-filling design."""
        is_free = self._wanted == "auto" and self._degree is None
        nodes = budget // _GRIDS_AFFORDED if learning and is_free else budget
        grid = self._gauss_grid(nodes, _NODES_LEARNING if learning else _MOST_NODES)
        if grid is not None:
            x = np.tile(self.domain.design(1, 1.0, self.rng), (len(grid[0]), 1))
            x[:, self.domain.columns] = grid[0]
            self._grid = x, grid[1]
            return x
        if self._wanted in ("tensor", "sparse"):
            raise InputError(
                f"A {self._wanted} Gauss grid needs continuous, uncorrelated inputs and more than budget={budget} "
                "nodes here. Raise the budget, lower the degree, or use design='regression'."
            )
        return super().design(budget, learning)

    def _gauss_grid(self, budget: int, finest: int) -> tuple[Array, Array | None] | None:
        inputs, dimension, degree = self.domain.inputs, self.domain.dimension, self._degree
        if inputs.is_dependent or any(marginal.is_discrete for marginal in inputs.marginals):
            return None
        basis = Basis.matching(self.domain, self._grid[0])
        if self._wanted in ("auto", "tensor"):
            # One node more than the degree needs leaves a run over for cross-validation.
            coarsest = _FEWEST_NODES if self._wanted == "auto" else 2
            for count in range(finest, coarsest - 1, -1) if degree is None else (degree + 2, degree + 1):
                if dimension + 2 <= count**dimension <= budget:
                    self._design = "tensor"
                    return basis.tensor_grid((count,) * dimension)
        if self._wanted == "sparse" or (self._wanted == "auto" and degree is not None):
            for level in range(finest // 2, 0, -1) if degree is None else (degree,):
                if term_count(dimension, level) <= budget and len(nodes := basis.sparse_grid(level)) <= budget:
                    self._design = "sparse"
                    return nodes, None
        return None

    def _nearness(self, runs: Runs) -> Array | None:
        """Return weights that favour the runs near the limit state, if there is one. Far runs would bend the fit."""
        if not self._thresholds or not np.ptp(runs.y):
            return None
        gaps = np.abs(runs.y[:, None] - self._thresholds).min(axis=1)
        return 1.0 / (1.0 + (gaps / (_NEAR_GAP * gaps.mean() or 1.0)) ** 2)

    def fit(self, runs: Runs) -> FittedChaos:
        """Fit the expansion, and the kriging that judges it."""
        nodes = self._grid[0]
        slack = _ROUNDED * abs(nodes).max(axis=0, initial=0)
        on_grid = runs.x.shape == nodes.shape and bool((abs(runs.x - nodes) <= slack).all())
        weights = self._grid[1] if on_grid else self._nearness(runs)
        is_sparse = not on_grid or (self._design == "sparse" and self._degree is None)
        regression = regress(Basis.matching(self.domain, runs.x), runs.x, runs.y, self._degree, weights, is_sparse)
        shared = runs, self.judge(runs), regression, self._design if on_grid else "regression"
        return FittedChaos(*shared) if self._form == "A" else FittedMemberChaos(*shared, self._family, self._degree)
