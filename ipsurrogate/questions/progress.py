"""Showing a study's progress."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from typing import Any

from ..errors import InputError
from ..models.runner import Runner
from ..results import Step

_LARGEST_TOTAL = 10_000  # a larger budget is a cap that is rarely reached, so a share of it would mislead


def check_progress(progress: Any) -> None:
    """Refuse what is not a `progress` option."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError(f"progress must be True, False, None or a function that takes a Step, not {progress!r}.")


def _is_watched() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


def _print_step(step: Step) -> None:
    print(f"{step.runs:>7,} runs: lower {step.lower:.4g}, upper {step.upper:.4g}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def showing(progress: Any, runner: Runner) -> Iterator[Callable[[Step], object] | None]:
    """Yield the function to give each step to. By default it draws a bar, on a terminal or in a notebook only."""
    if progress is not None or not _is_watched():
        yield _print_step if progress is True else progress or None
        return
    from tqdm import tqdm

    total = runner.budget if runner.budget <= _LARGEST_TOTAL else None
    layout = "{n_fmt}/{total_fmt} runs |{bar:20}| {elapsed}{postfix}" if total else "{n:,} runs, {elapsed}{postfix}"
    with tqdm(total=total, leave=False, bar_format=layout) as bar:

        def advance() -> None:
            bar.update(min(runner.done, total or runner.done) - bar.n)

        def show(step: Step) -> None:
            advance()
            bar.set_postfix_str(f"bounds [{step.lower:.4g}, {step.upper:.4g}]")

        runner.on_runs = advance
        yield show
