"""Tiny agents and a quick way to run them, for the tests of studies."""

import subprocess
import sys
import time
from pathlib import Path

from maintgym.study import runner
from maintgym.study.jobs import execute

AGENTS = '''
import os, signal, time
from pathlib import Path

import numpy as np

from limits import OFFSET
from maintgym import UnsupportedError


class Limit:
    """Replaces from a share of the limit that depends a little on the seed."""

    def __init__(self, share=0.6, hold=""):
        self.share, self.hold = share, hold

    def train(self, system, *, seed):
        print("training")
        if seed == 1 and self.hold and Path(self.hold).exists():
            Path(self.hold, f"{os.getpid()}-{os.getppid()}").touch()
            time.sleep(600)
        share = self.share + OFFSET + 0.02 * seed + 0.01 * np.random.rand()

        def policy(observations):
            return system.replace_action * (observations[:, system.layout["wear"]] >= share)

        policy.info = {"curve": [[10, 900.0], [100, 800.0 + seed]]}
        return policy


class Idle:
    learns = False

    def train(self, system, *, seed):
        return lambda observations: np.zeros((len(observations), len(system.layout.choices)), int)


class Broken:
    def train(self, system, *, seed):
        raise RuntimeError("no <luck>")


class Picky:
    def train(self, system, *, seed):
        raise UnsupportedError("it takes seven components")


class Dies:
    """Kills its process, the first time only if it has a place to note that."""

    def __init__(self, note=""):
        self.note = note

    def train(self, system, *, seed):
        if not (self.note and Path(self.note).exists()):
            Path(self.note or "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return Idle().train(system, seed=seed)
'''

PUMP = """
horizon = 12
costs = { setup = 3, system_failure = 40 }
shocks = { rate = 0.2 }
action = [{ name = "replace", keep = 0, cost = 5 }]

[[component]]
name = "pump"
wear = { process = "gamma", shape = 1.5, scale = 0.8 }
limit = 5
shock_damage = { distribution = "gamma", shape = 2, scale = 0.5 }
"""


def write_files(folder):
    (folder / "mine.py").write_text(AGENTS)
    (folder / "limits.py").write_text("OFFSET = 0.0\n")
    (folder / "pump.toml").write_text(PUMP)


def set_up(folder, monkeypatch, page=False):
    """Work in a folder with those files, and run jobs in this process. Returns the jobs that have run."""
    done = []

    class Inline:
        def __init__(self, count):
            pass

        def run(self, jobs):
            for job in jobs:
                done.append(job)
                yield job, execute(job, lambda share: None)

        def close(self):
            pass

    write_files(folder)
    monkeypatch.chdir(folder)
    monkeypatch.setattr(runner, "LocalWorkers", Inline)
    # Forget what an earlier test imported from its own folder.
    monkeypatch.setattr(sys, "path", [str(folder), *sys.path])
    for name in [name for name in sys.modules if name == "limits" or name.startswith("_maintgym_agent_")]:
        del sys.modules[name]
    if not page:
        monkeypatch.setattr("maintgym.report.summaries.render_page", lambda results: "")
    return done


def start(folder, *arguments):
    """`maintgym bench` as a process group of its own, as a terminal would start it."""
    command = [sys.executable, "-m", "maintgym", "bench", "--json", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, cwd=folder, text=True, start_new_session=True, **pipes)


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def held_by(hold):
    """The ids of the process that `Limit` holds, and of its parent, as soon as there is one."""
    (mark,) = wait_for(lambda: list(Path(hold).iterdir()))
    return tuple(map(int, mark.name.split("-")))


def costs(rows):
    return {(row["env"], row["agent"]): [run["cost"] for run in row["runs"]] for row in rows}
