"""Why a sampled answer falls short, if it does, and what the user can do about it."""

import math
from typing import Any

from ...learning.loop import Learnt
from ...learning.stopping import Stop
from ...sampling.bounds.base import RELIABLE, Estimator
from ...sampling.bounds.mean import MeanBound
from ...surrogates.base import MOST_RUNS
from ...surrogates.composite.leaders import Parts
from ...surrogates.findings import is_rough
from ..conclusion import GRID_WARNING, HEAVY_TAIL, Bar
from ..plan import RAISE_BUDGET
from .target import SAMPLING_SHARE, SampledTarget

_LISTED = 5  # The most outputs that a warning names.


def diagnosis(target: SampledTarget, learnt: Learnt | None, names: tuple[str, ...]) -> dict[str, Any]:
    """Return the arguments of `build_result`. `names` says what each of the target's estimators is."""
    sampler, fitted = target.sampler, learnt and learnt.surrogates[0].of_solver
    bars, failed_checks, notes = [], [], []
    for name, estimator in zip(names, target.estimators, strict=True):
        bars.append(bar := Bar(name, estimator.estimate(), _remedy(target, estimator, learnt)))
        size = estimator.estimate(surrogate_error=False).size
        if sampler.inputs.random and 0 < size < RELIABLE and bar.estimate.excess > 1:
            adapt = "Leave out samples and proposal, so that the sample can adapt."
            remedy = "Raise the budget." if sampler.is_adaptive else adapt
            failed_checks.append(f"The effective sample size at the {name} is only {size:.1f}. {remedy}")
        if not estimator.is_agreed:
            failed_checks.append(
                f"Restarts of the search over the parameters did not agree on the {name}, so it may lie farther out "
                f"than its error bar. Narrow or fix some parameters{', or raise the budget' * (fitted is None)}."
            )
    failed_checks += sampler.response.warnings
    if fitted and fitted.is_flat and len(fitted.runs) > 1:
        failed_checks.append(
            f"All {len(fitted.runs)} runs gave the output {fitted.runs.y[0]:g}, which says nothing of regions that no "
            "run came near. Check that the model reads its inputs, and return a continuous margin if you can."
        )
    elif fitted and is_rough(fitted) and any(bar.estimate.excess > 1 for bar in bars):
        notes.append(
            "The outputs look noisy or rounded, and the error bars include that. Further runs narrow them only slowly: "
            "tighten the solver's tolerances, or have it print more digits, if you can."
        )
    if learnt and (strays := len(target.strays(learnt.surrogates[0]))):
        failed_checks.append(
            f"{strays} failed run(s) lie in no region that the other runs bear out, so runs may fail anywhere, and the "
            "error bars allow for that. Mend the model, or give it retries if its faults pass."
        )
    if isinstance(fitted, Parts) and not fitted.is_flat and (constant := fitted.constant_outputs):
        notes.append(
            f"These outputs were the same in all {len(fitted.runs)} runs, and are taken to be so everywhere: "
            f"{', '.join(constant[:_LISTED])}{', ...' * (len(constant) > _LISTED)}. If one is a flag, a region where "
            "it is raised may be missing: return a continuous margin if you can."
        )
    if sampler.is_inner:
        notes.append(GRID_WARNING + " Form B always searches a grid: use form A." * sampler.function.is_memberwise)
    kind = "inner" if sampler.is_inner else "estimate"
    return {"bars": bars, "failed_checks": failed_checks, "notes": notes, "kind": kind}


def _remedy(target: SampledTarget, estimator: Estimator, learnt: Learnt | None) -> str:
    total, sampling = estimator.estimate(), estimator.estimate(surrogate_error=False)
    if isinstance(estimator, MeanBound) and sum(estimator.beyond) > total.allowed / 2:
        return HEAVY_TAIL
    if learnt and (total.excess > 2 * sampling.excess or estimator.surrogate_excess(SAMPLING_SHARE) > 1):
        if learnt.stop and len(learnt.surrogates[0].runs) >= MOST_RUNS:
            return f"A surrogate takes at most {MOST_RUNS:,} runs: loosen rtol, or use surrogate=None."
        if learnt.stop in (Stop.RULE_MET, Stop.EXHAUSTED):
            return "The runs gave the surrogate nothing more to go by: check with surrogate=None, or loosen atol."
        return target.plan.going_on
    if math.isinf(sampling.size):
        return "The slices are as fine as the budget and their limit allow. Loosen rtol or atol."
    if target.sampler.fixed_size:
        return "Raise samples, or leave it out."
    if not sampling.size:
        return "No draw was in the event, or none outside it: set atol to a probability that you can neglect."
    return "Loosen rtol or atol." if learnt else RAISE_BUDGET
