"""Fitted surrogates as JSON. ``docs/store.md`` describes the format."""

from __future__ import annotations

import dataclasses
import functools
import json
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..inputs.joint import Inputs
from ..results import Runs
from ..results.base import as_plain
from ..threads import serial_blas
from .base import MOST_RUNS, FittedSurrogate
from .kriging.branches import Branched
from .kriging.covariance import Covariance
from .kriging.posterior import Posterior
from .kriging.process import Process, fit_process
from .kriging.trainer import FittedProcess
from .kriging.transforms import InputMap, OutputWarp, Transforms
from .rounding import Rounding

FORMAT_VERSION = 2

_FORMAT = "ipsurrogate surrogate"
_LARGEST_FILE = 256 * 2**20


def _checksum(body: Any) -> int:
    return zlib.crc32(json.dumps(body, sort_keys=True).encode())


def save(fitted: Any, path: str | os.PathLike[str]) -> None:
    """Write a surrogate. An earlier file is replaced only by a whole one."""

    posterior = fitted.posterior
    whole = posterior.whole if isinstance(posterior, Branched) else posterior.plain or posterior
    body = {
        "runs": fitted.runs,
        "frame": whole.transforms,
        "covariance": whole.covariance,
        "inflation": posterior.inflation,
        "shared": posterior.shared,
    }
    if isinstance(posterior, Branched):
        covariances = [branch.covariance for branch in posterior.branches]
        body["branches"] = {
            "frame": posterior.transforms,
            "labels": posterior.labels,
            "sign": posterior.sign,
            "covariances": covariances,
        }
    if hasattr(fitted, "expansion"):
        body["chaos"] = _chaos_data(fitted)
    body = as_plain(body)
    target = Path(path)
    partial = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        partial.write_text(
            json.dumps({"format": _FORMAT, "format_version": FORMAT_VERSION, "crc": _checksum(body), "surrogate": body})
        )
        partial.replace(target)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise InputError(f"{path} cannot be written: {error.strerror}. Check the path and the disk.") from error


def _chaos_data(fitted: Any) -> dict[str, Any]:
    basis = fitted.expansion.basis
    axes = [
        {
            **{key: getattr(axis, key) for key in ("shifts", "norms", "centre", "scale", "highest")},
            "map": getattr(axis.straighten, "keywords", "none" if axis.straighten is np.asarray else "log"),
        }
        for axis in basis.axes
    ]
    terms = {key: getattr(fitted, key) for key in ("indices", "coefficients", "loo_error", "design")}
    return {
        "axes": axes,
        "columns": basis.columns,
        **terms,
        "form": getattr(fitted, "form", "A"),
        "degree": getattr(fitted, "member_degree", None),
    }


def load_surrogate(path: str | os.PathLike[str], inputs: Inputs | Mapping[str, Any] | None = None) -> FittedSurrogate:
    """Read a surrogate that `FittedSurrogate.save` wrote. The file is plain data, and no code in it is run.

    Parameters
    ----------
    path : path
    inputs : Inputs, optional
        The inputs that it was fitted to. A chaos of form B needs them.

    Returns
    -------
    FittedSurrogate
    """
    try:
        with open(path, "rb") as file:
            text = file.read(_LARGEST_FILE + 1)
        data = json.loads(text) if len(text) <= _LARGEST_FILE else None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict) or data.get("format") != _FORMAT or not isinstance(data.get("format_version"), int):
        raise InputError(
            f"{path} is not a saved surrogate of at most 256 MiB, or is damaged. Give a file that save() wrote."
        )
    if data["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} has format {data['format_version']}, from a newer ipsurrogate. Upgrade to open it.")
    family = None if inputs is None else Inputs(inputs).generators()
    try:
        _require(data["crc"] == _checksum(data["surrogate"]), "its checksum is wrong")
        with serial_blas():
            return _rebuilt(data["surrogate"], family)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy, or fit again.") from error


