"""Real subprocesses, pools and servers, all on this machine."""

import contextlib
import os
import pty
import runpy
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import ROUGH

import ipsurrogate as ips
from ipsurrogate.models.runner import Runner

N = {"x": ips.Normal((0, 1), 1)}


def corners(model, **inputs):
    return ips.output_range(model, inputs or {"x": ips.Interval(0, 1)}, method=ips.Vertex())


def script(folder, text):
    path = folder / "my solver.sh"
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return path


def is_gone(pid):
    for _ in range(400):
        status = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True).stdout
        if not status or status.startswith("Z"):
            return True
        time.sleep(0.05)
    return False


def test_numbers_pass_through_a_template_without_loss_and_names_stay_text(tmp_path):
    name = "a; touch $(oops)"
    (tmp_path / "in put.tpl").write_bytes(b"caf\xe9\r\nvalue = {{ a; touch $(oops) }}\r\n")
    solver = script(tmp_path, 'cp job.inp "out file"')
    command = ips.Command(
        [solver],
        {"job.inp": tmp_path / "in put.tpl"},
        output="out file",
        pattern=r"value = (\S+)$",
        folder=tmp_path / "all runs",
    )
    result = corners(command, **{name: ips.Interval(0.1 + 0.2, 1e300)})
    assert (result.lower, result.upper) == (0.1 + 0.2, 1e300) and not list((tmp_path / "all runs").iterdir())


@pytest.mark.parametrize(("text", "value"), [("1.0D+03", 1e3), ("-.5d-1", -0.05), ("0.25-100", 0.25e-100), (" 7. ", 7)])
def test_fortran_numbers(text, value):
    assert corners(ips.Command(["echo", text])).upper == value


@pytest.mark.parametrize(
    ("text", "pattern", "value"),
    [
        ("g = 1.0D+03", r"g = ([-+.\dEe]+)", None),
        ("g=1.5e-3", r"g=([\d.]+)", None),
        ("g=1.5e-3", r"([\d.]+)", None),
        ("g=0.25-100", r"g=([\d.]+)", None),
        ("g = -1.5", r"g\D*([\d.]+)", None),
        ("g = 12.5", r"g.*(\d\.\d)", None),
        ("g = 1,5", r"g = ([\d.]+)", None),
        ("g = 1,5 mm", r"([\d.]+) mm", None),
        ("g = 1,234.5", r"g = ([\d.]{1,9})", None),
        ("g = 1.5,2.5", r"g = ([\d.]+)", 1.5),
        ("10,25", r"^10,(\d+)", 25),
        ("g = +3.", r"(\d+)", 3),
        ("g....1.5dB", r"g\.+([\d.]+)", 1.5),
        ("1.0E+00-2.0E+00", r"^.{7}(.{8})", -2),
        ("1.0-200.5", r"^(.{3})", 1),
    ],
)
def test_a_pattern_must_take_the_whole_number(tmp_path, text, pattern, value):
    command = ips.Command(["echo", text], pattern=pattern, folder=tmp_path)
    if value is None:
        with pytest.raises(ips.ModelError, match="takes only"):
            corners(command)
    else:
        assert command() == [value]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("echo mesh is bad >&2; exit 3", r"(?s)exit code 3 at x=0\.0.*kept in.*mesh is bad"),
        ("echo '*****'", "cannot be read as 1 number"),
        ("echo 1,5", "cannot be read"),
        ("echo 1 2", "cannot be read"),
        ("echo NaN", "returned nan"),
    ],
)
def test_a_failure_keeps_its_folder_and_says_why(tmp_path, body, words):
    with pytest.raises(ips.ModelError, match=words):
        corners(ips.Command([script(tmp_path, body)], folder=tmp_path))
    assert len(list(tmp_path.glob("run-*"))) == 1


def test_a_simulators_outputs_are_matched_by_name(tmp_path):
    def model(names, outputs):
        patterns = dict(zip(names, [r"stress (\S+)", r"sag (\S+)"], strict=True))
        command = ips.Command(["echo", "stress 100 sag 5"], pattern=patterns)
        return ips.Model(command, outputs=outputs, store=tmp_path / "runs.db")

    assert corners(model(["stress", "sag"], ["sag", "stress"]).output("stress")).upper == 100
    with pytest.raises(ips.InputError, match="has changed"):
        corners(model(["sag", "stress"], ["sag", "stress"]))
    with pytest.raises(ips.InputError, match="Use its names"):
        model(["stress", "sag"], ["sag", "other"])


# Children in the solver's own group, in another, in another as an orphan, and in another session.
FAMILY = """child='echo $$ >> children; exec sleep 60'
sh -c "$child" & timeout 60 sh -c "$child" & (timeout 60 sh -c "$child" &); setsid sh -c "$child" &
until [ "$(cat children | wc -l)" -eq 4 ]; do sleep 0.02; done
"""
needs_linux_tools = pytest.mark.skipif(not all(map(shutil.which, ["timeout", "setsid"])), reason="needs Linux's tools")


