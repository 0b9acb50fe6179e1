import gymnasium
import numpy as np
import pytest

import maintgym
from tests.systems import REPLACE, small_system

COSTS = {"system_failure": 40, "setup": 3, "inspection": 1}


def gap(system, policy):
    optimal = maintgym.train(system, "optimal", tolerance=0.005)
    return maintgym.evaluate(system, policy, 300).cost / maintgym.evaluate(system, optimal, 300).cost - 1


@pytest.mark.parametrize(
    "clock",
    [
        {"horizon": 12.0},
        {"discount": 0.8},
        {"truncation": 3.0, "discount": 0.9},  # Wrong unless it bootstraps through the truncation.
        {"intervals": [0.25, 1.0, 4.0], "truncation": 50.0},
        {"intervals": [0.25, 1.0, 4.0], "discount": 0.8},
    ],
    ids=str,
)
def test_it_nears_the_optimum_under_every_criterion(clock):
    system = small_system(costs=COSTS, **clock)
    assert gap(system, maintgym.train(system, "dqn", steps=100_000)) < 0.05


def test_the_unit_of_money_does_not_matter():
    def trained(money):
        costs = {key: money * cost for key, cost in COSTS.items()}
        system = small_system(horizon=10.0, costs=costs, action=[{"name": "new", "keep": 0, "cost": 4 * money}])
        return np.array(maintgym.train(system, "dqn", steps=3000).info["curve"])[:, 1] / money

    assert np.allclose(trained(2.0**-10), trained(2.0**20))


def test_a_head_per_component_learns_to_group_work():
    system = small_system(
        8, {"limit": 12.0}, horizon=30.0, action=[REPLACE], costs={"setup": 40, "system_failure": 100}
    )
    learned = maintgym.evaluate(system, maintgym.train(system, "dqn", steps=120_000), 500)
    alone = min(
        maintgym.evaluate(system, lambda seen, level=level: seen[:, :8] > level, 500).cost
        for level in np.arange(0.2, 1, 0.1)
    )
    assert learned.cost < 0.7 * alone


def test_it_also_learns_from_plain_episodes():
    system = small_system(costs=COSTS, horizon=12.0)
    assert gap(system, maintgym.train(system, "dqn", steps=100_000, branches=1)) < 0.05


def test_a_gymnasium_env_cannot_be_branched():
    system = maintgym.from_gymnasium(lambda: gymnasium.make("CartPole-v1"))
    with pytest.raises(maintgym.InputError, match="'branches' can only be 1"):
        maintgym.train(system, "dqn", steps=10, branches=2)
