"""Fitted surrogates as JSON. ``docs/details/store.md`` describes the format."""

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
from ..events import Event, System
from ..inputs.joint import Inputs
from ..results import Runs
from ..results.base import as_plain
from ..threads import serial_blas
from .base import MOST_RUNS, FittedSurrogate
from .composite.divided import FittedDivided
from .composite.outputs import FittedOutputs, columns_of
from .composite.systems import FittedSystem
from .kriging.boundary import fit_boundary
from .kriging.records import covariance_from, input_map_from, posterior_from, record_of, require
from .kriging.trainer import FittedProcess

FORMAT_VERSION = 4

_FORMAT = "ipsurrogate surrogate"
_LARGEST_FILE = 256 * 2**20


def _checksum(body: Any) -> int:
    return zlib.crc32(json.dumps(body, sort_keys=True).encode())


def save(fitted: Any, path: str | os.PathLike[str]) -> None:
    """Write a surrogate. An earlier file is replaced only by a whole one."""
    body = as_plain({"runs": fitted.runs, **_body(fitted)})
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


def _body(fitted: FittedSurrogate) -> dict[str, Any]:
    if isinstance(fitted, FittedSystem | FittedOutputs):
        leaders = [{"place": place, **_body(fitted.named_parts[place][1])} for place in fitted.leaders]
        body = {"columns": fitted.columns, "leaders": leaders}
        if isinstance(fitted, FittedOutputs):
            return body | {"outputs": fitted.outputs}
        return body | {"system": _system_data(fitted.system), "scales": list(fitted.system.scales.items())}
    body = record_of(fitted.posterior)
    if isinstance(fitted, FittedDivided):
        boundary, sides = fitted.boundary, fitted.sides
        body["division"] = {
            "event": fitted.event,
            "inside": boundary.is_inside,
            "inputs": boundary.transforms.inputs,
            "covariance": boundary.departure.covariance,
            "guide": next((k for k, side in enumerate(sides) if side.posterior is boundary.guide), None),
            "sides": [_body(side) for side in sides],
        }
    if hasattr(fitted, "expansion"):
        body["chaos"] = _chaos_data(fitted)
    return body


def _system_data(system: System) -> dict[str, Any]:
    members = [[key, _system_data(part) if isinstance(part, System) else part] for key, part in system.events.items()]
    return {"is_series": system.is_series, "members": members}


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
        require(data["crc"] == _checksum(data["surrogate"]), "its checksum is wrong")
        with serial_blas():
            return _rebuilt(data["surrogate"], family)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy, or fit again.") from error


def _rebuilt(body: dict[str, Any], family: Inputs | None) -> FittedSurrogate:
    table = body["runs"]
    named = tuple(table.get("output_names") or ()) or None  # files of release 0.1 have none
    runs = Runs(table["names"], table["x"], table["y"], table["outputs"], table["failed"] or None, named)
    require(0 < len(runs) <= 3 * MOST_RUNS, "it has no runs, or too many")
    if family is not None:
        family = family.only(runs.names) if set(runs.names) < set(family.names) else family
        runs.check_names(family.names, "The saved surrogate")
    if "leaders" not in body:
        return _single(body, runs, family)
    outputs = columns_of(runs, body["columns"])
    own = {
        part["place"]: _single(part, Runs(runs.names, runs.x, outputs[part["place"]]), family)
        for part in body["leaders"]
    }
    if "outputs" in body:
        return FittedOutputs(runs, body["outputs"], body["columns"], own)
    system = dataclasses.replace(_system(body["system"]), scales={key: float(s) for key, s in body["scales"]})
    return FittedSystem(runs, system, body["columns"], own)


def _single(body: dict[str, Any], runs: Runs, family: Inputs | None) -> FittedSurrogate:
    from .chaos.trainer import FittedChaos, FittedMemberChaos

    if (chaos := body.get("chaos")) is None:
        return _kriging(body, runs)
    posterior = posterior_from(body, runs)
    shared = runs, posterior, _regression(chaos), chaos["design"]
    if chaos["form"] == "A":
        return FittedChaos(*shared)
    if family is None:
        raise InputError("A chaos of form B is fitted member by member. Pass its inputs: load_surrogate(path, inputs).")
    return FittedMemberChaos(*shared, family, chaos["degree"])


def _event(data: dict[str, Any]) -> Event:
    return Event(-np.inf if data["low"] is None else data["low"], np.inf if data["high"] is None else data["high"])


def _system(data: dict[str, Any]) -> System:
    members = {key: _system(part) if "members" in part else _event(part) for key, part in data["members"]}
    return System(members, bool(data["is_series"]))


def _kriging(body: dict[str, Any], runs: Runs) -> FittedSurrogate:
    plain = FittedProcess(runs, posterior_from(body, runs))
    if (division := body.get("division")) is None:
        return plain
    is_inside, inputs, guide = np.array(division["inside"], bool), input_map_from(division["inputs"]), division["guide"]
    halves = [Runs(runs.names, runs.x[rows], runs.y[rows]) for rows in (~is_inside, is_inside)]
    sides = [
        FittedProcess(half, posterior_from(side, half)) for half, side in zip(halves, division["sides"], strict=True)
    ]
    covariance, guiding = (
        covariance_from(division["covariance"], len(inputs.centre)),
        None if guide is None else sides[guide].posterior,
    )
    boundary = fit_boundary(runs.x, is_inside, inputs, covariance, 0, guiding, guide == 1)
    return FittedDivided(plain, sides, boundary, division["event"] and _event(division["event"]))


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
        require(
            shifts.ndim == norms.ndim == 1 and 0 <= indices.min() <= indices.max() < min(len(shifts), len(norms)),
            "a degree is out of range",
        )
        axes.append(Axis(shifts, norms, item["centre"], item["scale"], straighten, highest=item["highest"]))
    require(
        indices.shape == (*coefficients.shape, len(axes)) and len(axes) == len(chaos["columns"]),
        "its terms do not match",
    )
    error = np.inf if chaos["loo_error"] is None else chaos["loo_error"]
    return Regression(Expansion(Basis(tuple(axes), chaos["columns"]), indices, coefficients), error)
