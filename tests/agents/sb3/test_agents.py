import numpy as np
import pytest

import maintgym
from maintgym.errors import UnsupportedError
from maintgym_agents.sb3 import agents
from maintgym_agents.sb3.task import DiscountedTask
from tests.systems import assert_mean, small_system


@pytest.mark.parametrize("agent", ["sb3-dqn", "ppo"])
def test_the_shipped_settings_learn_in_a_short_run(agent):
    # With Stable-Baselines3's own, the target network would not be updated once in this time.
    system = small_system(horizon=12.0, costs={"system_failure": 40, "setup": 3})
    policies = maintgym.train(system, agent, steps=8000), maintgym.train(system, "optimal")
    learned, optimal = (maintgym.evaluate(system, policy, 1000).cost for policy in policies)
    assert learned < 1.25 * optimal


def test_dqn_refuses_a_fleet_and_names_the_alternatives():
    with pytest.raises(UnsupportedError, match=r"'dqn'.*'ppo'"):
        maintgym.train("Fleet10", "sb3-dqn")


def test_ppo_keeps_to_the_masks_without_sb3_contrib(monkeypatch):
    monkeypatch.setattr(agents, "find_spec", lambda name: None)
    system = small_system(horizon=5.0, corrective="forced")
    assert maintgym.train(system, "ppo", steps=100)([1, 1, 0.4]).tolist() == [system.replace_action]


def test_uneven_steps_are_discounted_by_their_length():
    system = small_system(intervals=[0.5, 3.0], discount=0.9)
    task = DiscountedTask(system, 5000, 0, joint=False)
    task.reset()
    for number, length in enumerate(system.intervals):
        ended = task.step(np.tile([0, number], (5000, 1)))[2]
        assert_mean(task.discount * ~ended, 0.9**length)


def test_in_the_long_run_a_longer_step_at_the_same_cost_earns_more():
    system = small_system(part={"limit": 1e6}, intervals=[0.5, 3.0], costs={"inspection": 1})
    task = DiscountedTask(system, 2, 0, joint=False)
    task.reset()
    short, long = task.step(np.array([[0, 0], [0, 1]]))[1]
    assert short < 0 < long
