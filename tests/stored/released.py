"""The models and calls behind the stores in this folder that a release wrote.

To write them, run this file with that release: ``python released.py FOLDER``. Do not edit what a store rests on.
"""

import contextlib
import functools
import sys
from pathlib import Path

import numpy as np
from scipy import stats
from scipy.sparse.linalg import LinearOperator

import ipsurrogate as ips

INPUTS = {"a": ips.Normal((0, 0.5), 1), "b": ips.Normal(0, 1)}
SQUARE = dict.fromkeys("ab", ips.Interval(0, 1))


def margin(x):
    return 4 - x[:, 0] - np.exp(x[:, 1] / 3)


class Beam:
    def __init__(self):
        self.capacity, self.table, self.runs = 4.0, np.arange(3.0), 0

    def margin(self, x):
        self.runs += 1
        return self.capacity * self.table[1] - x[:, 0]


def held(stiffness):
    operator = LinearOperator((2, 2), matvec=lambda v: stiffness * v, dtype=float)
    return lambda x: (operator @ x.T)[0]


MODELS = {"function": margin, "method": Beam().margin, "partial": functools.partial(margin), "held": held(2)}
"""Each is known to ``digests-0.1.db`` by its digest, under Python 3.11."""


def corners(model):
    return ips.output_range(model, SQUARE, method=ips.Vertex())


def family(std):
    return {"a": ips.Family(lambda m: stats.norm(m, std), m=(0, 0.5)), "b": INPUTS["b"]}


FINISHED = {
    "spent": lambda model: ips.probability(model, INPUTS, budget=10, rtol=0.2),
    "converged": lambda model: ips.probability(model, INPUTS, budget=60, rtol=0.2),
    "family": lambda model: ips.expectation(model, family(1.0), budget=7),
}
"""Each was run to its end, in a store of its name."""

SETS = {"a": ips.Evidence([(0, 1, 0.5), (1, 2, 0.5)]), "b": ips.PBox(stats.norm(0, 1), stats.norm(1, 1))}
FAMILIES = {"a": ips.LogNormal((1, 2), 0.3), "b": ips.Gumbel(1, 0.2)}
PRECISE = {"a": stats.gamma(2, scale=0.5), "b": ips.Uniform(0, 1)}
MONOTONE = ips.Monotone({"a": -1, "b": -1})
BEGUN = {
    "default": lambda model: ips.probability(model, INPUTS),
    "options": lambda model: ips.probability(model, FAMILIES, ips.between(0, 1), rtol=0.1, batch=3, budget=50, rng=2),
    "correlated": lambda model: ips.probability(model, ips.Inputs(INPUTS, {("a", "b"): (0.1, 0.2)}), ips.above(1)),
    "family": lambda model: ips.expectation(model, family(0.3)),
    "sets": lambda model: ips.probability(model, SETS),
    "random set": lambda model: ips.probability(model, ips.Inputs(INPUTS).as_random_set()),
    "measured": lambda model: ips.probability(model, INPUTS | {"a": ips.from_data(np.arange(20.0), support=(-1, 21))}),
    "proposal": lambda model: ips.probability(model, INPUTS, method=ips.Reweighting(proposal={"a": stats.norm(1, 2)})),
    "double loop": lambda model: ips.expectation(model, INPUTS, method=ips.DoubleLoop(), surrogate=None),
    "monte carlo": lambda model: ips.probability(model, INPUTS, method=ips.MonteCarlo()),
    "focal": lambda model: ips.probability(model, PRECISE, method=ips.FocalSearch(MONOTONE)),
    "chaos": lambda model: ips.distribution(model, INPUTS, surrogate=ips.PolynomialChaos(2)),
    "sensitivity": lambda model: ips.sensitivity(model, PRECISE),
    "range": lambda model: ips.output_range(model, SQUARE),
    "vertex": corners,
    "optimization": lambda model: ips.output_range(model, SQUARE, method=ips.Optimization(), surrogate=None),
    "cauchy": lambda model: ips.output_range(model, SQUARE, method=ips.Cauchy()),
    "linearization": lambda model: ips.output_range(model, SQUARE, method=ips.Linearization()),
    "start": lambda model: ips.probability(model, INPUTS, start=ips.Runs.from_arrays("ab", [[0, 0]], [3])),
    "fit": lambda model: ips.GaussianProcess().fit(model, INPUTS, budget=8),
}
"""Each was stopped at its first run. ``keys-0.1.json`` holds the key that it got."""


def key_of(call, path):
    def stop(x):
        raise KeyboardInterrupt

    with contextlib.suppress(KeyboardInterrupt):
        call(ips.Model(stop, store=path, version="1"))
    with ips.Store(path) as store:
        return store.query("SELECT key FROM studies ORDER BY id")[-1][0]


if __name__ == "__main__":
    import json
    import tempfile

    folder, release = Path(sys.argv[1]), ips.__version__.removesuffix(".0")
    for fn in MODELS.values():
        corners(ips.Model(fn, store=folder / f"digests-{release}.db", accept_change=True))
    for name, call in FINISHED.items():
        result = call(ips.Model(margin, store=folder / f"{name}-{release}.db", version="1"))
        print(name, result.calls, result.converged)
    FINISHED["converged"](ips.Model(margin, store=folder / f"digest-study-{release}.db"))
    with tempfile.TemporaryDirectory() as scratch:
        keys = {name: key_of(call, Path(scratch, "runs.db")) for name, call in BEGUN.items()}
    (folder / f"keys-{release}.json").write_text(json.dumps(keys, indent=1) + "\n")
