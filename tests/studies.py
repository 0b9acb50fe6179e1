"""Tiny agents and a quick way to run them, for the tests of studies."""

import importlib
import shutil
import subprocess
import sys
import time
from pathlib import Path

import psutil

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

    untracked = ("hold",)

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


class Reader:
    """Replaces from the share of the limit that stands in a file."""

    def __init__(self, inputs=None):
        self.share = float(Path(inputs["files"][0]).read_text())

    def train(self, system, *, seed):
        return lambda observations: (observations[:, :1] >= self.share).astype(int)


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
    (folder / "share.txt").write_text("0.5")
    (folder / "pump.toml").write_text(PUMP)


def write_held_study(folder):
    """A study of three seeds, of which the second never ends while the folder `hold` exists."""
    write_files(folder)
    (folder / "hold").mkdir()
    (folder / "study.toml").write_text(
        f'seeds = 3\nepisodes = 200\nreferences = false\nsystems = ["pump.toml"]\n'
        f"[[agent]]\nname = 'mine.py:Limit'\nsettings.hold = '{folder / 'hold'}'\n"
    )
    return folder


def install(folder, name, version, source=""):
    """A library of one module, as pip would leave it in a folder. With no source, only its metadata."""
    for old in folder.glob(f"{name}-*.dist-info"):
        shutil.rmtree(old)
    record = folder / f"{name}-{version}.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n")
    (record / "RECORD").write_text(f"{name}.py,,\n")
    if source:
        (folder / f"{name}.py").write_text(source)
    importlib.invalidate_caches()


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
    for name in [name for name in sys.modules if name == "limits"]:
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


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def costs(rows):
    return {(row["env"], row["agent"]): [run["cost"] for run in row["runs"]] for row in rows}