def are_all_gone(folder):
    children = next(folder.glob("run-*/children")).read_text().split()
    return len(children) == 4 and all(is_gone(int(child)) for child in children)


@needs_linux_tools
def test_a_time_out_ends_all_that_the_solver_started(tmp_path):
    with pytest.raises(ips.ModelError, match="timed out"):
        corners(ips.Command([script(tmp_path, FAMILY + "wait")], timeout=2, folder=tmp_path))
    assert are_all_gone(tmp_path)


def test_a_missing_program_or_placeholder_is_never_a_failed_run(tmp_path):
    with pytest.raises(ips.ModelError, match="could not be started"):
        ips.probability(ips.Model(ips.Command([tmp_path / "none"]), on_failure="bound"), N)
    with pytest.raises(ips.InputError, match=r"'xx' in the command.*Did you mean 'x'"):
        corners(ips.Command(["echo", "{{xx}}"]))
    with pytest.raises(ips.InputError, match="inside the run's folder"):
        ips.Command(["echo"], output="../elsewhere")


def test_an_edited_script_is_a_changed_model(tmp_path):
    corners(ips.Model(ips.Command([script(tmp_path, "echo 1")]), store=tmp_path / "runs.db"))
    with pytest.raises(ips.InputError, match="has changed"):
        corners(ips.Model(ips.Command([script(tmp_path, "echo 2")]), store=tmp_path / "runs.db"))


@pytest.mark.parametrize("args", [["solver"], [sys.executable, "run.py"]])
def test_scripts_on_the_path_and_what_scripts_draw_on_are_part_of_the_model(tmp_path, monkeypatch, args):
    def identity(name, text):
        (tmp_path / name).write_text(text)
        return ips.Command(args).identity()

    (tmp_path / "bin").mkdir()
    script(tmp_path, f"python {tmp_path}/run.py").rename(tmp_path / "bin" / "solver")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    identity("run.py", "import sys, lib")
    first = identity("lib.py", "CAP = 4")
    assert identity("study.py", "budget = 9") == identity("lib.py", "CAP = 4  # kN") == first
    assert len({first, identity("lib.py", "CAP = 2"), identity("run.py", "import lib")}) == 3


def test_a_dakota_driver_runs_unchanged(tmp_path):
    body = """awk 'NR == 1 && $2 != "variables" {exit 1} $2 == "x" {x = $1} $2 == "ASV_2:twice" {asked = $1}
    END {if (x > 1) print "FAIL"; else printf "%.17g twice\\n%.17g plain\\n", 2 * x * asked, x}' "$1" > "$2" """
    driver = ips.DakotaDriver([script(tmp_path, body)], ["plain", "twice"], folder=tmp_path)
    assert corners(driver, x=ips.Interval(0, 1 / 3)).upper.tolist() == [1 / 3, 2 / 3]
    with pytest.raises(ips.ModelError, match="wrote FAIL"):
        corners(driver, x=ips.Interval(0, 2))


@pytest.mark.skipif(
    not shutil.which("ngspice") and not os.environ.get("REQUIRE_TOOLS"), reason="ngspice is not installed"
)
def test_the_ngspice_example_agrees_with_its_closed_form(capsys):
    runpy.run_path(str(Path(__file__).parents[3] / "examples" / "filter" / "filter.py"))  # which exits if it does not
    assert "closed form" in capsys.readouterr().out


SERVER = """
import socket, time, umbridge
from aiohttp import web

class Forward(umbridge.Model):
    def get_input_sizes(self, config): return [1, 1]
    def get_output_sizes(self, config): return [1]
    def supports_evaluate(self): return True
    def __call__(self, parameters, config):
        time.sleep(config.get("sleep", 0))
        return [[1 / parameters[0][0] - parameters[1][0] + 10 * config.get("level", 0)]]

listener = socket.create_server(("127.0.0.1", 0))
print(listener.getsockname()[1], flush=True)
run_app = web.run_app
web.run_app = lambda app, **options: run_app(app, sock=listener, print=None)
umbridge.serve_models([Forward("forward")])
"""


