import copy

import numpy as np
import pytest

import maintgym
from maintgym import UnsupportedError
from maintgym.benchmark import make_agent
from tests.systems import small_system


def test_comes_close_to_the_optimum_of_production():
    policy = maintgym.train("Production", "q-learning", steps=500_000)
    assert maintgym.evaluate("Production", policy, 50_000).cost < 101.983 * 1.01
    steps, costs = np.array(policy.info["curve"]).T
    assert steps[-1] == 500_000
    assert costs[-1] < costs[0]


def test_finds_the_long_run_policy_by_bootstrapping_through_truncation():
    # Were the end of so short an episode taken as terminal, putting off every repair would look best.
    system = maintgym.load("Tijms").replace(truncation=30.0)
    policy = maintgym.train(system, "q-learning", steps=500_000)
    assert policy(np.linspace(0, 1, 6)[:, None]).ravel().tolist() == [0, 0, 0, 1, 1, 0]


def test_bins_continuous_wear_and_learns_a_threshold():
    system = small_system(horizon=20.0, costs={"system_failure": 100})
    policy = maintgym.train(system, "q-learning", steps=500_000, bins=10)
    assert policy([0.05, 0, 0.5]) == 0
    assert policy([0.85, 0, 0.5]) > 0
    assert policy([1, 1, 0.5]) == 2


def test_the_seed_decides_the_policy():
    first, again, other = (maintgym.train("StagedSeries", "q-learning", steps=50_000, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.to_arrays()["choices"], again.to_arrays()["choices"])
    assert not np.array_equal(first.to_arrays()["choices"], other.to_arrays()["choices"])


def test_the_sources_preset_yields_to_own_settings():
    agent = make_agent("q-learning", preset="yousefi", steps=10)
    assert (agent.step_size, agent.discount, agent.steps) == (1, 0.9, 10)


def test_a_large_system_is_refused():
    with pytest.raises(UnsupportedError, match="use 'dqn'"):
        maintgym.train(small_system(1000), "q-learning")


def test_a_copied_policy_does_not_point_into_the_original():
    policy = maintgym.train("Production", "q-learning", steps=20_000)
    cost, address = maintgym.evaluate("Production", policy, 100).cost, policy.compiled.params
    copied = copy.deepcopy(policy)
    assert copied.compiled.params != address
    assert maintgym.evaluate("Production", copied, 100).cost == cost


def test_a_large_table_is_read_only_once_after_few_steps():
    system = small_system(2, horizon=20.0)
    small, large = (maintgym.train(system, "q-learning", steps=5000, bins=bins).info for bins in (5, 180))
    assert len(small["curve"]) == 10
    assert [steps for steps, _ in large["curve"]] == [5000]
