"""What an outside program is given, what is read back from it, and which of its files a store sees."""

import hashlib
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ipsurrogate as ips
from ipsurrogate.expressions import Derived
from ipsurrogate.models.resuming import study
from ipsurrogate.models.runner import Runner, plain
from ipsurrogate.models.simulators.placeholders import Template, as_written
from ipsurrogate.models.wiring import taken_by

pytestmark = pytest.mark.usefixtures("here")

DENSITY = 7.807914321150416e-09
FIRST_20 = ["sh", "-c", "printf %.20s {{x}}"]  # as CalculiX reads a number


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))


def script(name, text):
    Path(name).write_text(f"#!/bin/sh\n{text}\n")
    Path(name).chmod(0o755)
    return f"./{name}"


def run(model, x, names=("x",), **options):
    """Run points as a study does, and return the runner and the outputs."""

    def work(runner, _):
        return runner, runner(np.array(x, dtype=float).reshape(-1, len(names))).tolist()

    return study(
        work,
        "test",
        0,
        model,
        names,
        **{"budget": 99, "earlier": ips.Runs.none(taken_by(plain(model), names))} | options,
    )


def stored():
    with ips.Store("runs.db") as store:
        return [(*item.x.tolist(), None if item.y is None else item.y[0]) for item in store]


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_bare_placeholder_fits_20_characters_and_loses_only_what_it_must(value):
    bare = Template("{{x}}", "here", Derived())
    text = bare.fill({"x": value})
    assert len(text) <= 20 and float(text) == pytest.approx(value, rel=5e-13, abs=0)
    assert text == repr(value) or len(repr(value)) > 20
    assert float(text) == as_written(value, "") and bare.fill({"x": float(text)}) == text


@pytest.mark.parametrize(
    ("spec", "read"),
    [(".3f", 1234.568), ("*>+12,.1f", 1234.6), (".2E", 1230), ("g", 1234.57), (".5", 1234.6), (".0%", 1234.57)],
)
def test_the_number_that_a_format_writes(spec, read):
    assert as_written(1234.56789, spec) == read


def test_a_program_that_reads_20_characters_gets_the_exponent():
    runner, y = run(ips.Model(ips.Command(FIRST_20), store="runs.db"), [DENSITY, -DENSITY])
    assert y == [7.80791432115042e-09, -7.8079143211504e-09] == runner.runs.x[:, 0].tolist()
    assert stored() == list(zip(y, y, strict=True)) and not runner.warnings


def test_points_are_stored_and_kept_in_their_finest_format_and_run_once():
    command = ips.Command(["sh", "-c", ": {{x:.1f}}; echo {{x:.3f}}"])
    for calls in (2, 0):
        runner, y = run(ips.Model(command, store="runs.db"), [0.12345, 0.12349, 7.7777])
        assert y == runner.runs.x[:, 0].tolist() == [0.123, 0.123, 7.778] and runner.calls == calls
    assert stored() == [(0.123, 0.123), (7.778, 7.778)] and not runner.warnings


class Unrounded(ips.Command):
    """Has its runs stored at the points that were asked for, as the first release did."""

    def formats(self, names):
        return {}


@pytest.mark.parametrize(("spec", "is_doubted"), [("", True), (":.8e", False)])
def test_runs_stored_to_the_last_bit_are_replayed(spec, is_doubted):
    args, x = ["echo", f"{{{{x{spec}}}}}"], [DENSITY, 2 / 3]
    _, y = run(ips.Model(Unrounded(args), store="runs.db"), x)
    runner, again = run(ips.Model(ips.Command(args), store="runs.db"), x)
    assert (runner.calls, runner.spent, again, runner.runs.x[:, 0].tolist()) == (0, 2, y, x)
    later, _ = run(ips.Model(ips.Command(args), store="runs.db"), [], budget=5)
    assert ["lost the exponent" in text for text in runner.warnings + later.warnings] == [True, True] * is_doubted


