"""Taking turns: one thread of one process at a time runs a study.

The lock is a POSIX record lock, which no child process inherits and which ends with its holder. It does not tell
threads apart, and closing its file anywhere in the process frees it, so a thread first claims the file's name.
"""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator

_CLAIMS: dict[tuple[int, str], int] = {}
"""The thread that has each lock file. The key holds the process, so a forked child starts with none."""


@contextlib.contextmanager
def turn(store: str | os.PathLike[str], key: str) -> Iterator[None]:
    """Wait until nobody else is running the study with this `key`, and keep others waiting within the block."""
    path = f"{os.path.realpath(store)}-{key[:12]}.lock"
    claim, thread = (os.getpid(), path), threading.get_ident()
    if _CLAIMS.get(claim) == thread:  # a nested call
        yield
        return
    stack, is_told = contextlib.ExitStack(), False
    try:
        while _CLAIMS.setdefault(claim, thread) != thread or not _lock(path, stack):
            if not is_told:
                print(f"Waiting for another process or thread that is running this study on {store}.", file=sys.stderr)
            is_told = True
            time.sleep(0.1)
        yield
    finally:
        stack.close()
        if _CLAIMS.get(claim) == thread:
            del _CLAIMS[claim]


def _lock(path: str, stack: contextlib.ExitStack) -> bool:
    """Lock a file until `stack` closes, where that is possible at all. Return False if another process has it."""
    with contextlib.suppress(ImportError, OSError), contextlib.ExitStack() as attempt:
        import fcntl

        file = attempt.enter_context(open(path, "ab", buffering=0))
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.path.samestat(os.fstat(file.fileno()), os.stat(path)):  # its last holder has removed it
                return False
        except (BlockingIOError, PermissionError, FileNotFoundError):
            return False
        stack.push(attempt.pop_all())
    stack.callback(_remove, path, os.getpid())
    return True


def _remove(path: str, holder: int) -> None:
    if os.getpid() == holder:
        with contextlib.suppress(OSError):
            os.unlink(path)