def _require(condition: Any, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


def _rebuilt(body: dict[str, Any], family: Inputs | None) -> FittedSurrogate:
    from .chaos.trainer import FittedChaos, FittedMemberChaos

    table = body["runs"]
    named = tuple(table.get("output_names") or ()) or None  # files of release 0.1 have none
    runs = Runs(table["names"], table["x"], table["y"], table["outputs"], table["failed"] or None, named)
    _require(0 < len(runs) <= 3 * MOST_RUNS, "it has no runs, or too many")
    if family is not None:
        runs.check_names(family.names, "The saved surrogate")
    inflation, share = float(body["inflation"]), float(body.get("shared", 1.0))  # Format 1 takes all error as shared.
    posterior = dataclasses.replace(_posterior(body, runs).sharpened(), inflation=inflation, shared=share)
    if (chaos := body.get("chaos")) is None:
        return FittedProcess(runs, posterior)
    shared = runs, posterior, _regression(chaos), chaos["design"]
    if chaos["form"] == "A":
        return FittedChaos(*shared)
    if family is None:
        raise InputError("A chaos of form B is fitted member by member. Pass its inputs: load_surrogate(path, inputs).")
    return FittedMemberChaos(*shared, family, chaos["degree"])


def _process(transforms: dict[str, Any], covariance: dict[str, Any], runs: Runs, rows: Any = slice(None)) -> Process:

    mapping = transforms["inputs"]
    inputs = InputMap(
        mapping["columns"], *(np.array(mapping[key], dtype=float) for key in ("knees", "centre", "scale"))
    )
    found = transforms.get("rounding")  # Format 1 has no rounding and no ridges.
    rounding = found and Rounding(np.array(found["levels"], float), np.array(found["steps"], float), found["is_even"])
    scales = Transforms(inputs, OutputWarp(**transforms["warp"]), transforms["centre"], transforms["scale"], rounding)
    logs, sites = np.array(covariance["logs"], dtype=float), inputs(runs.x[rows])
    _require(logs.shape == (sites.shape[1] + 4,), "its length scales do not match its inputs")
    ridges = np.reshape(covariance.get("ridges", []), (-1, sites.shape[1])).astype(float)
    start = Covariance(logs, covariance["smoothness"] or np.inf, ridges)
    return fit_process(scales, sites, scales.to_latent(runs.y[rows]), start, 0)


def _posterior(body: dict[str, Any], runs: Runs) -> Posterior:

    whole = _process(body["frame"], body["covariance"], runs)
    if (split := body.get("branches")) is None:
        return whole
    labels = np.array(split["labels"], dtype=int)
    branches = tuple(_process(split["frame"], item, runs, labels == k) for k, item in enumerate(split["covariances"]))
    transforms = branches[0].transforms
    return Branched(
        transforms=transforms,
        sites=transforms.inputs(runs.x),
        evidence=0.0,
        branches=branches,
        labels=labels,
        sign=split["sign"],
        whole=whole,
    )


def _regression(chaos: dict[str, Any]) -> Any:
    from .chaos.polynomials import Axis, Basis, Expansion, logarithm
    from .chaos.regression import Regression

    indices, coefficients = np.array(chaos["indices"], dtype=np.int64), np.array(chaos["coefficients"], dtype=float)
    axes = []
    for item in chaos["axes"]:
        named: dict[str, Any] = {"none": np.asarray, "log": logarithm}
        straighten: Any = (
            named[item["map"]]
            if isinstance(item["map"], str)
            else functools.partial(np.interp, xp=item["map"]["xp"], fp=item["map"]["fp"])
        )
        shifts, norms = (np.array(item[key], dtype=float) for key in ("shifts", "norms"))
        _require(
            shifts.ndim == norms.ndim == 1 and 0 <= indices.min() <= indices.max() < min(len(shifts), len(norms)),
            "a degree is out of range",
        )
        axes.append(Axis(shifts, norms, item["centre"], item["scale"], straighten, highest=item["highest"]))
    _require(
        indices.shape == (*coefficients.shape, len(axes)) and len(axes) == len(chaos["columns"]),
        "its terms do not match",
    )
    error = np.inf if chaos["loo_error"] is None else chaos["loo_error"]
    return Regression(Expansion(Basis(tuple(axes), chaos["columns"]), indices, coefficients), error)
