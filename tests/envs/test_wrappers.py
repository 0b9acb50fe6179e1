import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import vector

import maintgym

ID, IDLE = "maintgym/TwoOfThree-v0", np.zeros((2, 3), int)


def test_a_time_limit_truncates_before_the_horizon():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make(ID, max_episode_steps=3))
    env.reset(seed=0)
    *_, terminated, truncated, info = [env.step(IDLE[0]) for _ in range(3)][-1]
    assert (terminated, truncated, info["episode"]["l"]) == (False, True, 3)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_recorded_returns_are_the_episodes_costs(mode):
    envs = vector.DictInfoToList(vector.RecordEpisodeStatistics(gym.make_vec(ID, 2, autoreset_mode=mode, cost_scale=1)))
    envs.reset(seed=0)
    infos = [envs.step(IDLE)[-1][0] for _ in range(101)]
    returns = [info["episode"]["r"] for info in infos if "episode" in info]
    assert np.allclose(returns, -maintgym.evaluate("TwoOfThree", lambda seen: 0 * seen[:, :3], 2).scores)


@pytest.mark.parametrize("make", [maintgym.make_vec, maintgym.make_sb3])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda envs: pickle.loads(pickle.dumps(envs))])
def test_a_copy_of_many_envs_continues_identically(make, duplicate):
    envs = make("TwoOfThree", 2, threads=2)
    envs.reset()
    envs.step(IDLE)
    twin = duplicate(envs)
    assert np.array_equal(envs.step(IDLE)[0], twin.step(IDLE)[0])


def test_the_sb3_adapter_renders_nothing_without_a_mode():
    envs = maintgym.make_sb3("TwoOfThree", 2)
    envs.reset()
    assert envs.env_method("render") == [None, None]