def test_a_failure_stored_to_the_last_bit_is_recalled_until_it_is_mended():
    def attempt(kind, **options):
        command = kind(["sh", "-c", f"test -e {Path.cwd()}/licence && echo {{{{x:.2f}}}}"])
        return run(
            ips.Model(command, store="runs.db", on_failure="bound", version="1", **options), 1 / 3, tolerant=True
        )

    attempt(Unrounded)
    Path("licence").touch()
    assert attempt(ips.Command)[0].failed == 1
    assert attempt(ips.Command, rerun_failed=True)[1] == attempt(ips.Command)[1] == [0.33]


def test_a_range_takes_rounded_ends_and_constants_for_its_own():
    command = ips.Command(["sh", "-c", ": {{c:.4e}}; echo {{x:.4f}}"])
    inputs = {"x": ips.Interval(1 / 3, 2 / 3), "c": 2e11 / 3}
    for budget in (12, 13):  # the second study starts from the runs of the first
        result = ips.output_range(
            ips.Model(command, store="runs.db"), inputs, surrogate=ips.GaussianProcess(), budget=budget, rng=0
        )
        assert (result.lower, result.upper) == (0.3333, 0.6667) and set(result.runs.x[:, 1]) == {2e11 / 3}


def test_a_gauss_grid_survives_rounding():
    surrogate = ips.PolynomialChaos(degree=1, design="tensor")
    fitted = surrogate.fit(ips.Command(["echo", "{{x:.8e}}"]), {"x": ips.Normal(1, 1)}, budget=3, rng=0)
    assert fitted.design == "tensor" and fitted([[2.0]]) == pytest.approx(2)


@pytest.mark.parametrize(
    ("spec", "x", "words"),
    [
        (".3f", [DENSITY, 2 * DENSITY], "format of 'x' rounds it by up to 1.6e-08"),
        (".3f", [DENSITY], "format of 'x' rounds"),
        (".3e", [1000.1, 1000.2], "format of 'x' rounds"),
        ("8.3f", [1, 123456], "wider than its field, {{x:8.3f}}"),
        ("8.3f", [1, 1234], None),
        ("1.3f", [1, 1234], None),
    ],
)
def test_a_format_that_spoils_the_number_is_warned_of(spec, x, words):
    runner, _ = run(ips.Command(["echo", f"{{{{x:{spec}}}}}"]), x)
    assert [words in text for text in runner.warnings] == [True] * bool(words)


def test_an_input_that_no_placeholder_names_is_warned_of():
    Path("job.tpl").write_text("{{a:.3e}}\nload = 5\n")
    Path("copied").write_text("{{load}}")
    env = {"C": "{{c}}", "OWN": "{{.Name}}"}
    args = ["sh", "-c", 'test "$OWN" = "{""{.Name}}" && echo $C', "{{b}}"]
    command = ips.Command(args, {"job.inp": "job.tpl"}, files=["copied"], env=env)
    runner, y = run(command, [1, 2, 3, 4], ("a", "b", "c", "load"))
    assert y == [3] and ["names the input 'load'" in text for text in runner.warnings] == [True]
    [warning] = Runner(ips.LevelModel(command, lambda level: 1), ("a", "b", "c"), 1).warnings
    assert "names the level" in warning
    for other in (ips.DakotaDriver(["true"]), ips.UMBridge("http://127.0.0.1"), lambda x: x[:, 0]):
        assert Runner(other, ("a", "load"), 1).warnings == []


