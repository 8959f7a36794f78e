"""The polynomial-chaos surrogate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...errors import InputError, whole_number
from ..base import Surrogate, Trainer
from ..design import Domain

HIGHEST_DEGREE = 30


@dataclass(frozen=True)
class PolynomialChaos(Surrogate):
    """An expansion in polynomials that are orthonormal for the inputs: Hermite for normal ones, and so on.

    Parameters
    ----------
    degree : int, optional
        The highest total degree, at most 30. By default cross-validation picks it.
    form : {"A", "B"}, default "A"
        A is one expansion in the inputs. B is one Hermite expansion for each parameter value, on the same runs pulled
        back to standard space and weighted by that member's density.
    design : {"auto", "tensor", "sparse", "regression"}, default "auto"
        Collocation on a tensor or a sparse Gauss grid, or sparse regression on a Latin hypercube. ``"auto"`` takes the
        first of these that the inputs and the budget allow.
    """

    degree: int | None = None
    form: Literal["A", "B"] = "A"
    design: Literal["auto", "tensor", "sparse", "regression"] = "auto"

    def __post_init__(self) -> None:
        if self.degree is not None:
            object.__setattr__(self, "degree", whole_number(self.degree, "degree"))
            if self.degree > HIGHEST_DEGREE:
                raise InputError(
                    f"degree={self.degree} is over the limit of {HIGHEST_DEGREE}. Lower it, or leave it out."
                )
        if self.form not in ("A", "B"):
            raise InputError(f"form must be 'A' or 'B', not {self.form!r}.")
        if self.design not in ("auto", "tensor", "sparse", "regression"):
            raise InputError(f"design must be 'auto', 'tensor', 'sparse' or 'regression', not {self.design!r}.")

    def trainer(self, domain: Domain, thresholds: tuple[float, ...], rng: np.random.Generator) -> Trainer:
        """Return a trainer for these inputs."""
        from .trainer import ChaosTrainer

        return ChaosTrainer(domain, thresholds, rng, self.degree, self.form, self.design)
