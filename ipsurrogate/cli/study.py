"""A whole study file."""

import contextlib
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..events import limit_states
from ..expressions import Derived
from ..inputs.families import Normal
from ..inputs.joint import Inputs
from ..limit_states import LimitState
from ..models.levels import LevelModel
from ..models.model import Model
from ..models.runner import Runner, plain
from ..models.simulators.command import Command, unnamed_warning
from ..models.wiring import Wiring, unused_warning
from ..report.particulars import PEOPLE
from .code import Code
from .document import Document
from .entry import Entry, parameters
from .mistakes import Mistakes
from .read_event import EVENT_KEYS, read_derived
from .read_inputs import DEPENDENCE_KEYS, read_inputs
from .read_model import MODEL_KEYS, changed, read_model, stand_in_for
from .read_notes import read_notes
from .read_question import OPTIONS, RUN_KEYS, Question, read_question

FORMAT_VERSION = 1

_HOMES = {
    "[model]": MODEL_KEYS,
    "[run] or a [[question]]": RUN_KEYS,
    "[event]": EVENT_KEYS,
    "[dependence]": DEPENDENCE_KEYS,
    "the first lines, before any table": ["format_version", "title", *PEOPLE],
}


@dataclass(frozen=True)
class Study:
    """What a study file describes. `root` is the file's own data."""

    root: Entry
    title: str
    model: Model | LevelModel
    inputs: Inputs
    questions: list[Question]
    people: dict[str, str]
    notes: dict[str, dict[str, str]]

    @property
    def files(self) -> list[Path]:
        """The study file, and the decks, scripts and data that it rests on."""
        fn = plain(self.model).fn
        named = fn.files_named() if isinstance(fn, Command) else []
        return list(dict.fromkeys([*self.root.document.files, *self.root.code.files, *named]))

    @property
    def store(self) -> Path | None:
        """The file that keeps the runs."""
        path = plain(self.model).store
        return None if path is None else Path(path)

    @property
    def wiring(self) -> Wiring:
        """How the model is joined to the inputs."""
        return Wiring(plain(changed(self.model, chosen=None)), self.inputs.names)

    @property
    def _states(self) -> list[LimitState]:
        return [state for question in self.questions for state in limit_states(plain(question.narrowed).chosen)]

    @property
    def unused_derived(self) -> list[str]:
        """The derived values that no placeholder and no limit state rests on."""
        fn = plain(self.model).fn
        used = [fn.derived_in_use() if isinstance(fn, Command) else {}]
        used += [getattr(state.function, "definitions", {}) for state in self._states]
        return [name for name in self.root.get("derived", {}).value if not any(name in some for some in used)]

    @functools.cached_property
    def needless_warnings(self) -> set[str]:
        """What one question would say of inputs that it leaves out, although another's limit state uses them."""
        wiring, named = self.wiring, {name for state in self._states for name in state.names}
        used = [name for name in wiring.unused if name in named]
        return {warning for name in used for warning in (unused_warning(name), unnamed_warning(name))}


@contextlib.contextmanager
def opened(path: Path, is_to_run: bool = True) -> Iterator[Study]:
    """Read a study, and work in its folder until the block ends, so that its paths and its model's start there.

    If it `is_to_run`, the model must be able to take the inputs.
    """
    document = Document(path)
    with contextlib.chdir(path.absolute().parent), Code() as code:
        yield _read(Entry(document.data, (), document, code), is_to_run)


def _read(root: Entry, is_to_run: bool) -> Study:
    version = root.get("format_version", FORMAT_VERSION)
    if version.of(int) != FORMAT_VERSION:
        remedy = "It is from a newer ipsurrogate: upgrade to run it." if version.value > FORMAT_VERSION else ""
        raise version.error(f"Only format {FORMAT_VERSION} is known, not {version.value}. {remedy}".strip())
    with Mistakes() as mistakes:
        return _parts(root, mistakes, is_to_run)


def _parts(root: Entry, mistakes: Mistakes, is_to_run: bool) -> Study:
    """Read each part. Where one has a mistake, a stand-in lets the others be checked all the same."""
    tables = ["model", "inputs", "outputs", "dependence", "derived", "event", "run", "question"]
    root.allow(["format_version", "title", *PEOPLE, *tables], _HOMES)
    title, run, listed = "", root.get("run", {}), root.get("question", [])
    entries = ([listed] if isinstance(listed.value, dict) else listed.each()) or [run]
    with mistakes.noted():
        title = root.get("title", root.document.path.stem).of(str)
    for entry in [run, *entries]:
        with mistakes.noted():
            entry.allow([*RUN_KEYS, *["event"] * (entry is not run)], _HOMES)
    if len(entries) > 1 and "save_surrogate" in run:
        with mistakes.noted():
            raise run["save_surrogate"].error("Each question would overwrite it. Put it in one [[question]].")

    inputs = Inputs({name: Normal(1, 1) for name in root["inputs"].of(dict) if name} or {"x": 0})
    with mistakes.noted():
        inputs = read_inputs(root["inputs"], root.get("dependence", {}))
    derived = Derived(dict.fromkeys(root.get("derived", {}).of(dict), 0))
    with mistakes.noted():
        derived = read_derived(root.get("derived", {}))
    model: Model | LevelModel = stand_in_for(root.get("model", {}))
    with mistakes.noted():
        elsewhere = {home: keys for home, keys in _HOMES.items() if home != "[model]"}
        model = read_model(root["model"], inputs, derived, elsewhere)
        with root["model"].blamed():
            if is_to_run:
                Runner(model, inputs.names, 0, several=True)

    people, notes = {}, {}
    with mistakes.noted():
        people = {key: root[key].of(str) for key in PEOPLE if key in root}
    with mistakes.noted():
        notes = read_notes(root, plain(model), derived)

    shared, questions = dict(run.items()) | ({"event": root["event"]} if "event" in root else {}), []
    for entry in entries:
        with mistakes.noted():
            questions.append(read_question(entry, shared | dict(entry.items()), model, inputs, derived))
    if not mistakes.messages:
        if "event" in root and not any(question.event and "event" not in question.entry for question in questions):
            raise root["event"].error("No question uses this event. Leave it out.")
        if run.get("cross_check", False).value is not False and not any(q.check for q in questions):
            raise run["cross_check"].error("No question asks for a probability on a surrogate. Leave this out.")
        for key in [key for key in OPTIONS if key in run]:
            if not any(key in parameters(question.ask) for question in questions):
                raise run[key].error("No question takes this option. Leave it out.")
    return Study(root, title, model, inputs, questions, people, notes)
