"""What a report says that no result holds: whose study it is, what its names mean, and which files it rests on."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..models.simulators.named_files import file_digest

PEOPLE = ("project", "author", "checker")
NOTES = ("description", "unit", "source")

_MOST_LISTED = 50  # The files of one folder.


@dataclass(frozen=True)
class Particulars:
    """`people` has any of the keys `PEOPLE`; `notes` has any of `NOTES` for a name; `checksums` are by file name."""

    title: str
    people: Mapping[str, str] = field(default_factory=dict)
    notes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    checksums: Mapping[str, str] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)
    assumptions: Sequence[str] = ()

    def note(self, name: str, key: str) -> str:
        """Return one note on an input or an output, or nothing."""
        return self.notes.get(name, {}).get(key, "")

    @property
    def units(self) -> dict[str, str]:
        """The unit of each name that has one, and of its mean and its standard deviation."""
        given = {name: unit for name in self.notes if (unit := self.note(name, "unit"))}
        return {name + ending: unit for name, unit in given.items() for ending in ("", ".mean", ".std")}

    def with_unit(self, name: str) -> str:
        """Return a name, and its unit in brackets if it has one."""
        return f"{name} ({unit})" if (unit := self.units.get(name)) else name


def checksums(paths: Iterable[str | os.PathLike[str]]) -> dict[str, str]:
    """Return the SHA-256 of each file, and of those in each folder, by its path from here if it lies under here.

    A folder of very many files has one checksum: that of the lines which ``sha256sum`` writes for them, in order.
    """
    found: dict[str, str] = {}
    for given in (Path(os.path.abspath(path)) for path in paths):
        try:
            digests = {_named(path): file_digest(path) for path in _files_of(given, ())}
        except OSError as error:
            raise InputError(f"{given} cannot be read for its checksum: {error.strerror}. Correct it.") from error
        if len(digests) > _MOST_LISTED:
            lines = os.fsencode("".join(f"{digest}  {name}\n" for name, digest in sorted(digests.items())))
            digests = {f"{_named(given)} ({len(digests):,} files)": hashlib.sha256(lines).hexdigest()}
        found |= digests
    return found


def _named(path: Path) -> str:
    return (path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path).as_posix()


def _files_of(path: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    """Yield a file, or those in a folder. Links are followed, unless they lead back to a folder `above`."""
    if not path.is_dir():
        yield path
    elif path.name != "__pycache__" and path.resolve() not in above:
        for item in sorted(path.iterdir()):
            yield from _files_of(item, (*above, path.resolve()))
