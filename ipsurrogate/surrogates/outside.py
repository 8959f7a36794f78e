"""Surrogates from outside the package: one's own, and any scikit-learn regressor.

Such a surrogate need only predict. Kriging of the same runs says where to run next, and gives the error band.
"""

from __future__ import annotations

import functools
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, band_around
from ..errors import InputError, ModelError
from ..results import Runs
from .base import MOST_RUNS, FittedSurrogate, Predictor, Surrogate, blockwise
from .design import Domain
from .kriging.posterior import Posterior
from .kriging.trainer import JudgedTrainer

_FOLDS = 10  # Leaving out each run in turn would take as many fits as there are runs.
_MOST_TRIED = 128  # Made-up runs, beyond which a surrogate that cannot be trained is taken to be at fault.


@dataclass(frozen=True)
class Regressor(Surrogate):
    """A scikit-learn regressor as a surrogate. ``surrogate=estimator`` stands for ``Regressor(estimator)``.

    A clone of it is fitted to the runs in their own units, so put any scaling in a pipeline. Its error band reaches
    from its own prediction over that of kriging on the same runs, so it converges only where the two agree.

    Parameters
    ----------
    estimator : scikit-learn regressor or pipeline
        It is left as it is. Each ``random_state`` in it that is None is drawn from the study's `rng`.
    """

    estimator: Any

    def __post_init__(self) -> None:
        if not is_regressor(self.estimator):
            raise InputError(f"Regressor takes a scikit-learn regressor, such as SVR(), not {self.estimator!r}.")

    def train(self, x: Array, y: Array, rng: np.random.Generator) -> Predictor:
        from sklearn.base import clone

        twin = clone(self.estimator)
        unseeded = [key for key, value in twin.get_params().items() if key.endswith("random_state") and value is None]
        return twin.set_params(**{key: int(rng.integers(2**31)) for key in unseeded}).fit(x, y)

    @property
    def description(self) -> str:
        return f"scikit-learn's {type(getattr(self.estimator, '_final_estimator', self.estimator)).__name__}"


def is_regressor(value: Any) -> bool:
    """Return whether a value is a scikit-learn estimator that predicts numbers, and not classes or clusters."""
    if isinstance(value, type) or not all(hasattr(value, name) for name in ("fit", "predict", "get_params")):
        return False
    return not hasattr(value, "__sklearn_tags__") or value.__sklearn_tags__().estimator_type in ("regressor", None)


class FittedPredictor(FittedSurrogate):
    """A surrogate from outside, fitted to runs. `loo_error` comes from ten-fold cross-validation.

    Attributes
    ----------
    predictor : Predictor
        What its `train` returned: for a scikit-learn regressor, the fitted clone.
    """

    def __init__(self, runs: Runs, posterior: Posterior, surrogate: Surrogate, rng: np.random.Generator) -> None:
        super().__init__(runs, posterior)
        self._surrogate, self._seed, self.description = surrogate, int(rng.integers(2**63)), surrogate.description
        try:
            self.predictor = self._trained(slice(None))
        except Exception as error:
            raise self._fault(f"could not be fitted to {len(runs)} runs ({error!r:.300})") from error

    def _trained(self, rows: Any) -> Predictor:
        return self._surrogate.train(
            self.runs.x[rows].copy(), self.runs.y[rows].copy(), np.random.default_rng(self._seed)
        )

    def _fault(self, what: str) -> ModelError:
        error = ModelError(f"The surrogate, {self.description}, {what}. Mend it, and pass this error's runs as start=.")
        error.runs = self.runs
        return error

    def _checked(self, values: Any, shape: tuple[int, ...]) -> Array:
        """Refuse what is not a finite number for each point, since NaN would count as safe."""
        values = np.asarray(values, dtype=float)
        if values.shape not in (shape, (*shape, 1)) or not np.isfinite(values).all():
            kind = "finite" if np.isfinite(values).all() else "NaN or infinite"
            raise self._fault(
                f"must give finite numbers of shape {shape}, but gave {kind} ones of shape {values.shape}"
            )
        return values.reshape(shape)

    def predict(self, x: Array) -> Array:
        # A cost of 0 keeps the work on this thread, since the predictor may not be safe on several.
        return blockwise(
            lambda part: self._checked(self.predictor.predict(part.copy()), (len(part),)), self._as_array(x), 0
        )

    @property
    def has_paths(self) -> bool:
        return super().has_paths and not hasattr(self.predictor, "band")

    def bands(self, x: Array, confidence: float) -> Array:
        x, own = self._as_array(x), self.predict(x)
        if not hasattr(self.predictor, "band") or not len(x):
            return band_around(own, *self.posterior.bands(x, confidence)[1:])
        low, high = self._checked(self.predictor.band(x.copy(), confidence), (2, len(x)))
        return np.array([own, np.minimum(low, own), np.maximum(high, own)])

    @functools.cached_property
    def left_out_errors(self) -> Array:
        """Each run's error when it is left out, or NaN if the others are too few for a fit."""
        errors, folds = np.full(len(self.runs), np.nan), np.arange(len(self.runs)) % _FOLDS
        for is_out in (folds == fold for fold in np.unique(folds)):
            try:
                errors[is_out] = np.ravel(self._trained(~is_out).predict(self.runs.x[is_out])) - self.runs.y[is_out]
            except ValueError:
                continue
        return errors

    def save(self, path: Any) -> None:
        """Refuse, since only a pickle could hold the predictor."""
        raise InputError(
            f"A fit of {self.description} cannot be saved as plain data. Keep its runs in a store, or fit "
            "GaussianProcess().fit_runs(fitted.runs, inputs) and save that."
        )


class PredictorTrainer(JudgedTrainer):
    """Trains a surrogate from outside afresh at each fit."""

    def __init__(
        self, surrogate: Surrogate, domain: Domain, thresholds: tuple[float, ...], rng: np.random.Generator
    ) -> None:
        super().__init__(domain, thresholds, rng)
        self._surrogate = surrogate

    @functools.cached_property
    def least_runs(self) -> int:  # type: ignore[override]
        """The fewest runs that it takes, found on made-up ones so that a fault shows before the model is run."""
        count, rng = super().least_runs, np.random.default_rng(0)
        while True:
            x = self.domain.points(rng.standard_normal((count, len(self.domain.inputs))), rng)
            try:
                with warnings.catch_warnings(action="ignore"):
                    self._surrogate.train(x, 1.0 + rng.random(count), rng).predict(x)
                return count
            except Exception as error:
                if isinstance(error, InputError):
                    raise
                if count >= min(MOST_RUNS, _MOST_TRIED + 4 * self.domain.dimension):
                    raise InputError(
                        f"The surrogate, {self._surrogate.description}, fails even on {count} made-up runs: "
                        f"{error!r:.300}. Check its parameters."
                    ) from error
            count += max(1, count // 4)

    def design(self, budget: int, learning: bool) -> Array:
        if budget < self.least_runs and learning:
            raise InputError(
                f"The surrogate, {self._surrogate.description}, needs {self.least_runs} runs for a first fit, but the "
                f"budget leaves {budget}. Raise the budget."
            )
        return super().design(budget, learning)

    def fit(self, runs: Runs) -> FittedPredictor:
        return FittedPredictor(runs, self.judge(runs), self._surrogate, self.rng)
