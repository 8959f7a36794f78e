"""From 23 bearing lives to bounds on failure before 10 million revolutions, beside a point fit."""

from __future__ import annotations

from typing import Any

from record import DATA, publish
from scipy import stats

import ipsurrogate as ips

EARLY = 10.0
LIVES = ips.read_sample(DATA / "bearing_lives.csv")


def row(family: Any, law: Any) -> dict[str, Any]:
    life = ips.from_data(LIVES, family, **({} if family else {"support": (0, float("inf"))}))
    result = ips.probability(lambda x: x[:, 0], {"life": life}, ips.below(EARLY), surrogate=None, rng=0)
    point = law(*law.fit(LIVES, floc=0)).cdf(EARLY) if law else (LIVES <= EARLY).mean()
    found = {"point fit": point, "lower": result.lower, "upper": result.upper}
    return {"assumed": family.__name__ if family else "nothing", **found, "met": result.lower <= point <= result.upper}


if __name__ == "__main__":
    cases = (ips.Weibull, stats.weibull_min), (ips.LogNormal, stats.lognorm), (None, None)
    raise SystemExit(publish("bearings", [row(*case) for case in cases]))
