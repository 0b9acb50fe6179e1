"""The contest of the published records: its verdicts, its choice of an agent, and that it resumes."""

import pytest

import maintgym
from experiments import published_records as records
from experiments.store import ResultTable


def rows(agent, kind, choosing_cost, costs, stderr=0.03):
    shared = {"system": "Fatigue2of3", "agent": agent, "kind": kind, "choosing_cost": choosing_cost}
    return [shared | {"cost": cost, "stderr": stderr, "deviation": 4.0} for cost in costs]


@pytest.mark.parametrize(("cost", "result"), [(9.54, "beaten"), (9.56, "tie"), (9.84, "tie"), (9.86, "loss")])
def test_a_record_is_beaten_only_beyond_its_rounding_and_the_noise_of_both(cost, result):
    # The record is 9.7, and the margin is 0.05 + hypot(0.06, 1.96 * 4 / 100) = 0.149.
    entry = records.Entry("index", "rule", cost, cost, margin=0.06, deviation=4.0)
    assert records.verdict(records.BENCHMARKS["Fatigue2of3"], entry) == result


def test_the_agent_is_chosen_on_other_scenarios_and_needs_all_its_seeds():
    runs = [
        *rows("index", "rule", 9.6, [9.0, 9.0, 9.0]),
        *rows("relaxation", "planner", 9.5, [9.4, 9.7, 10.0]),
        *rows("dqn", "learner", 1.0, [1.0]),
    ]
    planner, rule = records.entries(runs)
    assert (planner.margin, rule.margin) == pytest.approx((4.303 * 0.3 / 3**0.5, 1.96 * 0.03 / 3**0.5), rel=1e-3)
    (line,) = [line for line in records.tables(runs).splitlines() if "Fatigue2of3 " in line]
    assert "planner" in line and "tie" in line and "dqn" not in line


def test_only_the_missing_runs_are_done(tmp_path, monkeypatch):
    benchmark, system = records.BENCHMARKS["HiddenOneOfFour"]._replace(episodes=8), maintgym.load("Tijms")
    table = ResultTable(tmp_path / "runs.csv", records.RUNS.key)
    records.run(benchmark, system, "run-to-failure", table)
    stored = table.read()
    assert len({row["cost"] for row in stored}) == 3
    table.replace(stored[:2])
    seeds, train = [], maintgym.train
    monkeypatch.setattr(maintgym, "train", lambda *given, seed: seeds.append(seed) or train(*given, seed=seed))
    records.run(benchmark, system, "run-to-failure", table)
    assert seeds == [2] and [row["cost"] for row in table.read()] == [row["cost"] for row in stored]
    table.replace([stored[0], stored[1] | {"code": "#older"}, stored[2] | {"code": "#older"}])
    records.run(benchmark, system, "run-to-failure", table)
    assert seeds == [2, 1, 2] and {row["code"] for row in table.read()} == {stored[0]["code"]}


def test_imp_marl_is_skipped_without_the_authors_table(tmp_path, monkeypatch, capsys):
    page = tmp_path / "page.md"
    page.write_text(records.PAGE.read_text())
    monkeypatch.setattr(records, "PAGE", page)
    assert records.main(["Fatigue2of3", "--again", "--table", str(tmp_path / "missing.npz")]) == 0
    assert "Fatigue2of3 is skipped, because the authors' table is missing" in capsys.readouterr().out
    assert page.read_text() == records.PAGE.read_text()  # The page agrees with the stored runs.
