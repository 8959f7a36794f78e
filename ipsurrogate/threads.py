"""Use of the cores: a thread pool for compiled kernels, and single-threaded BLAS for our own small matrices."""

import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from .errors import InputError

BLOCK = 256
"""Points that a kernel holds in its inner loop."""

_SMALLEST_SHARE = 200_000  # operations below which handing work to a thread costs more than it saves


def thread_count() -> int:
    """Return ``IPSURROGATE_THREADS``, or the number of cores that this process may use."""
    setting = os.environ.get("IPSURROGATE_THREADS")
    if not setting:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise InputError(f"IPSURROGATE_THREADS must be a positive whole number, not {setting!r}. Correct or unset it.")
    return int(setting)


@functools.cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, thread_name_prefix="ipsurrogate")


def in_parallel(work: Callable[[slice], None], count: int, cost: float) -> None:
    """Call `work` on slices that partition ``range(count)``, where one row takes about `cost` operations.

    Slices start at multiples of `BLOCK`, so a kernel's results do not depend on the number of threads. Kernels are
    serial and release the GIL because numba's own ``parallel=True`` kills forked children.
    """
    blocks = -(-count // BLOCK)
    threads = thread_count()
    shares = min(threads, blocks, int(count * cost / _SMALLEST_SHARE))
    if shares <= 1:
        work(slice(0, count))
        return
    edges = [min(count, BLOCK * (blocks * k // shares)) for k in range(shares + 1)]
    futures = [_pool(threads - 1).submit(work, slice(edges[k], edges[k + 1])) for k in range(1, shares)]
    try:
        work(slice(0, edges[1]))
    finally:
        for future in futures:
            future.result()


class _BlasLimit:
    """Counts the threads that want serial BLAS, since the setting belongs to the whole process."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.local = threading.local()
        self.holders = 0
        self.limiter: Any = None

    @functools.cached_property
    def controller(self) -> Any:
        import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller lists the libraries)
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()

    def switch(self, serial: bool) -> bool:
        """Set this thread's wish, and return its earlier one."""
        before = getattr(self.local, "serial", False)
        if before != serial:
            self.local.serial = serial
            with self.lock:
                self.holders += 1 if serial else -1
                if serial and self.holders == 1:
                    self.limiter = self.controller.limit(limits=1, user_api="blas")
                elif self.holders == 0:
                    self.limiter.restore_original_limits()
                # Newer threadpoolctl heeds only the thread that set OpenBLAS first, until that thread lets go.
                for library in self.controller.lib_controllers:
                    if hasattr(library, "clear_controlling_thread"):
                        library.clear_controlling_thread()
        return before


_BLAS = _BlasLimit()


@contextmanager
def serial_blas(serial: bool = True) -> Iterator[None]:
    """Run BLAS on one thread; with ``serial=False``, give the user's setting back for the length of a model run.

    On matrices of a few hundred rows more threads are slower, and change the rounding from one machine to the next.
    """
    before = _BLAS.switch(serial)
    try:
        yield
    finally:
        _BLAS.switch(before)


def _after_fork() -> None:
    _pool.cache_clear()
    _BLAS.lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