@pytest.mark.parametrize(("files", "output"), [(["case/out"], "out"), (["case"], "case/out")])
@pytest.mark.parametrize(
    ("body", "pattern", "value"),
    [
        (":", r"g = (\S+)", "left the old one"),
        ("echo diverged >> $0", r"g = (\S+)", "nothing that matches"),
        ("echo g = 7 >> $0", r"g = (\S+)", 7),
        ("echo 7 >> $0", None, 7),
        ("echo g = 5 > $0", r"g = (\S+)", 5),
        ("read old < $0; echo ${old}0 > $0", r"g = (\S+)", 50),
    ],
)
def test_an_old_output_among_the_files_is_never_the_result(files, output, body, pattern, value):
    Path("case").mkdir()
    Path("case/out").write_text("g = 5\n")
    command = ips.Command(["sh", "-c", body, output], files=files, output=output, pattern=pattern)
    if isinstance(value, str):
        with pytest.raises(ips.ModelError, match=value):
            command()
    else:
        assert command() == [value]


def driver(body, *outputs, **options):
    return ips.DakotaDriver([script("driver", body)], outputs or None, **options)


def test_dakota_whole_numbers_are_integers_and_others_are_exact():
    reading = driver('{ read a; read n a; read x a; } < "$1"; echo $((n + 1)) $x > "$2"', "next", "x")
    assert reading(n=19.0, x=DENSITY) == [20, DENSITY] and reading(n=-3.0, x=1e300) == [-2, 1e300]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('echo 1 > "$2"; exit 255', "exit code 255"),
        ('echo 1 > "$2"; kill -KILL $$', "signal 9"),
        ("exit 3", "exit code 3, and wrote no file"),
        (":", "wrote no file"),
    ],
)
def test_dakota_failures(body, words):
    Path("results.out").write_text("5\n")
    with pytest.raises(ips.ModelError, match=words):
        driver(body, files=["results.out"])(x=1.0)


def test_dakota_takes_results_despite_an_exit_code_and_the_store_recalls_the_warning():
    model = ips.Model(driver('echo 7 > "$2"; exit 1'), store="runs.db")
    for calls in (2, 0):
        runner, y = run(model, [1, 2])
        assert (y, runner.calls) == ([7, 7], calls) and ["exit code 1" in text for text in runner.warnings] == [True]


def test_dakota_finds_programs_in_the_runs_folder_and_the_starting_one():
    os.mkdir("kit")
    script("kit/copied", "echo 3")
    script("helper", "deeper")
    script("deeper", "echo 4")
    script("kit/main", '{ copied; helper; } > "$2"')
    command = ips.DakotaDriver(["main"], ["u", "v"], files=["kit/main", "kit/copied"])
    before = command.further_identity()
    os.chdir("kit")
    assert command(x=1.0) == [3, 4]
    script("../deeper", "echo 5")
    assert command.further_identity() != before


@pytest.mark.parametrize(
    "text",
    [
        "1 u[1] 2 u[2]",
        "2 u[2] 1 u[1] [ 8 9 ] [[ 7 ]]",
        "1 2[8 9]",
        "1 f 2 g[ 8 9 ]",
        "2 u[2] 1 other",
        "1 u[2] 2 u[2]",
    ],
)
def test_dakota_labels_may_hold_brackets_and_decide_the_order(text):
    assert driver(f"echo '{text}' > \"$2\"", "u[1]", "u[2]")(x=1.0) == [1, 2]


def test_dakotas_order_of_variables_is_warned_of_and_can_be_given():
    def warnings(simulator, inputs):
        return Runner(simulator, tuple(inputs), 1, inputs=ips.Inputs(inputs)).warnings

    inputs = {"c": 1, "gap": ips.Interval(0, 1), "n": stats.poisson(3), "load": ips.Gumbel(3, 1)}
    inputs |= {"wear": stats.expon(), "size": ips.Uniform(0, 1), "r": ips.LogNormal(2, 1), "s": ips.Normal(0, 1)}
    order, body = list(inputs)[::-1], '{ read a; read x a; } < "$1"; echo $x > "$2"'
    [warning] = warnings(driver(body), inputs)
    assert f"likely as {order}" in warning and not warnings(driver(body), {name: inputs[name] for name in order})
    assert not warnings(driver(body, variables=order), inputs)
    assert driver(body)(a=1.5, b=2.5) == [1.5] and driver(body, variables=["b", "a"])(a=1.5, b=2.5, level=0) == [2.5]
    assert driver(body, variables=["b", "a"]).identity() != driver(body).identity()
    with pytest.raises(ips.InputError, match="must list each of"):
        warnings(driver(body, variables=order[1:]), inputs)
    with pytest.raises(ips.InputError, match="list of names"):
        driver(body, variables="ab")


