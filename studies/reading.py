"""Time the readers on a million rows, against `numpy.loadtxt` on the clean file of the same numbers."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from record import publish

from ipsurrogate.errors import InputError
from ipsurrogate.tables import read_sample, read_table

ROWS = 10**6
TARGET = 3


def race(name: str, ours: Callable[[], Any], theirs: Callable[[], Any], is_clean: bool = True) -> dict[str, Any]:
    best, results = [np.inf, np.inf], [None, None]
    for _ in range(5 if is_clean else 1):
        for k, work in enumerate((ours, theirs)):
            started = time.perf_counter()
            results[k] = work()
            best[k] = min(best[k], time.perf_counter() - started)
    np.testing.assert_array_equal(*results)
    ratio = best[0] / best[1]
    verdict = {"target": f"<= {TARGET}", "met": ratio <= TARGET} if is_clean else {"target": "", "met": ""}
    return {"file": name, "seconds": best[0], "loadtxt seconds": best[1], "ratio": ratio, **verdict}


def refused(path: Path) -> bool:
    try:
        read_sample(path, "b")
    except InputError as error:
        return f"line {ROWS + 2}" in str(error)
    return False


def main(folder: Path) -> int:
    x, clean, other = np.random.default_rng(0).normal(50, 5, (ROWS, 3)), folder / "clean.txt", folder / "other.txt"

    def write(values: np.ndarray, form: str, delimiter: str, names: str) -> None:
        np.savetxt(clean, values, fmt=form, delimiter=delimiter, header=delimiter.join(names), comments="")

    def loadtxt(**options: Any) -> Callable[[], np.ndarray]:
        return lambda: np.loadtxt(clean, skiprows=1, **options)

    rows = []
    for form, digits in (("%.3f", "3 decimals"), ("%.17g", "17 digits")):
        write(x[:, 0], form, ",", "a")
        rows.append(race(f"one column, {digits}", lambda: read_sample(clean), loadtxt()))
    write(x, "%.6f", " ", "abc")
    rows.append(race("three columns, blank space", lambda: read_table(clean, list("abc")), loadtxt()))
    write(x, "%.6f", ",", "abc")
    rows.append(race("three columns, CSV", lambda: read_table(clean, list("abc")), loadtxt(delimiter=",")))
    second = loadtxt(delimiter=",", usecols=1)
    rows.append(race("one of three columns, CSV", lambda: read_sample(clean, "b"), second))
    other.write_text(clean.read_text().replace(",", ";").replace(".", ","), encoding="utf-16", newline="\r\n")
    rows.append(race("the same in UTF-16 with decimal commas", lambda: read_sample(other, "b"), second, False))
    other.write_text(clean.read_text() + "1,oops,3\n")
    rows.append(
        race(
            "the same in CSV, until a bad last row is reported",
            lambda: refused(other),
            lambda: np.shape(second()) == (ROWS,),
        )
    )
    return publish("reading", rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        raise SystemExit(main(Path(name)))
