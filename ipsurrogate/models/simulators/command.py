"""An outside program as a model: input files from templates, a folder for each run, and numbers read back."""

from __future__ import annotations

import collections
import contextlib
import math
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from ...errors import InputError, RunFailed, Unavailable, finite_number
from ...inputs.marginal import Marginal
from ..digest.sources import is_script, script_digests
from ..model import Simulator, checked_outputs
from .named_files import digests, file_digest, including_lines, named_files
from .numerals import cut_number, read_number
from .placeholders import fill, placeholders
from .processes import end_family, ended_with_us

AnyPath: TypeAlias = str | os.PathLike[str]

_LARGEST_FILE = 256 * 2**20  # A template or an output is read whole, so its size is limited.
_TAIL_BYTES, _TAIL_LINES = 2000, 15  # So much of the end of a failed run's log is shown.
_LONG_AGO = 10**9  # A copied output file gets this date, in seconds, so that even a coarse clock shows a new write.


def _tail(path: Path) -> str:
    with contextlib.suppress(OSError), open(path, "rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        lines = file.read().decode(errors="replace").strip().splitlines()[-_TAIL_LINES:]
        return "\n".join(re.sub(r"[^\t -~\xa0-\U0010ffff]", "?", line) for line in lines)
    return ""


def _inside(name: AnyPath) -> str:
    if Path(name).is_absolute() or ".." in Path(name).parts or not Path(name).name:
        raise InputError(f"{str(name)!r} must be the name of a file inside the run's folder, such as 'job.inp'.")
    return os.fspath(name)


class Command(Simulator):
    """A program that is run once for each point, in a new folder, with no shell.

    In the arguments, the templates and the values of `env`, ``{{name}}`` becomes that input's value in at most 20
    characters, ``{{name:.8e}}`` its value in that format, and ``{{level}}`` the level of a `LevelModel`. A study keeps
    each point as it was written.

    Parameters
    ----------
    args : sequence of str
        The program and its arguments. One that names a file from here, such as a script, is given by its full path.
    templates : mapping of str to path, optional
        The input files to write in the run's folder, and the template of each.
    output : str, optional
        The file in the run's folder to read. By default, standard output.
    pattern : str or mapping of str to str, optional
        A regular expression whose one group is the output, or one for each named output. Its last match counts. By
        default the text must hold only the outputs.
    outputs : sequence of str, optional
        The names of several outputs that are read without a pattern.
    files : sequence of path, optional
        Files and folders to copy into the run's folder. What they already hold of `output` is never read as a result.
    timeout : float, optional
        The seconds after which a run has failed. It is ended with the processes that it started.
    folder : path, optional
        Where the runs' folders go. By default, the temporary directory.
    keep : bool, default False
        Whether to keep the folders of successful runs too.
    env : mapping of str to str, optional
        Variables to add to the environment.
    """

    def __init__(
        self,
        args: Sequence[AnyPath],
        templates: Mapping[str, AnyPath] | None = None,
        *,
        output: str | None = None,
        pattern: str | Mapping[str, str] | None = None,
        outputs: Sequence[str] | None = None,
        files: Sequence[AnyPath] = (),
        timeout: float | None = None,
        folder: AnyPath | None = None,
        keep: bool = False,
        env: Mapping[str, str] | None = None,
    ) -> None:
        if not isinstance(args, list | tuple) or not args or not all(isinstance(a, str | os.PathLike) for a in args):
            raise InputError(f"A command is a list of strings, such as ['solver', '-i', 'job.inp'], not {args!r}.")
        if not isinstance(templates, Mapping | None) or isinstance(files, str | os.PathLike):
            raise InputError("templates must map file names to templates, as {'job.inp': 'job.tpl'}; files is a list.")
        if timeout is not None and finite_number(timeout, "timeout") <= 0:
            raise InputError(f"timeout must be a positive number of seconds, not {timeout}.")
        self._templates = {_inside(name): self._load(path) for name, path in (templates or {}).items()}
        self._files = [Path(path).absolute() for path in files]
        for path in self._files:
            if not path.exists():
                raise InputError(f"There is no {path} to copy. Correct files.")
        self._output = None if output is None else _inside(output)
        self._home = Path.cwd()
        self._local = {*self._templates, *(path.name for path in self._files), self._output, *self._own_names()}
        self._args = [os.fspath(arg) for arg in args]
        for k, arg in enumerate(self._args):
            is_file_here = os.path.normpath(arg) not in self._local and os.path.isfile(arg)
            if is_file_here and (k or not shutil.which(arg) or os.sep in arg):
                self._args[k] = os.path.abspath(arg)
        patterns = pattern if isinstance(pattern, Mapping) else {} if pattern is None else {"": pattern}
        self._patterns = [self._compiled(text) for text in patterns.values()]
        self.outputs = checked_outputs(list(pattern) if isinstance(pattern, Mapping) else outputs)
        self._timeout, self._keep, self._env = timeout, keep, {str(k): str(v) for k, v in (env or {}).items()}
        self._folder = None if folder is None else Path(folder).absolute()

    def _own_names(self) -> tuple[str, ...]:
        """Return further files that each run has in its folder."""
        return ()

    @staticmethod
    def _load(path: AnyPath) -> str:
        """Read a template so that any encoding of one byte a character, and any line end, is written back as it was."""
        try:
            with open(path, "rb") as file:
                data = file.read(_LARGEST_FILE + 1)
        except (OSError, ValueError) as error:
            shown = str(path)[:200]
            raise InputError(f"The template {shown!r} cannot be read: {error}. Give a file's path.") from error
        if len(data) > _LARGEST_FILE or b"\0" in data:
            raise InputError(f"The template {path} must be text of at most 256 MiB, and not UTF-16. Save it as UTF-8.")
        return data.decode("utf-8", "surrogateescape")

    @staticmethod
    def _compiled(text: str) -> re.Pattern[str]:
        try:
            pattern = re.compile(text, re.MULTILINE)
        except (re.error, TypeError) as error:
            raise InputError(f"The pattern {text!r} is not a regular expression: {error}.") from error
        if pattern.groups != 1:
            raise InputError(rf"The pattern {text!r} needs one group around the number, as in 'stress = (\S+)'.")
        return pattern

    def _inputs(self, values: Mapping[str, float], folder: Path) -> dict[str, str]:
        """Return the text of each input file."""
        return {name: fill(text, values, f"the template of {name}") for name, text in self._templates.items()}

    def _arguments(self, values: Mapping[str, float]) -> list[str]:
        return [fill(arg, values, "the command") for arg in self._args]

    def _environment(self, values: Mapping[str, float]) -> dict[str, str]:
        """Return the variables of a run. Braces around anything but an input's name are the program's own."""
        own = {key: fill(text, values, f"the variable {key}", is_strict=False) for key, text in self._env.items()}
        return os.environ | own

    def check(self, names: tuple[str, ...], has_levels: bool) -> None:
        """Refuse unknown placeholders. The program is looked for where it is run, which may be another machine."""
        values = dict.fromkeys(names, 1.0) | ({"level": 0} if has_levels else {})
        self._inputs(values, Path())
        self._arguments(values)
        self._environment(values)

    def formats(self, names: tuple[str, ...]) -> Mapping[str, Collection[str]]:
        """Return the formats in which the arguments, the templates and the variables write each input."""
        found = collections.defaultdict(set)
        for text in (*self._args, *self._templates.values(), *self._env.values()):
            for name, spec in placeholders(text, names):
                found[name].add(spec)
        return dict(found)

    def cautions(self, names: tuple[str, ...], has_levels: bool, inputs: Mapping[str, Marginal]) -> list[str]:
        """Warn of each input that no placeholder names, and likewise of the level."""
        wanted = {name: f"the input {name!r}" for name in names} | ({"level": "the level"} if has_levels else {})
        named = self.formats(tuple(wanted))
        return [
            f"No placeholder names {what}, so the program never gets it and the answer takes it to have no effect. "
            f"Write {{{{{name}}}}} in a template, an argument or env; files are copied as they are."
            for name, what in wanted.items()
            if name not in named
        ]

    def identity(self) -> str:
        """Return a digest of the arguments, the templates, the files that they name, and how outputs are read."""

        def contents(path: Path) -> Any:
            if path.is_dir():
                return [(item.name, contents(item)) for item in sorted(path.iterdir()) if item.name != "__pycache__"]
            return file_digest(path)

        # A script is part of the model. A compiled program is known by its name, since it may be installed elsewhere.
        program = Path(shutil.which(self._args[0], path=self._env.get("PATH")) or self._args[0])
        scripts = [program] if program.is_absolute() and is_script(program) else []
        args: list[Any] = [None if scripts else program.name]
        for arg in self._args[1:]:
            if os.path.isabs(arg) and is_script(Path(arg)):
                scripts.append(Path(arg))
                args.append(None)
            else:
                args.append(contents(Path(arg)) if os.path.isabs(arg) and os.path.isfile(arg) else arg)
        args += script_digests(scripts, self._module_folders())
        patterns = [pattern.pattern for pattern in self._patterns]
        files = [contents(path) for path in self._files]
        return repr((args, self._templates, files, self._output, patterns, self._env))

    def further_identity(self) -> str:
        """Return a digest of the files that are named within an argument, in a variable, or by a template."""
        read = [path for path in self.further_files() if str(path) not in self.written]
        return " ".join(digests(read, self._module_folders()))

    def further_files(self) -> list[Path]:
        """Return the files that are named within an argument, in a variable, or by a template."""
        variables = [f"{key}={text}" for key, text in self._env.items()]
        included = [line for text in self._templates.values() for line in including_lines(text)]
        named = named_files([*self._args[1:], *variables, *included], self._home, self._local)
        return [path for path in named if str(path) not in self._args]  # a whole argument is in `identity`

    def _module_folders(self) -> list[Path]:
        return [Path(folder) for folder in self._env.get("PYTHONPATH", "").split(os.pathsep) if folder]

    def __call__(self, /, **values: float) -> list[float]:
        """Run the program at one point, and return its outputs."""
        try:
            if self._folder:
                self._folder.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="run-", dir=self._folder))
            for path in self._files:
                (shutil.copytree if path.is_dir() else shutil.copy2)(path, folder / path.name)
            copied = self._copied_output(folder)
            for name, text in self._inputs(values, folder).items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(text.encode("utf-8", "surrogateescape"))
        except OSError as error:
            raise Unavailable(f"A run's folder could not be set up: {error}. Check the disk and the folder.") from error
        try:
            code = self._execute(self._arguments(values), self._environment(values), folder)
            found = self._results(code, folder, copied)
            if bad := [value for value in found if not math.isfinite(value)]:
                raise RunFailed(f"returned {bad[0]}")
        except RunFailed as error:
            errors = _tail(folder / "stderr.txt")
            stream, tail = ("error", errors) if errors else ("output", _tail(folder / "stdout.txt"))
            raise RunFailed(f"{error}\nIts files are kept in {folder}. Standard {stream} ends:\n{tail}") from None
        if not self._keep:
            shutil.rmtree(folder, ignore_errors=True)
        return found

    def _copied_output(self, folder: Path) -> str | None:
        """Return the text of an output file that came with `files`. It stays, since the program may read it too."""
        if self._output is None or self._output in self._templates or not (folder / self._output).is_file():
            return None
        os.utime(folder / self._output, (_LONG_AGO, _LONG_AGO))
        with contextlib.suppress(RunFailed):  # if it is too long to read, it can only be replaced
            return self._text(folder)
        return ""

    def _results(self, code: int, folder: Path, copied: str | None) -> list[float]:
        """Return the outputs of a program that has ended with an exit `code`."""
        if code:
            raise RunFailed(f"ended with exit code {code}" if code > 0 else f"was ended by signal {-code}")
        text = self._text(folder)
        if copied is None:
            return self._read(text)
        if (folder / str(self._output)).stat().st_mtime == _LONG_AGO:
            raise RunFailed(f"wrote no file {self._output!r}, and left the old one that came with files,")
        is_added_to = copied.endswith("\n") and text.startswith(copied) and text != copied
        return self._read(text, len(copied) * is_added_to)

    def _execute(self, args: list[str], env: dict[str, str], folder: Path) -> int:
        try:
            with open(folder / "stdout.txt", "wb") as out, open(folder / "stderr.txt", "wb") as errors:
                streams: dict[str, Any] = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": errors}
                process = subprocess.Popen(args, cwd=folder, env=env, start_new_session=True, **streams)
        except OSError as error:
            shutil.rmtree(folder, ignore_errors=True)
            raise Unavailable(
                f"The program {args[0]!r} could not be started: {error.strerror}. "
                "Install it, or give its full path, and make it executable."
            ) from error
        try:
            with ended_with_us(process.pid):
                return process.wait(self._timeout)
        except subprocess.TimeoutExpired:
            raise RunFailed(f"timed out after {self._timeout:g} s") from None
        finally:
            if process.returncode is None:
                end_family(process.pid)
                process.kill()
                process.wait()

    def _text(self, folder: Path) -> str:
        try:
            with open(folder / (self._output or "stdout.txt"), "rb") as file:
                data = file.read(_LARGEST_FILE + 1)
        except OSError:
            raise RunFailed(f"wrote no file {self._output!r}") from None
        if len(data) > _LARGEST_FILE:
            raise RunFailed("wrote over 256 MiB of output, which is too much to read")
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        return re.sub(r"\r\n?", "\n", data.decode(encoding, "replace"))

    def _read(self, text: str, start: int = 0) -> list[float]:
        """Return the outputs in a text, of which the run wrote what follows `start`."""
        words = []
        for pattern in self._patterns:
            if not (last := collections.deque(pattern.finditer(text), 1)) or 0 <= last[0].start(1) < start:
                raise RunFailed(f"wrote nothing that matches the pattern {pattern.pattern!r}")
            words.append(last[0][1] or "")
            if whole := cut_number(last[0]):
                raise RunFailed(f"wrote {whole!r}, of which the pattern {pattern.pattern!r} takes only {words[-1]!r},")
        count = len(self.outputs or "g")
        words = words or text[start:].replace(", ", " ").split(maxsplit=count)
        numbers = [number for word in words if (number := read_number(word)) is not None]
        if len(numbers) != count or len(words) != count:
            shown = " ".join(words)[:80]
            remedy = "" if self._patterns else "; give a pattern if there is other text"
            raise RunFailed(f"wrote {shown!r}, which cannot be read as {count} number(s){remedy},")
        return numbers
