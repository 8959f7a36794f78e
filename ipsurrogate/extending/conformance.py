"""The one test that every extension, and every built-in, must pass."""

import copy
import dataclasses
import json
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..errors import InputError, ModelError
from ..inputs.evidence import Evidence
from ..inputs.families import Normal
from ..inputs.marginal import Interval
from ..learning.acquisition import Acquisition, Situation
from ..learning.target import Care, Target
from ..methods.base import Method
from ..methods.conclusion import build_bounds
from ..methods.plan import Plan
from ..models.evaluators import Evaluator
from ..models.levels import LevelModel
from ..models.model import Model
from ..plain import decoded, encoded
from ..questions import functions
from ..results import Bounds, Runs
from ..results.estimate import Estimate
from ..surrogates.base import Surrogate
from ..surrogates.kriging import GaussianProcess
from ..surrogates.outside import Regressor, is_regressor

_FAMILY = {"a": Normal((0, 0.5), 0.8), "b": Normal(0, 0.6)}
_PRECISE = _FAMILY | {"a": Normal(0.5, 0.8)}
_EVIDENCE = {"a": Evidence([(0, 1, 0.7), (0.5, 1.9, 0.3)]), "b": Evidence([(0, 0.5, 0.5), (0.2, 0.8, 0.5)])}
# For each question, some inputs and the exact bounds on ``2 - a - b``. A method gets the first that it takes.
_PROBLEMS: dict[str, list[tuple[dict[str, Any], Any]]] = {
    "probability": [(_FAMILY, ndtr([-2, -1.5])), (_PRECISE, ndtr([-1.5, -1.5])), (_EVIDENCE, (0, 0.3))],
    "expectation": [(_FAMILY, (1.5, 2)), (_PRECISE, (1.5, 1.5)), (_EVIDENCE, (0.08, 1.75))],
    "distribution": [(_FAMILY, None), (_PRECISE, None), (_EVIDENCE, None)],
    "quantile": [(_FAMILY, (1.5, 2)), (_PRECISE, (1.5, 1.5)), (_EVIDENCE, None)],  # The median.
    "output_range": [({"a": Interval(0, 1), "b": Interval(-1, 0.5)}, (0.5, 3))],
    "sensitivity": [(_PRECISE, None)],
}
_FEW_RUNS, _MANY_RUNS = 8, 15_000  # The budgets with a surrogate, and without.
_CONFIDENCE = 0.999  # So high that a bar which misses shows a fault, and not bad luck.
_LEAST_COVERED = 0.85  # The share of outputs that a band of 95% must hold.


def check(extension: Any, question: str = "probability") -> None:
    """Test that an extension keeps to its protocol, on small problems with exact answers. It takes a few seconds.

    The problems have the inputs ``a`` and ``b``, and the model falls in both. Passing shows that an extension fits in,
    and not that its error bars hold on hard problems.

    Parameters
    ----------
    extension : Surrogate, scikit-learn regressor, Acquisition, Method or callable
        For a target or an evaluator, give a function that makes one from a `Plan`.
    question : str, default "probability"
        For a target, the question that it answers.

    Raises
    ------
    AssertionError
        It says which rule is broken.
    """
    extension = Regressor(extension) if is_regressor(extension) else extension
    tests: dict[type, Any] = {Surrogate: _check_surrogate, Acquisition: _check_acquisition, Method: _check_method}
    for kind, test in tests.items():
        if isinstance(extension, kind):
            text = repr(extension)
            _require(" object at 0x" not in text.partition("(")[0], "A store goes by its repr: make it a dataclass.")
            return test(extension)
    if not callable(extension) or (isinstance(extension, type) and not issubclass(extension, Target | Evaluator)):
        raise InputError(f"check takes an instance of a protocol, or a function of a Plan, not {extension!r}.")
    with ThreadPoolExecutor(3) as executor:
        model = Model(_failing_far_out, executor=executor)
        getattr(functions, question)(model, _PROBLEMS[question][0][0], method=_Host(extension), budget=_FEW_RUNS, rng=0)


def _require(condition: Any, rule: str) -> None:
    if not condition:
        raise AssertionError(rule)


def _plane(x: Any, level: int | None = None) -> Any:
    return 2 - x[:, 0] - x[:, 1] + (0 if level is None else 0.01 * 4.0**-level)


