"""From the bytes of a study file to its data, and back from a key to its line."""

import functools
import itertools
import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any, TypeAlias

from ..errors import InputError

Place: TypeAlias = tuple[str | int, ...]

MOST_BYTES = 2**20  # A longer file is refused before it is parsed.
DEEPEST = 16  # Deeper nesting is refused, since the parser would labour over it.

DECIMAL_COMMA = "Write a number with a decimal point and no quotes or separators, as in 0.5 or 1200."
WINDOWS_PATH = (
    'In double quotes a backslash starts an escape. Write a path with forward slashes, as in "C:/data/tests.csv", or '
    r"put it, or a pattern, in single quotes: 'C:\data\tests.csv'."
)

_TEXT = re.compile(
    r'''"""(?:\\.|.)*?(?:"{3,5}|\Z)|\'\'\'.*?(?:'{3,5}|\Z)|"(?:\\[^\n]|[^"\n])*"?|'[^'\n]*'?|#[^\n]*''', re.S
)
_HINTS = {
    r'"[^"]*\\': WINDOWS_PATH,
    r"[\u2018-\u201e]": 'Use straight quotes, as in "normal".',
    r"[\xa0\u2000-\u200b\u202f\u2212\u2013\u3000]": "The line has a typographic space or minus sign. Type a plain one.",
    r"=\s*[-+]?[\d.]+,\d|(?<![\w.])\.\d|\d\.(?![\w\"'])|\d,\d+\s*;": DECIMAL_COMMA,
    r"=\s*\(": "Write an interval in square brackets, as in [20, 30].",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(?!true|false|inf|nan)[A-Za-z]": 'Put text in quotes, as in "normal".',
}


class Document:
    """A study file's `text`, the `data` in it, and the `files` that it has been found to name for reading."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = [path.absolute()]
        self.text = self._read()
        self._bare = _TEXT.sub(_blank, self.text)
        self._screen()
        try:
            self.data = tomllib.loads(self.text)
        except ValueError as error:
            found = re.search(r" \(at line (\d+), column \d+\)", str(error))
            problem = f"This is not valid TOML: {str(error).replace(found[0], '') if found else error}."
            line = self.text.split("\n")[int(found[1]) - 1][:200] if found else ""
            hint = next((f" {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
            raise self.error(problem + hint + (line and f"\n  {line}"), int(found[1]) if found else None) from None

    def error(self, message: str, line: int | None = None) -> InputError:
        """Build an error that names the file and the line."""
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {message}")

    def _read(self) -> str:
        try:
            with open(self.path, "rb") as file:
                data = file.read(MOST_BYTES + 1)
        except OSError as error:
            remedy = "Give a study file; `ipsurrogate init` writes one."
            raise self.error(f"It cannot be read: {error.strerror}. {remedy}") from None
        if len(data) > MOST_BYTES:
            raise self.error("A study file may hold at most 1 MiB. Put measurements in a data file.")
        text = data.decode(json.detect_encoding(data), "replace").replace("\ufeff", "").removesuffix("\x1a")
        if "\0" in text:
            raise self.error("It holds binary data. Give a study file, which is text in TOML.")
        return re.sub(r"\r*+\n|\r++", "\n", text)

    def _screen(self) -> None:
        """Refuse what the parser would labour over, or misread."""

        def refuse(message: str, text: str, position: int) -> InputError:
            return self.error(message, text.count("\n", 0, position) + 1)

        brackets = re.findall(r"[][{}]", self._bare)
        depth = max(itertools.accumulate(1 if mark in "[{" else -1 for mark in brackets), default=0)
        if depth > DEEPEST or any(part.count(".") >= DEEPEST for part in re.split(r"[\n,=]", self._bare)):
            raise self.error(f"Lists, tables and dotted keys may be nested at most {DEEPEST} deep.")
        for match in _TEXT.finditer(self.text):
            if "\ufffd" in match[0] and match[0][0] != "#":  # in a comment, the code page does not matter
                raise refuse("This text is not UTF-8. Save the file as UTF-8.", self.text, match.start())
            if re.fullmatch(r'"([A-Za-z]:\\[bfnrt].*|(?=[^\\]*+\\[bfnrt])[\w./\\-]+\.\w+(:\w+)?)"', match[0][:500]):
                raise refuse(WINDOWS_PATH, self.text, match.start())
        if commas := re.search(r"\[\s*+[-+]?\d++,\d++, +[-+]?\d++,\d", self._bare):
            raise refuse(f"This list seems to have decimal commas. {DECIMAL_COMMA}", self._bare, commas.end())

    def line_of(self, place: Place) -> int | None:
        """Return the line of a key, or else that of the nearest table around it."""
        return next((self._lines[place[:end]] for end in range(len(place), 0, -1) if place[:end] in self._lines), None)

    @functools.cached_property
    def _lines(self) -> dict[Place, int]:
        lines: dict[Place, int] = {}
        seen: Counter[Place] = Counter()
        table: Place = ()
        for number, (bare, line) in enumerate(zip(self._bare.split("\n"), self.text.split("\n"), strict=True), 1):
            is_header = bare.lstrip().startswith("[")
            if not (keys := _keys(line if is_header else f"{line[: max(0, bare.find('='))]}= 0")):
                continue
            if is_header:
                seen[keys] += bare.lstrip().startswith("[[")
                table = (keys[0], seen[keys[:1]] - 1, *keys[1:]) if seen[keys[:1]] else keys
            whole = table if is_header else table + keys
            for end in range(len(whole)):
                lines.setdefault(whole[: end + 1], number)
        return lines


def _blank(match: re.Match[str]) -> str:
    """Hide a string or a comment, and keep every position."""
    return re.sub(r"[^\n]", " " if match[0][0] == "#" else "_", match[0])


def _keys(line: str) -> Place:
    """Return the parts of the one key on a line."""
    try:
        data: Any = tomllib.loads(line)
    except ValueError:
        return ()
    keys = []
    while isinstance(data, dict) and data:
        [(key, data)] = data.items()
        keys.append(key)
    return tuple(keys)
