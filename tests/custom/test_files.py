"""`file.py:Name`, entry points, studies and stored files. A stored file never makes us run code."""

import json
import pickle
import subprocess
import sys
from importlib.metadata import EntryPoint, EntryPoints
from pathlib import Path

import pytest

import maintgym
from maintgym import InputError
from maintgym.cli.app import main
from maintgym.model import write_system

MODELS = Path(__file__).with_name("models.py").read_text()
SYSTEMS = """
from functools import cached_property
from pathlib import Path

import gymnasium as gym
import maintgym
from parts_of_mine import Pump

Path(__file__).with_name("was-run").touch()


class Mine(Pump):
    @cached_property
    def prices(self):
        return float(Path(__file__).with_name("prices.txt").read_text())


class Lazy:
    def train(self, system, seed):
        return lambda observations: [0] * len(observations)


lake = maintgym.from_gymnasium(lambda: gym.make("FrozenLake-v1"))
"""
STUDY = """
episodes = 100

[[system]]
name = "mine.py:Mine"
sweep = { C_failure = [20, 40] }

[[system]]
name = "mine.py:lake"

[[agent]]
name = "q-learning"
settings = { steps = 3000 }

[[agent]]
name = "mine.py:Lazy"
"""
OPEN_IT = """
import sys, maintgym
results = maintgym.load_results(sys.argv[1])
print(len(results.rows), [case.system.layout.size for case in results.cases])
policy = maintgym.load_policy(sys.argv[2])
print(policy([5, 1, 1]))
try:
    maintgym.evaluate(policy.system, policy)
except maintgym.InputError as error:
    print(error)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "parts_of_mine", raising=False)
    for name, text in {"parts_of_mine.py": MODELS, "mine.py": SYSTEMS, "prices.txt": "1", "study.toml": STUDY}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_an_edit_to_code_or_data_makes_a_policy_foreign_and_a_comment_does_not(folder):
    reference = f"{folder / 'mine.py'}:Mine"
    maintgym.train(reference, "optimal").save(folder / "policy.zip")
    (folder / "mine.py").write_text(f"# A comment.\n{SYSTEMS}")
    assert maintgym.load_policy(folder / "policy.zip", reference).info["optimum"] > 0
    for name, text in (("prices.txt", "2"), ("mine.py", SYSTEMS.replace("(Pump):", "(Pump):\n    compiled = False"))):
        before = (folder / name).read_text()
        (folder / name).write_text(text)
        with pytest.raises(InputError, match="its code or its data"):
            maintgym.load_policy(folder / "policy.zip", reference)
        (folder / name).write_text(before)


def test_a_study_runs_on_workers_and_opens_without_the_code(folder, capsys):
    assert (
        main(["bench", "--study", str(folder / "study.toml"), "--out", str(folder / "out"), "--workers", "1", "--json"])
        == 0
    )
    rows = maintgym.load_results(folder / "out").rows
    assert [row["regret"] is not None and row["regret"] > 0 for row in rows] == [True] * 4 + [False] * 2
    assert "level (1 to 5)" in (folder / "out" / "report.html").read_text()

    maintgym.train(f"{folder / 'mine.py'}:Mine", "optimal").save(folder / "policy.zip")
    (folder / "was-run").unlink()
    command = [sys.executable, "-c", OPEN_IT, "out", "policy.zip"]
    lines = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout.splitlines()
    assert lines[:2] == ["6 [3, 3, 1]", "[1]"]
    assert "the code of 'Mine' is not defined" in lines[2]
    assert not (folder / "was-run").exists()


def test_a_pickle_takes_the_code_and_the_tables_along(folder):
    systems = [maintgym.load(f"{folder / 'mine.py'}:{name}") for name in ("Mine", "lake")]
    content = pickle.dumps(systems)
    for name in ("mine.py", "parts_of_mine.py", "prices.txt"):
        (folder / name).unlink()
    code = (
        "import pickle, sys, maintgym; mine, lake = pickle.load(sys.stdin.buffer); "
        "print(mine.seen.prices, len(mine.transition_table.states), lake.fingerprint, maintgym.make(lake).action_space)"
    )
    shown = subprocess.run([sys.executable, "-c", code], input=content, cwd=folder, capture_output=True, check=True)
    assert shown.stdout.decode().split() == ["1.0", "15", systems[1].fingerprint, "Discrete(4)"]


def test_a_system_file_can_name_a_class_that_is_defined_but_never_a_file(folder):
    (folder / "system.toml").write_text(f'family = "custom"\nclass = "{(folder / "mine.py").as_posix()}:Mine"')
    with pytest.raises(InputError, match="cannot ask for code to be run"):
        maintgym.load(folder / "system.toml")
    assert not (folder / "was-run").exists()
    system = maintgym.load(f"{folder / 'mine.py'}:Mine").replace(C_failure=7.0)
    write_system(system, folder / "system.toml")
    assert maintgym.load(folder / "system.toml") == system


def test_a_package_offers_a_system_through_an_entry_point(monkeypatch, capsys):
    offered = EntryPoints([EntryPoint("their-fleet", "tests.custom.models:Fleet", "maintgym.systems")])
    for home in ("importlib.metadata", "maintgym.plugins"):
        monkeypatch.setattr(f"{home}.entry_points", offered.select)
    assert main(["describe", "Their-Fleet", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["system"]["rates"] == [0.5, 1, 2]
