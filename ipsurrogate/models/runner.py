"""Every true-model run goes through a `Runner`, which counts it against the budget, stores it and checks it."""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from ..arrays import Array, row_keys
from ..errors import InputError, ModelError, OutOfRuns, RunsNeeded, Unavailable
from ..inputs.joint import Inputs
from ..results import Failure, Runs
from ..threads import serial_blas
from .batch import Batch, Stop
from .calling import Call, Outcome
from .levels import LevelModel
from .model import SEVERAL, Model, Simulator
from .pool import Pool, usual_batch
from .rounding import Rounding
from .store.database import Stored
from .store.ledger import Ledger
from .wiring import Wiring
from .witness import Witness

AnyModel: TypeAlias = Model | LevelModel | Callable[..., Any]

ONE_LEVEL = (
    "Only MonteCarlo(), MultilevelMonteCarlo(), MultilevelCauchy() and surrogate=GaussianProcess() take a LevelModel, "
    "and the last not for a range or Sobol indices. For anything else, pass one level as model.at(level)."
)

_MOST_LISTED = 1000
_PATIENCE = 5  # The runs that may fail before any has succeeded, until the solver itself is in doubt.
_MOST_RECALLED = 2**16  # The latest runs that are known again by the inputs that the solver takes, without a store.


def plain(model: AnyModel) -> Model:
    """Return any model as a `Model`: for a `LevelModel`, its level 0."""
    if isinstance(model, LevelModel | Model):
        return model.at(0) if isinstance(model, LevelModel) else model
    is_fitted = isinstance(getattr(model, "runs", None), Runs)  # A fitted surrogate may know its outputs.
    return Model(model, outputs=getattr(model, "outputs", None) if is_fitted else None)


def described(names: Iterable[str], point: Iterable[float]) -> str:
    """Write a point with its names, to the last bit."""
    return ", ".join(f"{name}={float(value)!r}" for name, value in zip(names, point, strict=True))


class ByHand:
    """Stands for a model that the user runs: a study stops with `RunsNeeded` at the first point that is not stored.

    Attributes
    ----------
    study : int or None
        The store's number for the study that was last made of it, whether that has ended or not.
    """

    study: int | None = None

    def __call__(self, *_: Any) -> None:
        """Do nothing, since it is never run."""


