"""How likely is an RC filter to pass too little at 1 kHz? ngspice, from Debian, against a closed form."""

from pathlib import Path

import numpy as np
from scipy.special import ndtr

import ipsurrogate as ips

solver = ips.Command(
    ["ngspice", "-b", "filter.cir"],
    {"filter.cir": Path(__file__).with_name("filter.tpl")},
    pattern=r"gain = (\S+)",
    timeout=60,
)
ohms = np.log([980, 1020])
inputs = {
    "resistance": ips.LogNormal.from_log(ohms, 0.03),
    "capacitance": ips.LogNormal.from_log(np.log(1e-7), (0.06, 0.08)),
}
result = ips.probability(solver, inputs, ips.below(0.79), budget=25, rng=1)

# The gain is 1 / sqrt(1 + (2 pi f R C)^2), and the logarithm of R C is normal.
largest = np.log(np.sqrt(1 / 0.79**2 - 1) / (2 * np.pi * 1000))
exact = ndtr((ohms + np.log(1e-7) - largest) / np.hypot(0.03, [0.06, 0.08]))
print(result, f"closed form: lower {exact[0]:.4g}, upper {exact[1]:.4g}", sep="\n")
if not np.allclose([result.lower, result.upper], exact, rtol=0.02):
    raise SystemExit("The bounds do not agree with the closed form.")