def _failing_far_out(x: Array) -> Array:
    return np.where(x[:, 0] > 50, np.nan, _plane(x))


def _check_study(name: str, inputs: Any, exact: Any, budget: int, has_levels: bool = False, **options: Any) -> bool:
    """Check one question. Return False if it is refused before any run."""
    sizes: list[int] = []

    def solve(fn: Callable[..., Any]) -> Any:
        model = LevelModel(fn, lambda level: 2**level) if has_levels else fn
        given = {"budget": budget, "rtol": 0.3, "confidence": _CONFIDENCE, "rng": 0, "progress": False}
        return getattr(functions, name)(model, inputs, *[0.5] * (name == "quantile"), **given, **options)

    def counted(x: Any, *level: int) -> Any:
        sizes.append(len(x))
        return _plane(x, *level)

    try:
        result = solve(counted)
    except InputError:
        _require(not sizes, "An InputError must come before the first run.")
        return False
    _require(sum(sizes) <= result.calls <= budget, "Every run must go through plan.runner, within the budget.")
    _require(exact is None or result.to_dict() == solve(_plane).to_dict(), "The same rng must give the same result.")
    if exact is not None:
        _require(isinstance(result, Bounds) and result.lower <= result.upper, "The bounds must be in order.")
        pairs = zip((result.lower, result.upper), (result.lower_ci, result.upper_ci), exact, (-1, 1), strict=True)
        for value, (low, high), truth, outward in pairs:
            _require(low <= value <= high, f"A bound must lie within its error bar:\n{result}")
            is_short = result.kind == "inner" and outward * (truth - value) > 0
            _require(is_short or low - 1e-9 <= truth <= high + 1e-9, f"A bar misses the exact {truth:g}:\n{result}")
    return True


def _check_surrogate(surrogate: Surrogate) -> None:
    x, fresh = np.split(np.random.default_rng(0).normal(size=(230, 2)), [30])
    runs = Runs(("a", "b"), x, _plane(x) + np.sin(2 * x[:, 0]))
    fitted, twin = (surrogate.fit_runs(runs, _FAMILY, rng=0) for _ in range(2))
    own, low, high = fitted.bands(fresh, 0.95)
    truth = _plane(fresh) + np.sin(2 * fresh[:, 0])
    held = np.mean((low <= truth) & (truth <= high))
    _require(held >= _LEAST_COVERED, f"A 95% band must hold {_LEAST_COVERED:.0%} of new outputs, and held {held:.0%}.")
    _require(np.std(own - truth) < np.std(truth), "The prediction must be better than a constant.")
    _require(np.array_equal(own, twin.bands(fresh, 0.95)[0]), "The same rng must give the same fit.")
    flat = surrogate.fit_runs(dataclasses.replace(runs, y=np.ones(len(x))), _FAMILY, rng=0)
    _require(np.isfinite(flat.bands(fresh, 0.95)).all(), "Equal outputs must give finite predictions.")
    _require(np.array_equal(own, fitted.bands(fresh, 0.95)[0]), "A later fit must leave an earlier one as it was.")
    _require(_check_study("probability", *_PROBLEMS["probability"][1], 20, surrogate=surrogate), "20 runs must do.")


@dataclasses.dataclass(frozen=True)
class _Watched(Acquisition):
    """Checks each choice of another acquisition."""

    inner: Acquisition

    def choose(self, situation: Situation, count: int) -> Array:
        x = self._checked(situation, count)
        self._checked(dataclasses.replace(situation, running=x), count)
        return x

    def _checked(self, situation: Situation, count: int) -> Array:
        x = np.asarray(self.inner.choose(situation, count), dtype=float)
        _require(x.ndim == 2 and x.shape[1] == 2 and len(x) <= count, "choose must return (k, d) points, k <= count.")
        known = np.unique(np.vstack([situation.tried, situation.running]), axis=0)
        is_new = len(np.unique(np.vstack([known, x]), axis=0)) == len(known) + len(x)
        _require(is_new, "The points must differ from each other, and from the tried and the running ones.")
        low, high = np.transpose([marginal.support for marginal in situation.domain.inputs.marginals])
        _require(((low <= x) & (x <= high)).all(), "The points must lie within the inputs' support.")
        return x


