import pandas as pd
import pytest

from experiments import learners


def test_groups_stand_for_their_systems():
    names = learners.system_names(["generated", "solved", "Production"])
    assert names[0] == "Generated1000" and names.count("Production") == 1
    assert "TwoOfThree" in names and "Fleet100" not in names
    assert not set(learners.GROUPS["tuning"]) & set(learners.GROUPS["generated"])


def test_runs_are_measured_by_regret_and_resumed(monkeypatch, tmp_path):
    monkeypatch.setattr(learners, "SOLUTIONS", tmp_path / "optimal")
    path, trained, train_timed = tmp_path / "runs.csv", [], learners.train_timed

    def counted(system, agent, settings, seed):
        trained.append(seed)
        return train_timed(system, agent, settings, seed)

    monkeypatch.setattr(learners, "train_timed", counted)
    (run,) = learners.measure("q-learning", ["Production"], {"steps": 2000}, 1, path).itertuples()
    assert run.reference == pytest.approx(101.983, abs=1e-3) and run.gap > 10 * run.gap_stderr >= 0

    runs = learners.measure("q-learning", ["Production"], {"steps": 2000}, 2, path)
    assert trained == [0, 1]
    assert "| Production | optimum 101.98 | 0.0 M | 2 |" in learners.table(runs)

    learners.measure("q-learning", ["Production"], {"steps": 2000}, 1, path, again=True)
    assert trained == [0, 1, 0]
    assert sorted(pd.read_csv(path)["seed"]) == [0, 1]
