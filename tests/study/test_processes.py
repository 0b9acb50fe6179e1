"""Real worker processes and signals, and what Windows does differently."""

import _thread
import errno
import io
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import deque
from contextlib import closing
from types import SimpleNamespace

import pytest

import maintgym
from maintgym.study import local, worker
from maintgym.study.description import study_from
from maintgym.study.plan import Plan
from tests.studies import costs, held_by, is_gone, set_up, start, wait_for, write_files, write_held_study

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
    return write_held_study(tmp_path)


@pytest.mark.parametrize("ending", ["ctrl-c", "kill -9"])
def test_an_ended_study_leaves_no_worker_and_resumes(held, monkeypatch, ending):
    with start(held, "--study", "study.toml", "--workers", "1") as study:
        try:
            trainer, _ = held_by(held / "hold")
            os.killpg(study.pid, signal.SIGINT) if ending == "ctrl-c" else study.kill()
            output, errors = study.communicate(timeout=300)
        finally:
            study.kill()
    wait_for(lambda: is_gone(trainer))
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


@pytest.fixture
def job(tmp_path, monkeypatch):
    write_files(tmp_path)
    monkeypatch.chdir(tmp_path)
    plan = Plan(study_from({"systems": "pump.toml", "agents": "mine.py:Idle", "references": False}))
    return plan.cases[0].entries[0].jobs[0]


class DeadPipe:
    """Windows reports a pipe without a reader as an invalid argument."""

    def write(self, *_):
        raise OSError(errno.EINVAL, "Invalid argument")

    close = write


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_dead_pipe_as_on_windows_fails_only_the_run(job, monkeypatch):
    def dead_worker(*_, **__):
        return SimpleNamespace(stdin=DeadPipe(), stdout=io.BytesIO(), kill=lambda: None, wait=lambda: 3)

    monkeypatch.setattr(local.subprocess, "Popen", dead_worker)
    *_, (_, outcome) = local.LocalWorkers(1).run([job])
    assert outcome.reason == "its worker process died twice (exit status 3)"
    monkeypatch.setattr(worker.os, "_exit", sys.exit)
    with pytest.raises(SystemExit):
        worker._send(DeadPipe(), 0.5)


def test_ctrl_c_needs_no_word_from_a_worker_where_it_cannot_interrupt_a_wait(job, monkeypatch):
    """`interrupt_main` is Ctrl-C as on Windows: it takes effect only once the main thread runs Python again."""
    monkeypatch.setattr(local, "_PROGRAM", "import time; time.sleep(20)")
    started = time.monotonic()
    with closing(local.LocalWorkers(1)) as workers, pytest.raises(KeyboardInterrupt):
        for _ in workers.run([job]):
            threading.Timer(0.3, _thread.interrupt_main).start()
    assert time.monotonic() - started < 15


@pytest.mark.parametrize(("seconds", "expected"), [(20, "dqn rule dqn rule"), (3600, "dqn dqn rule rule")])
def test_short_jobs_stay_with_the_worker_that_has_loaded_their_agent(seconds, expected):
    def job_of(name, seconds):
        return SimpleNamespace(agent=SimpleNamespace(name=name, seconds=seconds))

    workers = local.LocalWorkers(2)
    workers._processes = [SimpleNamespace(agents=set()), SimpleNamespace(agents=set())]
    waiting, order = deque([job_of("dqn", seconds)] * 2 + [job_of("rule", 5)] * 2), []
    for process in workers._processes * 2:
        order.append(workers._take_job(process, waiting).agent.name)
        process.agents.add(order[-1])
    assert order == expected.split()
