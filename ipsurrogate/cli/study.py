"""A whole study file."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..inputs.joint import Inputs
from ..models.levels import LevelModel
from ..models.model import Model
from ..models.runner import plain
from .code import Code
from .document import Document
from .entry import Entry
from .read_inputs import read_inputs
from .read_model import MODEL_KEYS, read_model
from .read_question import EVENT_KEYS, RUN_KEYS, Question, read_question

FORMAT_VERSION = 1

_HOMES = {
    "[model]": MODEL_KEYS,
    "[run] or a [[question]]": RUN_KEYS,
    "[event]": EVENT_KEYS,
    "[dependence]": ["correlation", "unknown_dependence"],
    "the first lines, before any table": ["format_version", "title"],
}


@dataclass(frozen=True)
class Study:
    """What a study file describes. `root` is the file's own data."""

    root: Entry
    title: str
    model: Model | LevelModel
    inputs: Inputs
    questions: list[Question]

    @property
    def store(self) -> Path | None:
        """The file that keeps the runs."""
        path = plain(self.model).store
        return None if path is None else Path(path)


@contextlib.contextmanager
def opened(path: Path) -> Iterator[Study]:
    """Read a study, and work in its folder until the block ends, so that its paths and its model's start there."""
    document = Document(path)
    with contextlib.chdir(path.absolute().parent), Code() as code:
        yield _read(Entry(document.data, (), document, code))


def _read(root: Entry) -> Study:
    version = root.get("format_version", FORMAT_VERSION)
    if version.of(int) != FORMAT_VERSION:
        remedy = "It is from a newer ipsurrogate: upgrade to run it." if version.value > FORMAT_VERSION else ""
        raise version.error(f"Only format {FORMAT_VERSION} is known, not {version.value}. {remedy}".strip())
    root.allow(["format_version", "title", "model", "inputs", "dependence", "event", "run", "question"], _HOMES)
    title = root.get("title", root.document.path.stem).of(str)
    run, listed = root.get("run", {}), root.get("question", [])
    run.allow(RUN_KEYS, _HOMES)
    entries = ([listed] if isinstance(listed.value, dict) else listed.each()) or [run]
    for entry in entries:
        entry.allow([*RUN_KEYS, "event"], _HOMES)
    if len(entries) > 1 and "save_surrogate" in run:
        raise run["save_surrogate"].error("Each question would overwrite it. Put it in one [[question]].")

    inputs = read_inputs(root["inputs"], root.get("dependence", {}))
    model = read_model(root["model"], inputs, {home: keys for home, keys in _HOMES.items() if home != "[model]"})
    shared = dict(run.items()) | ({"event": root["event"]} if "event" in root else {})
    questions = [read_question(entry, shared | dict(entry.items()), model, inputs) for entry in entries]
    if "event" in root and not any(question.event and "event" not in question.entry for question in questions):
        raise root["event"].error("No question uses this event. Leave it out.")
    if run.get("cross_check", False).value is not False and not any(q.check for q in questions):
        raise run["cross_check"].error("No question asks for a probability on a surrogate. Leave this out.")
    return Study(root, title, model, inputs, questions)
