"""Showing a study's progress."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

from ..errors import InputError
from ..models.runner import Runner
from ..results import Step
from ..results.base import is_vague
from ..results.notation import Notation, span_text

_LONGEST = 36  # The characters that a bar gives to its question.
_LARGEST_TOTAL = 10_000  # a larger budget is a cap that is rarely reached, so a share of it would mislead


def check_progress(progress: Any) -> None:
    """Refuse what is not a `progress` option."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress must be True, False, None or a function that takes a Step, not {progress!r}.")


def _is_watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


def _bounds(step: Step, is_probability: bool) -> str:
    notation = Notation() if is_probability else Notation.of((step.lower, step.upper))
    lower, upper = notation.write(step.lower, step.lower_ci), notation.write(step.upper, step.upper_ci)
    return f"lower {lower.value}, upper {upper.value}{_caution(step, is_probability)}"


def _caution(step: Step, is_probability: bool) -> str:
    if is_probability and (is_vague(step.lower_ci) or is_vague(step.upper_ci)):
        return f" (rough: anywhere in {span_text(step.lower_ci[0], step.upper_ci[1])})"
    return ""


@contextlib.contextmanager
def showing(
    progress: Any, runner: Runner, title: str, is_probability: bool
) -> Iterator[Callable[[Step], object] | None]:
    """Yield the function to give each step to. By default it draws a bar, on a terminal or in a notebook only."""

    title = "".join(letter if letter.isprintable() else " " for letter in title)

    def print_step(step: Step) -> None:
        print(f"{step.runs:>7,} runs: {_bounds(step, is_probability)}", file=sys.stderr, flush=True)

    if progress is True:
        stored = f", from {runner.borrowed:,} stored runs" * bool(runner.borrowed)
        print(f"{title}{stored}:", file=sys.stderr, flush=True)
    if progress is not None or not _is_watched():
        yield print_step if progress is True else progress or None
        return
    from tqdm import tqdm

    total = runner.budget if runner.budget <= _LARGEST_TOTAL else None
    layout = "{n_fmt}/{total_fmt} runs |{bar:10}| {elapsed}{postfix}" if total else "{n:,} runs, {elapsed}{postfix}"
    short = title if len(title) <= _LONGEST else f"{title[: _LONGEST - 3]}..."
    with tqdm(desc=short, total=total, leave=False, bar_format="{desc}: " + layout) as bar:

        def advance() -> None:
            bar.update(min(runner.done, total or runner.done) - bar.n)

        def show(step: Step) -> None:
            advance()
            bar.set_postfix_str(_bounds(step, is_probability))

        runner.on_runs = advance
        yield show
