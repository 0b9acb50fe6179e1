import hashlib

import numpy as np
import pytest

import maintgym
from maintgym.model.known_features import FEATURES
from maintgym_agents.tabular import replay, sharing
from maintgym_agents.tabular.afterstates import find_afterstates, run_trial
from maintgym_agents.tabular.bins import Binning
from maintgym_agents.tabular.sharing import may_share_afterstates, shares_across_time

NOTHING, REPAIR, REPLACE = range(3)
MATRIX = [[0.7, 0.3, 0, 0], [0, 0.7, 0.25, 0.05], [0, 0, 0.7, 0.3], [0, 0, 0, 1]]


def machine(repair, wear=None, **keys):
    component = wear or {"wear": {"process": "markov", "matrix": MATRIX}}
    actions = [{"name": "repair", "cost": 2, **repair}, {"name": "replace", "keep": 0, "cost": 9}]
    keys = {"horizon": 12, "costs": {"system_failure": 30}, **keys}
    return maintgym.load({"name": "Machine", "component": [{"name": "a", **component}], "action": actions, **keys})


def afterstates_of(system, bins=1):
    return find_afterstates(run_trial(system, 0, 100_000), Binning(system.layout, bins, timeless=True))


def gap(system, **settings):
    policy = maintgym.train(system, "q-learning", **settings)
    return maintgym.evaluate(system, policy, 1000, regret=True).regret.gap


def test_a_treated_component_is_found_to_go_on_like_a_younger_one():
    numbers, prices = afterstates_of(machine({"stages_back": 1}))
    assert len(set(numbers[:, NOTHING])) == 4
    assert numbers[:, REPAIR].tolist() == numbers[[0, 0, 1, 2], NOTHING].tolist()
    assert set(numbers[:, REPLACE]) == {numbers[0, NOTHING]}
    assert prices.tolist() == [0, 2, 9]


def test_a_repair_of_continuous_wear_joins_the_bin_that_it_reaches():
    wear = {"wear": {"process": "gamma", "shape": 2, "scale": 0.5}, "limit": 10}
    numbers, _ = afterstates_of(machine({"keep": 0.5}, wear), bins=10)
    assert numbers[2:10, REPAIR].tolist() == numbers[np.arange(2, 10) // 2, NOTHING].tolist()


@pytest.mark.parametrize("effect", [{"success": 0.9}, {"pauses_wear": True}])
def test_a_repair_with_another_effect_keeps_its_own_afterstates(effect):
    numbers, _ = afterstates_of(machine({"stages_back": 1, **effect}))
    assert not set(numbers[2:, REPAIR]) & set(numbers[:, NOTHING])


def test_a_cost_for_being_found_down_rules_afterstates_out():
    assert run_trial(machine({"stages_back": 1}), 0, 5000).shows_afterstates
    assert not run_trial(machine({"stages_back": 1}, costs={"found_down": 30}), 0, 5000).shows_afterstates


def test_nothing_is_shared_where_that_may_be_wrong():
    assert FEATURES.keys() >= sharing._STATIONARY
    assert shares_across_time(maintgym.load("StagedSeries")) and may_share_afterstates(maintgym.load("StagedSeries"))
    assert not may_share_afterstates(maintgym.load("SparePumps"))
    assert not shares_across_time(maintgym.load("NoisyGirders"))
    assert not shares_across_time(machine({"stages_back": 1}, final_visit=True))
    assert not shares_across_time(maintgym.load("TwoOfThree").replace(horizon=10.5))


@pytest.mark.parametrize(
    "keys",
    [{}, {"horizon": 60, "discount": 0.9}, {"horizon": None}, {"costs": {"found_down": 30}}, {"final_visit": True}],
)
def test_a_small_system_with_an_uncertain_repair_is_solved(keys):
    assert gap(machine({"stages_back": 1, "success": 0.7}, **keys), steps=200_000) < 0.002


def test_few_steps_are_enough_for_a_staged_system():
    system = maintgym.load("StagedSeriesParallel")
    assert gap(system, steps=1_000_000) < 0.005 < 0.05 < gap(system, steps=1_000_000, sharing=False, replay=False)


def test_learning_goes_on_when_the_replay_memory_is_full(monkeypatch):
    monkeypatch.setattr(replay, "MOST_ENTRIES", 3)
    monkeypatch.delattr(replay.ReplayMemory, "replay")
    assert gap(machine({"stages_back": 1}), steps=200_000) < 0.01


def test_the_sources_learner_gives_the_table_of_the_first_release():
    choices = maintgym.train("StagedSeries", "q-learning", preset="yousefi", steps=300_000).to_arrays()["choices"]
    assert hashlib.sha256(choices.tobytes()).hexdigest()[:12] == "7bd74e20f66a"


def test_every_row_of_a_large_table_is_an_afterstate_of_its_own():
    numbers, _ = afterstates_of(maintgym.load("TwoOfThree"), bins=24)
    assert len(set(numbers[:, NOTHING])) == 25**3


def test_a_long_column_of_joint_actions_is_decoded_like_a_flat_array():
    layout = maintgym.load("TwoOfThree").layout
    joint = np.arange(20_000) % layout.joint_actions
    assert np.array_equal(layout.encode(layout.decode(joint[:, None])[:, 0]), joint)
