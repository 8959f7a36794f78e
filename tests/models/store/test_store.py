import contextlib
import csv
import errno
import importlib
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
import types
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import ROUGH, Recorder, never_run

import ipsurrogate as ips
from ipsurrogate.models.digest.fingerprint import fingerprint
from ipsurrogate.models.digest.walk import describe_reachable
from ipsurrogate.models.store.locks import turn
from ipsurrogate.problems import CATALOGUE

INPUTS = ips.Inputs({"a": ips.Normal((0, 0.5), 1), "b": ips.Normal(0, 1)})
STORED = Path(__file__).parents[2] / "stored"


def margin(x):
    return 4 - x[:, 0] - np.exp(x[:, 1] / 3)


class Interrupted(Recorder):
    """Stands for a process that is killed after so many runs."""

    def __init__(self, fn, after=np.inf):
        super().__init__(fn)
        self.after = after

    def __call__(self, x):
        if sum(map(len, self.batches)) >= self.after:
            raise KeyboardInterrupt
        return super().__call__(x)


def numbers(result):
    return result.lower, result.upper, result.lower_ci, result.upper_ci


@pytest.fixture
def path(tmp_path, monkeypatch):
    """The path of a store whose commits do not wait for the disk."""

    def hasty(*args, connect=sqlite3.connect, **options):
        db = connect(*args, **options)
        with contextlib.suppress(sqlite3.DatabaseError):  # it is for the store to find a damaged file
            db.execute("PRAGMA synchronous = OFF")
        return db

    monkeypatch.setattr(sqlite3, "connect", hasty)
    return tmp_path / "my runs; $(x).db"


@pytest.mark.parametrize(
    "ask",
    [
        lambda model: ips.expectation(model, INPUTS, budget=10, rng=0),
        lambda model: ips.expectation(model, INPUTS, method=ips.Reweighting(samples=256), surrogate=None, rng=0),
        lambda model: ips.probability(model, INPUTS, method=ips.MonteCarlo(), atol=0.05, rng=0),
        lambda model: ips.probability(
            model, INPUTS, method=ips.FocalSearch(ips.Monotone({"a": -1, "b": -1})), budget=40
        ),
        lambda model: ips.output_range(model, dict.fromkeys("ab", ips.Interval(0, 1)), budget=11, rng=0),
    ],
)
def test_a_killed_study_resumes_and_a_finished_one_repeats_for_free(path, ask):
    unbroken = ask(margin)
    killed, resumed = Interrupted(margin, 0.7 * unbroken.calls), Interrupted(margin)
    with pytest.raises(KeyboardInterrupt):
        ask(ips.Model(lambda x: killed(x[None])[0], False, store=path, version="1"))
    result = ask(ips.Model(resumed, store=path, version="1"))
    again = ask(ips.Model(never_run, store=path, version="1"))
    assert numbers(unbroken) == numbers(result)
    assert numbers(again) == numbers(result) and again.calls == 0 and result.calls == len(resumed.points)
    both = np.vstack([killed.points, resumed.points])
    assert len(np.unique(both, axis=0)) == len(both) == unbroken.calls


def test_runs_of_other_questions_are_free_and_an_unseeded_study_repeats(path):
    model = ips.Model(margin, store=path)
    first = ips.expectation(model, INPUTS, budget=7)
    second = ips.expectation(model, INPUTS, budget=2, rtol=1e-3)
    assert 0 < second.calls <= 2 and len(second.runs) == first.calls + second.calls
    again = ips.expectation(model, INPUTS, budget=7)
    assert (numbers(again), again.calls) == (numbers(first), 0)


def test_a_replay_that_takes_another_path_keeps_its_runs_and_its_budget(path):
    with pytest.raises(KeyboardInterrupt):
        ips.expectation(ips.Model(Interrupted(margin, 7), store=path, version="1"), INPUTS, budget=10)
    with sqlite3.connect(path) as db:
        db.execute("UPDATE studies SET seed = seed + 1")
    result = ips.expectation(ips.Model(margin, store=path, version="1"), INPUTS, budget=10)
    assert 0 < result.calls <= 3 and len(result.runs) == 7 + result.calls


