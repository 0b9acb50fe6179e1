from functools import partial

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN

import maintgym
from maintgym import InputError
from tests.systems import small_system

STOCKED = small_system(3, intervals=[1.0, 2.0], spares={"capacity": 2}, inspection={}, horizon=9.0)


def test_the_sb3_adapter_has_a_short_info_unless_asked():
    envs = maintgym.make_sb3(small_system(2, truncation=1.0), 2)
    envs.reset()
    info = envs.step(np.full((2, 2), 2))[3][0]
    assert info.keys() == {"cost", "TimeLimit.truncated", "terminal_observation", "episode"}
    assert (info["cost"], info["TimeLimit.truncated"], envs.reset_infos[0]) == (10, True, {"cost": 0})


def test_sb3_models_train_on_the_adapter_and_are_policies():
    masked = MaskablePPO("MlpPolicy", maintgym.make_sb3("Production", 4), n_steps=16, n_epochs=1, seed=0).learn(64)
    assert maintgym.evaluate("Production", masked, 20).totals["refused"].sum() == 0
    joint = DQN("MlpPolicy", maintgym.make_sb3("TwoOfThree", 4, joint_actions=True), buffer_size=500, seed=0).learn(200)
    as_function = maintgym.evaluate("TwoOfThree", lambda batch: joint.predict(batch, deterministic=True)[0], 20)
    assert maintgym.evaluate("TwoOfThree", joint, 20).cost == as_function.cost > 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "system", ["TwoOfThree", "Fleet10", "Production", STOCKED], ids=lambda system: str(system)[:12]
)
def test_the_parallel_env_passes_pettingzoos_tests(system):
    parallel_api_test(maintgym.make_parallel(system), num_cycles=250)
    parallel_seed_test(partial(maintgym.make_parallel, system), num_cycles=20)


def test_each_agent_sees_its_own_component_of_the_same_episode():
    parallel, single = maintgym.make_parallel("TwoOfThree"), maintgym.make("TwoOfThree")
    parallel.reset(seed=2), single.reset(seed=2)
    observations, rewards, *_ = parallel.step({"pump-a": 0, "pump-b": 1, "pump-c": 0})
    whole, reward, *_ = single.step([0, 1, 0])
    assert np.array_equal(parallel.state(), whole)
    assert np.array_equal(observations["pump-b"], whole[[1, 4, 6]])
    assert set(rewards.values()) == {reward}
    with pytest.raises(InputError, match="'pump-c' has no action"):
        parallel.step({"pump-a": 0, "pump-b": 1})
