"""Does the manual's Slurm recipe work, even if a job is cancelled midway? It runs on a one-node Slurm of its own.

``python studies/slurm.py``, as root, with Debian's ``slurmctld``, ``slurmd``, ``slurm-client``, ``munge``, ``iproute2``
and ``calculix-ccx``. Everything runs in a new network namespace that has only the loopback, so nothing can be reached
from outside it. The daemons keep their files in a temporary folder, and are ended with the study.
"""

from __future__ import annotations

import contextlib
import dataclasses
import os
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from record import publish

import ipsurrogate as ips
from ipsurrogate.cli.study import opened

JOBS, CANCEL_AFTER = 2, 12  # One job is cancelled once so many runs are done.
STUDY = Path(__file__).resolve().parent.parent / "examples" / "bracket" / "study.toml"
CONFIGURATION = """\
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MessageTimeout=3
MailProg=/bin/true
NodeName=localhost NodeAddr=127.0.0.1 CPUs={jobs} RealMemory=16000
PartitionName=all Nodes=localhost Default=YES
"""


def _said(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True).stdout.strip()


@contextlib.contextmanager
def slurm(folder: Path) -> Iterator[None]:
    """Run munge and Slurm's two daemons within the block."""
    folder.chmod(0o755)
    (folder / "munge.key").write_bytes(secrets.token_bytes(128))
    (folder / "munge.key").chmod(0o600)
    (folder / "slurm.conf").write_text(CONFIGURATION.format(folder=folder, jobs=JOBS))
    os.environ["SLURM_CONF"] = str(folder / "slurm.conf")
    files = [f"--{key}={folder}/munge.{key.split('-')[0]}" for key in ("socket", "key-file", "pid-file", "seed-file")]
    with contextlib.ExitStack() as stack:
        log = stack.enter_context(open(folder / "daemons.log", "w"))
        for command in (["munged", "--foreground", "--force", *files], ["slurmctld", "-D"], ["slurmd", "-D"]):
            daemon = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
            stack.callback(daemon.terminate)
            time.sleep(1)
        for _ in range(5):
            if _said("sinfo", "-h", "-o", "%t") == "idle":
                break
            time.sleep(1)
        else:
            raise RuntimeError(f"Slurm did not start:\n{(folder / 'daemons.log').read_text()}")
        yield


def trial(folder: Path) -> dict[str, Any]:
    """Answer the bracket's question on the cluster, and then on this machine alone with the same batches."""
    from dask.distributed import Client
    from dask_jobqueue import SLURMCluster

    cancelled: list[str] = []

    def cancel_one(step: ips.Step) -> None:
        if step.runs >= CANCEL_AFTER and not cancelled:  # A little later, so that it is in the middle of a run.
            cancelled.append(_said("squeue", "-h", "-t", "R", "-o", "%i").split()[0])
            stack.enter_context(subprocess.Popen(["sh", "-c", 'sleep 1.5; scancel "$0"', cancelled[0]]))

    with opened(STUDY) as study, contextlib.ExitStack() as stack:
        (question,), fields = study.questions, study.root["model"].value
        slow = ["sh", "-c", "sleep 2; ccx bracket"]
        reading = {"output": fields["output"], "pattern": fields["pattern"], "derived": study.root["derived"].value}
        solver = ips.Command(slow, fields["templates"], folder=folder / "runs", **reading)
        local = dataclasses.replace(study.model, store=None)
        alone = ips.probability(local, study.inputs, batch=JOBS, **question.options)

        on_loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        cluster = SLURMCluster(
            cores=1,
            memory="2GB",
            walltime="00:20:00",
            scheduler_options=options,
            worker_extra_args=on_loopback,
            log_directory=str(folder),
        )
        stack.enter_context(cluster).adapt(minimum_jobs=JOBS, maximum_jobs=JOBS)
        client = stack.enter_context(Client(cluster))
        model = ips.Model(solver, store=folder / "runs.db", executor=client, workers=JOBS, retries=1)
        result = ips.probability(model, study.inputs, progress=cancel_one, **question.options)
        state = _said("squeue", "-h", "-t", "all", "-j", cancelled[0], "-o", "%T")
        listening = _said("ss", "-Hltn")
        left = len(list((folder / "runs").iterdir()))
    with ips.Store(folder / "runs.db") as store:
        stored = len(store)
    addresses = sorted({line.split()[3].rpartition(":")[0] for line in listening.splitlines()})
    is_same = (result.lower, result.upper) == (alone.lower, alone.upper)
    return {
        "listening on": " ".join(addresses),
        "slurm": _said("sinfo", "--version"),
        "job": state,
        "runs cut short": left,
        "runs": result.calls,
        "stored": stored,
        "failed": result.failed,
        "same answer as on one machine": is_same,
        "met": state == "CANCELLED" and is_same and stored == alone.calls and addresses == ["127.0.0.1"],
    }


if __name__ == "__main__":
    if sys.argv[1:] != ["inside"]:
        # Slurm's look-up of a name finds nothing unless there is some address besides 127.0.0.1. It binds only to that.
        script = 'hostname localhost && ip link set lo up && ip address add 127.0.0.2/8 dev lo && exec "$@"'
        command = ["unshare", "--net", "--uts", "sh", "-c", script, "sh", sys.executable, __file__, "inside"]
        raise SystemExit(subprocess.run(command).returncode)
    with tempfile.TemporaryDirectory() as name, slurm(Path(name)):
        raise SystemExit(publish("slurm", [trial(Path(name))]))
