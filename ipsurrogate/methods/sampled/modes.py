"""Each mode's share of a system's upper bound."""

import numpy as np

from ...events import FAILURE, System, joined, member_label
from ...learning.loop import Learnt
from ...surrogates.composite.states import FittedStates
from ...surrogates.composite.systems import FittedSystem
from ...surrogates.design import Domain
from ...surrogates.kriging import GaussianProcess
from ...surrogates.lifted import Lifted
from .target import SampledTarget

FAILED_RUNS = "failed runs"
"""The name under which the part stands that lies where the model gives no answer."""


def mode_shares(target: SampledTarget, learnt: Learnt) -> dict[str, float]:
    """Return the shares by name, the largest first. Members that fail together split that probability evenly."""
    plan, whole, draws = target.plan, learnt.surrogates[0], target.estimators[-1].in_event
    if target.event != FAILURE or draws is None or not draws.weights.any():
        return {}
    fitted, x = (whole.inner, whole.picked(draws.x)) if isinstance(whole, Lifted) else (whole, draws.x)
    model, runs = plan.runner.model, fitted.runs
    if isinstance(fitted, FittedStates):
        if not isinstance(model.chosen, System) and len(fitted.system.events) == 1:
            return {}
    elif not isinstance(model.chosen, System) or runs.outputs is None:
        return {}
    elif not isinstance(fitted, FittedSystem):  # It is of the margin alone, so kriging tells the modes apart.
        fitted = target.trainer(GaussianProcess(), Domain(plan.inputs.only(runs.names), runs), plan.rng).fit(runs)
    assert isinstance(fitted, FittedSystem | FittedStates)
    system, by_mode = fitted.system, fitted.margins(x)
    labels = [member_label(key, member, model.outputs) for key, member in system.events.items()]
    margins = [
        member.of_margins(by_mode) if isinstance(member, System) else by_mode[key, member]
        for key, member in system.events.items()
    ]
    is_failing = np.array(margins) <= np.maximum(joined(system.is_series, margins), 0.0)
    if target.may_fail and (failures := whole.failures):
        is_lost = failures.predict(draws.x) <= 0
        labels, is_failing = [*labels, FAILED_RUNS], np.vstack([is_failing & ~is_lost, is_lost])
    shares = dict.fromkeys(labels, 0.0)
    for label, share in zip(labels, is_failing / is_failing.sum(axis=0) @ draws.weights, strict=True):
        shares[label] += float(share / draws.weights.sum())
    return dict(sorted(shares.items(), key=lambda item: -item[1]))
