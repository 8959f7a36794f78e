import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ipsurrogate as ips
from ipsurrogate.cli.main import main
from ipsurrogate.cli.study import opened

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDIES = [path for path in sorted(EXAMPLES.rglob("*.toml")) if path.parent.name != "bracket"]  # It has its own test.
COMMAND = shutil.which("ipsurrogate", path=sysconfig.get_path("scripts"))
MODEL = """
import ctypes, os, subprocess
def g(x, *level):
    with open("ran", "a") as log:
        log.write("." * len(x))
    return 3 - x.sum(axis=1)
def both(a):
    return {"u": 3 - a, "v": a}
def weak(x):
    return g(x) - 1
def broken(x):
    return 1 / 0
def noisy(x):
    print("python"), os.write(1, b"descriptor"), ctypes.CDLL(None).printf(b"c"), subprocess.run(["echo", "child"])
    return g(x)
def enclose(low, high):
    return g(high), g(low)
def make(z):
    from scipy.stats import uniform
    return uniform(0, z)
"""
RANGE = '[model]\npython = "m.py:g"\n[inputs]\na.interval = [0, 1]\n[run]\nask = "output_range"\nmethod = "vertex"\n'
NORMAL = '[model]\npython = "m.py:g"\n[inputs.a]\ndistribution = "normal"\nmean = [0, 1]\nstd = 1\n'
FOCAL = '[run.method]\nname = "focal search"\nenclosure = { name = "monotone", directions.a = -1 }\n'


