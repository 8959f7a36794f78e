"""Kriging, or Gaussian-process regression: the default surrogate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ..base import Surrogate
from ..design import Domain
from .covariance import SMOOTHNESSES
from .trainer import KrigingTrainer
from .wide import MANY_INPUTS, WideTrainer


@dataclass(frozen=True)
class GaussianProcess(Surrogate):
    """Kriging: a Matern process with one length scale an input, a trend and a noise term, fitted by scikit-learn.

    The runs decide whether it works on the logarithms of positive inputs, and of outputs that span decades.

    Parameters
    ----------
    smoothness : {1.5, 2.5, inf}, optional
        The Matern order. By default the runs choose it.
    """

    smoothness: float | None = None

    def __post_init__(self) -> None:
        if self.smoothness is not None and self.smoothness not in SMOOTHNESSES:
            raise InputError(f"smoothness must be 1.5, 2.5, math.inf or None, not {self.smoothness!r}.")

    def trainer(self, domain: Domain, thresholds: tuple[float, ...], rng: np.random.Generator) -> KrigingTrainer:
        return (WideTrainer if domain.dimension > MANY_INPUTS else KrigingTrainer)(
            domain, thresholds, rng, self.smoothness
        )
