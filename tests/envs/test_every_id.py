"""What holds for every registered env."""

import copy
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as check_sb3_env

import maintgym
from maintgym import catalog
from tests.envs.trajectories import trajectory
from tests.systems import NAMES_TO_RUN

IDS = [catalog.env_id(name) for name in NAMES_TO_RUN]
STORED = json.loads((Path(__file__).parent / "trajectories.json").read_text())

pytestmark = [pytest.mark.parametrize("env_id", IDS), pytest.mark.filterwarnings("error")]


def test_passes_both_checkers(env_id):
    check_env(gym.make(env_id).unwrapped)
    check_sb3_env(gym.make(env_id))
    if maintgym.load(env_id).layout.joint_actions < 1000:
        check_sb3_env(gym.make(env_id, joint_actions=True))


def test_follows_its_stored_trajectory(env_id):
    """A change in dynamics or costs needs a new -vN. For a new id, run `python -m tests.envs.trajectories`."""
    assert np.array(trajectory(env_id)) == pytest.approx(np.array(STORED[env_id]), rel=1e-5)


def test_stays_in_its_spaces_and_ends_as_its_task_does(env_id):
    envs = gym.make_vec(env_id, num_envs=8, autoreset_mode="SameStep")
    envs.reset(seed=0)
    rng, ended = np.random.default_rng(0), np.zeros(8, dtype=bool)
    while not ended.all():
        actions = envs.action_space.sample() * (rng.random((8, 1)) < np.linspace(0.1, 1, 8)[:, None])
        observations, rewards, terminated, truncated, info = envs.step(actions)
        assert observations in envs.observation_space
        assert np.allclose(
            -rewards * envs.cost_scale, sum(info[key] for key in info if key.endswith("_cost") and key[0] != "_")
        )
        assert not (truncated if envs.system.terminates else terminated).any()
        entries = np.split(envs.action_masks(), np.cumsum(envs.system.layout.options)[:-1], axis=1)
        assert all(entry.any(axis=1).all() for entry in entries)
        ended |= terminated | truncated


def test_a_copy_continues_identically(env_id):
    env = gym.make(env_id)
    env.reset(seed=1)
    env.step(np.zeros_like(env.action_space.sample()))
    copies, actions = (
        [copy.deepcopy(env), pickle.loads(pickle.dumps(env))],
        [env.action_space.sample() for _ in range(6)],
    )

    def run(env):
        steps = []
        for action in actions:
            steps.append(env.step(action))
            if steps[-1][2]:
                env.reset()
        return [(observation.tolist(), reward) for observation, reward, *_ in steps]

    expected = run(env)
    del env
    assert [run(one) for one in copies] == [expected, expected]
