"""What `cross_check` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from .bounds import Bounds


@dataclass(frozen=True, kw_only=True)
class CrossCheck(Bounds):
    """The bounds as the true model gives them, and whether they bear out a surrogate's.

    Attributes
    ----------
    outcome : {"agree", "disagree", "inconclusive"}
        They disagree if the error bars of either bound do not meet, or it has doubled. The check is
        inconclusive if it could not rule out an error of a factor of two.
    """

    outcome: Literal["agree", "disagree", "inconclusive"]

    @property
    def agrees(self) -> bool:
        """Whether the outcome is ``"agree"``."""
        return self.outcome == "agree"

    def _heading(self) -> str:
        return f"A check of {super()._heading()}"

    def _notes(self) -> list[str]:
        return [f"against the surrogate's answer: {self.outcome}"]
