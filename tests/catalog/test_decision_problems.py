"""The systems whose parameters are ours pose the decisions that they are meant to."""

import numpy as np

import maintgym
from maintgym.model.context import read_context


def saving(worse, better):
    """The share of the cost that is saved on common scenarios, less four standard errors."""
    differences = worse.scores - better.scores
    return (differences.mean() - 4 * differences.std(ddof=1) / len(differences) ** 0.5) / worse.cost


def stages(system, observations):
    return np.rint(observations[:, system.layout["wear"]] * (system.stages - 1)).astype(int)


def test_weibull_series_rewards_planned_and_grouped_replacements():
    system = maintgym.load("WeibullSeries")

    def cost(ages, early=1.0):
        def policy(seen):
            age = np.stack([unit.wear_at(seen[:, index]) for index, unit in enumerate(system.units)], axis=1) + 0.01
            return (age >= ages).any(axis=1, keepdims=True) & (age >= early * np.array(ages))

        return maintgym.evaluate(system, policy, 200)

    alone = cost([8, 12, 19, 30])
    assert saving(cost([1000] * 4), alone) > 0.15
    assert saving(alone, cost([8, 12, 19, 30], early=0.6)) > 0.05


def vessel_policy(system, call_from, repair_from):
    """Sail for a turbine that has reached a stage, treat all from another stage at that site, and go home."""

    def policy(seen):
        stage, context = stages(system, seen), read_context(system, seen)
        work = np.where(stage == 4, 2, stage >= repair_from)
        called = (stage >= call_from).reshape(-1, 2, 6).any(axis=2)
        unfinished = np.c_[np.zeros(len(seen), bool), work.reshape(-1, 2, 6).any(axis=2)]
        goal = np.where(called[:, 0], 1, 2 * called[:, 1])
        stays = unfinished[np.arange(len(seen)), context.site]
        return np.c_[work, np.where(stays, 0, goal + 1)]

    return policy


def test_wind_farm_rewards_prevention_and_loses_by_closed_weather():
    system = maintgym.load("WindFarm")
    on_failure = maintgym.evaluate(system, vessel_policy(system, 4, 4), 600)
    preventive = maintgym.evaluate(system, vessel_policy(system, 3, 2), 600)
    states = [state.replace(closed=False) for state in system.environment.states]
    always_open = system.replace(environment=system.environment.replace(states=states))
    opened = maintgym.evaluate(always_open, vessel_policy(system, 3, 2), 600)
    assert saving(on_failure, preventive) > 0.25
    assert saving(preventive, opened) > 0.05


def test_bridge_network_has_a_budget_that_binds():
    system = maintgym.load("BridgeNetwork")

    def cost(system, action_by_stage):
        return maintgym.evaluate(system, lambda seen: np.array(action_by_stage)[stages(system, seen)], 10)

    on_failure, worst_first = cost(system, [0, 0, 0, 0, 3]), cost(system, [0, 1, 2, 2, 3])
    unlimited = cost(system.replace(limits=None), [0, 1, 2, 2, 3])
    assert saving(on_failure, worst_first) > 0.15
    assert saving(worst_first, unlimited) > 0.1
