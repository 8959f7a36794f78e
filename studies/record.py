"""What the studies share: running jobs on all cores, and saving and judging their tables."""

from __future__ import annotations

import csv
import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

DATA = Path(__file__).resolve().parent.parent / "data"


def run_jobs(function: Callable[..., Any], jobs: Sequence[tuple[Any, ...]]) -> list[Any]:
    """Call `function` on each job, one single-threaded process a core (or ``WORKERS`` of them)."""
    os.environ.update(IPSURROGATE_THREADS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    workers = int(os.environ.get("WORKERS", os.cpu_count() or 1))
    with ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))


def publish(name: str | None, rows: Sequence[dict[str, Any]]) -> int:
    """Print a table, save it as ``data/<name>.csv`` if it has a name, and return 1 if any row's ``met`` is False."""
    cells = [list(rows[0])] + [[f"{v:.4g}" if isinstance(v, float) else str(v) for v in row.values()] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in cells:
        print("  ".join(map(str.ljust, line, widths)))
    if name:
        with open(DATA / f"{name}.csv", "w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(cells)
    return int(any(row.get("met") in (False,) for row in rows))
