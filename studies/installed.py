"""Check an installed copy on a model from ``uqtestfuns``, against a large double loop written here in plain numpy.

Install the package and ``uqtestfuns`` in a new environment, and run this file from outside the checkout.
"""

import itertools

import numpy as np
import uqtestfuns

import ipsurrogate as ips
from ipsurrogate.surrogates import kernels

model = uqtestfuns.CantileverBeam2D()
load, height = (950.0, 1050.0), (245.0, 255.0)
inputs = ips.Inputs({"load": ips.Normal(load, 200.0), "height": ips.Normal(height, 37.5)})


def margin(x: np.ndarray) -> np.ndarray:
    return model(np.maximum(x, 1.0))  # the function refuses points past 8 deviations, and a height must be positive


result = ips.probability(margin, inputs, budget=60, rng=0)
z = np.random.default_rng(0).standard_normal((4_000_000, 2)) * (200.0, 37.5)
loop = [np.mean(margin(z + means) <= 0) for means in itertools.product(np.linspace(*load, 3), np.linspace(*height, 3))]
print(ips.__file__, result, f"double loop, 36,000,000 runs: [{min(loop):.5f}, {max(loop):.5f}]", sep="\n")
if not kernels.process_mean.signatures:
    raise SystemExit("The compiled kernel was not used.")
np.testing.assert_allclose((result.lower, result.upper), (min(loop), max(loop)), rtol=0.02)
