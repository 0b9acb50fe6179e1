import pytest

import maintgym
from experiments import catalogue, leaderboard, leaderboard_page, reference_tables
from experiments.standings import holder, read_standings, standings
from experiments.store import ResultTable, with_section
from maintgym import catalog
from maintgym.study.core_suite import CORE_SYSTEMS
from maintgym.study.description import study_from
from maintgym.study.plan import Plan
from tests.studies import set_up

PLANNED = [entry["name"] for entry in leaderboard.study_of()["systems"]]


def test_the_standard_study_covers_every_file_of_the_catalogue_with_default_settings():
    for _, members in catalog.by_file(catalog.built_in_systems().values()):
        assert any(system.name in PLANNED for system in members), members[0].name
    assert set(CORE_SYSTEMS) < set(PLANNED)
    study = study_from(leaderboard.study_of())
    assert not any(entry.settings for entry in (*study.agents, *study.systems))
    (case,) = Plan(study_from(leaderboard.study_of(["Tijms"]))).cases
    seeds = {entry.agent: len(entry.jobs) for entry in case.entries if entry.listed}
    assert seeds["dqn"] == seeds["q-learning"] == 3 and seeds["risk"] == 1 and "lookahead" not in seeds


def test_the_pages_are_those_of_the_catalogue_and_the_committed_table():
    table = read_standings()
    assert set(CORE_SYSTEMS) <= table.keys()
    assert catalogue.PAGE.read_text(encoding="utf-8") == catalogue.render(table)
    page = reference_tables.PAGE.read_text(encoding="utf-8")
    assert page == reference_tables.render(page)
    page = leaderboard_page.PAGE.read_text(encoding="utf-8")
    assert page == with_section(page, leaderboard_page.COMMAND, leaderboard_page.render(table, PLANNED))


def test_a_learner_that_loses_to_a_rule_is_said_to(tmp_path, monkeypatch):
    set_up(tmp_path, monkeypatch)
    weak = {"steps": 50, "sharing": False, "replay": False}
    agents = [{"name": "q-learning", "settings": weak}, {"name": "threshold", "settings": {"effort": 0.02}}]
    (case,) = maintgym.bench("Production", agents, seeds=3, episodes=2000).cases
    stored = ResultTable(tmp_path / "table.csv", ["env"])
    stored.put(*standings(case))
    table = read_standings(stored)
    roles = [holder(table["Production"], role)["agent"] for role in ("source", "best-other", "best-learner")]
    assert roles == ["threshold", "optimal", "q-learning"]
    best, rule = (holder(table["Production"], role) for role in ("best-other", "best-rule"))
    assert best["gap"] == pytest.approx(0, abs=1e-12)  # By the regret. A plain mean would be a little off.
    assert best["rule_saving"] == pytest.approx(rule["gap"] / (1 + rule["gap"]), rel=0.01)
    page = leaderboard_page.render(table, ["Production", "Tijms"])
    assert "**costs more** than that rule: Production." in page and "The other 1 systems" in page
    assert "exact optimum 101.98" in catalogue.render(table)


def test_a_saving_is_split_into_the_part_of_a_readable_rule_and_the_rest():
    def row(agent, roles, cost):
        savings = {"classical_saving": 1 - cost / 100, "rule_saving": 1 - cost / 92}
        margins = {"classical_margin": 0.001, "rule_margin": 0.001}
        return {"agent": agent, "kind": "learner" if agent == "dqn" else "rule", "roles": roles, **savings, **margins}

    rows = [row("dqn", "best-learner", 90), row("risk", "best-rule", 92), row("threshold", "best-classical", 100)]
    assert "| A | threshold | dqn | 10.0% ± 0.1% | risk | 8.0% | 2.0% |" in leaderboard_page._learning({"A": rows})
    assert leaderboard_page.verdict(rows[0], rows) == "better"
    rows.append(row("tree", "", 90))  # It was not picked as the best rule, but it is as cheap as the learner.
    assert "| tree | 10.0% | 0.0% |" in leaderboard_page._learning({"A": rows})
    assert leaderboard_page.verdict(rows[0], rows) == "level"
