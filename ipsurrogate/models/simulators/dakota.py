"""Analysis drivers that were written for Dakota."""

from __future__ import annotations

import os
import shutil
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...errors import InputError, RunFailed
from ...inputs.marginal import Marginal
from ..digest.sources import is_script
from ..remarks import remark
from .command import AnyPath, Command
from .named_files import scripts_called
from .numerals import read_number

_ABORT = 255  # the one exit code that Dakota heeds
_LARGEST_WHOLE = 2**31  # Dakota's own integers are C ints
_TYPES = (
    *("norm", "lognorm", "uniform", "loguniform", "triang", "expon", "beta", "gamma", "gumbel_r", "invweibull"),
    *("weibull_min", "continuous", "poisson", "binom", "nbinom", "geom", "hypergeom", "discrete", "interval", "state"),
)
"""Dakota's types of variable in its order, under scipy's names for the distributions."""
_FAMILIES = {"Normal": "norm", "LogNormal": "lognorm", "Gumbel": "gumbel_r", "Weibull": "weibull_min"}


def _type_of(marginal: Marginal) -> int:
    """Return the place among Dakota's types of the one that an input most likely had there."""
    if marginal.is_set or not marginal.is_random:
        return _TYPES.index("interval" if marginal.is_set or marginal.free else "state")
    family, frozen = type(marginal).__name__, getattr(getattr(marginal, "source", None), "dist", None)
    name = getattr(frozen, "name", None) or _FAMILIES.get(family, family.lower())
    return _TYPES.index(name if name in _TYPES else "discrete" if marginal.is_discrete else "continuous")


def _number(value: float) -> str:
    """Write a value so that ``atof`` reads it exactly, and ``atoi`` too if it is whole."""
    return f"{value:.0f}" if not value % 1 and abs(value) < _LARGEST_WHOLE else f"{value:.16e}"


def _before_derivatives(text: str) -> Iterator[str]:
    """Yield the words ahead of the gradients and Hessians. Those are in brackets, as part of a label may be."""
    for word in text.split():
        head, bracket, _ = word.partition("[")
        if bracket and (not head or read_number(head) is not None or word.count("[") != word.count("]")):
            yield from head.split()
            return
        yield word


