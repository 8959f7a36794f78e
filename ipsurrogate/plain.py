"""The state of a study as plain data for JSON, to the last bit.

This is no pickle: reading builds only arrays, containers and the package's own records that are marked `saveable`.
"""

import base64
import dataclasses
import math
from typing import Any, ClassVar, TypeVar

import numpy as np

T = TypeVar("T", bound=type)

_RECORDS: dict[str, type] = {}


def saveable(record: T) -> T:
    """Mark a dataclass as one that a saved state may hold."""
    _RECORDS[record.__name__] = record
    return record


def encoded(value: Any) -> Any:
    """Return numbers, arrays, containers and `saveable` records as data for JSON. ``"$"`` names what each one was."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, np.ndarray):
        order: Any = "F" if np.isfortran(value) else "C"  # The layout decides how a matrix product is rounded.
        text = base64.b64encode(value.tobytes(order)).decode()
        return {"$": "array", "type": value.dtype.str, "shape": list(value.shape), "order": order, "bytes": text}
    if isinstance(value, float) and not math.isfinite(value):
        return {"$": "float", "text": str(value)}
    if isinstance(value, tuple):
        return {"$": "tuple", "items": encoded(list(value))}
    if isinstance(value, list):
        return [encoded(item) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) and key != "$" for key in value):
        return {key: encoded(item) for key, item in value.items()}
    if dataclasses.is_dataclass(value) and _RECORDS.get(name := type(value).__name__) is type(value):
        return {"$": name} | {field.name: encoded(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, str | int | float | None):
        return value
    raise TypeError(f"A saved state holds only numbers, text, arrays, lists and mappings by name, not {value!r:.80}.")


def decoded(data: Any) -> Any:
    """Undo `encoded`."""
    if isinstance(data, list):
        return [decoded(item) for item in data]
    if not isinstance(data, dict):
        return data
    parts = {key: decoded(item) for key, item in data.items()}
    match kind := parts.pop("$", None):
        case None:
            return parts
        case "array":
            flat = np.frombuffer(bytearray(base64.b64decode(parts["bytes"])), parts["type"])
            return flat.reshape(parts["shape"], order=parts["order"])
        case "float":
            return float(parts["text"])
        case "tuple":
            return tuple(parts["items"])
    return _RECORDS[kind](**parts)


class Resumable:
    """Something that carries attributes from one step of a study to the next, and so into its saved state."""

    carried: ClassVar[tuple[str, ...]] = ()
    """The names of those attributes. Each holds plain data, or is a `Resumable` or a list of them."""

    def memory(self) -> dict[str, Any]:
        """Return the carried attributes."""
        values = {name: getattr(self, name) for name in self.carried}
        return {name: [part.memory() for part in _parts(value)] or value for name, value in values.items()}

    def recall(self, memory: dict[str, Any]) -> None:
        """Take up the `memory` of an object that was made in the same way."""
        for name in self.carried:
            if parts := _parts(getattr(self, name)):
                for part, saved in zip(parts, memory[name], strict=True):
                    part.recall(saved)
            else:
                setattr(self, name, memory[name])


def _parts(value: Any) -> list[Resumable]:
    return [item for item in (value if isinstance(value, list) else [value]) if isinstance(item, Resumable)]
