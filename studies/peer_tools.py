"""The peers' routes, which `peers.py` runs in the peers' own environment: ``peer_routes.py task.npz route size seed``.

A surrogate route only builds the surrogate. It is then judged on draws that `peers.py` supplies at the true extreme
members, so it pays nothing for the search or the sampling. A reliability method is told those members.
"""

from __future__ import annotations

import functools
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np


class Counted:
    """The one wrapper that counts runs, for the peers and for us. A point that is asked for again is free."""

    def __init__(self, model: Callable[[np.ndarray], np.ndarray]) -> None:
        self.model, self.points = model, set()

    def __call__(self, x: Any) -> np.ndarray:
        x = np.array(x, dtype=float, ndmin=2)
        self.points.update(map(bytes, x))
        return self.model(x)


def on_surrogate(task: Any, predict: Callable[[np.ndarray], Any]) -> list[float]:
    """The true model on the same draws cancels the sampling error."""
    bounds = []
    for side, pick in enumerate((np.max, np.min)):
        x, weights = task[f"x{side}"], task[f"weights{side}"]
        failing = pick(np.reshape(predict(x.reshape(-1, x.shape[-1])), x.shape[:2]), axis=1) <= 0 if len(x) else []
        bounds.append(float(weights @ failing))
    return bounds


def ot_surrogate(kind: str) -> Callable[..., list[float]]:
    def route(task: Any, model: Counted, size: int, seed: int) -> list[float]:
        import openturns as ot

        ot.Log.Show(ot.Log.NONE)
        ot.RandomGenerator.SetSeed(seed)
        (low, high), count = task["box"], task["box"].shape[1]
        cube = ot.JointDistribution([ot.Uniform(-1, 1)] * count)
        lhs = ot.LHSExperiment(cube, size, True, True)
        x = ot.SimulatedAnnealingLHS(lhs, ot.SpaceFillingC2()).generate()
        y = ot.Sample(model(low + (np.array(x) + 1) / 2 * (high - low))[:, None])
        if kind == "chaos":
            ot.ResourceMap.SetAsUnsignedInteger("FunctionalChaosAlgorithm-BasisSize", min(4 * size, 500))
            ot.ResourceMap.SetAsBool("FunctionalChaosAlgorithm-Sparse", True)
            algorithm = ot.FunctionalChaosAlgorithm(x, y, cube)
        else:
            kernel = ot.MaternModel([1.0] * count, 2.5)
            fitter = ot.GaussianProcessFitter(x, y, kernel, ot.LinearBasisFactory(count).build())
            fitter.setOptimizationBounds(ot.Interval([0.05] * count, [50.0] * count))
            fitter.run()
            algorithm = ot.GaussianProcessRegression(fitter.getResult())
        algorithm.run()
        fitted = algorithm.getResult().getMetaModel()
        return on_surrogate(task, lambda points: np.array(fitted(2 * (points - low) / (high - low) - 1)))

    return route


def members(task: Any) -> Any:
    """Return the means and standard deviations of the true extreme members, which spares a route its outer loop."""
    return np.unique(task["extremes"], axis=0)


def ot_sorm(solver_name: str, task: Any, model: Counted, size: int, seed: int) -> list[float]:
    import openturns as ot

    found = []
    for member in members(task):
        law = ot.Normal(member[:, 0], member[:, 1])
        function = ot.PythonFunction(len(member), 1, func_sample=lambda x: model(x)[:, None])
        event = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(law)), ot.LessOrEqual(), 0.0)
        solver = getattr(ot, solver_name)()
        solver.setStartingPoint(member[:, 0] + 0.1 * member[:, 1])
        solver.setMaximumCallsNumber(2000)
        solver.setCheckStatus(False)
        for setter in ("Absolute", "Relative", "Residual"):
            getattr(solver, f"setMaximum{setter}Error")(1e-3)
        solver.setMaximumConstraintError(1e-2)
        algorithm = ot.SORM(solver, event)
        algorithm.run()
        found.append(algorithm.getResult().getEventProbabilityHohenbichler())
    return [min(found), max(found)]


def dakota(text: str, model: Counted) -> Any:
    import dakota.environment as environment

    tail = "interface python analysis_drivers = 'g'\nresponses response_functions 1 {} no_hessians\n"
    gradients = "numerical_gradients method_source dakota fd_step_size 1e-5" if "local_rel" in text else "no_gradients"
    study = environment.study(
        callback=lambda given: {"fns": model(given["cv"]).tolist()}, input_string=text + tail.format(gradients)
    )
    study.execute()
    return study


def listed(values: Any) -> str:
    return " ".join(map(repr, np.ravel(values).tolist()))