@pytest.fixture
def cli(tmp_path, capfd, monkeypatch):
    """Write s.toml, if a text is given, and run the command on it."""
    monkeypatch.chdir(tmp_path)
    Path("m.py").write_text(MODEL)

    def call(text, *arguments):
        if text is not None:
            Path("s.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
        code = main(arguments if arguments and arguments[0][0] != "-" else ["run", "s.toml", *arguments])
        return code, *capfd.readouterr()

    return call


@pytest.mark.parametrize("name", [str(path.relative_to(EXAMPLES)) for path in STUDIES])
def test_each_example_runs_from_another_folder(name, tmp_path, cli):
    if "filter" in name and not shutil.which("ngspice") and not os.environ.get("REQUIRE_TOOLS"):
        pytest.skip("ngspice is not installed")
    study = shutil.copytree(EXAMPLES, tmp_path / "copy", ignore=shutil.ignore_patterns("*.db")) / name
    code, out, err = cli(None, "run", str(study), "--json")
    assert code == 0, err
    data = json.loads(out, parse_constant=pytest.fail)
    first = data.get("results", [data])[0]
    assert data["format_version"] == 1 and 0 <= first["lower"] <= first["upper"] < 1
    assert study.with_suffix(".runs.db").exists()
    if name == "beam.toml":
        assert first["upper"] == pytest.approx(0.221498, rel=0.02)
    if name == "rod.toml":
        assert 2 * data["results"][1]["calls"] < first["calls"] and first["converged"]
        assert data["results"][1]["upper"] == pytest.approx(310 / 210, rel=0.02)


def test_help_and_version_load_no_numerical_library():
    code = """if True:
        import sys
        from ipsurrogate.cli.main import main
        assert [main([*line.split()]) for line in ("--version", "--help", "run -h", "runs import -h")] == [0] * 4
        assert not {"numpy", "scipy"} & set(sys.modules)"""
    output = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert output.startswith(f"ipsurrogate {ips.__version__}\n") and output.count("examples:") == 3


def test_every_public_name_is_found_late():
    assert set(ips.__all__) < set(dir(ips))
    assert all(getattr(ips, name).__name__ == name for name in ips.__all__)
    assert ips.__getattr__("problems").CATALOGUE and not hasattr(ips, "Nromal")


def test_init_writes_a_study_that_checks_and_overwrites_nothing(cli):
    assert cli(None, "init", "new")[0] == 0
    code, out, _ = cli(None, "check", "new/study.toml")
    assert code == 0 and "g = 27.5 at point_load=10.0, line_load=1.0" in out
    assert {path.name for path in Path("new").iterdir()} == {"study.toml", "model.py"}
    assert cli(None, "init", "new")[0] == 2


def test_a_path_that_cannot_be_written_is_given_its_true_cause(cli, monkeypatch):
    def deny(*_, **__):
        raise OSError(errno.EACCES, "Permission denied")

    assert cli(RANGE)[0] == 0 and "a folder that exists" in cli(None, "runs", "export", "s.toml", "no/r.csv")[2]
    with monkeypatch.context() as patch:  # permissions do not bind root
        patch.setattr(os, "open", deny)
        patch.setattr(os, "mkdir", deny)
        assert "written: Permission denied. Make it writable" in cli(None, "runs", "export", "s.toml", "m.py")[2]
        Path("s.runs.db").unlink()
        for code, _, err in (cli(None), cli(None, "init", "new")):
            assert code == 2 and "Permission denied. Make its folder writable" in err


def test_a_study_gives_the_answer_of_the_library_and_repeats_without_a_seed(cli):
    text = NORMAL.replace("[inputs", "store = false\n[inputs") + '[run]\nsurrogate = "none"\nrtol = 0.3\n'
    expected = ips.probability(lambda x: 3 - x[:, 0], {"a": ips.Normal((0, 1), 1)}, surrogate=None, rtol=0.3, rng=0)
    assert json.loads(cli(text, "--json")[1]) == expected.to_dict()
    assert not list(Path().glob("*.db"))


def test_a_study_that_does_not_converge_warns_and_exits_0(cli):
    code, out, err = cli(NORMAL + '[run]\nsurrogate = "none"\nbudget = 300', "--json")
    result = json.loads(out)
    assert code == 0 and not result["converged"]
    assert result["warnings"] and all(warning in " ".join(err.split()) for warning in result["warnings"])


def test_a_study_resumes_and_a_changed_model_is_refused(cli):
    assert [json.loads(cli(RANGE, "--json")[1])["calls"] for _ in "ab"] == [2, 0]
    Path("m.py").write_text(MODEL.replace("3 - x", "4 - x"))
    for command in ("run", "check"):
        code, _, err = cli(None, command, "s.toml")
        assert code == 2 and "s.runs.db" in err and "accept_change = true" in err and 'version = "1" in [model]' in err


def test_a_surrogate_is_saved_and_used_again(cli):
    run = '[run]\nask = "expectation"\nrtol = 0.2\n'
    assert cli(NORMAL + run + 'surrogate = { name = "PolynomialChaos", degree = 1 }\nsave_surrogate = "f.json"')[0] == 0
    Path("ran").unlink()
    for text in (
        NORMAL + run + 'surrogate = "f.json"',
        NORMAL.replace('python = "m.py:g', 'surrogate = "f.json') + run,
    ):
        result = json.loads(cli(text, "--json")[1])
        assert result["upper"] == pytest.approx(3, rel=0.05) and result["surrogate"] and not result["calls"]
    assert not Path("ran").exists()


def test_a_cross_check_bears_out_a_right_surrogate_only(cli):
    run = '[run]\nbudget = 6\nrtol = 0.1\nsave_surrogate = "fit.json"\ncross_check = 100'
    code, out, _ = cli(NORMAL + run, "--json")
    check = json.loads(out)["cross_check"]
    assert (code, check["outcome"]) == (0, "agree") and check["upper_ci"][0] < stats.norm.sf(2) < check["upper_ci"][1]
    other = NORMAL.replace(':g"', ':weak"\nstore = false') + '[run]\nsurrogate = "fit.json"\n[run.cross_check]\n'
    enclosure = 'budget = 30\nenclosure = { name = "monotone", directions.a = -1 }'
    code, out, err = cli(other + enclosure, "--report", "report.html")
    assert code == 6 and "disagree" in out and "contradicts" in err
    assert "must not be used" in Path("report.html").read_text(encoding="utf-8")


def test_every_kind_of_input_is_read(cli):
    values = [4.1, 3.9, 4.4, 4.0, 4.2]
    Path("d.csv").write_text("n;t\n" + "".join(f"1;{value}\n".replace(".", ",") for value in values))
    kinds = {
        "2": ips.Interval(2, 2),
        "{ value = 2 }": ips.Interval(2, 2),
        '{ distribution = "Log-Normal", mu = [0, 1], sigma = 1 }': ips.LogNormal.from_log((0, 1), 1),
        '{ distribution = "WEIBULL", shape = 2, scale = [1, 2] }': ips.Weibull(2, (1, 2)),
        '{ distribution = "poisson", mu = 3 }': stats.poisson(3),
        '{ distribution = "gamma", a = [2, 3] }': ips.Family(lambda a: stats.gamma(a), a=(2, 3)),
        '{ family = "m.py:make", z = [1, 2] }': ips.Family(lambda z: stats.uniform(0, z), z=(1, 2)),
        "{ evidence = [[0, 1, 0.5], [1, 3, 0.5]] }": ips.Evidence([(0, 1, 0.5), (1, 3, 0.5)]),
        "{ fuzzy = [[0, 0, 3], [1, 1, 2]] }": ips.Evidence.from_fuzzy({0: (0, 3), 1: (1, 2)}),
        '{ pbox = [0, { distribution = "expon" }] }': ips.PBox(0, stats.expon()),
        "{ envelope = [1, 2] }": ips.PBox.envelope(1, 2),
        "{ moments = { mean = 1, std = 2 } }": ips.PBox.from_moments(mean=1, std=2),
        '{ data = "d.csv", column = "t", decimal = ",", distribution = "normal" }': ips.from_data(values, ips.Normal),
        f"{{ data = {values}, support = [0, 9], confidence = 0.5 }}": ips.from_data(values, None, 0.5, support=(0, 9)),
    }
    rows = "".join(f"x{k} = {text}\n" for k, text in enumerate(kinds))
    dependence = '[dependence]\ncorrelation = [["x2", "x3", [0.1, 0.3]]]'
    Path("s.toml").write_text(f'model.python = "m.py:g"\n[inputs]\n{rows}{dependence}')
    expected = ips.Inputs({f"x{k}": item for k, item in enumerate(kinds.values())}, {("x2", "x3"): (0.1, 0.3)})
    with opened(Path("s.toml")) as study:
        z = np.linspace(-1, 1, 3)[:, None].repeat(expected.scores, axis=1)
        assert study.inputs.parameters == expected.parameters
        np.testing.assert_allclose(study.inputs.boxes(z, expected.centre), expected.boxes(z, expected.centre))


def test_unknown_dependence(cli):
    rows = "".join(f"{name}.evidence = [[0, 0.5, 0.9], [1, 2, 0.1]]\n" for name in "ab")
    text = f'model = {{ python = "m.py:g", store = false }}\nrun.surrogate = false\n[inputs]\n{rows}'
    out = cli(text + '[dependence]\nunknown_dependence = ["a", "b"]', "--json")[1]
    assert json.loads(out)["upper"] == pytest.approx(0.1)


def test_every_question_and_method_is_reached(cli):
    asked = [f'ask = "{name}"' for name in ("distribution", "sensitivity", "pinching")]
    asked += [f'method = "{name}"' for name in ("Reweighting", "double_loop", "MonteCarlo")]
    asked += ['as_random_set = true\nmethod = "RandomSetSampling"', "event.between = [0, 1]\nbatch = 2"]
    asked += ['method = { name = "FocalSearch", enclosure = "m.py:enclose" }']
    asked += ['method = { name = "FocalSearch", enclosure = "interval arithmetic" }']
    code, out, err = cli(NORMAL + "".join(f"[[question]]\n{text}\n" for text in asked), "check", "s.toml")
    assert code == 0 and out.count("question:") == len(asked) and "store = false" in err
    assert Path("ran").read_text() == "."
    levels = RANGE.replace("[inputs", "cost = [1, 2, 4]\n[inputs").replace('method = "vertex"', "")
    levels += '[[question]]\nmethod = { name = "MultilevelCauchy", sampling = "lhs" }\n[[question]]\nlevel = 2'
    assert cli(levels, "check", "s.toml")[0] == 0


def test_several_outputs(cli):
    text = RANGE.replace(':g"', ':both"\nnamed = true\noutputs = ["u", "v"]')
    assert [item["upper"] for item in json.loads(cli(text, "--json")[1])["results"]] == [3, 1]
    assert cli(text)[1].count("The range of") == 2
    system = text.split("[run]")[0] + "[event.all_of]\nu.below = 0\nv.above = 1"
    assert "u <= 0 and v >= 1" in cli(system, "check", "s.toml")[1]


def test_outside_simulators(cli):
    Path("d.sh").write_text('echo 7 > "$2"')
    for source in ('command = ["echo", "7"]', 'dakota = ["sh", "d.sh"]\ntimeout = 9'):
        _, out, err = cli(RANGE.replace('python = "m.py:g"', source), "check", "s.toml")
        assert "g = 7" in out and ("warning: No placeholder names the input 'a'" in err) == source.startswith("command")
    two = RANGE.replace("[inputs]", "[inputs]\nc = 1")
    for variables, is_warned in (("", True), ('\nvariables = ["a", "c"]', False)):
        code, _, err = cli(two.replace('python = "m.py:g"', source + variables), "check", "s.toml")
        assert code == 0 and ("likely as ['a', 'c']" in err) == is_warned
    Path("s.toml").write_text(RANGE.replace('python = "m.py:g"', 'umbridge = "http://127.0.0.1"\nname = "beam"'))
    with opened(Path("s.toml")) as study:
        assert '"beam"' in study.model.fn.identity()


@pytest.mark.parametrize(("limit", "code", "verdict"), [(0.1, 0, "safe"), (1e-5, 4, "unsafe"), (0.01, 5, "undecided")])
def test_the_exit_code_tells_the_verdict(cli, limit, code, verdict):
    found, out, err = cli(f"{NORMAL}{FOCAL}limit = {limit}")
    assert found == code and f"verdict: {verdict}" in out and "warning" not in out and "Traceback" not in err


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (NORMAL.replace("mean", "Meen"), "s.toml, line 5: inputs.a.Meen: Unknown key 'Meen'. Did you mean 'mean'?"),
        (NORMAL.replace("distribution", "distrbution"), "Did you mean 'distribution'?"),
        (NORMAL.replace("normal", "Nromal"), "Did you mean 'normal'?"),
        (NORMAL.replace("inputs", "input"), "Did you mean 'inputs'?"),
        (NORMAL.replace("python", "pyton"), "Did you mean 'python'?"),
        (NORMAL.replace(":g", ":brokn"), "Did you mean 'broken'?"),
        (NORMAL.replace("m.py", "n.py"), "There is no file"),
        (NORMAL.replace("std = 1", ""), "needs std or cov"),
        (NORMAL.replace("std = 1", "std = -1"), "inputs.a"),
        (NORMAL.replace("std = 1", "std = 0,5"), "decimal point"),
        (NORMAL.replace("std = 1", 'std = "0,5"'), "decimal point"),
        (NORMAL.replace("[0, 1]", "[0,5, 1]"), "decimal point"),
        (NORMAL + "[inputs.b]\ndata = [1,5, 2,5, 3,5]", "decimal point"),
        (NORMAL.replace("m.py", r"C:\Users\m.py"), "single quotes"),
        (NORMAL.replace("m.py", r"my files\new.py"), "single quotes"),
        (NORMAL.replace('"normal"', "normal"), "in quotes"),
        (NORMAL + "[run]\nworkers = 2", "belongs in [model]"),
        (NORMAL + "[run]\nbudget = 2.5", "line 8: run.budget"),
        (NORMAL + "[run]\nbudget = 1", "budget"),
        (NORMAL + "[run]\nseed = -1", "seed"),
        (NORMAL + "[run]\ncross_check = true", "whole number"),
        (NORMAL + "[run]\ncross_check = 2", "run.cross_check"),
        (NORMAL + '[run.cross_check]\nbudget = 9\nenclosure = { name = "monotone", directions.b = 1 }', "'b'"),
        (RANGE + "cross_check = 50", "on a surrogate"),
        (NORMAL + '[run]\nask = "expectation"\n[event]\nbelow = 0', "No question uses"),
        (NORMAL + '[[question]]\n[[question]]\nmethod = "reweigting"', "line 9: question[2].method"),
        (NORMAL + '[[question]]\n[[question]]\nask = "output_range"', "question[2]: 'a' is random"),
        (NORMAL + "[[question]]\n[[question]]\n" + FOCAL.replace("run", "question").replace("s.a", "s.b"), "'b'"),
        (NORMAL.replace("[inputs", 'store = "no/runs.db"\n[inputs'), "cannot be written"),
        (NORMAL.replace("[inputs", "named = true\n[inputs"), "signature"),
        ("format_version = 2\nnew = 1\n" + NORMAL, "newer"),
        ("", "missing"),
        (b'title = "\xe9"', "UTF-8"),
        ("#" * 2**20 + "\n", "1 MiB"),
        ("a = " + "[" * 10**5, "16 deep"),
        ("a." * 10**5 + "a = 1", "16 deep"),
    ],
    ids=lambda value: repr(value[-24:]),
)
def test_bad_input_is_explained_before_any_run(cli, text, expected):
    code, out, err = cli(text, "--json")
    assert (code, out) == (2, "") and expected in err
    assert not Path("ran").exists() and not Path("s.runs.db").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_from_windows_are_read(cli, encoding):
    text = f"# 20 \N{DEGREE SIGN}C\n{RANGE}".replace("\n", "\r\n").replace('"m.py:g"', r"'.\m.py:g'")
    assert json.loads(cli(text.encode(encoding), "--json")[1])["upper"] == 3


