"""A point that is slow, or that kills its worker, fails alone."""

import contextlib
import json
import os
import pickle
import signal
import sys
import threading
import time
import types
from concurrent.futures import Future, ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import ipsurrogate as ips
from ipsurrogate.errors import Unavailable
from ipsurrogate.models.runner import Runner
from ipsurrogate.models.simulators import umbridge

HANGS = 600.0


def run(model, *x):
    runner = Runner(model, ("x",), 99, tolerant=True)
    with contextlib.closing(runner.pool):
        return [None if np.isnan(y) else y for y in runner(np.array(x, dtype=float)[:, None]).tolist()]


@contextlib.contextmanager
def serving(slots, sizes_take=0.0):
    """Yield the address of a model that takes x seconds to return x, and the paths that it has been asked for."""
    paths, over = [], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            paths.append(self.path)
            body = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}")
            if self.path == "/Evaluate":
                solver.submit(over.wait, body["input"][0][0]).result()
            over.wait(sizes_take * (self.path == "/InputSizes"))
            reply = {"models": ["forward"], "inputSizes": [1], "output": body.get("input")}
            with contextlib.suppress(OSError):
                self.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + json.dumps(reply).encode())

        do_GET = do_POST

    with ThreadPoolExecutor(slots) as solver, ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", paths
        finally:
            over.set()
            server.shutdown()


@pytest.mark.parametrize("workers", [None, 2])
def test_a_time_out_does_not_fail_the_points_behind_it(workers):
    with serving(1) as (url, paths):
        model = ips.Model(ips.UMBridge(url, timeout=1), workers=workers, on_failure="bound")
        assert run(model, 2.5, 0, 0.01, 0.02) == [None, 0, 0.01, 0.02]
    assert paths == ["/Info", "/InputSizes"] + ["/Evaluate"] * 4


def test_a_server_that_hangs_stops_the_study_and_fails_no_other_point(monkeypatch):
    monkeypatch.setattr(umbridge, "_LEAST_PATIENCE", 1.0)
    with serving(1) as (url, _), pytest.raises(Unavailable, match="still busy with a run that timed out"):
        run(ips.Model(ips.UMBridge(url, timeout=0.1), on_failure="bound"), HANGS, 0)


def test_a_server_that_makes_several_runs_at_once_is_not_waited_for():
    with serving(4) as (url, _):
        seen = ips.Model(ips.UMBridge(url, timeout=0.2), on_failure="bound")
        assert run(seen, HANGS, 0, HANGS) == [None, 0, None]
        told = ips.Model(ips.UMBridge(url, timeout=0.2, concurrency=4), on_failure="bound")
        assert run(told, HANGS) == [None]


def test_input_sizes_may_wait_in_a_queue_and_are_asked_once_by_all_copies():
    with serving(1, sizes_take=0.5) as (url, paths):
        client = pickle.dumps(ips.UMBridge(url, timeout=0.1))
        for _ in range(3):
            with contextlib.suppress(ips.ModelError):  # so short a time-out may well fail the run itself
                pickle.loads(client)(x=0.0)
    assert paths[:3] == ["/Info", "/InputSizes", "/Evaluate"] and paths.count("/InputSizes") == 1


def test_points_that_were_cancelled_for_a_retry_are_still_run():
    class FirstOnly:
        """Leaves the second and third calls in its queue, where they can be cancelled."""

        calls = 0

        def submit(self, work, *arguments):
            future, self.calls = Future(), self.calls + 1
            if self.calls not in (2, 3):
                future.set_result(work(*arguments))
            return future

    outputs = iter([np.nan, 0, 0, 0])
    model = ips.Model(lambda x: x[0] + next(outputs), False, executor=FirstOnly(), retries=1)
    assert run(model, 1, 2, 3) == [1, 2, 3]


def test_dask_fails_only_the_point_that_kills_its_worker_and_really_retries(tmp_path):
    import dask
    from distributed import Client, LocalCluster

    def model(x):
        mark = tmp_path / str(x[0])
        is_first = not mark.exists()
        mark.touch()
        if x[0] == 1:
            while not (tmp_path / "2.0").exists():
                time.sleep(0.01)
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(HANGS * (x[0] == 2 and is_first))  # so that it is under way when its worker dies
        return np.nan if x[0] == 3 and is_first else x[0]

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        LocalCluster(n_workers=1, threads_per_worker=2, **local) as cluster,
        Client(cluster) as client,
    ):
        assert run(ips.Model(model, False, executor=client, on_failure="bound"), 1, 2) == [None, 2]
        executor = client.get_executor()
        held, submit = [], client.submit
        client.submit = lambda *args, **options: held.append(submit(*args, **options)) or held[-1]
        assert run(ips.Model(model, False, executor=executor, retries=1), 3) == [3]  # while Dask holds its first answer


def test_a_model_that_a_worker_cannot_load_is_not_held_against_a_point(monkeypatch):
    monkeypatch.setitem(sys.modules, "only_here", module := types.ModuleType("only_here"))
    exec("def margin(x): return x[:, 0]", vars(module))
    with pytest.raises(ips.ModelError, match="could not be run by the executor"):
        ips.probability(ips.Model(module.margin, workers=1, on_failure="bound"), {"a": ips.Normal(0, 1)})
