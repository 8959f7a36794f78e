"""The two output streams: results on one, and everything else on the other."""

import contextlib
import ctypes
import os
import re
import sys
import warnings
from collections.abc import Iterator
from typing import TextIO

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_IN_A_STUDY = {
    "Continue with start=result and a larger budget": "Run it again with a larger budget",
    "pass accept_change=True once": "set accept_change = true in [model] for one run",
    "pass version='1'": 'set version = "1" in [model]',
    "wrap it as Model(fn, vectorized=False)": "set vectorized = false in [model]",
    "add vectorized=False to Model": "set vectorized = false in [model]",
    "add named=True to Model": "set named = true in [model]",
    "rerun_failed=True": "rerun_failed = true in [model]",
    "on_failure='bound'": 'on_failure = "bound" in [model]',
    "Model(fn, outputs=[...]).output(name)": 'output = "name" in [run] or the question',
    "Model(fn, outputs=[...])": "outputs = [...] in [model]",
    "Model(outputs=[...])": "outputs = [...] in [model]",
    "as model.at(level)": "with level = N in [run] or the question",
    "by read_sample with censored=True": "with censored = true",
    "censored=True": "censored = true",
    "surrogate=None": 'surrogate = "none"',
}


def printable(text: str) -> str:
    """Return `text` with each control character but the line feed spelt out, so that a terminal cannot act on it."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def reworded(text: str) -> str:
    """Put advice that was worded for Python in the words of a study file."""
    for python, toml in _IN_A_STUDY.items():
        text = text.replace(python, toml)
    return text


def note(text: str) -> None:
    """Write to standard error."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(printable(reworded(text)), file=sys.stderr, flush=True)


def show(text: str, out: TextIO) -> None:
    """Write a result, whatever the stream's encoding can hold."""
    encoding = out.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), file=out, flush=True)


@contextlib.contextmanager
def results_apart(for_good: bool) -> Iterator[TextIO]:
    """Yield standard output, and send to standard error what Python, C or a child process would write there.

    A library may empty its buffers only as the process ends, so a process that is our own keeps this `for_good`.
    """
    out = sys.stdout
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, AttributeError):  # a stream may be closed, or have no descriptor
            out.flush()
            saved = os.dup(1)
            stack.callback(os.close, saved)
            os.dup2(2, 1)
            if not for_good:
                stack.callback(os.dup2, saved, 1)
                stack.callback(_flush)
            if out.fileno() == 1:
                out = stack.enter_context(open(saved, "w", encoding=out.encoding, closefd=False))
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        stack.enter_context(warnings.catch_warnings())
        warnings.showwarning = lambda message, *_, **__: note(f"warning: {message}")
        yield out or stack.enter_context(open(os.devnull, "w"))


def _flush() -> None:
    with contextlib.suppress(OSError, AttributeError, TypeError, ValueError):
        ctypes.CDLL(None).fflush(None)
    if sys.__stdout__:
        sys.__stdout__.flush()
