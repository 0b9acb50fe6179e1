"""`effort` and `memory` hold whichever feature makes a system large."""

import tracemalloc

import pytest

import maintgym
from maintgym import UnsupportedError
from maintgym_agents.exact import components, transitions, work
from maintgym_agents.exact.grid import Grid
from maintgym_agents.planning.relaxation.lagrangian import lagrangian_bound
from maintgym_agents.rules import make_rule, tune, tuning
from maintgym_agents.rules.work import interval_work
from tests.agents.exact import combinations
from tests.systems import GAMMA, REPLACE, small_system

AGING = {"wear": {"process": "gamma", "shape": 0.4, "scale": 1.2, "power": 2}, "limit": 10}
DAMAGED = {"shock_damage": {"distribution": "exponential", "mean": 0.002}}
STAGED = {"wear": {"process": "staged", "shape": 1, "scale": 1, "edges": [1, 2]}, "limit": None}
LIFE = {"distribution": "gamma", "shape": 9, "scale": 0.6}
DOWNTIME = {"costs": {"downtime": 240}}
WORN = {"shocks": {"rate": 0.3, "worn": {"above": 4, "rate": 0.8}, "fatal": 1}}

SLOW_TO_PREPARE = {
    "shocks that depend on wear": {"part": AGING, "failures": "announced", **WORN, **DOWNTIME},
    "a random life": {"part": AGING, "random_life": LIFE, "intervals": [1, 2, 3], **DOWNTIME},
    "many shocks": {"part": DAMAGED, "shocks": {"rate": 300}, "horizon": 2, **DOWNTIME},
    "short last steps": {"horizon": 50, "intervals": [1, 49], "part": AGING, **DOWNTIME},
    "staged wear": {"part": STAGED | DAMAGED, "shocks": {"rate": 500}, "action": [REPLACE], "horizon": 2},
}


@pytest.mark.parametrize("case", SLOW_TO_PREPARE)
def test_the_work_of_preparing_a_grid_counts(case, monkeypatch):
    monkeypatch.setattr(components, "_solve_grid", None)
    with pytest.raises(UnsupportedError, match=r"with effort = 0\.02: it takes"):
        maintgym.train(small_system(**SLOW_TO_PREPARE[case]), "optimal", effort=0.02)


def test_refining_stops_where_preparing_takes_the_effort(monkeypatch):
    ages = []
    monkeypatch.setattr(transitions, "_switching", lambda _, age, __, means, speed: ages.append(age) or means / 2)
    system = small_system(**SLOW_TO_PREPARE["shocks that depend on wear"])
    grids = maintgym.train(system, "optimal", tolerance=1e-8).info["grids"]
    assert grids[-1][0] <= 33
    assert len(ages) < 2000  # Each takes about 10 ms.


def test_value_iteration_stops_at_the_effort():
    slow = {"wear": {"process": "gamma", "shape": 5, "scale": 0.001}}
    system = small_system(2, slow, costs={"setup": 3, "system_failure": 50})
    grid = Grid(system, 13)
    with pytest.raises(UnsupportedError, match="in the 5 sweeps that 'effort' allows"):
        components._solve_grid(grid, True, 1e-9, None, work.total_work(grid, 5) - 1, lambda share: None)


@pytest.mark.parametrize("name", ["Production", "Tijms", "LiftedThreshold"])
@pytest.mark.parametrize("setting", ["effort", "memory"])
def test_the_other_solvers_have_both_limits(name, setting):
    with pytest.raises(UnsupportedError, match=setting):
        maintgym.train(name, "optimal", **{setting: 1e-8})


@pytest.mark.parametrize(
    ("keys", "levels"),
    [
        ({"count": 4, "limits": {"budget": 30}, "corrective": "forced"}, 9),
        ({"count": 3, "intervals": [0.1, 0.5, 1], **DOWNTIME}, 17),
        ({"count": 2, "load_sharing": 1, "part": AGING, "structure": "parallel"}, 25),
    ],
)
def test_the_memory_estimate_is_enough(keys, levels):
    assert_memory_estimate(Grid(small_system(horizon=2, **keys), levels), within=4)


@pytest.mark.parametrize(
    ("features", "kinds", "levels"),
    [
        ("interactions", "stages " * 6, 7),
        ("interactions minimal_repair downtime", "life life life", 13),
        ("travel weather durations budget_periods forced", "stages gamma", 9),
        ("environment_speed load_setting downtime", "gamma gamma gamma", 13),
        ("revival random_depth", "life life", 49),
    ],
)
def test_the_memory_estimate_counts_contexts_and_paces(features, kinds, levels):
    system = combinations.build(features.split(), kinds.split(), "horizon")
    assert_memory_estimate(Grid(system.replace(horizon=2), levels), within=6)


@pytest.mark.parametrize("features", ["interactions", "action_matrix", "budget_periods forced", "travel durations"])
def test_the_work_counts_contexts_paces_and_random_outcomes(features, monkeypatch):
    plain, system = (combinations.build(names.split(), ["stages"] * 7, "horizon") for names in ("", features))
    maintgym.train(plain, "optimal", effort=0.001)
    monkeypatch.setattr(components, "_solve_grid", None)
    with pytest.raises(UnsupportedError, match="effort"):
        maintgym.train(system, "optimal", effort=0.001, memory=100)


def assert_memory_estimate(grid, within):
    components._solve_grid(Grid(grid.system, 4), True, 0, None, 0, lambda share: None)  # The imports.
    tracemalloc.start()
    try:
        components._solve_grid(grid, True, 0, None, 0, lambda share: None)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < work.memory_bytes(grid, True) < within * peak


def test_the_lagrangian_bound_is_refused_before_it_allocates():
    kinds = [{"name": f"unit {n}", "wear": GAMMA, "limit": 5 + n / 100} for n in range(400)]
    system = small_system(horizon=10_000, component=kinds, **DOWNTIME)
    with pytest.raises(UnsupportedError, match="'memory' allows 4"):
        maintgym.train(system, "relaxation")
    with pytest.raises(UnsupportedError, match="alone takes effort"):
        lagrangian_bound(system, 1, memory=1000)


def test_tuning_counts_shocks_beliefs_and_short_steps():
    plain = interval_work(small_system(10))
    for keys in ({"shocks": {"rate": 100}}, {"inspection": {"levels": 200}}, {"intervals": [0.001, 1]}):
        assert interval_work(small_system(10, **keys)) > 100 * plain


def test_tuning_stops_at_its_limit(monkeypatch):
    with pytest.raises(UnsupportedError, match="too slow to simulate"):
        maintgym.train(small_system(1000, horizon=1_000_000), "threshold")
    monkeypatch.setattr(tuning, "_LEAST_LIMIT", 1e5)
    rule = make_rule("threshold", "TwoOfThree")
    with pytest.warns(UserWarning, match="stopped early"):
        info = tune(rule, effort=1e-5).info
    assert info["tuning_stopped_early"]
    assert info["tuning_episodes"] * rule.work <= 1e5


@pytest.mark.parametrize("name", ["Tijms", "SpoolSleeve"])
def test_a_continuing_task_shows_its_progress(name):
    shares = []
    maintgym.train(name, "optimal", progress=shares.append)
    assert len(set(shares)) > 3 and shares == pytest.approx(sorted(shares)) and shares[0] >= 0 and shares[-1] <= 1