class Runner:
    """Evaluates ``(n, d)`` points on the true model, at most `budget` of them in all.

    A call, `table` and `tolerate` take points of all the inputs. The store, the kept `runs` and all other methods have
    only the columns that the solver takes, which are in `names`.

    Parameters
    ----------
    model : callable, Model or LevelModel
    names : tuple of str
        The inputs' names, in column order.
    budget : int
        The hard cap on runs, those in `earlier` included.
    earlier : Runs, optional
        Runs to continue from. With it, even an empty one, every finished run is kept in `runs`, after those of a store.
    several : bool, default False
        Whether the caller reads `table`, and so takes a model with several outputs.
    tolerant : bool, default False
        Whether the caller can take NaN for a failed run, should the model allow that.
    ledger : Ledger, optional
    inputs : Inputs, optional
        What the inputs are, for a limit state, and for a simulator to which their kinds matter.

    Attributes
    ----------
    wiring : Wiring
    borrowed : int
        The kept runs that other studies made, and that are therefore not charged to the budget.
    calls : int
        The runs made, each point on each level.
    asked, work : int and float
        The points asked for, and the sum of their costs. Unlike `calls`, these are the same in a replay.
    failed : int
        The points that failed. The first are in `failures`.
    is_keeping : bool
        Whether every finished run is kept in `runs`.
    to_rerun : ndarray of shape (m, d)
        Stored failures of other studies that `runs` leaves out, and that must therefore be run again.
    may_fail : bool
        Whether an output can be NaN.
    warnings : list of str
        What every result should say of how the model was run, such as that an input never reached it.
    rounding : Rounding
        A simulator is given points in the digits of its input files, and they are stored and kept so.
    is_broken : bool
        Whether the study was stopped because every run failed.
    witness : Witness or None
        What is shown the chosen output of each call.
    on_runs : callable
        Called whenever runs have ended.
    """

    def __init__(
        self,
        model: AnyModel,
        names: tuple[str, ...],
        budget: int,
        earlier: Runs | None = None,
        several: bool = False,
        tolerant: bool = False,
        ledger: Ledger | None = None,
        inputs: Inputs | None = None,
    ) -> None:
        self.levels = model if isinstance(model, LevelModel) else None
        self.model, self.budget, self.ledger = plain(model), budget, ledger
        self.wiring = Wiring(self.model, names, inputs)
        self.names = names = self.wiring.taken
        if not several and self.model.chosen is None and len(self.model.outputs or "g") > 1:
            raise InputError(SEVERAL)
        if isinstance(self.model.fn, Simulator) and self.model.takes is None:  # A misspelt input seems not to be taken.
            self.model.fn.check(self.wiring.names, self.model.level is not None)
        self.call = Call.of(self.model, names, several)
        self.may_fail = tolerant and self.model.on_failure == "bound"
        self.calls, self.asked, self.work, self.failed = 0, 0, 0.0, 0
        self.failures: list[Failure] = []
        self.on_runs: Callable[[], object] = lambda: None
        self.witness: Witness | None = None
        self.is_broken = False
        self.pool = Pool(self.model)
        self.is_keeping, self._takes_several = False, several
        self._is_proven = False  # whether the model has returned the right shape for a batch that could not mislead
        self.runs, self.to_rerun = Runs.none(names), np.empty((0, len(names)))
        self.spent = self._under_way = self.borrowed = 0
        # While no new run has succeeded, the points of those that have failed.
        self._first_failed = np.empty((0, len(names))) if self.may_fail and inputs else None
        self._recalled: dict[tuple[int | None, bytes], Array] = {}
        fn, kinds = self.model.fn, {name: inputs[name] for name in names} if inputs else {}
        self.rounding = Rounding(names, fn.formats(names) if isinstance(fn, Simulator) else {}, kinds)
        self.warnings = self.wiring.cautions(kinds)
        if ledger and isinstance(fn, ByHand):
            fn.study = ledger.number
        self._remarks: set[str] = set()
        self._about_runs: list[str] = []
        if earlier is not None:
            self.keep_from(earlier)

    def _renew_warnings(self) -> None:
        """Replace the warnings that rest on the runs so far, in an order that does not depend on when they ended."""
        others = [text for text in self.warnings if text not in self._about_runs]
        self._about_runs = [*self.rounding.warnings(), *(f"In some runs the model {x}" for x in sorted(self._remarks))]
        self.warnings[:] = others + self._about_runs

    def _recall(self, run: Stored) -> None:
        """Take in what is to be said of a stored run that gave outputs."""
        self._remarks.update((run.error or "").splitlines())
        self.rounding.inspect(run)

    def keep_from(self, earlier: Runs, spent: int = 0) -> None:
        """Keep every run from now on, after the `earlier` ones and those of a store.

        The budget includes the first, and so many others that were `spent` and are lost.
        """
        earlier = self.wiring.with_outputs(earlier)
        self.runs, self.spent, self.is_keeping = earlier, earlier.tried + spent, True
        if earlier.outputs is not None and len(earlier):
            self.runs = dataclasses.replace(earlier, y=self.pick(earlier.outputs))
        if self.ledger:
            self.spent += self.ledger.charged
            asked = np.vstack([earlier.x, earlier.failed])  # The store may hold them in a simulator's digits.
            known = {point.tobytes() for point in (*asked, *self.rounding.to_keep(self.rounding.written(asked)))}
            free = self.ledger.free_runs(self.model.level)
            stored = [run for run in free if self.rounding.to_keep(run.x[None]).tobytes() not in known]
            for run in free:
                if run.y is not None:
                    self._recall(run)
            if good := [run for run in stored if run.y is not None]:
                self._keep(np.array([run.x for run in good]), np.array([run.y for run in good]))
            failed = [run for run in stored if run.y is None and self.may_fail]
            again = {run.id: run.x for run in failed if self.ledger.may_rerun(run)}  # The others count as failed.
            again = again if len(again) <= self.remaining else {}
            self.to_rerun = np.reshape(list(again.values()), (-1, len(self.names)))
            for run in failed:
                if run.id not in again:
                    self._keep_failed(run.x[None], self.model.level, run.error or "")
        if not self.may_fail:
            self.runs = dataclasses.replace(self.runs, failed=None)
        self.borrowed = max(0, self.runs.tried - self.spent)
        self._renew_warnings()

    def pick(self, table: Array) -> Array:
        """Return the chosen output; or the first, for a limit state or a caller that reads them all."""
        if self.wiring.system:
            return next(iter(self.wiring.values(table).values()))
        return table[:, 0] if self._takes_several and self.model.chosen is None else self.model.pick(table)

    @property
    def remaining(self) -> int:
        """The runs that the budget still allows."""
        return max(0, self.budget - self.spent)

    @property
    def batch(self) -> int:
        """The runs to choose at a time, by default. A stored study keeps the number that it began with."""
        return self.ledger.batch if self.ledger else usual_batch(self.model)

    @property
    def progress(self) -> int:
        """The runs that the answer so far rests on, but for those that are `borrowed`."""
        return self.runs.tried - self.borrowed if self.is_keeping else self.asked

    @property
    def done(self) -> int:
        """The part of the budget that is spent on runs which have ended."""
        return self.spent - self._under_way

    def charge(self, count: int) -> None:
        """Count work that stands for so many runs, or raise `OutOfRuns`."""
        if count > self.remaining:
            raise OutOfRuns
        self.calls, self.asked, self.spent = self.calls + count, self.asked + count, self.spent + count
        self.on_runs()

    def __call__(self, x: Array, level: int | None = None) -> Array:
        """Return the chosen output at `x`, on a `level` if the model has them."""
        table = self.table(x, level)
        if not table.size:
            return np.full(len(x), np.nan)
        y = self.wiring.pick(x, table) if self.wiring.system else self.pick(table)
        if self.witness:
            self.witness.note(np.asarray(x, dtype=float), y, level)
        return y

    def attempt(self, x: Array) -> list[ModelError]:
        """Run points at which a failure need not stop the study; return the errors that it would have stopped with."""
        return self.tolerating(lambda: self.run(x))[1]

    def tolerate(self, x: Array) -> tuple[Array, list[ModelError]]:
        """Do as `attempt`, and return the outputs before the errors. A failed run gives NaN."""
        return self.tolerating(lambda: self(x))

    def tolerating(self, work: Callable[[], Array]) -> tuple[Array, list[ModelError]]:
        """Do the same for any `work` that makes runs."""
        if self.may_fail:
            return work(), []
        self.may_fail, failed = True, self.runs.failed
        try:
            y = work()
        finally:
            failures, self.failures, self.failed, self.may_fail = self.failures, [], 0, False
            self.runs = dataclasses.replace(self.runs, failed=failed)
        return y, [self.error(np.array([[*f.point.values()]]), f.level, Outcome(reason=f.reason)) for f in failures]

    def table(self, x: Array, level: int | None = None) -> Array:
        """Return all outputs ``(n, k)``, or raise `OutOfRuns` without running any. If all fail, `k` may be 0."""
        if np.shape(x)[1:] != (width := len(self.wiring.names),):
            raise InputError(f"The model takes (n, {width}) points, not {np.shape(x)}. For one, give x[None].")
        x = x if self.wiring.is_plain else np.asarray(x)[:, self.wiring.columns]
        if not self.wiring.cheap or not 0 < len(x) <= _MOST_RECALLED:
            return self.run(x, level)
        # Points that differ only in the cheap inputs are one run.
        keys = [(level, key) for key in row_keys(x).tolist()]
        new = {key: row for row, key in enumerate(keys) if key not in self._recalled}
        found = dict(zip(new, self.run(x[list(new.values())], level), strict=True)) if new else {}
        rows = [found[key] if key in found else self._recalled[key] for key in keys]
        if len(self._recalled) > _MOST_RECALLED:
            self._recalled.clear()
        self._recalled |= {key: y for key, y in found.items() if y.size and not np.isnan(y[0])}
        failed = np.full(max(map(len, rows)), np.nan)
        return np.array([y if y.size else failed for y in rows])

    def run(self, x: Array, level: int | None = None) -> Array:
        """Do as `table`, for points that have only the columns which the solver takes."""
        if self.levels and level is None:
            raise InputError(ONE_LEVEL)
        level = level if self.levels else self.model.level
        x = self.to_run(x, level)
        ended: list[tuple[Array, Outcome]] = []
        missing, copies = self._look_up(x, level, ended)
        self.asked += len(x)
        self.work += len(x) * (self.levels.costs[level or 0] if self.levels else 1.0)
        try:
            for rows, outcome in ended:
                if outcome.y is None and not self.may_fail:
                    raise Stop(rows, outcome)
            if len(missing):
                self._run(x, missing, copies, level, ended)
        except Stop as stop:
            self._gather(x, level, [pair for pair in ended if pair[1].y is not None])
            raise self.error(x[stop.rows], level, stop.outcome) from stop.outcome.cause
        except (KeyboardInterrupt, ModelError) as error:
            self._gather(x, level, [pair for pair in ended if pair[1].y is not None])
            error.runs = self.runs if self.is_keeping else None  # type: ignore[union-attr]
            raise
        self._renew_warnings()
        return self._gather(x, level, ended)

    def written(self, x: Array) -> Array:
        """Return points of all the inputs as they would be written."""
        x = np.array(x)
        x[:, self.wiring.columns] = self.rounding.written(x[:, self.wiring.columns])
        return x

    def trial(self, x: Array, level: int | None = None) -> Outcome:
        """Run one point ``(1, d)`` once, and count the call. Nothing is looked up, charged, stored or raised."""
        outcomes: list[Outcome] = []
        call = dataclasses.replace(self.call, level=self.model.level if level is None else level)
        with serial_blas(False):
            self.pool.run(call, x, iter([np.arange(1)]), lambda _, outcome: bool(outcomes.append(outcome)))  # type: ignore[func-returns-value]
        self.calls, (outcome,) = self.calls + 1, outcomes
        if outcome.y is not None and not np.isfinite(outcome.y).all():
            return Outcome.not_finite(outcome.y[0], outcome.seconds)
        return outcome

    def to_run(self, x: Array, level: int | None) -> Array:
        """Return points as the model is given them, which for a simulator is in the digits of its input files."""
        return self.rounding.to_run(x, level, self.ledger, self.model.rerun_failed)

    def are_stored(self, x: Array) -> list[bool]:
        """Return whether each point needs no run. If one does, refuse a store that could not keep it."""
        if not self.ledger:
            return [False] * len(x)
        level = self.model.level
        found, _ = self.ledger.find(self.to_run(x, level), level, self.model.rerun_failed, must_replay=True)
        if not all(found):
            self.ledger.check_writable()
        return [run is not None for run in found]

    def commit(self, x: Array, level: int | None, outcome: Outcome, attempts: Array) -> None:
        """Write runs to the store, if there is one. Another thread may call this."""
        try:
            if self.ledger:
                self.ledger.write(x, level, outcome, attempts)
        except InputError as error:
            unsaved = "a failure" if outcome.y is None else outcome.y[0].tolist()
            raise ModelError(f"{error} Not saved: {unsaved} at {described(self.names, x[0])}.") from error

    def accept(self, x: Array, outcome: Outcome, attempts: int, spare: int = 0) -> None:
        """Count and keep a run at one point ``(1, d)`` that an evaluator has made and committed, or raise its error.

        So many runs of the budget are `spare`, in case the first runs all fail.
        """
        self.calls, self.spent, self.asked = self.calls + attempts, self.spent + attempts, self.asked + 1
        self.on_runs()
        self._watch(self.model.level, x, outcome, spare)
        if outcome.y is None and (outcome.is_fatal or not self.may_fail):
            raise self.error(x, self.model.level, outcome) from outcome.cause
        self._remarks.update(outcome.reason.splitlines() if outcome.y is not None else ())
        self._gather(x, self.model.level, [(np.array([0]), outcome)])
        self._renew_warnings()

    def _watch(self, level: int | None, x: Array, outcome: Outcome, spare: int) -> int:
        """Stop a study whose first runs all fail, unless the model works at a point where it should.

        Return the runs that this has taken. A fault of the solver says nothing of the points, so the store drops them.
        """
        failed = self._first_failed
        if failed is None or outcome.is_fatal or not self.may_fail:
            return 0
        if outcome.y is not None and np.isfinite(outcome.y).all(axis=1).any():
            self._first_failed = None
            return 0
        self._first_failed = failed = np.vstack([failed, x[:_PATIENCE]])
        if len(failed) < _PATIENCE or spare <= 0:
            return 0
        known = self.ledger.some_success(level) if self.ledger else None
        point = known.x[None] if known else self.rounding.written(self.wiring.inputs.middle[:, self.wiring.columns])
        self._first_failed, self.spent = None, self.spent + 1
        if (tried := self.trial(point, level)).y is not None:
            return 1
        self.is_broken = True
        if self.ledger:
            self.ledger.forget(failed, level)
        where = "where the store has a good run" if known else "at the middle of the inputs"
        advice = f" That is {where}, and all the study's runs before it failed too, so it has stopped. Mend the model."
        raise self.error(
            point, level, dataclasses.replace(tried, is_fatal=True, advice=advice + self.hint() * bool(tried.cause))
        ) from tried.cause

    def _look_up(
        self, x: Array, level: int | None, ended: list[tuple[Array, Outcome]]
    ) -> tuple[Array, list[list[int]]]:
        """Charge the points, and add stored ones to `ended`. Return the rows to run, and all rows that equal each."""
        if not self.ledger:
            if len(x) > self.remaining:
                raise OutOfRuns
            self.spent += len(x)
            return np.arange(len(x)), []
        found, charges = self.ledger.find(x, level, self.model.rerun_failed, must_replay=self.is_keeping)
        if np.count_nonzero(charges) > self.remaining:
            raise OutOfRuns
        self.spent += int(charges.sum())
        copies: dict[bytes, list[int]] = {}
        for row, run in enumerate(found):
            if run is None:
                copies.setdefault((x[row] + 0.0).tobytes(), []).append(row)
            elif run.y is None:
                reason = f"{run.error} (as the store recalls; rerun_failed=True tries again)"
                ended.append((np.array([row]), Outcome(reason=reason)))
            else:
                self._recall(run)
        if good := [row for row, run in enumerate(found) if run and run.y is not None]:
            ended.append((np.array(good), Outcome(np.array([found[row].y for row in good]))))  # type: ignore[union-attr]
        return np.array([rows[0] for rows in copies.values()], dtype=int), list(copies.values())

    def _run(
        self, x: Array, missing: Array, copies: list[list[int]], level: int | None, ended: list[tuple[Array, Outcome]]
    ) -> None:
        if self.ledger:
            self.ledger.check_writable()
        if isinstance(self.model.fn, ByHand):
            raise RunsNeeded(x[missing], level)
        counted, self._under_way = 0, len(missing)

        def finish(rows: Array, outcome: Outcome, attempts: Array) -> None:
            nonlocal counted
            self._is_proven |= outcome.y is not None and len(rows) > 1
            if outcome.y is not None and len(rows):
                self._remarks.update(outcome.reason.splitlines())
            counts = [len(copies[row]) for row in rows] if copies else 1
            every = np.array([copy for row in rows for copy in copies[row]], dtype=int) if copies else rows
            ended.append((every, outcome if outcome.y is None else Outcome(np.repeat(outcome.y, counts, axis=0))))
            self.calls, counted = self.calls + int(attempts.sum()), counted + int(attempts.sum())
            if len(rows) and (outcome.y is not None or len(rows) == 1):
                self.commit(x[missing[rows]], level, outcome, attempts)
            self._under_way -= len(rows)
            self.on_runs()

        call = dataclasses.replace(self.call, level=level)
        points, watch = x[missing] if copies else x, functools.partial(self._watch, level)
        batch = Batch(call, points, self.remaining, self.model.retries, self.may_fail, finish, watch)
        try:
            with serial_blas(False):
                batch.run(self.pool, self._is_proven)
        except Stop as stop:
            raise Stop(missing[stop.rows], stop.outcome) from None
        finally:
            self.calls += int(batch.attempts.sum()) - counted
            self.spent += int(np.maximum(batch.attempts - 1, 0).sum())

    def _gather(self, x: Array, level: int | None, ended: list[tuple[Array, Outcome]]) -> Array:
        """Put outcomes in the order of the points, and keep them."""
        widths = {outcome.y.shape[1] for _, outcome in ended if outcome.y is not None}
        if len(widths) > 1:
            raise ModelError(f"The model returned {min(widths)} and {max(widths)} outputs. Keep their number fixed.")
        table, is_good = np.full((len(x), max(widths, default=0)), np.nan), np.zeros(len(x), dtype=bool)
        for rows, outcome in ended:
            if outcome.y is not None:
                table[rows], is_good[rows] = outcome.y, True
        for rows, outcome in sorted((pair for pair in ended if pair[1].y is None), key=lambda pair: pair[0][0]):
            self._keep_failed(x[rows], level, outcome.reason.split(" (as the store recalls")[0])
        if self.is_keeping and is_good.any():
            self._keep(x[is_good], table[is_good])
        return table

    def _keep(self, x: Array, table: Array) -> None:
        self.runs = self.runs.extended(
            self.rounding.to_keep(x), self.pick(table), table if table.shape[1] > 1 else None
        )

    def _keep_failed(self, x: Array, level: int | None, reason: str) -> None:
        self.failed += len(x)
        for point in x[: _MOST_LISTED - len(self.failures)].tolist():
            self.failures.append(Failure(dict(zip(self.names, point, strict=True)), level, reason))
        if self.is_keeping:
            self.runs = dataclasses.replace(self.runs, failed=np.vstack([self.runs.failed, self.rounding.to_keep(x)]))

    def describe(self, point: Array) -> str:
        """Write a point of all the inputs with their names, to the last bit."""
        return described(self.wiring.names, point)

    def hint(self) -> str:
        """Return the advice for a model that may not be written for batches."""
        if self.call.wants_names:
            return " The model is given one array; if it takes an argument for each input, add named=True to Model."
        if not self.model.vectorized or self._is_proven:
            return ""
        if self.model.named:
            return " Each argument is an array; if the model is written for numbers, add vectorized=False to Model."
        return (
            " The model is given an (n, d) array and must return (n,) values; if it is written for one point, wrap it"
            " as Model(fn, vectorized=False)."
        )

    def error(self, x: Array, level: int | None, outcome: Outcome) -> ModelError:
        """Build the error for points that failed."""
        what, *details = outcome.reason.split("\n")
        where = "; ".join(described(self.names, point) for point in x[:12]) + "; ..." * (len(x) > 12)
        where = f"at {where}" if len(x) == 1 else f"in a batch of {len(x)} points: {where}"
        remedy = outcome.advice or (self.hint() if outcome.cause or outcome.is_fatal else "")
        if not outcome.is_fatal:
            remedy += " Mend the model, or give the inputs a support that leaves this point out; "
            remedy += "on_failure='bound' " + (
                "applies only to a probability, by a method that can bound a failed run."
                if self.model.on_failure == "bound"
                else "goes on without it."
            )
            remedy += " If the solve is unstable, make level 0 finer." * (level is not None)
        message = f"The model {what}{'' if level is None else f' on level {level}'} {where}.{remedy}"
        error = ModelError(
            "\n".join([message, *details]), dict(zip(self.names, x[0].tolist(), strict=True)) if len(x) == 1 else None
        )
        if isinstance(outcome.cause, Unavailable):
            error = Unavailable(outcome.reason)
        error.runs = self.runs if self.is_keeping else None
        return error