def test_a_report_that_cannot_be_written_is_found_before_any_run(cli, monkeypatch):
    for path in ("no/report.html", ".", "m.py"):
        assert cli(RANGE, "--report", path)[0] == 2
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    code, _, err = cli(RANGE, "--report", "report.html")
    assert code == 2 and "[plot]" in err
    assert not Path("ran").exists() and not Path("report.html").exists()


def test_a_failed_model_gives_its_line_and_no_traceback(cli):
    code, out, err = cli(RANGE.replace(":g", ":broken"))
    assert (code, out) == (3, "") and "return 1 / 0" in err and "Traceback" not in err
    for source in ("import not_installed", "def g(:", "raise SystemExit"):
        Path("m.py").write_text(source)
        assert cli(RANGE)[0] == 3


def test_names_stay_text(cli):
    name = r"=[bold]<b>$x_1\u001b[2J\u009b"
    text = RANGE.replace("a.interval", f'"{name}".interval')
    for arguments in (["run", "s.toml"], ["check", "s.toml"], ["runs", "list", "s.toml"]):
        assert r"=[bold]<b>$x_1\x1b[2J\x9b" in cli(text, *arguments)[1]
    assert "\x1b" not in cli(text + f'"{name}" = 1')[2]
    cli(text, "runs", "export", "s.toml", "runs.csv")
    assert Path("runs.csv").read_text().startswith("'=[bold]")