def test_a_study_keeps_its_batch_size_when_the_workers_change(path):
    def ask(fn, workers):
        with ThreadPoolExecutor(workers) as pool:
            model = ips.Model(fn, store=path, executor=pool, version="1")
            return ips.expectation(model, {"a": INPUTS["a"]}, budget=7, rng=0)

    first, again = ask(lambda x: 3 - np.exp(x[:, 0] / 2), 3), ask(np.sum, 1)
    assert (again.calls, numbers(again)) == (0, numbers(first))
    with ips.Store(path) as store:
        assert store.query("SELECT batch FROM studies") == [(3,)]


def corners(model):
    return ips.output_range(model, dict.fromkeys("ab", ips.Interval(0, 1)), method=ips.Vertex())


def test_a_changed_model_or_other_inputs_are_refused(path):
    corners(ips.Model(margin, store=path))
    with pytest.raises(ips.InputError, match=r"accept_change=True.*version='1'"):
        corners(ips.Model(lambda x: margin(x) + 0, store=path))
    assert corners(ips.Model(lambda x: margin(x) + 0, store=path, accept_change=True)).calls == 0
    assert corners(ips.Model(lambda x: margin(x) + 0, store=path)).calls == 0
    with pytest.raises(ips.InputError, match="in that order"):
        ips.probability(ips.Model(margin, store=path), {"b": 1, "a": 2})


def test_an_accepted_change_may_rename_outputs_but_not_move_them(path):
    def model(*outputs):
        return ips.Model(lambda x: x * [1, 2], outputs=outputs, store=path, accept_change=True).output(outputs[1])

    corners(model("stress", "sag"))
    with pytest.raises(ips.InputError, match="in that order"):
        corners(model("sag", "stress"))
    assert corners(model("stress", "dip")).upper == 2


def test_the_fingerprint_follows_values_and_helpers_but_not_counters():
    def build(stiffness=2.0, settings=(("load", 1),), helper=margin):
        log, counts, total, settings = [], {"runs": 0}, 0, dict(settings)

        def model(x):
            nonlocal total
            log.append(x)
            counts["runs"] += 1
            total += 1
            return stiffness * settings["load"] * helper(x)

        return model

    used, recorder = build(), Recorder(margin)
    used(np.zeros((1, 2)))
    recorder(np.zeros((1, 2)))
    assert fingerprint(used) == fingerprint(build()) and fingerprint(recorder) == fingerprint(Recorder(margin))
    others = build(), build(3.0), build(settings={"load": 2}), build(helper=np.sin), recorder, Recorder(np.sin)
    assert len(set(map(fingerprint, others))) == len(others)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Write a script and its helpers, with a capacity for each ``$``, and return its model as a new process would."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("helper", "fem", "fem.beam"):
            sys.modules.pop(name, None)

    def call(text, capacity=4, ending=""):
        (tmp_path / "fem").mkdir(exist_ok=True)
        (tmp_path / "fem" / "beam.py").write_text(f"CAP = {capacity}\ndef solve(x): return CAP\n{ending}")
        (tmp_path / "helper.py").write_text("def solve(x):\n from fem import beam\n return beam.solve(x)")
        forget()
        importlib.invalidate_caches()
        scope = {"__name__": "script"}
        exec(PRELUDE + text.replace("$", str(capacity)) + "\n" + ending, scope)
        return scope["g"]

    yield call
    forget()


