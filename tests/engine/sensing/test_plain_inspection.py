"""Beliefs against the simulated truth, and that nothing hidden shows."""

import numpy as np
import pytest

from tests.systems import REPLACE, assert_mean, small_system, started, step

MARKOV = {
    "wear": {"process": "markov", "matrix": [[0.7, 0.3, 0], [0, 0.7, 0.3], [0, 0, 1]], "start": [0.6, 0.4, 0]},
    "limit": None,
    "inspection": {"matrix": [[0.8, 0.2, 0], [0.1, 0.8, 0.1], [0, 0.1, 0.9]]},
}
SHOCKED = {
    "shock_damage": {"distribution": "exponential", "mean": 0.6},
    "shock_load": {"distribution": "normal", "mean": 0.0, "sd": 1.0},
    "strength": 1.5,
    "inspection": {"sd": 0.6},
}
ACTIONS = [{"name": "repair", "keep": 0.5, "stages_back": 1, "success": 0.7}, {**REPLACE, "success": 0.9}]


def run(part, size=60_000, **keys):
    """Episodes under random actions that lean on the observation."""
    system = small_system(1, part, action=ACTIONS, shocks={"rate": 0.7}, inspection={"levels": 60}, **keys)
    simulator, rng = started(system, size), np.random.default_rng(0)
    observations = simulator.observe()
    for _ in range(8):
        action = np.where(observations[:, :1] > 0.8, 2, rng.choice(4, (size, 1), p=[0.35, 0.2, 0.05, 0.4]))
        observations, _ = step(simulator, action)
    return system, simulator, observations


@pytest.mark.parametrize("part", [MARKOV, SHOCKED], ids=["markov", "continuous"])
def test_beliefs_are_calibrated(part):
    system, simulator, observations = run(part)
    unit = simulator.state["units"][:, 0]
    truths = np.where(unit["failed"], 1, unit["wear"] / system.units[0].failure_level), unit["failed"]
    for believed, truth in zip(observations[:, :2].T, truths, strict=True):
        groups = np.minimum((believed * 5).astype(int), 4)
        assert len(set(groups)) >= 3
        for group in (groups == number for number in set(groups)):
            assert_mean((truth - believed)[group], 0)
    assert np.allclose(observations[:, system.layout["belief"]].sum(axis=1), 1, atol=1e-5)


@pytest.mark.parametrize("observation", ["belief", "readings"])
def test_without_a_reading_every_episode_looks_the_same(observation):
    inspection = {"observation": observation}
    keys = {"limits": {"budget": 7}, "corrective": "forced", "observe_ages": True}
    system = small_system(2, SHOCKED, action=ACTIONS, shocks={"rate": 0.7}, inspection=inspection, **keys)
    simulator = started(system, 500)
    for action in ([0, 0], [0, 0], [1, 0], [2, 2], [0, 2], [0, 0]):
        observations, _ = step(simulator, action)
        for seen in (observations, system.action_masks(observations), simulator.actions):
            assert np.all(seen == seen[0])
    assert 0 < simulator.state["units"]["failed"].mean() < 1


def test_a_reading_costs_its_price_and_has_its_noise():
    system = small_system(
        1, {"limit": 50.0}, inspection={"observation": "readings", "sd": 0.5, "cost": 3}, costs={"setup": 20}
    )
    simulator = started(system, wear=[10.0])
    observations, ledger = step(simulator, 3)
    assert (ledger["inspection_cost"][0], ledger["setup_cost"][0]) == (3, 20)
    assert_mean((50 * observations[:, 0] - simulator.state["units"]["wear"][:, 0]) ** 2, 0.25)


def test_a_restored_state_shows_its_observation_and_is_drawn_from_the_belief():
    system, simulator, observations = run(MARKOV, 20_000, horizon=20.0)
    copy = started(system, 20_000)
    copy.restore(observations, np.random.default_rng(1))
    assert np.allclose(copy.observe(), observations, atol=1e-6)
    assert_mean(copy.state["units"]["failed"], simulator.state["units"]["failed"])
