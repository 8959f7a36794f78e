"""The file being read: its size limits, the caller's options, and messages that point into it."""

from __future__ import annotations

import codecs
import functools
import math
import numbers
import os
import stat
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias, TypedDict

from ..errors import InputError, whole_number
from .cells import SHEET_ERROR, fold, is_number, is_value

# A file is read whole, so larger ones are refused. The unpacked bytes and the cells are those of a workbook.
MAX_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 256 * 2**20
MAX_COLUMNS = 4096
MAX_CELLS = 20_000_000

NaValues: TypeAlias = float | str | Collection[float | str]


class Row(NamedTuple):
    """The trimmed cells that start on one line, counted from 1, and that line's text."""

    line: int
    cells: list[str]
    text: str = ""

    @property
    def is_empty(self) -> bool:
        """Whether the row holds nothing. A line of just ``""`` does: that is how a lone empty cell is written."""
        return not any(self.cells) and self.text != '""'


class Codes(NamedTuple):
    """What stands for a missing value in one column. Codes `are_ruled_out` if the caller gave an empty list."""

    numbers: frozenset[float] = frozenset()
    texts: frozenset[str] = frozenset()
    are_ruled_out: bool = False

    @classmethod
    def of(cls, given: Any) -> Codes:
        """Read `na_values`. A number counts however it is written, and a text in any case."""
        if given is None:
            return cls()
        items = list(given) if isinstance(given, Collection) and not isinstance(given, str) else [given]
        if not all(isinstance(item, str | numbers.Real) and not isinstance(item, bool) for item in items):
            raise InputError(f"na_values must be a list of numbers or texts, such as [-9999, 'MM'], not {given!r}.")
        texts = {fold(item) for item in items if isinstance(item, str)}
        values = {float(item) for item in items if not isinstance(item, str)}
        for text in filter(is_number, texts):
            try:
                values.add(float(text))
            except ValueError:
                raise InputError(f"Give {text!r} in na_values as a number, with no quotes and no comma.") from None
        return cls(frozenset(filter(math.isfinite, values)), frozenset(texts), not items)


class Options(TypedDict, total=False):
    """The keywords that settle what a file leaves open. `read_sample` describes them."""

    decimal: str | None
    delimiter: str | None
    encoding: str | None
    sheet: str | None
    header_line: int | None
    skip: Collection[int]
    keep: Collection[int]
    na_values: NaValues | Mapping[str, NaValues] | None


@dataclass(frozen=True)
class Source:
    """A file, the columns wanted from it, the `Options`, and whether `censored` values are read."""

    path: str
    columns: tuple[str | int | None, ...]
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header_line: int | None = None
    skip: Collection[int] = ()
    keep: Collection[int] = ()
    na_values: NaValues | Mapping[str, NaValues] | None = None
    censored: bool = False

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

    @functools.cached_property
    def codes(self) -> list[Codes]:
        """The codes for missing values in each of the `columns`."""
        if not isinstance(self.na_values, Mapping):
            return [Codes.of(self.na_values)] * len(self.columns)
        if len(self.names) < len(self.columns):
            raise InputError("na_values is given by column, but no column is named. Give a list of codes.")
        folded = {fold(str(name)): given for name, given in self.na_values.items()}
        return [Codes.of(self.na_values.get(name, folded.get(fold(name)))) for name in self.names]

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


def is_comment(row: Row, source: Source) -> bool:
    """Tell a comment from a row that starts with ``#N/A``, or with a label such as ``#12``."""
    first = row.cells[0]
    if not first.startswith("#") or SHEET_ERROR.match(first) or row.line in source.keep:
        return False
    return not (first[1:2].isalnum() and any(map(is_value, row.cells[1:])))
