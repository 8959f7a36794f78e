"""Analysis drivers that were written for Dakota."""

from __future__ import annotations

import os
import re
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError, RunFailed
from .command import AnyPath, Command
from .numerals import read_number


class DakotaDriver(Command):
    """A driver that reads Dakota's standard parameters file, and writes its results file.

    It is called as ``driver params.in results.out``, and asked for function values only. The level of a `LevelModel`
    comes as one more variable, ``level``.

    Parameters
    ----------
    args : sequence of str
        The driver and any arguments of its own.
    outputs : sequence of str, optional
        The descriptors of the responses. By default there is one, ``response_fn_1``.
    parameters_file, results_file : str, default "params.in" and "results.out"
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
        **options: Any,
    ) -> None:
        if unknown := set(options) - {"files", "timeout", "folder", "keep", "env"}:
            raise InputError(
                f"DakotaDriver takes no {', '.join(sorted(unknown))}. For templates and patterns use Command."
            )
        self._parameters_file = parameters_file
        whole = [*args, parameters_file, results_file] if isinstance(args, list | tuple) and args else args
        super().__init__(whole, output=results_file, outputs=outputs, **options)
        self._env |= {"DAKOTA_PARAMETERS_FILE": parameters_file, "DAKOTA_RESULTS_FILE": results_file}

    def _own_names(self) -> tuple[str, ...]:
        return (self._parameters_file,)

    def _inputs(self, values: Mapping[str, float], folder: Path) -> dict[str, str]:
        responses = self.outputs or ("response_fn_1",)
        if spaced := [name for name in (*values, *responses) if len(name.split()) != 1]:
            raise InputError(f"Dakota's files cannot hold the name {spaced[0]!r}. Write it without spaces.")
        continuous = [name for name, value in values.items() if not isinstance(value, int)]
        rows = [
            (len(values), "variables"),
            *((value if isinstance(value, int) else f"{value:.16e}", name) for name, value in values.items()),
            (len(responses), "functions"),
            *((1, f"ASV_{k}:{name}") for k, name in enumerate(responses, 1)),
            (len(continuous), "derivative_variables"),
            *((k, f"DVV_{k}:{name}") for k, name in enumerate(continuous, 1)),
            (0, "analysis_components"),
            (zlib.crc32(os.fsencode(folder.name)) // 2 + 1, "eval_id"),
            (0, "metadata"),
        ]
        return {self._parameters_file: "".join(f"{value:>43} {label}\n" for value, label in rows)}

    def _read(self, text: str) -> list[float]:
        if text.lstrip()[:4].lower() == "fail":
            raise RunFailed("wrote FAIL in its results file")
        values: list[float] = []
        labels: dict[str, float] = {}
        for word in re.split(r"\[", text, maxsplit=1)[0].split():  # gradients and Hessians follow in brackets
            if (number := read_number(word)) is not None:
                values.append(number)
            elif not values:
                raise RunFailed(f"began its results file with {word[:40]!r}, which is not a number,")
            else:
                labels[word] = values[-1]
        if len(values) != (count := len(self.outputs or "g")):
            raise RunFailed(f"wrote {len(values)} function value(s) and not {count}, as outputs says,")
        return [labels[name] for name in self.outputs] if self.outputs and set(self.outputs) == set(labels) else values
