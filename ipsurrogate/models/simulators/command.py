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
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ...arrays import spread
from ...errors import InputError, RunFailed, Unavailable, finite_number
from ...expressions import Derived
from ...inputs.marginal import Marginal
from ..digest.fingerprint import fingerprint
from ..digest.sources import is_script, script_digests, scripts_reached
from ..model import Simulator, checked_names
from .named_files import digests, file_digest, including_lines, named_files
from .numerals import read_number
from .placeholders import Placeholder, Template, as_written, is_bare
from .processes import end_family, ended_with_us
from .reading import AnyPattern, by_reader, patterns_of, spelt_out

AnyPath: TypeAlias = str | os.PathLike[str]

_LARGEST_FILE = 256 * 2**20  # A template or an output is read whole, so its size is limited.
_TAIL_BYTES, _TAIL_LINES = 2000, 15  # So much of the end of a failed run's log is shown.
_COARSE = 1e-3  # A format that moves a formula by this share of its range earns a warning.
_TRIED, _TRIED_REACH = 32, 3.0  # That is tried at about so many points, within so many standard deviations.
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


def unnamed_warning(name: str, is_level: bool = False) -> str:
    """Return the warning of an input, or of the level, that a program is never given."""
    return (
        f"No placeholder names {'the level' if is_level else f'the input {name!r}'}, so the program never gets it and "
        f"the answer takes it to have no effect. Write {{{{{name}}}}} in a template, an argument or env; files are "
        "copied as they are."
    )