def test_runs_go_out_and_come_in_again(cli):
    assert cli(RANGE, "runs", "list", "s.toml")[0] == 2
    cli(RANGE)
    assert "2 runs, of which 0 failed" in cli(None, "runs", "list", "s.runs.db")[1]
    assert [cli(None, "runs", "export", "s.toml", path)[0] for path in ("runs.csv", "m.py")] == [0, 2]
    Path("s.runs.db").unlink()
    assert cli(None, "runs", "import", "s.toml", "runs.csv")[1].startswith("2 new runs")
    assert json.loads(cli(None, "--json")[1])["calls"] == 0


@pytest.mark.parametrize("file", ["m.py", "time.py"])
def test_workers_get_the_model_even_if_its_name_is_taken(cli, file):
    Path(file).write_text(MODEL)
    code, out, err = cli(RANGE.replace('m.py:g"', f'{file}:g"\nworkers = 1'), "--json")
    assert code == 0, err
    assert json.loads(out)["upper"] == 3 and json.loads(cli(None, "--json")[1])["calls"] == 0


def test_workers_that_cannot_start_blame_no_point(cli):
    Path("signal.py").write_text("raise SystemExit(1)")
    code, _, err = cli(RANGE.replace(':g"', ':g"\nworkers = 1'), "--json")
    assert code == 3 and "could not start" in err


