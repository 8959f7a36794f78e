"""Paths that the command writes to."""

import contextlib
import errno
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure to write `path` within the block into an error that gives the cause and its remedy."""
    try:
        yield
    except OSError as error:
        locked = "it" if os.path.exists(path) else "its folder"
        remedy = {
            errno.ENOENT: "Give a file in a folder that exists.",
            errno.ENOTDIR: "Give a file in a folder that exists.",
            errno.EISDIR: "Give the name of a file.",
            errno.EACCES: f"Make {locked} writable, or give another path.",
            errno.EROFS: "Give a path on a disk that can be written.",
            errno.ENOSPC: "Make room, or give a path on another disk.",
        }.get(error.errno or 0, "Give another path.")
        raise InputError(f"{path} cannot be written: {error.strerror}. {remedy}") from None


def check_writable(path: Path, *suffixes: str) -> None:
    """Refuse a path that cannot be written, or that would replace a file without one of the `suffixes`."""
    with writing(path):
        if path.exists():
            os.close(os.open(path, os.O_WRONLY | getattr(os, "O_NONBLOCK", 0)))
        else:
            tempfile.TemporaryFile(dir=path.resolve().parent).close()
    if suffixes and path.is_file() and path.stat().st_size and path.suffix.lower() not in suffixes:
        raise InputError(f"{path} exists, and would be overwritten. Give a name that ends in {suffixes[0]}.")
