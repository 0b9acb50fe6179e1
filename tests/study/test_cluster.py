"""A Dask scheduler and workers on the loopback address."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

import maintgym
from tests.studies import costs, held_by, install, is_gone, set_up, start, wait_for, write_held_study

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
READER = "[[agent]]\nname = 'mine.py:Reader'\nseeds = 1\nsettings.inputs.files = ['share.txt']\n"


class Cluster:
    """Its processes work in a folder of their own, with another `share.txt`. The scheduler has no maintgym."""

    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.without_maintgym = folder / "bare"
        self.without_maintgym.mkdir(parents=True)
        (self.without_maintgym / "sitecustomize.py").write_text("import sys\nsys.modules['maintgym'] = None\n")
        (folder / "share.txt").write_text("0.99")
        contact = folder / "contact.json"
        self.scheduler = self.dask(self.without_maintgym, "scheduler", "--port", "0", "--scheduler-file", contact)
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        self.address = json.loads(contact.read_text())["address"]

    def own(self, process):
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def dask(self, search_path, program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *LOOPBACK]
        environment = os.environ | ({"PYTHONPATH": str(search_path)} if search_path else {})
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return self.own(subprocess.Popen(command, cwd=self.folder, env=environment, **quiet))

    def worker(self, search_path=None):
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", self.folder]
        return self.dask(search_path, "worker", self.address, *options)


@pytest.fixture
def held(tmp_path):
    return write_held_study(tmp_path)


@pytest.fixture
def cluster(tmp_path):
    with ExitStack() as stack:
        yield Cluster(tmp_path / "away", stack)


def test_a_cluster_gives_the_local_results_without_the_files_and_with_a_worker_killed(held, cluster, monkeypatch):
    with (held / "study.toml").open("a") as file:
        file.write(READER)
    study = cluster.own(start(held, "--study", "study.toml", "--scheduler", cluster.address))
    assert "no workers yet" in study.stderr.readline()
    for name in ("mine.py", "limits.py", "pump.toml", "share.txt"):
        (held / name).unlink()
    workers = {worker.pid: worker for worker in (cluster.worker(), cluster.worker())}
    child, parent = held_by(held / "hold")
    sockets = [found for pid in (cluster.scheduler.pid, *workers) for found in psutil.Process(pid).net_connections()]
    assert {found.laddr.ip for found in sockets} == {"127.0.0.1"}
    shutil.rmtree(held / "hold")
    workers[parent].kill()
    output, _ = study.communicate(timeout=300)
    assert study.returncode == 0
    wait_for(lambda: is_gone(child))
    done = set_up(held, monkeypatch)
    maintgym.run_study("study.toml")
    assert not done
    assert costs(json.loads(output)["results"]) == costs(maintgym.run_study("study.toml", out="local").rows)


@pytest.mark.slow
def test_unfit_workers_are_named_and_passed_over_and_ctrl_c_stops_the_training(held, cluster, monkeypatch):
    set_up(held, monkeypatch)
    install(held / "other", "gymnasium", "0.29.1")
    with distributed.Client(cluster.address, set_as_default=False) as client:
        for count, search_path in enumerate([cluster.without_maintgym, held / "other"], start=1):
            cluster.worker(search_path)
            client.wait_for_workers(count, timeout=300)
            if count == 1:
                results = maintgym.run_study("study.toml", scheduler=client)
                assert [" has no maintgym" in row["reason"] for row in results.failed] == [True] * 3
        assert not list(Path("results/study/runs").iterdir())
        fit_worker = cluster.worker()
        client.wait_for_workers(3, timeout=300)
    study = cluster.own(start(held, "--study", "study.toml", "--scheduler", cluster.address))
    # The three idle workers get a job each.
    remarks = (line for line in study.stderr if "go to other workers" in line)
    assert "has gymnasium 0.29.1 instead of" in next(remarks) + next(remarks)
    child, parent = held_by(held / "hold")
    assert parent == fit_worker.pid
    os.killpg(study.pid, signal.SIGINT)
    _, errors = study.communicate(timeout=300)
    assert study.returncode == 130 and "Traceback" not in errors
    wait_for(lambda: is_gone(child))
    assert fit_worker.poll() is None


@pytest.mark.slow
def test_the_optimal_policy_reaches_the_workers_that_measure_regret(tmp_path, cluster, monkeypatch):
    done = set_up(tmp_path, monkeypatch)
    options = {"episodes": 50, "progress": False}
    (local,) = maintgym.bench("Production", "mine.py:Idle", **options).rows
    shutil.rmtree("results/bench/regrets")
    done.clear()
    cluster.worker()
    (remote,) = maintgym.bench("Production", "mine.py:Idle", scheduler=cluster.address, **options).rows
    assert remote["regret"] == local["regret"] > 0 and not done
