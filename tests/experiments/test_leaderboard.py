import pytest

import maintgym
from experiments import catalogue, leaderboard, reference_tables
from experiments.standings import holder, read_standings, standings, write_standings
from maintgym import catalog
from maintgym.study.description import read_study
from maintgym.study.plan import Plan
from tests.studies import set_up


def test_the_standard_study_covers_the_catalogue_with_three_seeds_for_learners():
    plan = Plan(read_study(leaderboard.STUDY))
    assert sorted(case.label for case in plan.cases) == sorted(catalog.names())
    for case in plan.cases:
        seeds = {entry.agent: len(entry.jobs) for entry in case.entries if entry.listed}
        assert seeds["dqn"] >= 3 and seeds["q-learning"] >= 3
        assert (case.system.source_policy or "optimal") in seeds


def test_the_pages_are_those_of_the_catalogue_and_the_committed_table():
    table = read_standings()
    assert catalogue.PAGE.read_text(encoding="utf-8") == catalogue.render(table)
    page = reference_tables.PAGE.read_text(encoding="utf-8")
    assert page == reference_tables.render(page)
    if table:
        assert leaderboard.PAGE.read_text(encoding="utf-8") == leaderboard.render(table)


def test_a_learner_that_loses_to_a_rule_is_said_to(tmp_path, monkeypatch):
    set_up(tmp_path, monkeypatch)
    weak = {"steps": 50, "sharing": False, "replay": False}
    agents = [{"name": "q-learning", "settings": weak}, {"name": "threshold", "settings": {"effort": 0.02}}]
    write_standings(standings(maintgym.bench("Production", agents, seeds=3, episodes=2000)), tmp_path / "table.csv")
    table = read_standings(tmp_path / "table.csv")
    roles = [holder(table["Production"], role)["agent"] for role in ("source", "best-other", "best-learner")]
    assert roles == ["threshold", "optimal", "q-learning"]
    best, rule = (holder(table["Production"], role) for role in ("best-other", "best-rule"))
    assert best["gap"] == 0  # By the regret. A plain mean would be a little off.
    assert best["rule_saving"] == pytest.approx(rule["gap"] / (1 + rule["gap"]), rel=0.01)
    assert "**costs more** than the best tuned rule: Production." in leaderboard.render(table)
    assert "exact optimum 101.98" in catalogue.render(table)