def dakota_reliability(method: str) -> Callable[..., list[float]]:
    def route(task: Any, model: Counted, size: int, seed: int) -> list[float]:
        found = []
        for member in members(task):
            study = dakota(
                f"method {method.format(seed=seed + 1)} response_levels 0 distribution cumulative\nvariables "
                f"normal_uncertain {len(member)} means {listed(member[:, 0])} std_deviations {listed(member[:, 1])}\n",
                model,
            )
            found.append(study.response_results().function_value(2))  # after the two moments
        return [min(found), max(found)]

    return route


def dakota_process(task: Any, model: Counted, size: int, seed: int) -> list[float]:
    low, high = task["box"]

    variables = f"variables uniform_uncertain {len(low)} lower_bounds {{}} upper_bounds {{}}\n".format
    dakota(
        "environment tabular_data tabular_data_file 'runs.dat' freeform output_precision 16\n"
        f"method output silent sampling samples {size} seed {seed + 1}\n" + variables(listed(low), listed(high)),
        model,
    )

    def predict(points: np.ndarray) -> np.ndarray:
        np.savetxt("points.dat", points)
        dakota(  # it refuses points outside its bounds, so these are wider than the design's
            "environment tabular_data tabular_data_file 'found.dat' freeform\n"
            "method model_pointer 'fit' output silent list_parameter_study import_points_file 'points.dat' freeform\n"
            "model id_model 'fit' surrogate global gaussian_process surfpack truth_model_pointer 'true'\n"
            "import_build_points_file 'runs.dat' freeform\nmodel id_model 'true' single\n"
            + variables(listed(2 * low - high), listed(2 * high - low)),
            model,
        )
        return np.loadtxt("found.dat")[-len(points) :, -1]

    return on_surrogate(task, predict)


def pun_interval_monte_carlo(task: Any, model: Counted, size: int, seed: int) -> list[float]:
    from pyuncertainnumber import pba
    from pyuncertainnumber.propagation.mixed_up import interval_monte_carlo

    boxes = [pba.normal(list(mean), list(std)) for mean, std in task["ranges"]]
    boxes += [pba.I(0, 1)] * (len(boxes) == 1)  # it needs two inputs; the counter sees no new point in the idle one
    count = len(task["ranges"])
    box = interval_monte_carlo(boxes, lambda x: model(x[:, :count]), "endpoints", size, random_state=seed)
    return [float(np.mean(box.right <= 0)), float(np.mean(box.left <= 0))]


def pun_double_loop(task: Any, model: Counted, size: int, seed: int) -> list[float]:
    """It takes one random variable, so this is for one input: a standard normal, moved by the two parameters."""
    from pyuncertainnumber import pba
    from pyuncertainnumber.propagation.mixed_up import double_monte_carlo

    np.random.seed(seed)  # noqa: NPY002  (it draws from the global state)
    intervals = [pba.I(*ends) for ends in task["ranges"][0]]
    law = pba.Distribution("gaussian", (0, 1))
    outputs = double_monte_carlo(law, intervals, size, 40, lambda x: model(x[:, 1:2] + x[:, 2:] * x[:, :1]), True)[2]
    return [float(pick((outputs <= 0).mean(axis=1))) for pick in (np.min, np.max)]


ROUTES = {
    "OpenTURNS: Gaussian process": ot_surrogate("process"),
    "OpenTURNS: sparse chaos": ot_surrogate("chaos"),
    "OpenTURNS: Cobyla, SORM": functools.partial(ot_sorm, "Cobyla"),
    "OpenTURNS: Abdo-Rackwitz, SORM": functools.partial(ot_sorm, "AbdoRackwitz"),
    "Dakota: Gaussian process": dakota_process,
    "Dakota: EGRA": dakota_reliability("global_reliability u_gaussian_process seed {seed}"),
    "Dakota: AMV+": dakota_reliability("local_reliability mpp_search u_taylor_mpp"),
    "PyUncertainNumber: interval Monte Carlo": pun_interval_monte_carlo,
    "PyUncertainNumber: double loop": pun_double_loop,
}

if __name__ == "__main__":
    path, name, size, seed = sys.argv[1:]
    given = dict(np.load(path))
    scope: dict[str, Any] = {"np": np}
    exec(str(given["source"]), scope)  # the peers need an older numpy, on which our package does not import
    counted, started = Counted(scope[str(given["function"])]), time.process_time()
    answer = ROUTES[name](given, counted, int(size), int(seed))
    Path("answer.json").write_text(json.dumps([answer, len(counted.points), time.process_time() - started]))
