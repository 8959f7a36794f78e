"""Each mode's share of a system's upper bound."""

import numpy as np

from ...events import FAILURE, System, joined, output_name
from ...learning.loop import Learnt
from ...surrogates.composite.systems import FittedSystem
from ...surrogates.design import Domain
from ...surrogates.kriging import GaussianProcess
from .target import SampledTarget

FAILED_RUNS = "failed runs"
"""The name under which the part stands that lies where the model gives no answer."""


def mode_shares(target: SampledTarget, learnt: Learnt) -> dict[str, float]:
    """Return the shares by name, the largest first. Members that fail together split that probability evenly."""
    plan, fitted, draws = target.plan, learnt.surrogates[0], target.estimators[-1].in_event
    is_system = isinstance(plan.runner.model.chosen, System) and target.event == FAILURE
    if not is_system or fitted.runs.outputs is None or draws is None or not draws.weights.any():
        return {}
    if not isinstance(fitted, FittedSystem):  # The surrogate is of the margin alone, so kriging tells the modes apart.
        fitted = target.trainer(GaussianProcess(), Domain(plan.inputs, fitted.runs), plan.rng).fit(fitted.runs)
    assert isinstance(fitted, FittedSystem)
    system, outputs, names = fitted.system, fitted.outputs(draws.x), plan.runner.model.outputs
    labels, margins = [], []
    for key, member in system.events.items():
        if isinstance(member, System):
            labels.append(key if isinstance(key, str) else str(member))
            margins.append(member.fold(lambda mode: system.margin_of(mode, outputs[mode], outputs[mode]), joined))
        else:
            labels.append(names[key] if names and not isinstance(key, str) else output_name(key))
            margins.append(system.margin_of((key, member), outputs[key, member], outputs[key, member]))
    is_failing = np.array(margins) <= np.maximum(joined(system.is_series, margins), 0.0)
    if target.may_fail and (failures := learnt.surrogates[0].failures):
        is_lost = failures.predict(draws.x) <= 0
        labels, is_failing = [*labels, FAILED_RUNS], np.vstack([is_failing & ~is_lost, is_lost])
    shares = dict.fromkeys(labels, 0.0)
    for label, share in zip(labels, is_failing / is_failing.sum(axis=0) @ draws.weights, strict=True):
        shares[label] += float(share / draws.weights.sum())
    return dict(sorted(shares.items(), key=lambda item: -item[1]))
