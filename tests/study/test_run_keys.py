"""A stored run is what its key says."""

import importlib
import shutil
import sys
import time
from dataclasses import replace
from pathlib import Path

import numba
import numpy as np
import pytest

import maintgym
from maintgym.study.description import study_from
from maintgym.study.jobs import WorkerMismatch, execute
from maintgym.study.plan import Plan
from maintgym.study.timing import training_time
from tests.studies import costs, install, set_up

RELEASED_STUDY = Path(__file__).parents[1] / "stored/1/study"

NOTEBOOK = """
import limits

class Early:
    def train(self, system, *, seed):
        return lambda observations: (observations[:, :1] >= 0.5 + limits.OFFSET).astype(int)

class Late:
    def train(self, system, *, seed):
        from limits import OFFSET
        return lambda observations: (observations[:, :1] >= 0.5 + OFFSET).astype(int)
"""

OTHERS = """
import numpy as np

class Drawn:
    def __init__(self):
        self.share = np.random.rand()

    def train(self, system, *, seed):
        return lambda observations: (observations[:, :1] >= self.share).astype(int)

class Logger(Drawn):
    def __init__(self, log="log.txt"):
        self.share, self.log = 0.5, log

    def train(self, system, *, seed):
        with open(self.log, "a") as file:
            file.write("trained")
        return super().train(system, seed=seed)

class QuietLogger(Logger):
    untracked = ["log"]

class Optional(Drawn):
    def train(self, system, *, seed):
        try:
            import extra
        except ImportError:
            pass
        return super().train(system, seed=seed)
"""


@pytest.fixture
def done(tmp_path, monkeypatch):
    (tmp_path / "others.py").write_text(OTHERS)
    return set_up(tmp_path, monkeypatch)


def bench(agents, **options):
    return maintgym.bench("pump.toml", agents, episodes=100, references=False, progress=False, **options)


def cost(agent, **options):
    return bench(agent, **options).rows[0]["cost"]


def jobs(*agents):
    plan = Plan(study_from({"systems": "pump.toml", "agents": list(agents), "references": False, "episodes": 50}))
    return [entry.jobs[0] for entry in plan.cases[0].entries]


def keys(*agents):
    return np.array([job.key for job in jobs(*agents)])


def pretend_edit(monkeypatch, ending, addition):
    """Have a file of the package read as if it had been edited."""
    read = Path.read_bytes
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + addition * path.as_posix().endswith(ending))


@pytest.mark.parametrize("name", ["Early", "Late"])
def test_a_notebooks_agent_follows_an_edit_of_a_module_that_it_imports(done, capsys, name):
    cell = {"__name__": "__main__"}
    exec(NOTEBOOK, cell)
    before = cost(cell[name])
    exec(compile("\n" + NOTEBOOK, "another cell", "exec"), cell)
    assert cost(cell[name]) == before and len(done) == 1
    Path("limits.py").write_text("OFFSET = 0.4\n")
    Path("share.txt").write_text("0.9")
    after = cost(cell[name])
    assert f"the code of '{name}' has changed" in capsys.readouterr().err
    assert before != after == cost({"name": "mine.py:Reader", "settings": {"inputs": {"files": ["share.txt"]}}})


@pytest.mark.parametrize(
    ("old", "new"), [("0.5 +", "0.6 +"), (">=", "<="), ("astype", "view"), ("import OFFSET", "import np as OFFSET")]
)
def test_an_edit_of_a_notebooks_agent_counts(done, old, new):
    cells = [{"__name__": "__main__"}, {"__name__": "__main__"}]
    exec(NOTEBOOK, cells[0])
    exec(NOTEBOOK.replace(old, new), cells[1])
    assert keys(cells[0]["Late"]()) != keys(cells[1]["Late"]())


def test_the_constructor_is_seeded(done):
    cell = {"__name__": "__main__"}
    exec(OTHERS, cell)
    policies = [maintgym.train("pump.toml", "others.py:Drawn", seed=seed) for seed in (0, 4)]
    expected = [maintgym.evaluate("pump.toml", policy, 100) for policy in policies]
    assert expected[0].cost != expected[1].cost
    for agent in ("others.py:Drawn", cell["Drawn"]):
        assert costs(bench(agent, seeds=[0, 4]).rows)["pump", "Drawn"] == [result.cost for result in expected]


@pytest.mark.parametrize("named", ["data/deep/table.txt", "data", Path("data")], ids=repr)
def test_a_file_or_folder_in_a_nested_setting_counts_by_its_content(done, named):
    Path("data/deep").mkdir(parents=True)
    agent = {"name": "mine.py:Reader", "settings": {"inputs": {"files": ["share.txt"], "more": [{"path": named}]}}}
    found = []
    for content in ("a", "a", "b"):
        Path("data/deep/table.txt").write_text(content)
        found += list(keys(agent))
    assert found[0] == found[1] != found[2]


def test_a_run_that_read_another_file_is_not_stored_under_the_planned_key(done, capsys):
    results = bench("others.py:Logger", seeds=2)
    assert "'log.txt' is not as it was" in capsys.readouterr().err
    records = [run.record for run in results.cases[0].entries[0].runs]
    assert [record["key"] == job.key for record, job in zip(records, done, strict=True)] == [True, False]
    assert maintgym.load_results(results.folder).to_dict() == results.to_dict()


def test_an_untracked_setting_does_not_keep_a_study_from_resuming(done, capsys):
    for _ in range(2):
        bench("others.py:QuietLogger", seeds=2)
    assert len(done) == 2 and capsys.readouterr().err == ""


