"""Do the 95% error bars hold when the surrogate is a scikit-learn regressor? Generated problems with exact answers.

``python studies/regressors.py [count]``; only the full study, of 27 problems for each regressor, is saved.
"""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
from generated import generate
from record import publish, run_jobs
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler
from sklearn.svm import SVR

import ipsurrogate as ips

RTOL = 0.1
REGRESSORS = {
    "plane": LinearRegression(),
    "cubic ridge": make_pipeline(StandardScaler(), PolynomialFeatures(3), Ridge(1e-6)),
    "support vectors": make_pipeline(StandardScaler(), SVR(C=1e3, epsilon=1e-3)),
    "forest": RandomForestRegressor(10),
}


def job(name: str, number: int) -> tuple[float, float, bool, bool]:
    problem = generate(number)[1]
    options = {"surrogate": REGRESSORS[name], "budget": 20 + 5 * len(problem.inputs), "rtol": RTOL, "rng": number}
    result = ips.probability(problem.model, problem.inputs, problem.event, **options)
    bars = zip((result.lower_ci, result.upper_ci), problem.exact, strict=True)
    error = abs(result.upper / problem.exact[1] - 1)
    covered = float(np.mean([low <= exact <= high for (low, high), exact in bars]))
    return covered, error, result.converged, result.converged and error > 2 * RTOL


if __name__ == "__main__":
    count, rows = int(sys.argv[1]) if sys.argv[1:] else 27, list[dict[str, Any]]()
    for name in REGRESSORS:
        covered, errors, converged, wrong = np.transpose(run_jobs(job, [(name, 300 + k) for k in range(count)]))
        row = {"regressor": name, "bars that cover": covered.mean(), "median error": np.median(errors)}
        row |= {"converged": converged.mean(), "converged but wrong": wrong.mean()}
        rows.append(row | {"met": bool(covered.mean() >= 0.93 and not wrong.any())})
    raise SystemExit(publish(None if sys.argv[1:] else "regressors", rows))