class Command(Simulator):
    """A program that is run once for each point, in a new folder, with no shell.

    In the arguments, the templates and the values of `env`, ``{{name}}`` becomes that input's value in at most 20
    characters, ``{{name:.8e}}`` its value in that format, and ``{{level}}`` the level of a `LevelModel`. A placeholder
    may hold an expression, as ``{{-load / 6:.8e}}`` does. The program takes only the inputs that its placeholders
    name, and a study keeps each point as it was written.

    Parameters
    ----------
    args : sequence of str
        The program and its arguments. One that names a file from here, such as a script, is given by its full path.
    templates : mapping of str to path, optional
        The input files to write in the run's folder, and the template of each.
    output : str, optional
        The file in the run's folder to read. By default, standard output.
    pattern : str or mapping, optional
        A regular expression whose one group is the output, or one for each named output. By default the text must hold
        only the outputs. In place of a regular expression there may be a mapping that has it as ``match``, and may
        have its own ``reduce``; a ``value``, which is an expression of its named groups; and ``after`` and ``until``,
        regular expressions that mark off the part of the text to search.
    reduce : {"last", "first", "max", "min", "absmax", "sum", "mean", "each"}, default "last"
        What is made of all the matches of a pattern. ``"each"`` gives the outputs ``name_0``, ``name_1`` and so on.
    read : callable, optional
        In place of a pattern: a function from the run's folder, a `pathlib.Path`, to a mapping of the outputs. An
        array in it gives an output for each element. A store takes it as part of the model.
    outputs : sequence of str, optional
        The names of several outputs that are read without a pattern. With `read`, they are by default all that the
        first run gives.
    derived : mapping of str to str, optional
        Expressions, by the names under which placeholders use them.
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
        pattern: AnyPattern | Mapping[str, AnyPattern] | None = None,
        reduce: str | None = None,
        read: Callable[[Path], Any] | None = None,
        outputs: Sequence[str] | None = None,
        derived: Mapping[str, str | float] | Derived | None = None,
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
        if read is not None and not (callable(read) and pattern is None and output is None):
            raise InputError("read must be a function of the run's folder, and takes the place of output and pattern.")
        self._patterns, self._reader = patterns_of(pattern, reduce), read
        self.names_its_outputs = bool(read) or any(one.is_each for one in self._patterns.values())
        is_named = bool(self._patterns) and "" not in self._patterns and not self.names_its_outputs
        self.outputs = checked_names(list(self._patterns) if is_named else outputs, "outputs")
        self._timeout, self._keep, self._env = timeout, keep, {str(k): str(v) for k, v in (env or {}).items()}
        self._folder = None if folder is None else Path(folder).absolute()
        self._derived = known = Derived(derived)
        self._decks = {name: Template(text, f"the template of {name}", known) for name, text in self._templates.items()}
        self._words = [Template(arg, "the command", known) for arg in self._args]
        self._settings = {key: Template(text, f"the variable {key}", known, False) for key, text in self._env.items()}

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

    @property
    def _texts(self) -> list[Template]:
        return [*self._words, *self._decks.values(), *self._settings.values()]

    def _placeholders(self, names: Collection[str]) -> list[Placeholder]:
        return [one for template in self._texts for one in template.placeholders([*names, "level"]).values()]

    def _inputs(self, values: Mapping[str, float], folder: Path) -> dict[str, str]:
        """Return the text of each input file that has no template."""
        return {}

    def _arguments(self, values: Mapping[str, float]) -> list[str]:
        return [template.fill(values) for template in self._words]

    def _environment(self, values: Mapping[str, float]) -> dict[str, str]:
        """Return the variables of a run."""
        return os.environ | self._env | {key: template.fill(values) for key, template in self._settings.items()}

    def check(self, names: tuple[str, ...], has_levels: bool) -> None:
        """Refuse unknown placeholders. The program is looked for where it is run, which may be another machine."""
        values = dict.fromkeys(names, 1.0) | ({"level": 0} if has_levels else {})
        self._inputs(values, Path())
        for template in self._texts:
            template.check(values)

    def takes(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """Return the inputs that some placeholder names; or all, if there is none."""
        named = self.formats(names)
        return tuple(name for name in names if name in named) or names

    def formats(self, names: tuple[str, ...]) -> Mapping[str, Collection[str]]:
        """Return the formats in which each input is written. An expression is given all that a bare one would be."""
        found = collections.defaultdict(set)
        for placeholder in self._placeholders(names):
            for name in set(placeholder.names) & set(names):
                found[name].add("" if placeholder.expression else placeholder.spec)
        return dict(found)

    def cautions(self, names: tuple[str, ...], has_levels: bool, inputs: Mapping[str, Marginal]) -> list[str]:
        """Warn of each input that no placeholder names, likewise of the level, and of too coarse a format."""
        wanted = (*names, *["level"] * has_levels)
        named = self.formats(wanted)
        unnamed = [unnamed_warning(name, name not in names) for name in wanted if name not in named]
        formulas = [one for one in self._placeholders(names) if one.expression and not is_bare(one.spec)]
        return unnamed + [
            warning for one in formulas if set(one.names) <= set(inputs) for warning in _coarse(one, inputs)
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
        patterns = [pattern.identity for pattern in self._patterns.values()]
        files = [contents(path) for path in self._files]
        further = [fingerprint(self._reader)] if self._reader else []
        further += list(self._patterns) if self.names_its_outputs else []  # A store compares only names that are given.
        further += [f"{name} = {text}" for name, text in sorted(self.derived_in_use().items())]
        return repr((args, self._templates, files, self._output, patterns, self._env, *further))

    def derived_in_use(self) -> dict[str, str]:
        """Return the text of each derived value that a placeholder rests on."""
        words = {word for template in self._texts for word in template.words()}
        return {name: part.text for name, part in self._derived.behind(words).items()}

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

    def files_named(self) -> list[Path]:
        """Return the scripts and other files that its arguments, variables and templates name for reading."""
        whole = [Path(arg) for arg in self._args if os.path.isabs(arg) and os.path.isfile(arg)]
        found = [path for path in whole if str(path) != self._args[0] or is_script(path)]
        found += [path for path in self.further_files() if str(path) not in self.written]
        return [*found, *scripts_reached(filter(is_script, found), self._module_folders())]

    def _module_folders(self) -> list[Path]:
        return [Path(folder) for folder in self._env.get("PYTHONPATH", "").split(os.pathsep) if folder]

    def __call__(self, /, **values: float) -> list[float] | dict[str, float]:
        """Run the program at one point, and return its outputs."""
        args, env = self._arguments(values), self._environment(values)
        texts = {name: template.fill(values) for name, template in self._decks.items()}
        try:
            if self._folder:
                self._folder.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="run-", dir=self._folder))
            for path in self._files:
                (shutil.copytree if path.is_dir() else shutil.copy2)(path, folder / path.name)
            copied = self._copied_output(folder)
            for name, text in (texts | self._inputs(values, folder)).items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(text.encode("utf-8", "surrogateescape"))
        except OSError as error:
            raise Unavailable(f"A run's folder could not be set up: {error}. Check the disk and the folder.") from error
        try:
            found = self._results(self._execute(args, env, folder), folder, copied)
            numbers = found.values() if isinstance(found, dict) else found
            if bad := [value for value in numbers if not math.isfinite(value)]:
                raise RunFailed(f"returned {bad[0]}")
        except RunFailed as error:
            errors = _tail(folder / "stderr.txt")
            stream, tail = ("error", errors) if errors else ("output", _tail(folder / "stdout.txt"))
            raise RunFailed(
                f"{error}\nIts files are kept in {folder}. Standard {stream} ends:\n{tail}"
            ) from error.__cause__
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

    def _results(self, code: int, folder: Path, copied: str | None) -> list[float] | dict[str, float]:
        """Return the outputs of a program that has ended with an exit `code`."""
        if code:
            raise RunFailed(f"ended with exit code {code}" if code > 0 else f"was ended by signal {-code}")
        if self._reader:
            return self._as_named(by_reader(self._reader, folder, self.outputs))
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

    def _read(self, text: str, start: int = 0) -> list[float] | dict[str, float]:
        """Return the outputs in a text, of which the run wrote what follows `start`."""
        if self.names_its_outputs:
            return self._as_named(
                spelt_out({name or "g": one.read(text, start) for name, one in self._patterns.items()})
            )
        count = len(self.outputs or "g")
        if self._patterns and len(self._patterns) != count:
            raise RunFailed(f"has one pattern, which cannot be read as {count} number(s),")
        if self._patterns:
            return [float(one.read(text, start)) for one in self._patterns.values()]
        words = text[start:].replace(", ", " ").split(maxsplit=count)
        numbers = [number for word in words if (number := read_number(word)) is not None]
        if len(numbers) != count or len(words) != count:
            shown = " ".join(words)[:80]
            raise RunFailed(
                f"wrote {shown!r}, which cannot be read as {count} number(s); give a pattern if there is other text,"
            )
        return numbers

    def _as_named(self, found: dict[str, float]) -> dict[str, float]:
        """Refuse a run that lacks an output, or has one that the first did not, as when a mesh has changed."""
        if missing := [name for name in self.outputs or () if name not in found]:
            raise RunFailed(f"gave no output {missing[0]!r}, but only {', '.join(found)[:200]},")
        if self.has_all_named and len(found) > len(self.outputs or ()):
            raise RunFailed(
                f"gave {len(found):,} outputs, but {len(self.outputs or ()):,} at first (if their number varies, "
                "reduce them to a few),"
            )
        return {name: found[name] for name in self.outputs or found}


def _coarse(placeholder: Placeholder, inputs: Mapping[str, Marginal]) -> list[str]:
    """Return a warning if the format of a formula hides much of its range."""
    assert placeholder.expression is not None
    fractions = spread(len(placeholder.names), _TRIED // 2, _TRIED).T
    spans = {name: inputs[name].span(_TRIED_REACH) for name in placeholder.names}
    tried = {name: np.interp(row, (0, 1), spans[name]) for name, row in zip(spans, fractions, strict=True)}
    values = np.ravel(placeholder.expression(tried))
    values = values[np.isfinite(values)]
    shift = max((abs(as_written(value, placeholder.spec) - value) for value in values.tolist()), default=0.0)
    if not shift or shift <= _COARSE * (np.ptp(values) or abs(values[0])):
        return []
    return [
        f"The format of {placeholder.text} rounds it by up to {shift:.2g}, which is much for values from "
        f"{values.min():.6g} to {values.max():.6g}, and may hide its effect. Give it more digits."
    ]