PRELUDE = "import collections, dataclasses, datetime, decimal, enum, functools, os, types, typing, numpy as np\n"
EDITS = [
    "cap = $\ndef g(x):\n b = types.SimpleNamespace(); b.cap = cap; return b.cap",
    "P = {'cap': $}\ndef g(x):\n P['load'] = x; return P['cap']",
    "class B:\n def __init__(self): self.cap = $\ng = lambda x: B().cap",
    "class B:\n @property\n def cap(self): return $\ng = lambda x: B().cap",
    "class B:\n @functools.cached_property\n def cap(self): return $\ng = lambda x: B().cap",
    "class B:\n @staticmethod\n def cap(): return $\ng = lambda x: B.cap()",
    "class A:\n @classmethod\n def cap(cls): return $\nclass B(A): pass\ng = lambda x: B.cap()",
    "class B:\n def set(self, c): self.c = c\n def __call__(self, x): return self.c\ng = B(); g.set($)",
    "class B:\n c = []\n def run(self, x):\n  self.c.append(0); return self.c[0]\ng = B().run; B.c.append($)",
    "@dataclasses.dataclass(slots=True)\nclass B:\n cap: float\nb = B($)\ng = lambda x: b.cap",
    "class B(typing.NamedTuple):\n k: int\n def cap(self): return $\nb = B(1)\ng = lambda x: b.cap()",
    "class B(list):\n def add(self, x): return $\nb = B()\ng = lambda x: b.add(x)",
    "class G(enum.Enum):\n S = $\ng = lambda x: G.S.value",
    "C = decimal.Decimal('$')\ng = lambda x: float(C)",
    "C = datetime.timedelta($)\ng = lambda x: C.days",
    "C = collections.deque([range($)])\ng = lambda x: len(C[0])",
    "from scipy.interpolate import CubicSpline\nf = CubicSpline([0, 1], [$, $])\ng = lambda x: f(0)",
    "from scipy.sparse import csr_array\nK = csr_array([[$]])\ng = lambda x: K.sum()",
    "@functools.wraps(np.sin)\ndef g(x): return $",
    "def g(x): return g.cap\ng.cap = $",
    "f = lambda a2=0, a4=0: a2\ng = lambda x: f(a$=1)",
    "cap = $\ng = lambda x: eval('cap + 0')",
    "from sklearn.linear_model import LinearRegression as M\ng = M().fit([[0], [1]], [0, $]).predict",
    "from sklearn.tree import DecisionTreeRegressor as M\ng = M(random_state=0).fit([[0], [1]], [0, $]).predict",
    "from sklearn.neighbors import KNeighborsRegressor as M\nm = M(1).fit([[0]], [$])\ng = lambda x: m.predict(x)",
    "from scipy.stats import gaussian_kde\ng = gaussian_kde([0, 1, $])",
    "from unittest import mock\ng = mock.Mock(side_effect=lambda x: $)",
    "from unittest import mock\ng = mock.create_autospec(lambda x: 0, side_effect=lambda x: $)",
    "T = [{'at': (k, [$.0])} for k in range(20)]\ng = lambda x: T[0]",
    "T = [[$] for k in range(20)]; T[0].append(T)\ng = lambda x: T[0]",
    "import fem.beam\ng = lambda x: fem.beam.solve(x)",
    "import fem.beam\ng = lambda x: getattr(fem.beam, 'so' + 'lve'[:3])(x)",
    "def g(x):\n from helper import solve\n return solve(x)",
    "def g(x):\n import fem.beam as b\n return b.solve(x)",
    "def g(x):\n os.chdir('.')\n import helper\n return helper.solve(x)",
]


@pytest.mark.parametrize("text", EDITS)
def test_an_edit_to_the_model_changes_its_digest_and_an_edit_around_it_does_not(load, text):
    first = fingerprint(load(text))
    assert fingerprint(load(text, ending="# a remark")) == first != fingerprint(load(text, capacity=2))
    assert fingerprint(load(text + "\nbudget = 40\ndef analyse(): return g(budget)")) == first


@pytest.mark.parametrize("text", EDITS[-3:])
def test_the_digest_is_the_same_before_and_after_a_late_import(load, text):
    before, model = fingerprint(load(text)), load(text)
    assert model(0) == 4 and fingerprint(model) == before


BEAM = """
import copy, operator
class Part:
    def __init__(self): self.k = 1
class Beam(Part):
    def __init__(self): self.k, self.part = 1, Part()
    def margin(self, x): return self.k * self.part.k
    def analyse(self): print("cap", self); return self.cap
    def __repr__(self): return str(self.cap)
    {}
b = Beam()
b.cap = b.part.cap = $
g = b.margin
"""


