import errno
import json
import os
from pathlib import Path

import numpy as np
import pytest

import maintgym
from maintgym import InputError
from maintgym.benchmark import TrainedPolicy, make_agent
from tests.studies import costs, set_up
from tests.systems import small_system

QUICK = {"episodes": 300, "references": False, "progress": False}


@pytest.fixture
def done(tmp_path, monkeypatch):
    return set_up(tmp_path, monkeypatch)


def bench(agents="mine.py:Limit", systems="pump.toml", **options):
    return maintgym.bench(systems, agents, **QUICK | options)


def rewrite(name, old, new):
    Path(name).write_text(Path(name).read_text().replace(old, new))


def test_the_optimum_is_found_even_if_its_agent_is_not_listed(done):
    results = bench(["mine.py:Idle", "mine.py:Limit"], references=True, seeds=2)
    assert [(row["agent"], row["seeds"]) for row in results.rows] == [("Limit", 2), ("Idle", 1)]
    optimum = maintgym.train("pump.toml", "optimal").info["optimum"]
    for row in results.rows:
        assert row["optimum"] == optimum
        assert row["gap"] == row["cost"] / optimum - 1
        assert row["regret_gap"] == pytest.approx(row["regret"] / optimum)
        assert sum(row["breakdown"].values()) == pytest.approx(row["cost"])
    idle = maintgym.evaluate("pump.toml", maintgym.train("pump.toml", "mine.py:Idle"), 300)
    assert (results.rows[1]["cost"], results.rows[1]["stderr"]) == pytest.approx((idle.cost, idle.stderr))


@pytest.mark.slow
def test_a_bound_stands_in_for_an_unknown_optimum_and_is_never_called_one(done):
    fleet = small_system(horizon=4.0, costs={"system_failure": 30})
    (unit,) = fleet.components
    unlike = [unit.replace(name=f"unit{number}", limit=5 + number / 10) for number in range(14)]
    fleet = fleet.replace(components=unlike)
    results = bench("mine.py:Idle", fleet, references=True, episodes=50)
    (row,) = results.rows
    assert row["optimum"] is None and row["gap"] is None
    assert 0 < row["bound"] < row["high"]
    assert row["gap_to_bound"] == row["cost"] / row["bound"] - 1
    assert "lower bound" in (results.folder / "results.md").read_text()
    assert not results.skipped


def test_the_saving_over_the_sources_policy_is_paired(done):
    system = maintgym.load("pump.toml").replace(source_policy="run-to-failure")
    results = bench("mine.py:Idle", system, references=True)
    (saving,) = results.savings
    assert (saving["source_policy"], saving["best"]) == ("run-to-failure", "optimal")
    optimal = results.policy("pump", "optimal")
    source = maintgym.evaluate(system, results.policy("pump", "run-to-failure"), 300, regret=optimal).regret
    assert saving["saving"] == pytest.approx(source.value / (source.optimum + source.value))
    assert results.compare("pump", "optimal", "run-to-failure")["stderr"] == pytest.approx(source.stderr)

    unsolved = bench(["mine.py:Idle", "run-to-failure"], system)
    idle, source = (
        maintgym.evaluate(system, maintgym.train(system, a), 300) for a in ("mine.py:Idle", "run-to-failure")
    )
    assert unsolved.savings[0]["saving"] == pytest.approx(1 - idle.cost / source.cost)
    paired = unsolved.compare("pump", "Idle", "run-to-failure")
    assert paired["stderr"] == pytest.approx(np.std(idle.scores - source.scores, ddof=1) / 300**0.5)


def test_a_refusal_is_skipped_and_a_failure_does_not_end_the_study(done):
    results = bench(["mine.py:Broken", "mine.py:Picky", "mine.py:Limit"], seeds=2)
    assert [row["agent"] for row in results.rows] == ["Limit"]
    assert results.skipped == [{"env": "pump", "agent": "Picky", "reason": "it takes seven components"}]
    assert [(row["seed"], row["reason"]) for row in results.failed] == [(s, "RuntimeError: no <luck>") for s in (0, 1)]
    assert "mine.py" in results.failed[0]["details"]
    with pytest.raises(InputError, match="only a TrainedPolicy"):
        results.policy("pump", "Limit")


def test_a_second_call_runs_only_what_is_missing_and_results_load_again(done):
    bench(seeds=2)
    results = bench(seeds=3)
    assert [job.seed for job in done] == [0, 1, 2]
    assert maintgym.load_results("results/bench").to_dict() == results.to_dict()
    assert json.loads(Path("results/bench/results.json").read_text()) == results.to_dict()


