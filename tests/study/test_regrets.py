import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import maintgym
from maintgym import InputError
from maintgym.report.tables import ranking
from maintgym.study import jobs
from maintgym.study.cases import best_of
from maintgym.study.jobs import Logged, RegretJob
from tests.studies import set_up


@pytest.fixture
def done(tmp_path, monkeypatch):
    return set_up(tmp_path, monkeypatch)


def bench(agents="mine.py:Limit", **options):
    return maintgym.bench("pump.toml", agents, **{"episodes": 300, "progress": False} | options)


def trained(done):
    return [job.agent.name for job in done if not isinstance(job, RegretJob)]


def test_rows_hold_the_regret_that_evaluate_gives_and_count_the_seeds(done):
    results = bench(["mine.py:Idle", "mine.py:Limit", "optimal"], seeds=3)
    assert [row["agent"] for row in results.rows] == ["optimal", "Limit", "Idle"]
    best, limit, idle = results.rows
    assert (best["regret"], best["regret_stderr"], best["regret_gap"]) == (0, 0, 0)
    policy = maintgym.train("pump.toml", "mine.py:Idle")
    alone = maintgym.evaluate("pump.toml", policy, 300, regret=results.policy("pump", "optimal")).regret
    assert (idle["regret"], idle["regret_stderr"]) == pytest.approx((alone.value, alone.stderr))
    assert idle["regret_by_kind"] == pytest.approx({"too early": 0, "too late": alone.value, "wrong action": 0})
    losses = np.array([results.regret("pump", "Limit", seed).losses for seed in range(3)])
    variance = losses.mean(axis=0).var(ddof=1) / 300 + losses.mean(axis=1).var(ddof=1) / 3
    assert (limit["regret"], limit["regret_stderr"]) == pytest.approx((losses.mean(), variance**0.5))
    assert results.compare("pump", "Idle", "Limit")["difference"] == pytest.approx(idle["regret"] - limit["regret"])
    assert results.summary[-1]["iqm_gap"] == pytest.approx(idle["regret_gap"])
    assert not results.warnings
    assert maintgym.load_results(results.folder).to_dict() == results.to_dict()


def test_the_order_is_that_of_the_regret_where_the_means_are_too_noisy(done):
    agents = [{"name": "mine.py:Limit", "sweep": {"share": [0.3, 0.35, 0.4, 0.45, 0.5]}}, "optimal"]
    rows = bench(agents, episodes=10).rows
    costs, regrets = ([row[key] for row in rows] for key in ("cost", "regret"))
    assert regrets == sorted(regrets) and costs != sorted(costs)


def test_the_best_is_picked_by_its_regret_on_other_scenarios_than_the_reported_ones(done):
    (case,) = maintgym.load_results(bench(["mine.py:Idle", "optimal"], episodes=20).folder).cases
    idle, optimal = case.entries
    (run,) = idle.runs
    run.selection.totals["cost"][:] = 0  # The idle policy was lucky.
    assert best_of([idle, optimal]) is optimal
    older = replace(idle, runs=[replace(run, selection_regret=None)])
    assert best_of([older, optimal]) is older
    assert "episodes=20" in repr(run)
    excess = run.selection_regret.totals["cost"] - run.regret.optimum
    assert len(excess) == 4 and excess.min() >= 0 and not np.allclose(excess, run.regret.losses[:4])


def test_a_stored_run_gets_its_regret_without_being_trained_again(done):
    (row,) = bench(references=False).rows
    assert row["regret"] is None and row["regret_stderr"] is None
    first = bench().rows[0]["regret"]
    assert first > 0 and trained(done) == ["mine.py:Limit", "optimal"]
    count = len(done)
    assert bench().rows[0]["regret"] == first and len(done) == count
    # Another solution gives another regret.
    coarse = bench(["mine.py:Limit", {"name": "optimal", "settings": {"levels": 7}}]).rows[1]["regret"]
    assert coarse != first and trained(done) == ["mine.py:Limit", "optimal", "optimal"]