@pytest.mark.skipif(os.name != "posix", reason="needs signals and libc")
class TestAsAProcess:
    def start(self, model, *command):
        Path("s.toml").write_text(RANGE.replace(":g", f":{model}"))
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([*command, "run", "s.toml", "--json"], **pipes)

    def test_what_the_model_prints_stays_out_of_json(self, cli):
        out, err = self.start("noisy", COMMAND).communicate()
        assert json.loads(out)["upper"] == 3 and all(word in err for word in ("python", "descriptor", "child"))

    def test_a_closed_pipe_is_quiet(self, cli):
        process = self.start("g", sys.executable, "-m", "ipsurrogate")
        process.stdout.close()
        assert "Error" not in process.stderr.read() and process.wait() == 141

    def test_an_interrupt_gives_no_traceback(self, cli):
        Path("m.py").write_text(f"import signal\ndef g(x):\n    signal.raise_signal({signal.SIGINT.value})")
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        code, _, err = cli(RANGE)
        signal.signal(signal.SIGINT, before)
        assert code == 130 and "resumes" in err


OWN = """
import dataclasses
from sklearn.linear_model import LinearRegression
import ipsurrogate as ips
from ipsurrogate.extending import GreatestWeight
@dataclasses.dataclass(frozen=True)
class Heaviest(GreatestWeight):
    def choose(self, situation, count):
        open("chose", "w").close()
        return super().choose(situation, count)
class Coarse(ips.Reweighting):
    pass
plane, heaviest, coarse = LinearRegression(), Heaviest(), Coarse(samples=4096, grid=2)
"""