@pytest.mark.parametrize(
    ("member", "ending", "is_read"),
    [
        ("", "", False),
        ("", "g = lambda x: b.margin(x) + b.k", False),
        ("__call__ = margin", "g = b", False),
        ("pf = property(analyse)", "", False),
        ("", "g = lambda x: b.analyse()", True),
        ("", "g = lambda x: (b if x else b.part).cap", True),
        ("", "g = lambda x: repr(b)", True),
        ("", "g = lambda x, held=[b]: repr(held)", True),
        ("", "t = copy.Error(); t.held = b; g = lambda x: b.margin(x) + t.solve()", True),
        ("__call__ = analyse", "g = b", True),
        ("def get(self): return self.cap\n    pf = property(get)", "g = lambda x: b.pf", True),
        ("def margin(self, x): return (lambda: self.cap)()", "", True),
        ("def margin(self, x): return operator.attrgetter('ca' + x)(self)", "", True),
        ("def margin(self, x): return operator.attrgetter('ca' + x)(self.part)", "", True),
        ("def margin(self, x): return self.__dict__[x]", "", True),
        ("def margin(self, x): return x.format(**locals())", "", True),
        ("def margin(*given): return repr(given)", "", True),
        ("margin = functools.partialmethod(getattr)", "", True),
    ],
)
def test_an_attribute_counts_unless_the_model_cannot_read_it(load, member, ending, is_read):
    first, second = (fingerprint(load(BEAM.format(member) + ending, capacity)) for capacity in (2, 4))
    assert (first != second) == is_read


def test_an_object_may_keep_the_result_of_its_own_study(path):
    class Beam:
        def margin(self, x):
            return self.capacity - x[:, 0]

        def analyse(self, capacity):
            self.capacity = capacity
            self.result = corners(ips.Model(self.margin, store=path))
            return self.result.calls

    beam = Beam()
    assert [beam.analyse(3), beam.analyse(3)] == [4, 0]
    with pytest.raises(ips.InputError, match="has changed"):
        beam.analyse(2)


def test_plain_data_is_digested_in_one_go():
    mesh = [(float(k), k + 0.5, "steel") for k in range(1000)]
    assert len(describe_reachable(lambda x: mesh[0])[1]) < 20


