"""Real worker processes, signals, and a Dask scheduler on the loopback address."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

import maintgym
from tests.studies import costs, held_by, set_up, start, wait_for, write_files

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")

SCRIPT = """
import json, numpy, maintgym

class Here:
    def train(self, system, *, seed):
        return lambda observations: numpy.ones((len(observations), 1), int)

agents = [{"name": "mine.py:Dies", "label": "once", "settings": {"note": "noted"}}, "mine.py:Dies", Here()]
results = maintgym.bench("pump.toml", agents, episodes=50, references=False, workers=2)
print(json.dumps(results.to_dict()))
"""


@pytest.fixture
def held(tmp_path):
    """A study of three seeds, of which the second never ends while the folder `hold` exists."""
    write_files(tmp_path)
    (tmp_path / "hold").mkdir()
    (tmp_path / "study.toml").write_text(
        f'seeds = 3\nepisodes = 200\nreferences = false\nsystems = ["pump.toml"]\n'
        f"[[agent]]\nname = 'mine.py:Limit'\nsettings.hold = '{tmp_path / 'hold'}'\n"
    )
    return tmp_path


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("ending", ["ctrl-c", "kill -9"])
def test_an_ended_study_leaves_no_worker_and_resumes(held, monkeypatch, ending):
    with start(held, "--study", "study.toml", "--workers", "1") as study:
        try:
            worker, _ = held_by(held / "hold")
            os.killpg(study.pid, signal.SIGINT) if ending == "ctrl-c" else study.kill()
            output, errors = study.communicate(timeout=300)
        finally:
            study.kill()
    wait_for(lambda: is_gone(worker))
    assert output == "" and "Traceback" not in errors
    if ending == "ctrl-c":
        assert study.returncode == 130 and "same command resumes" in errors
    shutil.rmtree(held / "hold")
    done = set_up(held, monkeypatch)
    resumed = maintgym.run_study("study.toml")
    assert [job.seed for job in done] == [1, 2]
    assert costs(resumed.rows) == costs(maintgym.run_study("study.toml", out="whole").rows)


def test_a_script_needs_no_main_guard_and_outlives_its_workers(tmp_path):
    write_files(tmp_path)
    (tmp_path / "script.py").write_text(SCRIPT)
    output = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, check=True, stdout=subprocess.PIPE).stdout
    found = json.loads(output)
    assert {row["agent"] for row in found["results"]} == {"once", "Here"}
    assert [(row["agent"], "died twice (signal 9" in row["reason"]) for row in found["failed"]] == [("Dies", True)]


def test_a_cluster_gives_the_local_results_without_the_files_and_with_a_worker_killed(held, monkeypatch):
    pytest.importorskip("distributed")
    (away := held / "away").mkdir()
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:

        def own(process):
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        def dask(program, *arguments):
            command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *loopback]
            return own(subprocess.Popen(command, cwd=away, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

        scheduler, contact = dask("scheduler", "--port", "0", "--scheduler-file", "contact.json"), away / "contact.json"
        wait_for(lambda: contact.exists() and contact.read_text().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        study = own(start(held, "--study", "study.toml", "--scheduler", address))
        assert "no workers yet" in study.stderr.readline()
        for name in ("mine.py", "limits.py", "pump.toml"):
            (held / name).unlink()
        options = ["--no-nanny", "--nthreads", "1", "--local-directory", str(away)]
        workers = {worker.pid: worker for worker in (dask("worker", address, *options) for _ in range(2))}
        child, parent = held_by(held / "hold")
        sockets = [found for pid in (scheduler.pid, *workers) for found in psutil.Process(pid).net_connections()]
        assert {found.laddr.ip for found in sockets} == {"127.0.0.1"}
        shutil.rmtree(held / "hold")
        workers[parent].kill()
        output, _ = study.communicate(timeout=300)
        assert study.returncode == 0
        wait_for(lambda: is_gone(child))
    set_up(held, monkeypatch)
    assert costs(json.loads(output)["results"]) == costs(maintgym.run_study("study.toml", out="local").rows)
