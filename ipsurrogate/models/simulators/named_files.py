"""The files that a command names within its arguments, its variables and its templates, as in ``--deck=/path/file``."""

import contextlib
import glob
import hashlib
import os
import re
import shlex
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

from ..digest.sources import is_script, script_digests

_LONGEST_WORD = 4096  # the longest path on Linux
_BEFORE_A_PATH = re.compile(r"[=,;@<]|:(?://(?=/))?|^--?[A-Za-z]+(?=[./])|^-[A-Za-z]")
_LEVEL = re.compile(r"\{\{\s*level\s*(?::[^{}]*)?\}\}")
_INCLUDING = re.compile(r"\W*(?:inc|include|lib|source|import|input|read)\b", re.IGNORECASE)
_FOR_OUTPUT = re.compile(
    r"(?:>|(?<![a-z])(?:o|out|output|log|logging|err|errors?|stdout|stderr|results?|report|summary"
    r"|journal|count|counter|calls|runs|cache|lock|tmp|scratch|dump|save|write|append|tee(?: -a)?|touch)"
    r"(?:[-_. ]?(?:file|path|name|to))*)[\s=:]*$",
    re.IGNORECASE,
)
"""What stands before a file that the runs write. If such a file counted, every study would change its own model."""


def file_digest(path: Path) -> str:
    """Return the digest of a file's contents."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def including_lines(template: str) -> list[str]:
    """Return the lines of an input file that draw on another by its full path, as ``*INCLUDE, INPUT=/path`` does."""
    return [line for line in template.splitlines() if (os.sep in line or "/" in line) and _INCLUDING.match(line)]


def _spellings(word: str, before: str) -> Iterator[str]:
    """Yield the parts of a word that may be the path of a file to be read. `before` is the text ahead of the word."""
    if len(word) > _LONGEST_WORD:
        return
    starts = {match.end() for match in _BEFORE_A_PATH.finditer(word)} | ({2} if word.startswith("-") else set())
    for start in sorted(starts | ({0} if os.path.isabs(word) else set())):
        if not _FOR_OUTPUT.search(f"{before} {word[:start]}"[-80:]):
            yield from (word[start:], re.split(r"[,;:]", word[start:], maxsplit=1)[0])


def _words(texts: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield each text, and each of its words as a shell would split it, with what stands before it."""
    for before, text in zip(["", *texts], texts, strict=False):
        before = before if before.startswith("-") and "=" not in before else ""
        yield text, before
        with contextlib.suppress(ValueError):  # a quote is left open, so this is no command line
            words = shlex.split(text)
            for k, word in enumerate(words):
                yield word, " ".join(words[max(0, k - 2) : k]) or before


def _is_input(path: Path) -> bool:
    """Return whether a path is a readable file, and no device, log or compiled program."""
    if path.parts[1:2] in (("dev",), ("proc",), ("sys",)) or path.suffix == ".log":
        return False
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return not (os.access(path, os.X_OK) and file.read(4).startswith((b"\x7fELF", b"MZ", b"\xcf\xfa\xed\xfe")))


def named_files(texts: Sequence[str], home: Path, local: Collection[str | None]) -> list[Path]:
    """Return the files to be read that `texts` name. Relative paths start at `home`, but for a run's `local` ones."""
    found = []
    for word, before in _words(texts):
        for spelt in _spellings(_LEVEL.sub("{{level}}", word), before):
            if spelt and not any(str(path) in local for path in (Path(spelt), *Path(spelt).parents)):
                pattern = glob.escape(os.path.join(home, spelt)).replace("{{level}}", "[0-9]*")
                found += sorted(map(Path, glob.glob(pattern)))
    return [path for path in dict.fromkeys(found) if _is_input(path)]


def scripts_called(scripts: Iterable[Path], home: Path) -> list[Path]:
    """Return the scripts in `home` that these call by their bare names, and those that they call in turn."""
    queue, found = [path for path in scripts if is_script(path)], []
    for script in queue:
        text = re.sub(r"(?m)^\s*#.*", "", script.read_text(errors="replace"))
        for path in (home / word for word in dict.fromkeys(re.findall(r"[\w.+-]+", text))):
            if path not in queue and is_script(path) and os.access(path, os.X_OK):
                queue.append(path)
                found.append(path)
    return found


def digests(paths: Sequence[Path], folders: Sequence[Path]) -> list[str]:
    """Return a digest of each file; and for a script, of all that it draws on, beside it or in `folders`."""
    scripts = [path for path in paths if is_script(path)]
    return [*(file_digest(path) for path in paths if path not in scripts), *script_digests(scripts, folders)]
