"""Loading the user's Python."""

from __future__ import annotations

import contextlib
import hashlib
import importlib
import importlib.util
import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import InputError, ModelError, unknown_name

_NOT_OWN = sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), f"{Path(__file__).parents[1]}{os.sep}", "<"


def whereabouts(error: BaseException | None) -> str:
    """Return the last line of the user's own code that an exception passed through, here or in a worker."""
    text = "".join(traceback.format_exception(error)) if error else ""
    frames = re.findall(r'File "(.+)", line (\d+).*\n(?:    (.*))?', text)
    own = [f"\n  {file}, line {line}: {code}" for file, line, code in frames if not file.startswith(_NOT_OWN)]
    return own[-1] if own else ""


class Code:
    """The Python files of one study, each loaded once. Use it in a ``with`` block, which forgets them again."""

    def __init__(self) -> None:
        self._modules: dict[Path, ModuleType] = {}
        self._search_path, self._before = list(sys.path), set(sys.modules)

    def __enter__(self) -> Code:
        return self

    def __exit__(self, *_: object) -> None:
        sys.path[:] = self._search_path
        folders = {path.parent for path in self._modules}
        for name, path in self._imported().items():
            if path.parent in folders:
                del sys.modules[name]

    def _imported(self) -> dict[str, Path]:
        """Return the file of each module that has been imported since the study was opened."""
        names = set(sys.modules) - self._before
        return {name: Path(getattr(sys.modules[name], "__dict__", {}).get("__file__") or "/") for name in names}

    @property
    def files(self) -> list[Path]:
        """The files that were named, and those of the user's own that have been imported so far."""
        from ..models.digest.sources import is_own  # It loads numpy, for which ``--help`` should not wait.

        own = [path for name, path in self._imported().items() if path.is_file() and is_own(sys.modules[name])]
        return [*self._modules, *sorted(own)]

    def find(self, reference: str) -> Any:
        """Return what ``"file.py:name"`` or ``"package.module:name"`` stands for."""
        source, _, name = (part.strip() for part in reference.rpartition(":"))
        if not source or not all(part.isidentifier() for part in name.split(".")):
            raise InputError(f'Name a file and something in it, as in "beam.py:margin", not {reference!r}.')
        found: Any = self._file(source) if source.lower().endswith(".py") else self._installed(source)
        for part in name.split("."):
            if not hasattr(found, part):
                raise unknown_name(part, [known for known in dir(found) if known[0] != "_"], source)
            found = getattr(found, part)
        return found

    @staticmethod
    def _installed(name: str) -> ModuleType:
        with _running(name):
            try:
                return importlib.import_module(name)
            except ModuleNotFoundError as error:
                if not f"{name}.".startswith(f"{error.name}."):
                    raise
        raise InputError(f'No module {name!r} is installed. For a file, write "{name}.py".')

    def _file(self, source: str) -> ModuleType:
        path = Path(source).resolve()
        if not path.is_file():
            raise InputError(f"There is no file {path}. Paths start from the study file's folder.")
        if path not in self._modules:
            if str(path.parent) not in sys.path:
                sys.path.append(str(path.parent))  # last, so that a signal.py there hides nothing
            importlib.invalidate_caches()
            self._modules[path] = _load(path)
        return self._modules[path]


def _load(path: Path) -> ModuleType:
    """Load a file under its own name, by which workers import it; or, if that is taken, under one made from it."""
    name, spec = path.stem, None
    with contextlib.suppress(ValueError):
        spec = None if "." in name else importlib.util.find_spec(name)
    is_importable = bool(spec and spec.origin and Path(spec.origin).resolve() == path)
    if is_importable and name in sys.modules:
        return sys.modules[name]
    if not is_importable:
        name = f"study_{hashlib.sha256(os.fsencode(os.path.relpath(path))).hexdigest()[:12]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    try:
        with _running(path.name):
            exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except BaseException:
        del sys.modules[name]
        raise
    if not is_importable:
        import cloudpickle  # type: ignore[import-untyped]

        cloudpickle.register_pickle_by_value(module)
    return module


@contextlib.contextmanager
def _running(what: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ModelError(f"{what} could not be loaded: {type(error).__name__}: {error}") from error