@pytest.mark.parametrize(
    ("change", "again"),
    [
        (lambda: {"agents": {"name": "mine.py:Limit", "settings": {"share": 0.5}}}, True),
        (lambda: {"episodes": 301}, True),
        (lambda: {"seeds": [7]}, True),
        (lambda: rewrite("pump.toml", "setup = 3", "setup = 4"), True),
        (lambda: rewrite("mine.py", "share=0.6", "share=0.5"), True),
        (lambda: rewrite("mine.py", "0.01 * np", "0.3 * np"), True),
        (lambda: rewrite("limits.py", "0.0", "0.2"), True),
        (lambda: {"agents": {"name": "mine.py:Limit", "label": "x", "settings": {"share": 0.6}}}, False),
        (lambda: rewrite("mine.py", "class Limit:", "class Limit:  # A remark."), False),
    ],
)
def test_a_change_is_never_answered_from_an_old_run(done, change, again):
    before = bench().rows[0]["cost"]
    after = bench(**change() or {}).rows[0]["cost"]
    assert (len(done), before != after) == (1 + again, again)
    assert len(list(Path("results/bench/runs").iterdir())) == 1 + again


def test_earlier_tables_are_kept_and_that_is_said(done, capsys):
    bench()
    first = Path("results/bench/results.csv").read_text()
    bench()
    assert not Path("results/bench/earlier").exists()
    bench("mine.py:Idle")
    assert Path("results/bench/earlier/1/results.csv").read_text() == first
    assert [row["agent"] for row in maintgym.load_results("results/bench/earlier/1").rows] == ["Limit"]
    assert "earlier" in capsys.readouterr().err


def test_a_damaged_run_is_set_aside_and_done_again(done):
    first = bench()
    (path,) = Path("results/bench/runs").iterdir()
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(InputError, match="damaged"):
        maintgym.load_results("results/bench")
    assert costs(bench().rows) == costs(first.rows)
    assert Path("results/bench/earlier/1", path.name).stat().st_size == 200


def test_results_of_a_later_format_are_refused(done):
    bench()
    rewrite("results/bench/index.json", '"format": 1', '"format": 2')
    with pytest.raises(InputError, match="upgrade"):
        maintgym.load_results("results/bench")


def test_a_full_disk_loses_only_the_run_in_flight(done, monkeypatch):
    real = os.fsync

    def fsync(descriptor):
        if len(done) == 2:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(descriptor)

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="make room, and the same command resumes"):
        bench(seeds=3)
    assert len(list(Path("results/bench/runs").iterdir())) == 1
    resumed = bench(seeds=3)
    assert [job.seed for job in done] == [0, 1, 1, 2]
    assert costs(resumed.rows) == costs(bench(seeds=3, out="whole").rows)


def test_an_agent_may_be_an_object(done):
    def lazy(share):
        class Lazy:
            def train(self, system, *, seed):
                return lambda observations: (observations[:, :1] >= share).astype(int)

        return Lazy()

    rows = [bench(agent).rows[0] for agent in (lazy(0.5), lazy(0.9), make_agent("run-to-failure"))]
    assert [row["agent"] for row in rows] == ["Lazy", "Lazy", "RunToFailure"]
    assert rows[0]["cost"] < rows[1]["cost"] < rows[2]["cost"]


def test_a_policy_that_cannot_be_saved_or_mapped_is_still_scored(done, capsys):
    class Fragile(TrainedPolicy):
        from_arrays = to_arrays = None

        def act(self, observations, time):
            assert np.ptp(time) == 0  # True of a batch of scenarios, but not of a map.
            return np.zeros((len(observations), 1), np.int64)

    class Own:
        def train(self, system, *, seed):
            return Fragile(system)

    (row,) = bench(Own).rows
    assert row["runs"][0]["policy"] is None
    assert "is not saved" in capsys.readouterr().err


def test_long_runs_start_first(done):
    bench(["mine.py:Idle", "mine.py:Limit"])
    assert [job.agent.name for job in done] == ["mine.py:Limit", "mine.py:Idle"]


def test_learning_curves_reach_tensorboard_once(done):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    results = bench(seeds=2)
    results.to_tensorboard("board")
    results.to_tensorboard("board")
    files = sorted(Path("board").rglob("events.*"))
    curves = [EventAccumulator(str(file)).Reload().Scalars("pump/cost") for file in files]
    assert [[(event.step, event.value) for event in curve] for curve in curves] == [
        [(10, 900), (100, 800 + seed)] for seed in (0, 1)
    ]