def test_a_study_file_names_extensions_and_runs_asynchronously(cli):
    Path("own.py").write_text(OWN)
    text = NORMAL.replace("[inputs.a]", "workers = 2\nasynchronous = true\n[inputs.a]") + (
        '[run]\nbudget = 12\nsurrogate = "own.py:plane"\nacquisition = "own.py:heaviest"\nmethod = "own.py:coarse"\n'
    )
    first, again = (json.loads(cli(text, "--json")[1]) for _ in range(2))
    assert (first["method"], first["surrogate"]["description"]) == ("Coarse", "scikit-learn's LinearRegression")
    assert first["upper"] == pytest.approx(0.02275, rel=0.1) and Path("chose").exists()
    assert first["calls"] and again == first | {"calls": 0}
    for key, message in (("batch = 2", "has no batches"), ('save_surrogate = "fit.json"', "can be saved")):
        code, _, error = cli(text + key, "check", "s.toml")
        assert code == 2 and message in error


@pytest.mark.parametrize(
    "event",
    [
        "[event.any_of]\nu.below = 1\nboth.all_of = { v.below = -1, u.above = 4.5 }\n",
        "[event]\nany_of = [{ any_of.u.below = 1 }, { all_of = { v.below = -1, u.above = 4.5 } }]\n",
    ],
)
def test_a_nested_system(event, cli):
    model = '[model]\npython = "m.py:both"\nnamed = true\noutputs = ["u", "v"]\nstore = false\n'
    inputs = '[inputs.a]\ndistribution = "normal"\nmean = 0\nstd = 1\n'
    code, out, err = cli(f"{model}{inputs}{event}[run]\nsurrogate = false\nrtol = 0.05\n", "--json")
    assert code == 0, err
    assert json.loads(out)["upper"] == pytest.approx(stats.norm.sf(2) + stats.norm.sf(1.5), rel=0.05)


WIRED = """
[model]
command = ["echo", "s", "{{2 * half}}"]
pattern.stress = 's (\\S+)'
[inputs]
a.interval = [0, 1]
fy = { distribution = "truncnorm", a = 0.5, b = 1.5, loc = 1, scale = 0.3 }
spare = 1
[derived]
half = "a / 2"
use = "stress / fy"
idle = 3
[[question]]
event.any_of = { use.above = 1, slack = "stress + 1" }
[[question]]
event.above = 2
output = "stress"
"""


def test_check_says_what_the_inputs_are_and_what_nothing_uses(cli):
    code, out, err = cli(WIRED, "check", "s.toml")
    law = stats.truncnorm(0.5, 1.5, 1, 0.3)
    assert code == 0 and f"mean {law.mean():.6g}, standard deviation {law.std():.4g}, support [1.15, 1.45]" in out
    assert "probability of 1.0 - use <= 0 or stress + 1 <= 0" in out and "probability of stress >= 2" in out
    assert ["'idle'" in err, "'spare'" in err, "'fy'" in err] == [True, True, False]


def test_all_the_mistakes_in_a_file_are_listed_at_once(cli):
    changes = {"[0, 1]": "[1, 0]", "scale": "scal", "{{2 * half}}": "{{2 * hlaf}}", "stress + 1": "stres + 1"}
    text = WIRED + "budjet = 3\nseed = -1\n"
    for old, new in changes.items():
        text = text.replace(old, new)
    code, _, err = cli(text, "check", "s.toml")
    errors = [line for line in err.splitlines() if line.startswith("error: s.toml, line")]
    assert code == 2 and len(errors) == 6
    assert all(
        any(word in line for line in errors) for word in ("reversed", "'scal'", "hlaf", "'stres'", "budjet", "seed")
    )