def test_the_umbridge_packages_own_server():
    inputs = {"a": ips.Interval(1, 2), "b": ips.Interval(0, 1)}
    with subprocess.Popen([sys.executable, "-c", SERVER], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            url = f"http://127.0.0.1:{int(server.stdout.readline())}"
            result = corners(ips.LevelModel(ips.UMBridge(url), lambda level: 1).at(2), **inputs)
            assert (result.lower, result.upper) == (19.5, 21)
            for model, given, words in [
                (ips.UMBridge(url), {"a": 0, "b": 0}, "status 500.* at a=0"),
                (ips.UMBridge(url, "backward"), inputs, "no model 'backward'"),
                (ips.UMBridge(url), {"a": 1}, "takes 2 values"),
                (ips.UMBridge(url, config={"sleep": 2}, timeout=0.5), inputs, "timed out"),
            ]:
                with pytest.raises(ips.ModelError, match=words):
                    corners(model, **given)
        finally:
            server.kill()


def test_a_dead_server_is_an_error_and_not_a_failed_run():
    with socket.socket() as held:  # bound, so that nothing else is there, but not listening
        held.bind(("127.0.0.1", 0))
        model = ips.UMBridge(f"http://127.0.0.1:{held.getsockname()[1]}", retries=1)
        with pytest.raises(ips.ModelError, match="could not be reached in 2"):
            ips.probability(ips.Model(model, on_failure="bound"), N)


def test_the_answer_does_not_depend_on_the_order_in_which_runs_end():
    def slow(x):
        time.sleep(0.02 * (x[0] % 1))
        return 3 - x[0]

    with ThreadPoolExecutor(4) as executor:
        result = ips.probability(ips.Model(slow, False, executor=executor), N, method=ROUGH, budget=12, rng=0)
    assert result == ips.probability(ips.Model(lambda x: 3 - x[0], False), N, method=ROUGH, budget=12, rng=0, batch=4)
    assert all(step.runs % 4 == 0 for step in result.history)


def test_workers_take_a_lambda_and_a_crash_fails_only_its_own_point():
    model = ips.Model(lambda x: os._exit(1) if x[0] == 3 else -x[0], False, workers=2, on_failure="bound")
    runner = Runner(model, ("x",), 2, tolerant=True)
    with contextlib.closing(runner.pool):
        np.testing.assert_array_equal(runner(np.array([[1.0], [3.0]])), [-1, np.nan])
    assert [(failure.point["x"], failure.reason) for failure in runner.failures] == [(3, "ended its worker process")]


STUDY = """
import os, sys, time, ipsurrogate as ips
def slow(x):
    if x[0] > 0 and x[1] > 0:
        print(os.getpid(), flush=True)
        time.sleep(60)
    return 1.0
model = ips.Model(slow, False, store=sys.argv[1], workers=1)
ips.output_range(model, dict.fromkeys("ab", ips.Interval(0, 1)), method=ips.Vertex())
"""


def test_an_interrupt_ends_the_workers_and_keeps_finished_runs_and_a_terminal_shows_a_bar(tmp_path):
    import termios

    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n" + STUDY
    with subprocess.Popen(
        [sys.executable, "-c", code, tmp_path / "runs.db"], stdout=subprocess.PIPE, stderr=terminal
    ) as study:
        worker = int(study.stdout.readline())
        study.send_signal(signal.SIGINT)
        assert study.wait(20) != 0 and is_gone(worker)
    assert b" runs, " in os.read(reader, 10_000)
    os.close(reader), os.close(terminal)
    with ips.Store(tmp_path / "runs.db") as store:
        assert [run.y for run in store] == [np.ones(1)] * 3


def test_an_interrupt_keeps_the_runs_under_way_on_the_users_executor(tmp_path):
    started, both = [], threading.Barrier(2)

    def slow(x):
        started.append(x[0] + x[1])
        time.sleep(0.05)
        if both.wait(5) == 0:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.3)
        return x[0] + x[1]

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    with ThreadPoolExecutor(2) as executor, pytest.raises(KeyboardInterrupt):
        model = ips.Model(slow, False, store=tmp_path / "runs.db", executor=executor, version="1")
        corners(model, a=ips.Interval(0, 1), b=ips.Interval(0, 2))
    signal.signal(signal.SIGINT, handler)
    with ips.Store(tmp_path / "runs.db") as store:
        assert len(started) == 2 and sorted(run.y[0] for run in store) == sorted(started)


@needs_linux_tools
def test_a_solver_does_not_outlive_a_study_that_is_terminated(tmp_path):
    guarded = 'until pgrep -f "processes[.]py $$" > /dev/null; do sleep 0.02; done; '
    solver = script(tmp_path, FAMILY + guarded + "kill -TERM $PPID; wait")
    code = "import sys; from ipsurrogate.models.command import Command; Command(sys.argv[1:], folder='.')()"
    assert subprocess.run([sys.executable, "-c", code, solver], cwd=tmp_path).returncode == -signal.SIGTERM
    assert are_all_gone(tmp_path)


def test_nothing_is_printed_into_a_pipe(capfd):
    corners(lambda x: x[:, 0])
    assert capfd.readouterr() == ("", "")
