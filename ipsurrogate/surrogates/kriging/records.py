"""Fitted kriging as plain data, for a saved surrogate. Most of a fit is worked out again from the runs."""

import dataclasses
from typing import Any

import numpy as np

from ...results import Runs
from ..base import MOST_RUNS
from ..rounding import Rounding
from .branches import Branched
from .corrected import Coarse, Corrected, corrected
from .covariance import Covariance
from .posterior import Posterior
from .process import Process, fit_process
from .projection import Axes, Projected
from .trainer import whole_of
from .transforms import InputMap, OutputWarp, Transforms


def require(condition: Any, problem: str) -> None:
    """Refuse data that no fit could have given."""
    if not condition:
        raise ValueError(problem)


def record_of(posterior: Posterior) -> dict[str, Any]:
    """Return what `posterior_from` needs beside the runs."""
    body: dict[str, Any] = {"inflation": posterior.inflation, "shared": posterior.shared}
    if isinstance(posterior, Corrected):
        level, runs = posterior.coarse.level, posterior.coarse.runs
        body["coarse"] = {"level": level, "x": runs.x, "y": runs.y, **record_of(posterior.coarse.posterior)}
        own = {"frame": posterior.transforms, "covariance": posterior.correction.covariance, "factor": posterior.factor}
        return body | own
    whole = whole_of(posterior)
    body |= {"frame": whole.transforms, "covariance": whole.covariance}
    if isinstance(posterior, Branched):
        body["branches"] = {
            "frame": posterior.transforms,
            "labels": posterior.labels,
            "sign": posterior.sign,
            "covariances": [branch.covariance for branch in posterior.branches],
        }
    if isinstance(posterior, Projected):
        link = {key: getattr(posterior.link, key) for key in ("covariance", "sites", "weights", "latent", "blur")}
        body["projection"] = {"frame": posterior.transforms, "axes": posterior.axes, **link}
    return body


def posterior_from(body: dict[str, Any], runs: Runs) -> Posterior:
    """Undo `record_of`. Format 1 takes all error as shared."""
    posterior: Posterior
    posterior = whole = _process(body["frame"], body["covariance"], runs)
    if (below := body.get("coarse")) is not None:
        own = Runs(runs.names, below["x"], below["y"])
        require(0 < len(own) <= 3 * MOST_RUNS, "a level has no runs, or too many")
        coarse = Coarse(int(below["level"]), own, posterior_from(below, own))
        posterior = corrected(runs, coarse, whole.transforms, whole.covariance, 0, float(body["factor"]))
    if (split := body.get("branches")) is not None:
        labels = np.array(split["labels"], dtype=int)
        branches = tuple(_process(split["frame"], c, runs, labels == k) for k, c in enumerate(split["covariances"]))
        scales, sign = branches[0].transforms, split["sign"]
        sites = scales.inputs(runs.x)
        posterior = Branched(
            transforms=scales, sites=sites, evidence=0.0, branches=branches, labels=labels, sign=sign, whole=whole
        )
    if (projection := body.get("projection")) is not None:
        posterior = _projected(projection, whole, runs)
    checks: dict[str, Any] = {"inflation": float(body["inflation"]), "shared": float(body.get("shared", 1.0))}
    return dataclasses.replace(posterior.sharpened(), **checks)


def input_map_from(data: dict[str, Any]) -> InputMap:
    """Return a map of the inputs from its fields."""
    return InputMap(data["columns"], *(np.array(data[key], dtype=float) for key in ("knees", "centre", "scale")))


def covariance_from(data: dict[str, Any], dimension: int) -> Covariance:
    """Return a covariance from its fields. Format 1 has no ridges."""
    logs = np.array(data["logs"], dtype=float)
    require(logs.shape == (dimension + 4,), "its length scales do not match its inputs")
    ridges = np.reshape(data.get("ridges", []), (-1, dimension)).astype(float)
    return Covariance(logs, data["smoothness"] or np.inf, ridges)


def _transforms(data: dict[str, Any]) -> Transforms:
    found = data.get("rounding")  # Format 1 has none.
    rounding = found and Rounding(np.array(found["levels"], float), np.array(found["steps"], float), found["is_even"])
    return Transforms(
        input_map_from(data["inputs"]), OutputWarp(**data["warp"]), data["centre"], data["scale"], rounding
    )


def _process(frame: dict[str, Any], covariance: dict[str, Any], runs: Runs, rows: Any = slice(None)) -> Process:
    scales = _transforms(frame)
    sites = scales.inputs(runs.x[rows])
    return fit_process(scales, sites, scales.to_latent(runs.y[rows]), covariance_from(covariance, sites.shape[1]), 0)


def _projected(data: dict[str, Any], whole: Process, runs: Runs) -> Projected:
    scales, found = _transforms(data["frame"]), data["axes"]
    axes = Axes(np.array(found["coefficients"], float), np.array(found["variances"], float), float(found["sign"]))
    arrays: dict[str, Any] = {key: np.array(data[key], dtype=float) for key in ("sites", "weights", "latent", "blur")}
    sites = scales.inputs(runs.x)
    along = axes(sites)
    require(arrays["sites"].shape == along.shape and arrays["weights"].shape == (len(runs),), "its link does not match")
    link = Process(
        transforms=scales, evidence=0.0, covariance=covariance_from(data["covariance"], along.shape[1]), **arrays
    )
    return Projected(transforms=scales, sites=sites, evidence=0.0, whole=whole, axes=axes, link=link)
