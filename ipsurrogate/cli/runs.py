"""``ipsurrogate runs``."""

from argparse import Namespace
from collections.abc import Sequence
from typing import TextIO

from ..errors import InputError, whole_number
from ..models.model import is_renaming
from ..models.resuming import opened_store
from ..models.runner import plain
from ..models.store.database import Store, in_order
from .main import Exit
from .study import opened
from .terminal import note, printable, show
from .writable import check_writable


def execute(options: Namespace, out: TextIO) -> Exit:
    """List, export or import the runs of a store, which is given by its own path or by its study's."""
    path, wiring, outputs = options.source, None, None
    if path.suffix.lower() == ".toml":
        with opened(path, is_to_run=False) as study:
            if study.store is None:
                raise InputError(f"{path} keeps no runs. Give it a store in [model].")
            path, wiring, outputs = study.store, study.wiring, plain(study.model).outputs
        if options.action != "import" and not path.exists():
            raise InputError(f"{options.source} has no stored runs yet. Run it first, or import some.")
    # A store that has more inputs than the solver takes is shown whole.
    with opened_store(path, wiring) if wiring and options.action == "import" else Store(path) as store:
        if options.action == "list":
            show(_listing(store, whole_number(options.last, "--last", 0)), out)
        elif options.action == "export":
            check_writable(options.table, ".csv", ".txt")
            store.export(options.table)
            note(f"{len(store):,} runs were written to {options.table}")
        else:
            show(f"{_import(store, options, outputs):,} new runs; the store holds {len(store):,}.", out)
    return Exit.OK


def _import(store: Store, options: Namespace, outputs: Sequence[str] | None) -> int:
    if outputs and options.outputs and len(outputs) != len(options.outputs):
        raise InputError(f"--outputs needs a column for each of {', '.join(outputs)}, in that order.")
    reading = {key: value for key in ("decimal", "delimiter", "encoding", "sheet") if (value := getattr(options, key))}
    reading["na_values"] = options.na_values
    columns = in_order(options.outputs or outputs or (), outputs)
    count = store.import_table(options.table, columns, options.level, **reading)
    if outputs and not store.get("outputs") and is_renaming(store.get("labels"), outputs):
        store.set("outputs", outputs)
    return count


def _listing(store: Store, last: int) -> str:
    outputs = store.outputs
    names = [printable(name).replace("\n", r"\n") for name in (*store.names, *outputs)]
    rows = [["run", *names, "level", "seconds", ""]]
    for run in reversed(store.select("1 ORDER BY id DESC LIMIT ?", min(last, len(store)))):
        values = ["failed"] * len(outputs) if run.y is None else [f"{value:.6g}" for value in run.y]
        level, seconds = "-" if run.level is None else str(run.level), f"{run.seconds:.3g}" if run.seconds else "-"
        reason = (run.error or "").partition("\n")[0]
        rows.append([str(run.id), *(f"{value:.6g}" for value in run.x), *values, level, seconds, reason])
    widths = [*(max(map(len, column)) for column in list(zip(*rows, strict=True))[:-1]), 0]
    [(failed,)] = store.query("SELECT count(*) FROM runs WHERE y IS NULL")
    shown = f"; the last {last:,} are shown" if last < len(store) else ""
    lines = ["  ".join(map(str.rjust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, f"{len(store):,} runs, of which {failed:,} failed{shown}."])
