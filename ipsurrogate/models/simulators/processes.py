"""Ending a program together with all that it started.

This file is also run as a script, by the guard of a run, so it imports nothing else of the package.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator

import psutil

_GUARD = 'read line; "$@"; kill -s KILL -- "-$0"'  # the group is ended even if Python can no longer be started


def end_family(leader: int) -> None:
    """Kill a process that leads a session, its descendants, and all in a session that one of those leads.

    Killing its group would miss what runs under ``timeout``, ``mpirun`` or ``setsid``. Each process is suspended as it
    is found, so that it can neither start another nor end and leave an orphan that cannot be traced.
    """
    family: dict[int, psutil.Process] = {}

    def belongs(process: psutil.Process) -> bool:
        with contextlib.suppress(psutil.Error, OSError):
            session = os.getsid(process.pid) if hasattr(os, "getsid") else process.pid
            if session == leader or session in family:
                return True
            return process.ppid() in family and process.parent() is not None  # which sees through a reused id
        return False

    try:
        while found := [process for process in _processes() if process.pid not in family and belongs(process)]:
            for process in found:
                family[process.pid] = process
                with contextlib.suppress(psutil.Error):
                    process.suspend()
    finally:
        for process in family.values():
            with contextlib.suppress(psutil.Error):
                process.kill()


def _processes() -> Iterator[psutil.Process]:
    """Yield every process. psutil's own iterator remembers processes whose ids may since have been reused."""
    for pid in filter(None, psutil.pids()):  # to getsid, 0 means this process
        with contextlib.suppress(psutil.Error):
            yield psutil.Process(pid)


@contextlib.contextmanager
def ended_with_us(leader: int) -> Iterator[None]:
    """Have a process and its family ended if this process dies within the block, by whatever signal.

    A guard waits on a pipe from this process. A signal handler would miss SIGKILL, and the runs of other threads.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):  # there is no such shell on Windows
            args = ["/bin/sh", "-c", _GUARD, str(leader), sys.executable, "-P", __file__, str(leader)]
            quiet = subprocess.DEVNULL
            guard = subprocess.Popen(args, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True)
            stack.enter_context(guard)
            stack.callback(guard.kill)
        yield


if __name__ == "__main__":
    end_family(int(sys.argv[1]))