def test_check_reruns_a_stored_point_and_a_formula_can_be_the_output(cli):
    Path("m.py").write_text("import os\ndef g(x):\n    return x[:, 0] + len(os.listdir('seen'))\n")
    Path("seen").mkdir()
    text = RANGE.replace('g"\n', 'g"\ntakes = ["a"]\n', 1).replace(
        "[run]", 'k.interval = [2, 3]\n[run]\noutput = "k * g"'
    )
    assert json.loads(cli(text, "--json")[1])["upper"] == 3
    assert "still gives the same" in cli(None, "check", "s.toml")[1]
    Path("seen", "a new version of the solver").touch()
    code, _, err = cli(None, "check", "s.toml")
    assert code == 2 and "does not repeat run 1" in err


def test_progress_names_the_question_and_its_cross_check(cli):
    err = cli(NORMAL + "[run]\nbudget = 6\ncross_check = 8\n", "--progress")[2].splitlines()
    start = err.index("Cross-check of P(g <= 0):")
    assert err[0] == "P(g <= 0):" and "runs: lower" in err[start + 1]


AS_CODES_GIVE_THEM = """
[model]
python = "m.py:g"
[inputs]
a = { distribution = "lognormal", characteristic = 0.1, cov = [0.1, 0.2], fractile = 0.05 }
b = { truncated = { distribution = "normal", mean = 0, std = 1 }, high = 2 }
c = { maximum = { distribution = "weibull", mean = 0.1, cov = 0.1 }, n = 50 }
d = { distribution = "gamma", mean = 0.1, std = 0.02 }
e = { distribution = "gamma", a = 2, scale = 0.01 }
f = { distribution = "beta", mean = 0.1, cov = 0.2, high = 0.5 }
[dependence]
correlation = { names = ["b", "a"], matrix = [[1, 0.3], [0.3, 1]] }
correlation_kind = "pearson"
copulas = [["c", "d", { family = "student", tau = [0.1, 0.2], df = 4 }]]
"""


def test_inputs_as_codes_give_them_mean_what_they_do_in_python(cli):
    Path("s.toml").write_text(AS_CODES_GIVE_THEM)
    marginals = {
        "a": ips.LogNormal.from_characteristic(0.1, (0.1, 0.2), 0.05),
        "b": ips.Truncated(ips.Normal(0, 1), high=2),
        "c": ips.Maximum(ips.Weibull.from_moments(0.1, cov=0.1), 50),
        "d": ips.Gamma(0.1, 0.02),
        "e": stats.gamma(a=2, scale=0.01),
        "f": ips.Beta(0.1, cov=0.2, high=0.5),
    }
    joined = {("c", "d"): ips.Copula("student", (0.1, 0.2), df=4)}
    with opened(Path("s.toml")) as study:
        expected = ips.Inputs(marginals, {("a", "b"): 0.3}, correlation_kind="pearson", copulas=joined)
        assert repr(study.inputs) == repr(expected)


def test_a_target_goes_to_the_probabilities_and_levels_to_the_quantiles(cli):
    questions = '[[question]]\nmethod = "form"\n[[question]]\nask = "quantile"\np = 0.01\n'
    questions += '[[question]]\nask = "distribution"\nquantiles = [0.01]\n'
    text = NORMAL.replace("[inputs", "store = false\n[inputs") + '[run]\nbeta = 3.8\nsurrogate = "none"\nrtol = 0.1\n'
    code, out, err = cli(text + questions, "--json")
    check, one, box = json.loads(out)["results"]
    assert (code, check["verdict"], check["beta"]) == (4, "unsafe", pytest.approx([2, 3])), err
    assert [one["upper"], box["quantiles"][0]["upper"]] == pytest.approx([stats.norm(3).ppf(0.01)] * 2, rel=0.1)
    assert "No question takes this option" in cli(text + 'ask = "expectation"\n[[question]]\n')[2]
    assert "takes no beta" in cli(text + 'ask = "expectation"\n')[2]