def test_identities_are_those_that_released_stores_hold():
    Path("deck").write_text("1\n")
    Path("job.tpl").write_text("{{x}}\n")
    script("d.sh", "echo 1")
    deck, code = (hashlib.sha256(text).hexdigest() for text in (b"1\n", b"#!/bin/sh\necho 1\n"))
    options = {"output": "job.dat", "pattern": "(.+)", "files": ["d.sh"], "env": {"A": "{{x}}"}}
    assert ips.Command(["ccx", "--deck=deck", "deck"], {"job.inp": "job.tpl"}, **options).identity() == (
        f"(['ccx', '--deck=deck', '{deck}'], {{'job.inp': '{{{{x}}}}\\n'}}, ['{code}'], 'job.dat', ['(.+)'], "
        "{'A': '{{x}}'})"
    )
    dakota, server = ips.DakotaDriver(["./d.sh"]), ips.UMBridge("http://127.0.0.1", config={"a": 1})
    assert dakota.identity() == (
        f"([None, 'params.in', 'results.out', '{code}'], {{}}, [], 'results.out', [], "
        "{'DAKOTA_PARAMETERS_FILE': 'params.in', 'DAKOTA_RESULTS_FILE': 'results.out'})"
    )
    assert server.identity() == '["umbridge", "forward", {"a": 1}, "level"]'
    assert dakota.further_identity() == server.further_identity() == ""


READ = ["--deck=@/deck1", "-i@/deck1", "-deck@/deck1", "-ideck1", "key=deck1", "mesh:@/deck1", "--from=a,@/deck1,b"]
READ += ["file://@/deck1", "ccx -i @/deck1 > @/other", "solve <'@/deck1'", "@/deck{{level}}", "--deck=@/my deck1"]
WRITTEN = ["--log=@/deck1", "-o@/deck1", "--output-file=@/deck1", "echo >> @/deck1", "ccx | tee -a @/deck1"]
WRITTEN += ["--log|@/deck{{level}}", "--to=@/deck1.log", "--deck=@/deck", "--to=/dev/stdout"]


@pytest.mark.parametrize("arg", READ + WRITTEN)
def test_a_file_named_within_an_argument_counts_unless_it_is_written(arg):
    def identity(text):
        for name in ("deck1", "my deck1", "deck1.log"):
            Path(name).write_text(text)
        args = arg.replace("@", os.getcwd())
        return ips.Command(["solver", *(args.split("|") if args.startswith("-") else [args])]).further_identity()

    assert (identity("load 5") != identity("load 6")) == (arg in READ) == bool(identity("load 6"))


def test_files_named_by_variables_includes_and_scripts_count():
    here = Path.cwd()
    Path("job.tpl").write_text(f"*NODE\r*INCLUDE, INPUT={here}/mesh\n*OUTPUT, FILE={here}/plot\n")
    Path("post.py").write_text("import lib")
    env = {"MATERIALS": f"{here}/steel", "LOG_FILE": f"{here}/said"}
    command = ips.Command(["solver", f"--post={here}/post.py"], {"job.inp": "job.tpl"}, env=env)
    for name, counts in {"mesh": True, "steel": True, "lib.py": True, "plot": False, "said": False}.items():
        Path(name).write_text("a = 1")
        before = command.further_identity()
        Path(name).write_text("a = 2")
        assert (command.further_identity() != before) == counts, name