class DakotaDriver(Command):
    """A driver that reads Dakota's standard parameters file, and writes its results file.

    It is called as ``driver params.in results.out``, and asked for function values only. The level of a `LevelModel`
    comes as one more variable, ``level``. As under Dakota, the run's folder and the starting folder come first on the
    ``PATH``, and of the exit codes only 255 fails a run.

    Parameters
    ----------
    args : sequence of str
        The driver and any arguments of its own.
    outputs : sequence of str, optional
        The descriptors of the responses. By default there is one, ``response_fn_1``.
    parameters_file, results_file : str, default "params.in" and "results.out"
    variables : sequence of str, optional
        The inputs' names, in the order in which the driver expects them. Dakota sorts its variables by type. By default
        they are in the order of the inputs, with a warning if Dakota's would likely differ.
    **options
        `files`, `timeout`, `folder`, `keep` and `env`, as for `Command`.
    """

    def __init__(
        self,
        args: Sequence[AnyPath],
        outputs: Sequence[str] | None = None,
        *,
        parameters_file: str = "params.in",
        results_file: str = "results.out",
        variables: Sequence[str] | None = None,
        **options: Any,
    ) -> None:
        if unknown := set(options) - {"files", "timeout", "folder", "keep", "env"}:
            listed = ", ".join(sorted(unknown))
            raise InputError(f"DakotaDriver takes no {listed}. For templates and patterns use Command.")
        are_names = isinstance(variables, list | tuple) and all(isinstance(name, str) for name in variables)
        if variables is not None and not are_names:
            raise InputError(f"variables must be a list of names, such as ['strength', 'load'], not {variables!r}.")
        self._parameters_file, self._variables = parameters_file, None if variables is None else list(variables)
        whole = [*args, parameters_file, results_file] if isinstance(args, list | tuple) and args else args
        super().__init__(whole, output=results_file, outputs=outputs, **options)
        self._env |= {"DAKOTA_PARAMETERS_FILE": parameters_file, "DAKOTA_RESULTS_FILE": results_file}

    def _own_names(self) -> tuple[str, ...]:
        return (self._parameters_file,)

    def identity(self) -> str:
        """Return a digest of the driver, and the order of its variables if one is given."""
        return super().identity() + ("" if self._variables is None else repr(self._variables))

    def further_files(self) -> list[Path]:
        """Add the scripts in the starting folder that the driver finds on its ``PATH``."""
        folders = os.pathsep.join([str(self._home), (os.environ | self._env).get("PATH", os.defpath)])
        program = Path(shutil.which(self._args[0], path=folders) or self._args[0])
        scripts = [program, *(Path(arg) for arg in self._args[1:] if os.path.isabs(arg)), *self._files]
        is_found_at_home = program.parent == self._home and self._args[0] == program.name
        found = [program] if is_found_at_home and is_script(program) else []
        return [*super().further_files(), *found, *scripts_called(scripts, self._home)]

    def takes(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """Return all the inputs, since the parameters file has them all."""
        return names

    def formats(self, names: tuple[str, ...]) -> Mapping[str, Collection[str]]:
        """Return none: the parameters file holds every input to the last bit."""
        return {}

    def cautions(self, names: tuple[str, ...], has_levels: bool, inputs: Mapping[str, Marginal]) -> list[str]:
        """Warn if Dakota would have given the driver these inputs in another order."""
        order = sorted(inputs, key=lambda name: _type_of(inputs[name]))
        if self._variables is not None or order == list(inputs):
            return []
        return [
            f"The driver gets its variables in the order {list(inputs)}, but Dakota sorts them by type, likely as "
            f"{order}. A driver that reads them by position would mix them up. Give the order that it expects as "
            "variables."
        ]

    def _environment(self, values: Mapping[str, float]) -> dict[str, str]:
        env = super()._environment(values)
        return env | {"PATH": os.pathsep.join([os.curdir, str(self._home), env.get("PATH", os.defpath)])}

    def _in_order(self, values: Mapping[str, float]) -> Mapping[str, float]:
        if self._variables is None:
            return values
        is_level_left_out = isinstance(values.get("level"), int) and "level" not in self._variables
        order = self._variables + ["level"] * is_level_left_out
        if sorted(order) != sorted(values):
            raise InputError(f"variables must list each of {list(values)} once, but it is {self._variables}.")
        return {name: values[name] for name in order}

    def _inputs(self, values: Mapping[str, float], folder: Path) -> dict[str, str]:
        responses = self.outputs or ("response_fn_1",)
        if spaced := [name for name in (*values, *responses) if len(name.split()) != 1]:
            raise InputError(f"Dakota's files cannot hold the name {spaced[0]!r}. Write it without spaces.")
        values = self._in_order(values)
        continuous = [(k, name) for k, name in enumerate(values, 1) if not isinstance(values[name], int)]
        rows = [
            (len(values), "variables"),
            *((_number(value), name) for name, value in values.items()),
            (len(responses), "functions"),
            *((1, f"ASV_{k}:{name}") for k, name in enumerate(responses, 1)),
            (len(continuous), "derivative_variables"),
            *((place, f"DVV_{k}:{name}") for k, (place, name) in enumerate(continuous, 1)),
            (0, "analysis_components"),
            (zlib.crc32(os.fsencode(folder.name)) // 2 + 1, "eval_id"),
            (0, "metadata"),
        ]
        return {self._parameters_file: "".join(f"{value:>43} {label}\n" for value, label in rows)}

    def _copied_output(self, folder: Path) -> None:
        """Remove a results file that came with `files`, as Dakota does. Many drivers only add to theirs."""
        (folder / str(self._output)).unlink(missing_ok=True)

    def _results(self, code: int, folder: Path, copied: str | None) -> list[float] | dict[str, float]:
        if not 0 < code < _ABORT:
            return super()._results(code, folder, copied)
        try:
            found = super()._results(0, folder, copied)
        except RunFailed as error:
            raise RunFailed(f"ended with exit code {code}, and {error}") from None
        remark(
            f"ended with exit code {code}, and its results were taken all the same, as Dakota takes them. If that code "
            "means a failure, have the driver write FAIL in its results file; if not, have it exit with 0."
        )
        return found

    def _read(self, text: str, start: int = 0) -> list[float]:
        if text.lstrip()[:4].lower() == "fail":
            raise RunFailed("wrote FAIL in its results file")
        values: list[float] = []
        labels: list[str] = []
        for word in _before_derivatives(text):
            if (number := read_number(word)) is not None:
                values.append(number)
                labels.append("")
            elif not values:
                raise RunFailed(f"began its results file with {word[:40]!r}, which is not a number,")
            else:
                labels[-1] = word
        if len(values) != (count := len(self.outputs or "g")):
            raise RunFailed(f"wrote {len(values)} function value(s) and not {count}, as outputs says,")
        # A value that alone bears an output's name is that output, and the others fill the places that are left.
        names = self.outputs or ("",)
        places = {name: labels.index(name) for name in names if labels.count(name) == 1}
        others = (k for k in range(count) if k not in places.values())
        return [values[places[name] if name in places else next(others)] for name in names]