def test_a_damaged_regret_is_measured_again_and_a_missing_solution_is_named(done):
    first = bench().rows[0]["regret"]
    for path in Path("results/bench/regrets").iterdir():
        path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match="regret is damaged"):
        maintgym.load_results("results/bench")
    assert bench().rows[0]["regret"] == first and len(trained(done)) == 2
    for path in Path("results/bench/policies").iterdir():
        path.unlink()
    results = bench(["mine.py:Limit", "mine.py:Idle"])
    assert "the optimal policy is missing" in results.failed[0]["reason"]
    assert all(row["regret_gap"] is None for row in results.rows)


def test_a_log_that_does_not_give_the_scored_costs_is_refused(done):
    bench()
    job = next(job for job in done if isinstance(job, RegretJob))
    actions, totals = job.reported
    other = replace(job, reported=Logged(actions, totals | {"cost": np.roll(totals["cost"], 1)}))
    assert "gives other costs than those that were scored" in jobs.execute(other, lambda share: None).reason


def test_an_impossible_score_is_flagged_in_every_format(tmp_path, monkeypatch, capsys):
    set_up(tmp_path, monkeypatch, page=True)
    real = jobs._run

    def with_a_wrong_optimum(job, agent, progress):
        finished = real(job, agent, progress)
        if job.agent.name == "optimal":
            finished.run.record["info"]["optimum"] *= 2
        return finished

    monkeypatch.setattr(jobs, "_run", with_a_wrong_optimum)
    results = bench(["mine.py:Limit", "mine.py:Idle"])
    limit, idle = results.rows
    assert "significantly below the optimum" in limit["warnings"][0] and not idle["warnings"]
    assert [row["agent"] for row in results.warnings] == ["Limit", "optimal"]
    assert [cells[0] for cells in ranking(results, results.cases[0]).rows] == ["Limit (!)", "Idle"]
    assert "significantly below" in capsys.readouterr().err
    for name in ("results.json", "results.md", "results.tex", "report.html"):
        assert "significantly below" in (results.folder / name).read_text(encoding="utf-8")
    rows = csv.DictReader((results.folder / "results.csv").read_text().splitlines())
    assert [bool(row["warnings"]) for row in rows] == [True, False]
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("By kind of mistake", "By wear", "By time", "too late: 100%"))


def test_a_disagreement_a_broken_bound_and_an_unsettled_cost_are_flagged(done):
    (case,) = bench(seeds=2).cases
    entry, solver = case.entries
    first, second = entry.runs
    wrong = replace(second, regret=replace(second.regret, losses=second.regret.losses + 30))
    (warning,) = case.warnings(replace(entry, runs=[first, wrong]))
    assert warning.startswith("Seed 1: The regret") and "disagrees" in warning

    for run in entry.runs:
        run.record["figures"]["warnings"] = ["It has not settled."]
    solver.runs[0].record["info"] = {"bound": 2 * entry.cost.value}
    unsettled, below, _ = replace(case).warnings(entry)
    assert unsettled == "It has not settled." and "below the lower bound" in below


class LongCycle:
    def train(self, system, *, seed):
        return lambda seen, time: (time % 133 == 0)[:, None]


def test_a_lengthened_window_holds_for_the_regret_and_for_the_choice_of_the_best(done):
    system = maintgym.load("pump.toml").replace(horizon=None, corrective="chosen", costs={}, shocks=None)
    results = maintgym.bench(system, [LongCycle], episodes=1000, progress=False)
    (run,), (row,) = results.cases[0].ranking[0].runs, results.rows
    assert run.evaluation.totals["duration"].min() > 2 * system.episode_time
    assert row["optimum"] + row["regret"] == pytest.approx(5 / 133, rel=0.01)
    assert run.selection.cost == pytest.approx(5 / 133, rel=0.02)  # The first window gives 11% less.
