"""What the runs have shown of the solver itself: that it rounds its output, adds noise to it, or jumps."""

import numpy as np

from .base import FittedSurrogate
from .composite.divided import FittedDivided
from .composite.leaders import Parts

_LEAST_SPARE = 15  # Fewer spare runs cannot tell noise from a shape that they have yet to resolve.
_NOISY_SHARE = 0.4  # Noise is named once it is this share of a typical run's leave-one-out deviation.
_MOST_FOUND = 6  # Those of a system's outputs that are listed.
_LEAST_NOISE = 1e-4  # In standard deviations of the outputs. Less than this does not matter.
_MOST_KURTOSIS = 6.0  # Errors with heavier tails come from a jump or a crease, which only a few runs are near.


def noise_of(fitted: FittedSurrogate) -> float:
    """Return the standard deviation of the noise on a typical output, or 0 if the runs do not show any."""
    posterior, transforms = fitted.posterior, fitted.posterior.transforms
    if fitted.is_flat or posterior.spare_runs < _LEAST_SPARE or posterior.noise < _LEAST_NOISE:
        return 0.0
    errors, stds = posterior.leave_one_out()
    squares = (errors / stds) ** 2
    if posterior.noise < _NOISY_SHARE * np.median(stds) or np.mean(squares**2) > _MOST_KURTOSIS * squares.mean() ** 2:
        return 0.0
    ends = transforms.to_latent(np.median(fitted.runs.y)) + posterior.noise * np.array([-1.0, 1.0])
    return float(np.ptp(transforms.from_latent(ends)) / 2)


def is_rough(fitted: FittedSurrogate) -> bool:
    """Return whether some output is rounded or noisy."""
    if isinstance(fitted, Parts):
        return any(is_rough(part) for _, part in fitted.leading)
    return not isinstance(fitted, FittedDivided) and bool(fitted.rounding or noise_of(fitted))


def findings(fitted: FittedSurrogate) -> tuple[str, ...]:
    """Return them in words."""
    if isinstance(fitted, Parts):
        return tuple(f"{name}: {found}" for name, part in fitted.leading for found in findings(part))[:_MOST_FOUND]
    if isinstance(fitted, FittedDivided) and fitted.event:
        return ("the outputs jump or turn sharply at the limit state, which was learnt from their signs",)
    if isinstance(fitted, FittedDivided):
        return ("the output jumps from one smooth surface to another",)
    found = []
    if (rounding := fitted.rounding) and not rounding.is_even:
        found.append(f"the output is rounded to uneven steps of about {rounding.step(np.median(fitted.runs.y)):.2g}")
    elif rounding:
        finest, coarsest = (f"{step:.3g}" for step in (rounding.steps.min(), rounding.steps.max()))
        steps = finest if finest == coarsest else f"steps from {finest} to {coarsest}"
        found.append(f"the output is rounded to {steps}")
    if noise := noise_of(fitted):
        found.append(f"the output has noise, or detail that the runs cannot resolve, of standard deviation {noise:.2g}")
    return tuple(found)
