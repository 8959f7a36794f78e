"""The peers' side of the race, which `peers.py` starts in each peer's environment: ``peer_tools.py tool inputs seed``.

A peer sees independent standard normal inputs, which is the space in which all of them work. It sends points to
`peers.py` as lines of JSON, and reads their margins back. Its last line is its answer.
"""

from __future__ import annotations

import json
import os
import sys
import time
from typing import Any

import numpy as np

MOST_RUNS = 300
Answer = tuple[float, Any, bool]  # The probability; the band that the tool states, if any; and whether it converged.


def margins(points: Any) -> np.ndarray:
    """Run the model."""
    print(json.dumps(np.array(points, dtype=float, ndmin=2).tolist()), file=sys.__stdout__, flush=True)
    return np.array(json.loads(sys.stdin.readline()))


def pystra(count: int, seed: int) -> Answer:
    """PC-Kriging, subset simulation and the rule on the index's band, each with its defaults.

    The last sample is ten times the default, which costs no runs: the default one often misses Pystra's own target for
    the sampling error. It states the surrogate's band and the sampling error apart, so the two are added.
    """
    import pystra
    from pystra.active_learning import ActiveLearning, BetaBounds, SubsetSimulationEstimator

    class Estimator(SubsetSimulationEstimator):
        def estimate(self, *arguments: Any, **options: Any) -> Any:
            return SubsetSimulationEstimator(n_samples=20_000).estimate(*arguments, **options)

    model, names = pystra.StochasticModel(), [f"u{k}" for k in range(count)]
    for name in names:
        model.add_variable(pystra.Normal(name, 0, 1))
    state = pystra.LimitState(lambda **u: margins(np.column_stack([u[name] for name in names])))
    options = {"surrogate": "pc_kriging", "estimator": Estimator(), "stopping_criterion": BetaBounds()}
    result = ActiveLearning(model, state, **options, max_iterations=MOST_RUNS - max(30, 5 * count), rng=seed).run()
    last, sampling = result.history[-1], 1 + 1.96 * result.sampling_cov * np.array([-1, 1])
    band = np.nan_to_num(np.divide(last.probability_band, last.failure_probability) * sampling)
    return result.failure_probability, (result.failure_probability * band).tolist(), bool(result.converged)


def uqpy(count: int, seed: int) -> Answer:
    """AK-MCS with the function U, from 20 first runs as in UQpy's example. It states no band.

    That example has 1,000 candidates and takes its estimate from them, which suits no small probability. Here there are
    10,000, and the estimate is from two million draws on the final kriging. That is scikit-learn's, which UQpy also
    takes, since the time of its own grows with the square of the candidates.
    """
    import UQpy
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    class Kriging(GaussianProcessRegressor):
        def fit(self, x: Any, y: Any, optimizations_number: int = 1) -> Any:
            self.kernel = getattr(self, "kernel_", self.kernel)  # Each fit starts from the last, as UQpy's own does.
            return super().fit(x, np.ravel(y))

    kernel = kernels.ConstantKernel(1.0, (1e-3, 1e3)) * kernels.RBF(np.full(count, 3.0), (1e-2, 1e3))
    kriging = Kriging(kernel, alpha=1e-8, normalize_y=True, n_restarts_optimizer=1, random_state=seed)
    rng, rule = np.random.default_rng(seed), UQpy.UFunction(u_stop=2)
    learning = UQpy.AdaptiveKriging(
        distributions=[UQpy.Normal(0.0, 1.0) for _ in range(count)],
        runmodel_object=UQpy.RunModel(model=UQpy.PythonModel("peer_tools.py", model_object_name="margins")),
        surrogate=kriging,
        learning_function=rule,
        learning_nsamples=10_000,
        random_state=np.random.RandomState(seed),
    )
    learning.run(nsamples=MOST_RUNS, samples=rng.standard_normal((max(20, 2 * count + 2), count)))
    failing = [np.mean(kriging.predict(rng.standard_normal((50_000, count))) <= 0) for _ in range(40)]
    return float(np.mean(failing)), None, len(learning.samples) < MOST_RUNS


def dakota(count: int, seed: int) -> Answer:
    """Efficient global reliability analysis, with its defaults. It states no band.

    It prints that it has converged even when it stops at its cap of 25 iterations an input.
    """
    import dakota.environment as environment

    text = (
        f"method global_reliability u_gaussian_process seed {seed + 1} response_levels 0 distribution cumulative\n"
        f"variables normal_uncertain {count} means {'0 ' * count} std_deviations {'1 ' * count}\n"
        "interface python analysis_drivers = 'g'\nresponses response_functions 1 no_gradients no_hessians\n"
    )
    study = environment.study(callback=lambda given: {"fns": margins(given["cv"]).tolist()}, input_string=text)
    study.execute()
    return study.response_results().function_value(2), None, True  # It follows the two moments.


def openturns(count: int, seed: int) -> Answer:
    """FORM, and importance sampling around its design point until the 95% interval is within 5%."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(count, 1, func_sample=lambda u: margins(u)[:, None])
    event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(count))), ot.Less(), 0.0)
    search = ot.Cobyla()
    search.setStartingPoint([0.0] * count)
    search.setMaximumCallsNumber(10_000)
    search.setMaximumConstraintError(0.02 * abs(margins([0.0] * count)[0]))  # Its default ignores the margin's unit.
    search.setRhoBeg(1.0)  # The default first step is too short for a rounded output.
    search.setCheckStatus(False)
    form = ot.FORM(search, event)
    form.run()
    sampling = ot.PostAnalyticalImportanceSampling(form.getResult())
    sampling.setBlockSize(100)
    sampling.setMaximumOuterSampling(1000)
    sampling.setMaximumCoefficientOfVariation(0.05 / 1.96)
    sampling.run()
    result = sampling.getResult()
    value, half = result.getProbabilityEstimate(), result.getConfidenceLength(0.95) / 2
    return value, [value - half, value + half], 0 < half <= 0.0501 * value


if __name__ == "__main__":
    sys.__stdout__ = os.fdopen(os.dup(1), "w")  # type: ignore[misc]
    os.dup2(2, 1)  # What a tool prints must not reach the line to the model.
    tool = {each.__name__: each for each in (pystra, uqpy, dakota, openturns)}[sys.argv[1]]
    answer = tool(int(sys.argv[2]), int(sys.argv[3]))
    print(json.dumps({"answer": answer, "seconds": time.process_time()}), file=sys.__stdout__, flush=True)
