"""The likeliest way to fail."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class DesignPoint:
    """A point of the limit state that is nearer than its neighbours to the origin of standard normal space.

    Attributes
    ----------
    values : dict of str to float
        The value of each input there.
    importance : dict of str to float
        The squared direction cosine of each random input. They sum to 1. For dependent inputs they are those of Der
        Kiureghian's importance vector, which does not change with the inputs' order.
    beta : float
        Its distance from the origin: the Hasofer-Lind index. It is negative if the origin fails.
    share : float
        Its part of the first-order probabilities of all the design points.
    ratios : dict of str to float
        For each input that was given by a characteristic value, the design value over that. It is the partial factor
        of a load, and one over that of a resistance.
    """

    values: dict[str, float]
    importance: dict[str, float]
    beta: float
    share: float = 1.0
    ratios: dict[str, float] = field(default_factory=dict)
