"""Where features meet: a store with a command's files, with rounding, with runs by hand, and with no write access."""

import shutil
import warnings
from collections import namedtuple

import pytest

import ipsurrogate as ips
from ipsurrogate.tables import read_sample

needs_a_shell = pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
BOX = {"a": ips.Interval(1, 2), "b": ips.Interval(0, 1)}


def corners(script, folder, inputs=BOX):
    """Run a script that is told of a deck and a trace, and prints its first argument."""
    args = ["sh", "-c", "d=${2#*=}; t=${3#*=}; " + script + "; echo $0", "{{a}}", "{{b}}"]
    command = ips.Command([*args, f"--deck={folder / 'deck.txt'}", f"--trace={folder / 'trace.txt'}"])
    return ips.output_range(ips.Model(command, store=folder / "runs.db"), inputs, method=ips.Vertex())


@needs_a_shell
@pytest.mark.parametrize("exists", [False, True])
def test_a_file_that_every_run_writes_is_no_change_of_the_model_but_an_edited_deck_is(tmp_path, exists):
    script = 'echo $0 >> "$t"'
    (tmp_path / "deck.txt").write_text("1")
    if exists:
        (tmp_path / "trace.txt").write_text("earlier\n")
    wider = BOX | {"a": ips.Interval(1, 3)}
    assert [corners(script, tmp_path, box).calls for box in (BOX, BOX, wider, wider)] == [4, 0, 2, 0]
    (tmp_path / "deck.txt").write_text("2")
    with pytest.raises(ips.InputError, match="has changed"):
        corners(script, tmp_path)


@needs_a_shell
@pytest.mark.parametrize(
    "script",
    ['echo $0 >> "$t"; echo 2 > "$d"', '[ "$(wc -l < "$d")" -ge 2 ] || echo 2 >> "$d"'],
    ids=["once", "twice"],
)
def test_a_deck_that_is_edited_while_a_study_runs_still_counts(tmp_path, script):
    (tmp_path / "deck.txt").write_text("1")
    corners(script, tmp_path)
    with pytest.raises(ips.InputError, match="has changed"):
        corners(script, tmp_path)


def test_a_run_that_is_told_after_the_study_has_ended_counts(tmp_path):
    def study():
        return ips.AskTell(tmp_path / "runs.db", {"a": ips.Interval(0, 1)}, question=ips.output_range, budget=5, rng=1)

    first = study()
    while len(x := first.ask()):
        first.tell(x, x[:, 0])
    study().tell([[0.4321]], [7.0], unasked=True)
    again = study()
    assert not len(again.ask())
    assert (first.result.upper, again.result.upper) == pytest.approx((1, 7), abs=0.01)


def test_a_run_is_kept_once_although_the_store_holds_it_rounded(tmp_path):
    model = ips.Model(ips.Command(["solver", "{{a:.3f}}"]), store=tmp_path / "runs.db")
    with ips.Store(model.store, ["a"]) as store:
        store.add([[0.333], [0.5]], [1, 2])
    start = ips.Runs.from_arrays("a", [[0], [1 / 3], [1]], [0, 1, 3])
    result = ips.output_range(model, {"a": ips.Interval(0, 1)}, method=ips.Optimization(), start=start, budget=3)
    assert sorted(result.runs.y) == [0, 1, 2, 3]


def test_a_study_that_would_go_on_answers_from_a_store_that_cannot_be_written(tmp_path, monkeypatch):
    def ask(fn, budget=30):
        model = ips.Model(fn, store=tmp_path / "runs.db", version="1")
        return ips.output_range(model, {"a": ips.Interval(0, 1)}, budget=budget, rng=1)

    def interrupted(x):
        if len(made) >= 4:
            raise KeyboardInterrupt
        made.extend(x[:, 0])
        return x[:, 0]

    made = []
    with pytest.raises(KeyboardInterrupt):
        ask(interrupted)
    monkeypatch.setattr(ips.Store, "prepare_for_study", lambda _: False)  # Permissions would not stop root.
    result = ask(interrupted)
    assert (result.lower, result.upper, result.calls, result.converged) == (min(made), max(made), 0, False)
    assert "cannot be written" in result.warnings[-1]
    with pytest.raises(ips.InputError, match="cannot be written"):
        ask(interrupted, budget=31)


def test_default_labels_and_the_exponent_of_a_unit_bring_no_warning(tmp_path):
    row = namedtuple("Pandas", ["0", "1"], rename=True)  # This is what `itertuples` gives for unnamed columns.
    (file := tmp_path / "flux.csv").write_text("# In kg s^-1, with NA if missing\nflux\n-1\n0\n2\n3\n")
    with warnings.catch_warnings(action="error"):
        assert ips.Runs.from_arrays("ab", [row(1, 2)], [3]).x.tolist() == [[1, 2]]
        assert read_sample(file, "flux").tolist() == [-1, 0, 2, 3]
