"""The ``ipsurrogate`` command: its arguments and exit codes. Nothing numerical is imported until they are parsed."""

import argparse
import difflib
import importlib
import os
import sys
from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError, ModelError
from .code import whereabouts
from .terminal import note, results_apart


class Exit(IntEnum):
    """The exit codes. Python's own 1 is left for a fault in this package."""

    OK = 0
    BAD_INPUT = 2
    MODEL_FAILED = 3
    UNSAFE = 4
    UNDECIDED = 5
    CONTRADICTED = 6
    INTERRUPTED = 130
    PIPE_CLOSED = 141


_CLOSING = """
exit codes:
  0 answered, with a warning if not converged    4 the verdict is unsafe
  2 bad input                                    5 the verdict is undecided
  3 the model failed                             6 a cross-check disagrees
                                               130 interrupted

A study file runs code. Give it the trust that you would give a script."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if "invalid choice: " in message:
            wrong, _, choices = message.split("invalid choice: ")[1].replace("'", "").partition(" (choose from ")
            nearest = difflib.get_close_matches(wrong, choices.rstrip(")").split(", "), n=1)
            message += f". Did you mean {nearest[0]!r}?" if nearest else ""
        note(f"{self.format_usage()}error: {message}")
        raise SystemExit(Exit.BAD_INPUT.value)


def _described(summary: str, *examples: str, closing: str = "") -> dict[str, Any]:
    return {
        "description": f"{summary[0].upper()}{summary[1:]}.",
        "epilog": "examples:\n" + "".join(f"  ipsurrogate {example}\n" for example in examples) + closing,
        "formatter_class": argparse.RawDescriptionHelpFormatter,
    }


def _parser() -> argparse.ArgumentParser:
    def add(group: Any, name: str, summary: str, *examples: str, closing: str = "") -> argparse.ArgumentParser:
        return group.add_parser(name, help=summary, **_described(summary, *examples, closing=closing))

    tour = "init bridge", "check bridge/study.toml", "run bridge/study.toml --report report.html"
    summary = "bounds on a probability of failure from few model runs"
    parser = _Parser(prog="ipsurrogate", **_described(summary, *tour, closing=_CLOSING))
    parser.add_argument("--version", action="version", version=f"ipsurrogate {__version__}")
    commands = parser.add_subparsers(required=True, dest="command", metavar="command")

    examples = "run study.toml", "run study.toml --json > result.json", "run study.toml --report report.html"
    run = add(commands, "run", "answer a study's questions, or resume them", *examples, closing=_CLOSING)
    run.add_argument("study", type=Path, help="the study file")
    run.add_argument("--json", action="store_true", help="print the results as JSON, and nothing else")
    run.add_argument("--report", type=Path, metavar="FILE", help="also write a self-contained HTML report")
    about = "print the bounds as they change, or nothing; by default a terminal shows a bar"
    run.add_argument("--progress", action=argparse.BooleanOptionalAction, help=about)
    check = add(commands, "check", "validate a study, and try its model once", "check study.toml")
    check.add_argument("study", type=Path, help="the study file")
    init = add(commands, "init", "write a commented study and its model", "init", "init bridge", "init deck.toml")
    init.add_argument("path", type=Path, nargs="?", default=Path(), help="a folder, or the name of a .toml file")

    uses = "runs list study.toml", "runs export study.toml runs.csv", "runs import study.toml old.csv --outputs margin"
    runs = add(commands, "runs", "list, export or import stored runs", *uses)
    actions = runs.add_subparsers(required=True, dest="action", metavar="action")
    listing = add(actions, "list", "print the stored runs", uses[0], "runs list study.runs.db --last 5")
    export = add(actions, "export", "write the stored runs as CSV", uses[1])
    load = add(actions, "import", "store runs that were made elsewhere", uses[2])
    for action in (listing, export, load):
        action.add_argument("source", type=Path, help="a study file (.toml), or a store")
    listing.add_argument("--last", type=int, default=100, metavar="N", help="how many to print (default: 100)")
    export.add_argument("table", type=Path, help="the file to write")
    load.add_argument("table", type=Path, help="a CSV, text or xlsx table, with the inputs' names in its header")
    about = "the outputs' columns (default: their names, or g)"
    load.add_argument("--outputs", nargs="+", metavar="COLUMN", help=about)
    load.add_argument("--level", type=int, help="the level of all the runs")
    for option, meaning in (("decimal", "mark"), ("delimiter", "between cells"), ("encoding", ""), ("sheet", "")):
        load.add_argument(f"--{option}", help=f"the {option} {meaning}".strip() + ", where the file leaves it open")
    load.add_argument("--na-values", nargs="*", metavar="CODE", help="codes for missing values, such as -9999")
    add(commands, "demo", "solve a small example, and compare with its exact answer", "demo")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command.

    Parameters
    ----------
    arguments : sequence of str, optional
        By default, those of this process, which is then taken to end with the command.

    Returns
    -------
    int
        The exit code.
    """
    try:
        options = _parser().parse_args(arguments)
        with results_apart(for_good=arguments is None) as out:
            return int(importlib.import_module(f".{options.command}", __package__).execute(options, out))
    except SystemExit as stop:
        return int(stop.code or _flushed())
    except ModelError as error:
        note(f"error: {error}{whereabouts(error.__cause__)}")
        return Exit.MODEL_FAILED.value
    except KeyboardInterrupt:
        note("Interrupted. A study with a store resumes when it is run again.")
        return Exit.INTERRUPTED.value
    except BrokenPipeError:
        return Exit.PIPE_CLOSED.value
    except (InputError, OSError) as error:
        note(f"error: {error}")
        return Exit.BAD_INPUT.value


def _flushed() -> Exit:
    """Send the help on its way now, since Python would complain of a closed pipe at its exit."""
    try:
        print(end="", flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.PIPE_CLOSED
    return Exit.OK
