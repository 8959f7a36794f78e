"""Brunson and Motamed's oscillator: Tables 1 to 3 and Figures 1 to 3. ``--quick`` loosens it, and saves nothing."""

from __future__ import annotations

from interval_mlmc import QUICK, Case, main, seeds_within

import ipsurrogate as ips
from ipsurrogate.problems import exact

CASE = Case(
    name="oscillator",
    member=lambda z: {"a": ips.Uniform(1 - z, 1 + z)},
    exact_at=exact.oscillator_at,
    step=1 / 10,
    grid=11,
    printed={
        **{"c1": 2.2e4, "q": 3.9, "q'": 3.7, "variance": 0.15, "Monte Carlo": -2 - 1 / 3.9, "multilevel": -2.0},
        **{"(12)": (0.088, 0.180), "(26)": (0.088, 0.180), "(13)": (0.051, 0.581)},
    },
    tolerance=5e-3 if QUICK else 1e-3,
    loose=1e-2,
    tolerances=(1.6e-2, 8e-3, 4e-3) if QUICK else (8e-3, 4e-3, 2e-3, 1e-3, 5e-4),
    checked=11,
    mapped=15 if QUICK else 141,
)

if __name__ == "__main__":
    raise SystemExit(main(CASE, lambda _: [seeds_within("growth", 1e-2)]))
