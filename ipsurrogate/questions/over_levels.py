"""When a question on a `LevelModel` is answered by a surrogate over its levels."""

import dataclasses
from typing import Any

from ..errors import InputError, finite_number
from ..events import System, as_limit_states
from ..models.levels import LevelModel
from ..surrogates.kriging import GaussianProcess

_MOST_RUNS = 1000  # The default cap on the runs of all levels together.


def is_over_levels(question: str, model: Any, method: Any, surrogate: Any, max_work: Any, start: Any) -> bool:
    """Return whether it is: if kriging is asked for, or is left open where multilevel Monte Carlo could not serve."""
    is_possible = isinstance(model, LevelModel) and question not in ("output_range", "sensitivity")
    is_possible = is_possible and getattr(method, "takes_surrogate", True)
    if is_possible and isinstance(surrogate, str) and surrogate == "auto":
        is_sampled = question in ("probability", "expectation") and method is None and model.finest > 1
        is_wanted = not is_sampled or max_work is not None
    else:
        is_wanted = is_possible and isinstance(surrogate, GaussianProcess)
    if max_work is not None and not is_wanted:
        raise InputError(
            "max_work caps the cost of a GaussianProcess() on a LevelModel. Leave it out, and give budget."
        )
    if max_work is not None and finite_number(max_work, "max_work") <= 0:
        raise InputError(f"max_work must be positive, not {max_work}. It is in the units of the model's cost.")
    if is_wanted and start is not None:
        raise InputError("start holds the runs of one level only. To go on over levels, give the model a store.")
    return bool(is_wanted)


def for_levels(model: LevelModel, surrogate: Any, budget: int | None) -> tuple[LevelModel, Any, int]:
    """Fill in the defaults, and make a system of limit states, so that each output is learnt over the levels apart."""
    if isinstance(chosen := model.model.chosen, System):
        states = as_limit_states(chosen, None, model.model.outputs)
        model = model.running(dataclasses.replace(model.model, chosen=states))
    kriging = GaussianProcess() if isinstance(surrogate, str) else surrogate
    return model, kriging, _MOST_RUNS if budget is None else budget
