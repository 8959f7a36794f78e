"""What a report says that no result holds: whose study it is, what its names mean, and which files it rests on."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..models.simulators.named_files import file_digest

PEOPLE = ("project", "author", "checker")
NOTES = ("description", "unit", "source")

_MOST_FILES = 10_000  # Within the folders that are listed.


@dataclass(frozen=True)
class Particulars:
    """`people` has any of the keys `PEOPLE`; `notes` has any of `NOTES` for a name; `checksums` are by file name."""

    title: str
    people: Mapping[str, str] = field(default_factory=dict)
    notes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    checksums: Mapping[str, str] = field(default_factory=dict)
    facts: Mapping[str, str] = field(default_factory=dict)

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
    """Return the SHA-256 of each file, and of those in each folder, by its path from here if it lies under here."""
    found: dict[str, str] = {}
    for given in map(Path, paths):
        for path in sorted(given.rglob("*")) if given.is_dir() else [given]:
            if path.is_dir() or "__pycache__" in path.parts:
                continue
            if len(found) >= _MOST_FILES:
                raise InputError(f"A report lists at most {_MOST_FILES:,} files. Pack those of {given} in an archive.")
            full, here = Path(os.path.abspath(path)), Path.cwd()
            try:
                found[(full.relative_to(here) if full.is_relative_to(here) else full).as_posix()] = file_digest(path)
            except OSError as error:
                raise InputError(f"{path} cannot be read for its checksum: {error.strerror}. Correct it.") from error
    return found
