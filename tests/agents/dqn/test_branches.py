"""Trying several actions in a state."""

import numpy as np
import pytest

import maintgym
from maintgym.envs.interface import joint_masks
from maintgym_agents.dqn.actions import FactoredActions, ListedActions
from maintgym_agents.dqn.branches import Branches
from maintgym_agents.dqn.candidates import ListedRivals, NoisyRivals
from maintgym_agents.neural.inputs import Encoder
from tests.systems import small_system

EPISODES = 20
WAIT, RENEW = 0, 2
NONE = np.array([], int)


def branches_of(system):
    return Branches(system, Encoder(system), EPISODES, 3, seed=0)


def wear_after(branches, first_options):
    """By (branch, episode, unit), the wear after each branch has treated the first of two units in its own way."""
    actions = np.zeros((3, EPISODES, 2), int)
    actions[:, :, 0] = np.array(first_options)[:, None]
    return (branches.step(actions).inputs[:, :2].reshape(3, EPISODES, 2) + 1) / 3


def test_branches_share_their_luck_and_an_episode_goes_on_from_the_chosen_one():
    branches = branches_of(small_system(2, {"limit": 1000.0}, horizon=10.0))
    chosen = np.arange(EPISODES) % 3
    for _ in range(4):
        before = branches.now.observations[:, :2]
        wear = wear_after(branches, [WAIT, WAIT, RENEW])
        assert np.array_equal(wear[0], wear[1]) and np.array_equal(wear[0, :, 1], wear[2, :, 1])
        assert np.allclose(wear[0, :, 0] - wear[2, :, 0], before[:, 0], atol=1e-6)
        assert len(np.unique(wear[0, :, 1])) > EPISODES / 2
        branches.go_on(chosen, NONE)
        assert np.allclose(branches.now.observations[:, :2], wear[chosen, np.arange(EPISODES)], atol=1e-6)


def test_a_repeated_step_starts_from_the_same_state_with_new_luck():
    branches = branches_of(small_system(2, {"limit": 1000.0}, horizon=10.0))
    stay, results = np.zeros(EPISODES, int), []
    wear_after(branches, [WAIT] * 3)
    branches.go_on(stay, NONE)
    before = branches.now.observations.copy()
    for _ in range(12):  # More steps than the horizon has.
        wear = wear_after(branches, [WAIT, WAIT, RENEW])
        assert np.allclose(wear[0, :, 0] - wear[2, :, 0], before[:, 0], atol=1e-6)
        results.append(wear[0].sum())
        branches.go_on(stay, np.arange(EPISODES))
        assert np.array_equal(branches.now.observations, before)
    assert len(set(results)) == len(results)
    wear_after(branches, [WAIT] * 3)
    branches.go_on(stay, NONE)
    assert np.allclose(branches.now.observations[:, -1], 0.8)


def test_a_step_is_not_repeated_where_the_state_is_hidden():
    assert branches_of(small_system(2)).can_repeat
    assert not branches_of(maintgym.load("HiddenTwoOfFour")).can_repeat


@pytest.mark.parametrize(("kind", "rivals"), [(ListedActions, ListedRivals), (FactoredActions, NoisyRivals)])
def test_rivals_are_allowed_and_differ_from_the_cheapest_action(kind, rivals):
    system, random = small_system(3, corrective="forced"), np.random.default_rng(0)
    layout, actions = system.layout, kind(system.layout)
    observations = random.random((500, layout.size), np.float32)
    observations[:, layout["failed"]] = random.random((500, 3)) < 0.3
    outputs = random.normal(0, 1, (500, actions.size)).astype(np.float32)
    drawn = rivals(system, actions, 500, random).draw(outputs, observations, 3, exploration=0.3)

    masks, numbers = system.action_masks(observations), layout.encode(drawn.actions)
    allowed = joint_masks(system, masks)
    assert allowed[np.arange(500), numbers].all()
    assert np.array_equal(drawn.actions[0], actions.cheapest(actions.advantages(outputs, masks)))
    has_choice = allowed.sum(axis=1) > 2
    assert (numbers[1:] != numbers[0])[:, has_choice].mean() > (0.999 if kind is ListedActions else 0.8)
    assert not drawn.gaps[numbers == numbers[0]].any()


def test_a_hidden_failure_costs_at_once_in_branches_but_not_in_plain_episodes():
    system = maintgym.load("CompetingWearHidden")

    def cost_of_never_looking(count):
        branches, total = Branches(system, Encoder(system), EPISODES, count, seed=0), 0.0
        for _ in range(100):
            total += branches.step(np.zeros((count, EPISODES, 1), int)).costs.sum()
            branches.go_on(np.zeros(EPISODES, int), NONE)
        return total

    assert cost_of_never_looking(2) > 0 == cost_of_never_looking(1)


def test_rivals_are_sought_further_away_after_many_ties():
    system = small_system(2)
    actions = ListedActions(system.layout)
    outputs = np.ones((500, actions.size), np.float32)
    outputs[:, 1], outputs[:, actions.starts[0] + 1] = 0, 1e-3  # One action is almost as cheap as doing nothing.
    observations = np.zeros((500, system.layout.size), np.float32)

    def share_of_that_action(ties):
        rivals = ListedRivals(system, actions, 500, np.random.default_rng(0))
        for _ in range(100):
            rivals.note_ties(ties)
            drawn = rivals.draw(outputs, observations, 2, exploration=1.0).actions[1]
        return (drawn == [1, 0]).all(axis=1).mean()

    assert share_of_that_action(ties=0.1) > 0.99 > 0.9 > share_of_that_action(ties=0.9)
