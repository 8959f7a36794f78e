"""The descriptions, units and sources of the inputs, and the table ``[outputs]``, which has those of the outputs."""

import dataclasses

from ..expressions import Derived
from ..models.model import Model
from ..report.particulars import NOTES
from .entry import Entry
from .mistakes import Mistakes


def _keys(entry: Entry) -> list[str]:
    """Return the keys of an input that are notes. A family of the user's may have a parameter of the same name."""
    table = entry.value if isinstance(entry.value, dict) else {}
    return [key for key in NOTES if key in table and (isinstance(table[key], str) or "family" not in table)]


def without_notes(entry: Entry) -> Entry:
    """Return what defines an input."""
    notes = _keys(entry)
    return (
        dataclasses.replace(entry, value={k: v for k, v in entry.value.items() if k not in notes}) if notes else entry
    )


def read_notes(root: Entry, model: Model, derived: Derived) -> dict[str, dict[str, str]]:
    """Return the notes on each input, output and derived value that has any."""
    notes, outputs = {}, root.get("outputs", {})
    with Mistakes() as mistakes:
        for name, entry in root["inputs"].items():
            with mistakes.noted():
                notes[name] = {key: entry[key].of(str) for key in _keys(entry)}
        if not isinstance(outputs.value, dict):
            raise outputs.error("A list of the outputs belongs in [model]. This is a table of their units.")
        if not model.awaits_names:
            outputs.allow([*(model.outputs or ["g"]), *derived.expressions])
        for name, entry in outputs.items():
            with mistakes.noted():
                entry.allow(NOTES)
                notes[name] = {key: item.of(str) for key, item in entry.items()}
    return notes
