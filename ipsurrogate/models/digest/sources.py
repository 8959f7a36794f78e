"""The user's own source files: which they are, and which others a script draws on."""

import ast
import contextlib
import hashlib
import importlib.util
import os
import re
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

_LIBRARIES = (sysconfig.get_path("stdlib") + os.sep, f"{Path(__file__).parents[2]}{os.sep}")
_SCRIPTS = {".py", ".sh", ".bash", ".awk", ".pl", ".tcl", ".m", ".jl", ".r"}


def _is_own_file(path: str) -> bool:
    """Return whether a file or folder is neither Python's nor an installed package's."""
    return not path.startswith(_LIBRARIES) and not re.search(r"[\\/](site|dist)-packages[\\/]", path)


def is_own(value: Any) -> bool:
    """Return whether a function, class or module is the user's."""
    if isinstance(value, types.FunctionType):  # its __module__ may have been copied from a function that it wraps
        return _is_own_file(str(value.__globals__.get("__file__")))
    module = value if isinstance(value, types.ModuleType) else sys.modules.get(value.__module__)
    scope = getattr(module, "__dict__", {})
    place = scope.get("__file__") or next(iter(scope.get("__path__", ())), None)
    return _is_own_file(str(place)) if place else scope.get("__name__", "__main__") == "__main__"


def is_own_function(value: Any) -> bool:
    """Return whether a value is a function of the user's, and does not merely pass for one, as a mock may."""
    return type(value) is types.FunctionType and is_own(value)


def own_folder(name: str) -> Path | None:
    """Return the folder that holds a top-level module or package, if it is the user's. Nothing is imported."""
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:  # it was loaded without a record of where from
        return Path() if is_own(sys.modules[name]) else None
    place = spec and next(iter(spec.submodule_search_locations or ()), spec.origin if spec.has_location else None)
    return Path(place).absolute().parent if place and _is_own_file(place) else None


def is_script(path: Path) -> bool:
    """Return whether a file is a program in text, by its suffix or its ``#!``."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return path.suffix.lower() in _SCRIPTS or file.read(2) == b"#!"


def module_files(name: str, taken: Iterable[str], folders: Sequence[Path]) -> Iterator[Path]:
    """Yield the files in `folders` that ``from name import taken`` may run."""
    parts = [part for part in name.split(".") if part]
    for way in [*(parts[: k + 1] for k in range(len(parts))), *([*parts, item] for item in taken)]:
        for base in (folder.joinpath(*way) for folder in folders):
            yield from filter(os.path.isfile, (base / "__init__.py", Path(f"{base}.py")))


def script_digests(scripts: Iterable[Path], folders: Sequence[Path]) -> list[str]:
    """Return a digest of each script, and of those that it imports or names, beside it or in `folders`."""
    return list(scripts_reached(scripts, folders).values())


def scripts_reached(scripts: Iterable[Path], folders: Sequence[Path]) -> dict[Path, str]:
    """Return those digests by the path of each script."""
    queue: list[tuple[Path, Path | None]] = [(path, None) for path in scripts]
    digests: dict[Path, str] = {}
    for file, home in queue:
        if (path := file.resolve()) not in digests:
            text, tree = _parsed(path)
            digests[path] = hashlib.sha256(text).hexdigest()
            home = home or path.parent  # a module imports from the folder of the script that was started
            others = _named(path, text) if tree is None else _imported(path, tree, [home, *folders])
            queue += [(other, home if tree else None) for other in others if _is_own_file(str(other))]
    return digests


def _parsed(path: Path) -> tuple[bytes, ast.Module | None]:
    """Return a script's text; or, if it is Python, that without comments, and its syntax tree."""
    text = path.read_bytes()
    if path.suffix == ".py" or re.match(rb"#!.*python", text):
        with contextlib.suppress(SyntaxError, ValueError):  # it may be for another Python
            tree = ast.parse(text)
            return ast.unparse(tree).encode(errors="backslashreplace"), tree
    return text, None


def _named(path: Path, text: bytes) -> list[Path]:
    """Return the scripts that a script names: beside it, as in ``$(dirname $0)/lib.sh``, or by their full paths."""
    words = re.findall(r"[\w./+-]+", re.sub(r"(?m)^\s*#.*", "", text.decode(errors="replace")))
    places = [place for word in dict.fromkeys(words) for place in (path.parent / word.lstrip("/"), Path("/", word))]
    return [place for place in places if place.suffix.lower() in _SCRIPTS and is_script(place)]


def _imported(path: Path, tree: ast.Module, folders: Sequence[Path]) -> Iterator[Path]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (file for alias in node.names for file in module_files(alias.name, (), folders))
        elif isinstance(node, ast.ImportFrom):
            places = path.parents[node.level - 1 : node.level] if node.level else folders
            yield from module_files(node.module or "", [alias.name for alias in node.names], places)
