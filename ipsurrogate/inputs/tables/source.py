"""The file being read: its size limits, the caller's options, and messages that point into it."""

from __future__ import annotations

import codecs
import os
import stat
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, TypedDict

from ...errors import InputError, whole_number

MAX_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_COLUMNS = 4096
MAX_CELLS = 20_000_000


class Row(NamedTuple):
    """The trimmed cells that start on one line, counted from 1, and that line's text."""

    line: int
    cells: list[str]
    text: str = ""

    @property
    def is_empty(self) -> bool:
        """Whether the row holds nothing. A line of just ``""`` does: that is how a lone empty cell is written."""
        return not any(self.cells) and self.text != '""'


class Options(TypedDict, total=False):
    """The keywords that settle what a file leaves open. `read_sample` describes them."""

    decimal: str | None
    delimiter: str | None
    encoding: str | None
    sheet: str | None
    header_line: int | None
    skip: Collection[int]
    keep: Collection[int]


@dataclass(frozen=True)
class Source:
    """A file, the columns wanted from it, and the `Options`."""

    path: str
    columns: tuple[str | int | None, ...]
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    skip: Collection[int] = ()
    keep: Collection[int] = ()

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ',', not {self.decimal!r}.")
        if self.delimiter is not None and self.delimiter not in [*",;\t|: ", ""]:
            raise InputError(f"delimiter must be ',', ';', '\\t', '|', ':', ' ' or '', not {self.delimiter!r}.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
            except (LookupError, TypeError):
                raise InputError(f"encoding must be a name such as 'cp1252', not {self.encoding!r}.") from None
        if self.header_line is not None:
            object.__setattr__(self, "header_line", whole_number(self.header_line, "header_line", 0))
        for name in ("skip", "keep"):
            lines = getattr(self, name)
            if not isinstance(lines, Collection):
                raise InputError(f"{name} must be a list of line numbers, not {lines!r}.")
            object.__setattr__(self, name, frozenset(whole_number(line, f"A line in {name}") for line in lines))

    @property
    def names(self) -> list[str]:
        """The columns that are wanted by name."""
        return [column for column in self.columns if isinstance(column, str)]

    def message(self, cause: str, line: int | None = None) -> str:
        """Put the file, and the sheet and line where there are any, before `cause`."""
        sheet = f", sheet {self.sheet!r}" if self.sheet else ""
        return f"{self.path}{sheet}{f', line {line}' if line else ''}: {cause}"

    def error(self, cause: str, line: int | None = None) -> InputError:
        """Build the error for `cause` at `line`."""
        return InputError(self.message(cause, line))

    def check_width(self, width: int, line: int) -> None:
        """Refuse a row of more than `MAX_COLUMNS` cells."""
        if width > MAX_COLUMNS:
            raise self.error(f"there are more than {MAX_COLUMNS} columns. Save only those needed, a value a row.", line)

    def read(self) -> bytes:
        """Return the file's bytes, once its kind and size are known to be acceptable."""
        try:
            status = os.stat(self.path)
            if stat.S_ISREG(status.st_mode) and status.st_size <= MAX_BYTES:
                with open(self.path, "rb") as file:
                    return file.read()
        except (OSError, ValueError) as error:
            raise self.error(f"cannot be opened ({getattr(error, 'strerror', error)}). Check the path.") from None
        if not stat.S_ISREG(status.st_mode):
            raise self.error("is not a regular file. Give the path of a saved table.")
        raise self.error(f"is over the limit of {MAX_BYTES >> 20} MiB. Save only the columns needed.")