def _check_acquisition(acquisition: Acquisition) -> None:
    for name in ("probability", "expectation", "output_range"):
        _check_study(name, *_PROBLEMS[name][0], _FEW_RUNS, acquisition=_Watched(acquisition), batch=2)


def _check_method(method: Method) -> None:
    names = getattr(method, "questions", ())
    _require(names and set(names) <= set(_PROBLEMS), f"questions must name some of {list(_PROBLEMS)}.")
    for name in names:
        cases = _PROBLEMS[name]
        taken = [
            any(_check_study(name, *case, budget, has_levels, method=method, surrogate=surrogate) for case in cases)
            for surrogate, budget, has_levels in _routes(method)
        ]
        _require(any(taken), f"It refuses every test problem of {name}.")


def _routes(method: Method) -> Iterator[tuple[Any, int, bool]]:
    """Yield each surrogate, budget and kind of model that a method says it takes."""
    yield None, _MANY_RUNS, False
    if method.takes_surrogate:
        yield GaussianProcess(), _FEW_RUNS, False
    if method.takes_levels:
        yield None, _MANY_RUNS, True


@dataclasses.dataclass(frozen=True)
class _Host(Method):
    """A method that lends its plan to the check of a target or an evaluator."""

    questions = tuple(_PROBLEMS)
    takes_surrogate = True

    make: Callable[[Plan], Any]

    def solve(self, plan: Plan) -> Any:
        made = self.make(plan)
        _require(isinstance(made, Target | Evaluator), "The function must return a Target or an Evaluator.")
        _check_target(self.make, made, plan) if isinstance(made, Target) else _check_evaluator(made, plan)
        return build_bounds(plan, *[Estimate(0.0, -math.inf, math.inf, 0.0)] * 2)


def _check_target(make: Callable[[Plan], Target], target: Target, plan: Plan) -> None:
    _require(target.event == plan.question.event, "Its event must be plan.question.event.")
    surrogates = plan.learn(target).surrogates
    twin = make(dataclasses.replace(plan, rng=(rng := copy.deepcopy(plan.rng))))
    rng.bit_generator.state = plan.rng.bit_generator.state
    twin.recall(decoded(json.loads(json.dumps(encoded(target.memory())))))
    found, again = (each.assess(surrogates, Care.QUICK) for each in (target, twin))
    is_same = found.excess == again.excess and np.array_equal(found.x, again.x) and found.bounds == again.bounds
    _require(is_same, "A new target with the same memory and rng must assess alike: list what it keeps in carried.")
    _require(found.excess >= 0, "excess must be a number of at least 0.")
    _require(
        found.x.shape == (len(found.weights), 2), "x must have a row for each weight, and a column for each input."
    )
    _require(np.isfinite(found.x).all() and (found.weights >= 0).all(), "x must be finite, and no weight negative.")
    _require(found.claims and all(0 <= claim.probability <= 1 for claim in found.claims), "It must make a claim.")


def _check_evaluator(evaluator: Evaluator, plan: Plan) -> None:
    _require(evaluator.wanted >= 1, "With nothing running, it must want a point.")
    running, crashes, succeeded = np.vstack([plan.rng.normal(size=(4, 2)), [99, 0]]), 0, np.empty((0, 2))
    evaluator.submit(running[:3], np.zeros(3, dtype=bool))
    evaluator.submit(running[3:], np.ones(2, dtype=bool))
    while len(running):
        ended = evaluator.collect()
        _require(
            ended.is_done.shape == (len(running),) and ended.is_done.any(), "is_done must mark the running points."
        )
        succeeded = np.vstack([succeeded, running[ended.is_done & (running[:, 0] < 50)]])
        running, crashes = running[~ended.is_done], crashes + len(ended.crashes)
        is_kept = np.array_equal(ended.runs.x, succeeded) and np.allclose(ended.runs.y, _plane(succeeded))
        _require(is_kept, "runs must hold every run that has succeeded, in order.")
        _require(ended.remaining == plan.budget - 5, "remaining must count every submitted point as spent.")
    _require(crashes == 1, "A failure at an optional point must be reported as a crash.")
    try:
        evaluator.submit(np.array([[98.0, 0.0]]), np.zeros(1, dtype=bool))
        evaluator.collect()
    except ModelError as error:
        return evaluator.close(error)
    _require(False, "A failure at a point that is not optional must raise its ModelError.")
