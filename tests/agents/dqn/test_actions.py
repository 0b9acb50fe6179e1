import numpy as np
import pytest

from maintgym.envs.interface import joint_masks
from maintgym_agents.dqn.actions import OPTIONS, VISIT, FactoredActions, ListedActions
from maintgym_agents.dqn.capacity import measure_loads
from maintgym_agents.dqn.limits import read_loads, work_options
from tests.systems import REPAIR, REPLACE, small_system, started


def random_case(system, actions, rows=300):
    random = np.random.default_rng(0)
    observations = random.random((rows, system.layout.size), dtype=np.float32)
    observations[:, system.layout["failed"]] = random.random((rows, len(system.units))) < 0.15
    return random.normal(0, 1, (rows, actions.size)).astype(np.float32), system.action_masks(observations)


@pytest.mark.parametrize("kind", [FactoredActions, ListedActions])
@pytest.mark.parametrize("corrective", ["chosen", "forced"])
def test_the_choice_is_the_cheapest_allowed_joint_action(kind, corrective):
    system = small_system(3, intervals=[1.0, 2.0], corrective=corrective)
    layout, actions = system.layout, kind(system.layout)
    outputs, masks = random_case(system, actions)
    chosen = actions.cheapest(actions.advantages(outputs, masks))

    every = layout.decode(np.arange(layout.joint_actions))
    all_terms = actions.listed_terms if kind is ListedActions else actions.terms(every)
    costs = np.where(joint_masks(system, masks), outputs @ all_terms.T, np.inf)
    assert np.array_equal(layout.encode(chosen), costs.argmin(axis=1))


def test_work_that_does_not_pay_for_the_visit_waits_for_more():
    actions = FactoredActions(small_system(8).layout)
    advantages = np.zeros((2, actions.size), dtype=np.float32)
    advantages[:, VISIT] = 3
    advantages[0, OPTIONS + 2] = advantages[1, [OPTIONS + 2, OPTIONS + 4]] = -2
    assert actions.cheapest(advantages).tolist() == [[0] * 8, [2, 1] + [0] * 6]


def measured(system):
    return measure_loads(system, len(system.units), seed=0)


def test_a_crew_limit_is_measured_and_kept():
    system = small_system(12, limits={"crew": 6}, action=[REPAIR, REPLACE | {"crew": 2}])
    actions = FactoredActions(system.layout)
    actions.loads = measured(system)
    assert np.allclose(actions.loads, [0, 1 / 6, 1 / 3])
    crew = actions.cheapest(actions.advantages(*random_case(system, actions))).sum(axis=1)
    assert crew.max() == 6


def test_without_a_limit_nothing_takes_capacity():
    assert not measured(small_system(12)).any()


SITES = [{"name": "a", "components": ["unit-1", "unit-2"]}, {"name": "b", "components": ["unit-3"]}]


@pytest.mark.parametrize("kind", [FactoredActions, ListedActions])
def test_a_crew_works_or_travels_and_a_load_setting_needs_no_visit(kind):
    system = small_system(3, action=[{"name": "derate", "speed": 0.5}, REPLACE], travel={"site": SITES})
    layout, actions = system.layout, kind(system.layout, work_options(system))
    outputs, masks = random_case(system, actions)
    outputs[:, actions.options.stop :] = 0  # No corrections for pairs.
    every = layout.decode(np.arange(layout.joint_actions))
    has_work = (every[:, :3] == 2).any(axis=1)
    terms = actions.terms(every)
    assert np.array_equal(terms[:, VISIT], has_work)
    is_possible = joint_masks(system, masks) & ~(has_work & (every[:, 3] > 0))
    costs = np.where(is_possible, outputs @ terms.T, np.inf)
    assert np.array_equal(layout.encode(actions.cheapest(actions.advantages(outputs, masks))), costs.argmin(axis=1))


@pytest.mark.parametrize("limits", [{"crew": 5}, {"budget": 60, "budget_steps": 4}])
def test_a_plan_fills_what_is_left_of_the_crew_or_the_budget(limits):
    seasons = {"state": [{"name": "cheap"}, {"name": "dear", "prices": 2}]}
    system = small_system(
        12, limits=limits, environment=seasons, costs={"setup": 3}, action=[REPAIR, REPLACE | {"duration": 3}]
    )
    actions, simulator, random = FactoredActions(system.layout), started(system, 50), np.random.default_rng(0)
    observations, granted = simulator.observe(), 0
    for _ in range(8):
        outputs = random.normal(-1, 1, (50, actions.size)).astype(np.float32)
        advantages = actions.advantages(outputs, system.action_masks(observations))
        planned = actions.cheapest(advantages, read_loads(system, observations))
        observations = simulator.step(planned)[0]
        assert np.array_equal(simulator.actions, planned)
        granted += np.count_nonzero(planned)
    assert granted > 50 * 8 * 2