def test_a_library_that_an_agent_imports_counts_by_its_version_and_by_its_absence(done, tmp_path, capsys):
    sys.path.append(str(tmp_path / "site"))
    for version in (None, "1.0", "1.0", "1.1"):
        if version:
            install(tmp_path / "site", "extra", version, "pass")
        bench("others.py:Optional")
        sys.modules.pop("extra", None)
    assert [job.identity["libraries"].get("extra") for job in done] == [None, "1.0", "1.1"]
    assert "extra was 1.0 and is now 1.1" in capsys.readouterr().err
    for job, phrase in zip(done, ["extra, which the study's machine lacks", "extra 1.1 instead of 1.0"], strict=False):
        outcome = execute(job, lambda share: None)
        assert isinstance(outcome, WorkerMismatch) and outcome.details == phrase


def test_another_version_of_a_main_library_runs_again(done, tmp_path):
    before = keys("mine.py:Idle")
    install(tmp_path, "scipy", "99")
    assert keys("mine.py:Idle") != before


def test_sb3_contrib_counts_for_the_agents_that_may_use_it(done, monkeypatch):
    pytest.importorskip("sb3_contrib")
    agents = ["ppo", {"name": "rollout", "settings": {"base": "ppo"}}, "threshold", "dqn"]
    before = keys(*agents)
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "sb3_contrib" else find_spec(name))
    assert list(keys(*agents) != before) == [True, True, False, False]


@pytest.mark.parametrize(
    ("path", "addition", "changes"),
    [
        ("maintgym/engine/components/wearing.py", b"\nEDIT = 1", [True, True, True]),
        ("maintgym/benchmark/evaluation.py", b"\nEDIT = 1", [True, True, True]),
        ("maintgym/study/jobs.py", b"\nEDIT = 1", [True, True, True]),
        ("/rules/tables.py", b"\nEDIT = 1", [False, True, True]),
        ("maintgym/benchmark/evaluation.py", b"\n# A remark.", [False, False, False]),
        ("maintgym/cli/bench.py", b"\nEDIT = 1", [False, False, False]),
    ],
)
def test_an_edit_to_maintgym_counts_within_one_version(done, monkeypatch, path, addition, changes):
    agents = ["mine.py:Idle", "threshold", "rollout"]
    before = jobs(*agents)
    pretend_edit(monkeypatch, path, addition)
    assert list(keys(*agents) != [job.key for job in before]) == changes
    unmet = before[1].environment.requirements.unmet() + before[1].agent.bundle.sources.requirements.unmet()
    assert bool(unmet) == changes[1]


def test_a_worker_gets_the_file_that_a_default_names_and_the_agent_that_a_setting_names(done, tmp_path):
    default = f"inputs={{'files': [{str(tmp_path / 'share.txt')!r}]}}"
    Path("mine.py").write_text(Path("mine.py").read_text().replace("inputs=None", default))
    Path("outer.py").write_text(
        "import maintgym\nclass Outer:\n    def __init__(self, base): self.base = base\n"
        "    def train(self, system, *, seed): return maintgym.train(system, self.base, seed=seed)\n"
    )
    planned = jobs("mine.py:Reader", {"name": "outer.py:Outer", "settings": {"base": "mine.py:Limit"}})
    sent = [replace(job, contents=job.agent.bundle.data.read(1000)) for job in planned]
    expected = [execute(job, lambda share: None).run.record for job in planned]
    assert len(expected) == 2
    Path("share.txt").write_text("0.99")
    Path("limits.py").write_text("OFFSET = 0.3\n")
    for job, record in zip(sent, expected, strict=True):
        found = execute(job, lambda share: None).run.record
        assert (found["key"], found["figures"]) == (job.key, record["figures"])


def test_a_folder_of_the_first_release_loses_nothing_and_one_line_says_why_it_runs_again(done, capsys):
    shutil.copytree(RELEASED_STUDY, "old")
    released = maintgym.load_results("old")
    maintgym.bench("Tijms", "optimal", episodes=20, out="old", progress=False)
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "not reused" in line]
    assert [job.title for job in done] == ["Tijms: optimal", "Tijms: optimal, regret"]
    assert "scoring has been corrected" in line
    kept = maintgym.load_results("old/earlier/1")
    assert kept.to_dict() == released.to_dict()
    assert kept.policy("Tijms", "q-learning", seed=1).kind == "table"


def test_training_time_leaves_out_compiling(done):
    class Compiles:
        def train(self, system, *, seed):
            for _ in range(3):
                numba.njit(lambda x: np.exp(x) + 1)(1.0)
            until = time.process_time() + 0.05
            while time.process_time() < until:
                pass
            return lambda observations: np.zeros((len(observations), 1), int)

    record = bench(Compiles).cases[0].entries[0].runs[0].record
    assert 0.05 <= record["train_seconds"] < 0.05 + record["compile_seconds"] / 2
    with training_time() as times:
        numba.cfunc("float64(float64)")(lambda x: np.exp(x) + 1)
    assert times.train_seconds < times.compile_seconds / 2


def test_the_code_that_scores_a_librarys_model_counts_for_the_agents_that_use_the_library(tmp_path, monkeypatch):
    set_up(tmp_path, monkeypatch)
    Path("model.py").write_text("class Model:\n    def train(self, system, seed):\n        import stable_baselines3\n")
    study = study_from({"systems": ["pump.toml"], "agents": ["model.py:Model", "mine.py:Idle"], "references": False})
    modules = [entry.jobs[0].agent.bundle.sources.requirements.modules for entry in Plan(study).cases[0].entries]
    assert ["maintgym_agents.sb3.adapter" in found for found in modules] == [True, False]