def test_a_model_whose_inside_is_not_seen_warns_once(path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for store, fn in [(path, mock.Mock(return_value=1.0))] * 2 + [(f"{path}2", np.sum), (f"{path}3", sum)]:
            corners(ips.Model(fn, False, store=store))
    assert len(caught) == 1 and "unnoticed. To name it yourself, pass version=" in str(caught[0].message)


def test_a_model_that_has_no_digest_is_told_to_give_a_version(path):
    class Shy(float):
        def __repr__(self):
            raise RuntimeError("no")

    one = Shy(1)
    with pytest.raises(ips.InputError, match=r"RuntimeError.*version="):
        corners(ips.Model(lambda x: one * margin(x), store=path))


def test_a_module_is_not_imported_before_the_model_has_prepared_for_it(load):
    fingerprint(load(EDITS[-1]))
    assert "helper" not in sys.modules


def test_what_a_model_changes_in_itself_is_no_change_but_an_edit_between_calls_is(path):
    class Counter:
        count = 0

        def bump(self):
            self.count = self.count + 1

    def build(capacity=4):
        memo, rows, counter, settings = {}, [], Counter(), types.SimpleNamespace(capacity=capacity)

        def model(x):
            counter.bump()
            (lambda log: log.append(len(x)))(rows)
            settings.capacity = float(settings.capacity)
            return memo.setdefault(x.tobytes(), settings.capacity - x[:, 0])

        return model, settings

    model, settings = build()
    assert corners(ips.Model(model, store=path)).calls == 4
    corners(model)
    assert [corners(ips.Model(fn, store=path)).calls for fn in (model, build()[0])] == [0, 0]
    settings.capacity = 2
    with pytest.raises(ips.InputError, match="has changed"):
        corners(ips.Model(model, store=path))
    assert fingerprint(model) == fingerprint(build(2)[0])


def test_a_stored_failure_is_run_again_only_on_request(path):
    with pytest.raises(ips.ModelError):
        corners(ips.Model(lambda x: np.where(x.all(axis=1), np.nan, 0), store=path, version="1"))
    with pytest.raises(ips.ModelError, match="rerun_failed"):
        corners(ips.Model(never_run, store=path, version="1"))
    assert corners(ips.Model(margin, store=path, version="1", rerun_failed=True)).calls == 1


def test_levels_and_outputs_are_kept_apart_and_exported_to_the_last_bit(path, tmp_path):
    def solver(x, level):
        return np.column_stack([x[:, 0] / 3 + level, x[:, 0] * np.pi])

    model, inputs = (
        ips.LevelModel(solver, lambda level: 1, store=path, outputs=["=1+1", "sag"]),
        {"x": ips.Interval(0.1, 0.7)},
    )
    asked = [(0, "=1+1"), (0, "sag"), (1, "sag")]
    assert [ips.output_range(model.at(k).output(name), inputs, method=ips.Vertex()).calls for k, name in asked] == [
        2,
        0,
        2,
    ]
    with ips.Store(path) as store, ips.Store(tmp_path / "copy.db", ["x"]) as copy:
        store.export(tmp_path / "runs.csv")
        assert copy.import_table(tmp_path / "runs.csv", store.outputs) == 4
        assert [(r.level, *r.x, *r.y) for r in copy] == [(r.level, *r.x, *r.y) for r in store]
        with pytest.raises(ips.InputError, match="would hold both"):
            copy.add([[0.1]], [[0.0, 0.0]], level=0)
    assert next(csv.reader((tmp_path / "runs.csv").read_text().splitlines()))[1] == "'=1+1"


@pytest.mark.parametrize("names", [["g", "h"], ["level", "seconds"], ["Level", "error"], ["g", "g_"]])
def test_an_export_is_imported_whatever_the_inputs_are_named(path, tmp_path, names):
    with ips.Store(path, names) as store, ips.Store(tmp_path / "copy.db", names) as copy:
        store.add([[1, 2], [3, 4]], [5, 6], level=7)
        store.export(tmp_path / "runs.csv")
        copy.import_table(tmp_path / "runs.csv")
        assert [(run.level, *run.x, *run.y) for run in copy] == [(7, 1, 2, 5), (7, 3, 4, 6)]


def test_two_processes_share_a_store(path):
    code = (
        "import sys, ipsurrogate as ips\n"
        "model = ips.Model(lambda x: x.sum(), False, store=sys.argv[1], version='1')\n"
        "print(flush=True)\n"
        "ips.output_range(model, dict.fromkeys('abcdef', ips.Interval(1, 9)), method=ips.Vertex())"
    )
    with subprocess.Popen([sys.executable, "-c", code, path], stdout=subprocess.PIPE) as child:
        child.stdout.readline()
        model = ips.Model(lambda x: x.sum(), False, store=path, version="1")
        ips.output_range(model, dict.fromkeys("abcdef", ips.Interval(2, 9)), method=ips.Vertex())
    assert child.returncode == 0
    with ips.Store(path) as store:
        assert len(store) == 127 and all(run.y == run.x.sum() for run in store)


@pytest.fixture
def waiting(monkeypatch):
    """An event that is set once a study has said that it waits."""
    event = threading.Event()
    monkeypatch.setattr("ipsurrogate.models.store.locks.print", lambda *_, file: event.set(), raising=False)
    return event


def test_threads_take_turns_at_one_study(path, waiting):
    model = ips.Model(lambda x: margin(x) * waiting.wait(10), store=path)
    with ThreadPoolExecutor(4) as pool:
        assert sorted(result.calls for result in pool.map(corners, [model] * 4)) == [0, 0, 0, 4]
    assert waiting.is_set() and list(path.parent.iterdir()) == [path]


HOLDER = """
import os, sys
from ipsurrogate.models.store.locks import turn
with turn(sys.argv[1], "study"):
    if not os.fork():
        print(flush=True)
    sys.stdin.read()
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs POSIX")
def test_a_turn_ends_with_its_process_though_a_forked_worker_lives_on(path, waiting):
    def enter(key):
        with turn(path, key), turn(path, key):
            return waiting.is_set()

    command = [sys.executable, "-c", HOLDER, path]
    with ThreadPoolExecutor(1) as pool, subprocess.Popen(command, stdin=-1, stdout=-1) as holder:
        holder.stdout.readline()
        assert not pool.submit(enter, "another").result(10)
        second = pool.submit(enter, "study")
        assert waiting.wait(10) and not second.done()
        holder.kill()
        assert second.result(10)


def test_a_study_runs_where_there_are_no_locks(path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setitem(sys.modules, "fcntl", types.SimpleNamespace(lockf=refuse, LOCK_EX=2, LOCK_NB=4))
    assert corners(ips.Model(margin, store=path)).calls == 4
    monkeypatch.setitem(sys.modules, "fcntl", None)
    assert corners(ips.Model(margin, store=path)).calls == 0 and list(path.parent.iterdir()) == [path]


def foreign(path):
    path.unlink()
    with sqlite3.connect(path) as db:
        db.execute("CREATE TABLE other (x)")


def newer(path):
    with sqlite3.connect(path) as db:
        db.execute("PRAGMA user_version = 2")


def flipped(path):
    one = np.float64(3.0).tobytes()
    path.write_bytes(path.read_bytes().replace(one, one[:-1] + b"\x41"))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda path: path.write_text("a,b\n1,2\n"), "not a store"),
        (foreign, "not a store"),
        (newer, "newer"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (flipped, "checksum"),
    ],
)
def test_a_bad_file_is_named_and_left_untouched(path, spoil, words):
    corners(ips.Model(margin, store=path))
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(ips.InputError, match=f"my runs.*{words}"):
        corners(ips.Model(margin, store=path))
    assert path.read_bytes() == before


def test_a_full_disk_is_a_clear_error_and_loses_no_stored_run(path, monkeypatch):
    connect = sqlite3.connect

    def limited(*args, **options):
        db = connect(*args, **options)
        db.execute("PRAGMA max_page_count = 9")
        return db

    monkeypatch.setattr(sqlite3, "connect", limited)
    with pytest.raises(ips.ModelError, match=r"disk is full.*Not saved"):
        ips.output_range(
            ips.Model(sum, False, store=path), dict.fromkeys("abcdefghi", ips.Interval(0, 1)), method=ips.Vertex()
        )
    with ips.Store(path) as store:
        assert 0 < len(store) < 512


def test_ask_and_tell_across_objects_gives_the_answer_of_a_direct_study(path):
    options = {"budget": 9, "batch": 3, "method": ROUGH, "rng": 0}
    while len(x := ips.AskTell(path, INPUTS, **options).ask()):
        rounded = np.array([[float(f"{value:.6g}") for value in point] for point in x[::-1]])
        ips.AskTell(path, INPUTS, **options).tell(rounded, margin(x[::-1]))
    study = ips.AskTell(path, INPUTS, **options)
    with pytest.raises(ips.InputError, match="not asked for"):
        study.tell([[9, 9]], [1])
    assert numbers(study.result) == numbers(ips.probability(margin, INPUTS, **options))


def test_a_table_of_runs_is_fitted_with_its_failures(tmp_path):
    x = np.random.default_rng(0).normal(0, 2, (20, 2))
    rows = [f"{b!r};{y!r};{a!r}".replace(".", ",") for (a, b), y in zip(x.tolist(), margin(x).tolist(), strict=True)]
    (tmp_path / "runs.csv").write_text("\n".join(["B;Margin;A", *rows, "9,5;;9,5"]))
    runs = ips.Runs.read(tmp_path / "runs.csv", INPUTS, "margin")
    assert np.array_equal(runs.x, x) and runs.failed.tolist() == [[9.5, 9.5]]
    assert ips.GaussianProcess().fit_runs(runs, INPUTS, rng=0)([[0, 0]]) == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(
    ("surrogate", "model", "inputs", "budget"),
    [
        (ips.GaussianProcess(), CATALOGUE["four_branch"].model, CATALOGUE["four_branch"].inputs, 40),
        (
            ips.GaussianProcess(np.inf),
            lambda x: np.exp(3 * x[:, 0]) * x[:, 1],
            {"a": INPUTS["a"], "b": ips.LogNormal(1, 1)},
            20,
        ),
        (ips.PolynomialChaos(2), margin, {"a": stats.t(2), "b": ips.LogNormal(1, 2)}, 12),
        (ips.PolynomialChaos(2, "B"), margin, INPUTS, 12),
    ],
)
def test_a_saved_surrogate_predicts_the_same(tmp_path, surrogate, model, inputs, budget):
    fitted, x = surrogate.fit(model, inputs, budget=budget, rng=0), np.random.default_rng(0).uniform(0.1, 3, (50, 2))
    for _ in range(2):
        loaded = ips.load_surrogate(tmp_path / "fit.json", inputs) if (tmp_path / "fit.json").exists() else fitted
        loaded.save(tmp_path / "fit.json")
    np.testing.assert_allclose(loaded.bands(x, 0.95), fitted.bands(x, 0.95), rtol=1e-9)
    assert loaded.summary() == pytest.approx(fitted.summary()) and type(loaded) is type(fitted)


@given(st.integers(0, 10**6), st.binary(min_size=1, max_size=3))
def test_a_damaged_surrogate_file_is_refused_or_harmless(tmp_path_factory, place, junk):
    data, target = bytearray((STORED / "surrogate-1.json").read_bytes()), tmp_path_factory.mktemp("fit") / "fit.json"
    data[place % len(data) : place % len(data) + len(junk)] = junk
    target.write_bytes(data)
    try:
        assert ips.load_surrogate(target)([[0, 0]]) == pytest.approx(3, abs=0.01)
    except ips.InputError as error:
        assert "fit.json" in str(error)


def test_a_surrogate_of_format_2_opens_with_its_ridge_and_its_rounding():
    """It was fitted to ``round(sin(a + b + c), 2)``."""
    fitted, x = ips.load_surrogate(STORED / "surrogate-2.json"), np.random.default_rng(0).normal(0, 0.7, (20, 3))
    np.testing.assert_allclose(fitted(x), np.sin(x.sum(axis=1)), atol=0.02)
    assert len(fitted.posterior.covariance.ridges) == 1 and fitted.rounding.step(np.array(0.0)) == pytest.approx(0.01)


def test_a_surrogate_of_format_3_opens_with_its_system_and_its_boundary():
    """It was fitted to the outputs ``a`` and ``b > 1``, and the event that the first is over 2 or the second is 1."""
    fitted = ips.load_surrogate(STORED / "surrogate-3.json")
    assert (fitted([[0, 0], [2.5, 0], [0, 1.5], [1.5, 0.5]]) <= 0).tolist() == [False, True, True, False]
    assert "limit state" in fitted.parts[1, ips.above(1)].description


def test_a_surrogate_of_format_4_opens_with_each_of_its_outputs():
    """It was fitted to the outputs ``a + b`` and ``a - b``."""
    fitted = ips.load_surrogate(STORED / "surrogate-4.json")
    assert fitted.outputs == ("sum", "gap") and fitted([[1, 0.5]])[0] == pytest.approx([1.5, 0.5], abs=0.01)


def test_files_of_format_1_open(tmp_path):
    shutil.copy(STORED / "runs-1.db", tmp_path)
    result = corners(ips.Model(never_run, store=tmp_path / "runs-1.db", version="1"))
    assert (result.lower, result.upper) == pytest.approx((3 - np.exp(1 / 3), 3))
    assert ips.load_surrogate(STORED / "surrogate-1.json")([[1, 0]]) == pytest.approx(2, abs=0.01)
    (tmp_path / "new.json").write_text(json.dumps({"format": "ipsurrogate surrogate", "format_version": 5}))
    with pytest.raises(ips.InputError, match="newer"):
        ips.load_surrogate(tmp_path / "new.json")


def test_opening_a_store_again_does_not_free_its_write_lock(tmp_path):
    code = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('BEGIN IMMEDIATE')"
    with ips.Store(tmp_path / "runs.db", ["x"]) as store, store.transaction(), ips.Store(tmp_path / "runs.db"):
        other = subprocess.run([sys.executable, "-c", code, tmp_path / "runs.db"], capture_output=True, text=True)
    assert "locked" in other.stderr
