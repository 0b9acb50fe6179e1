import os
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

import maintgym
from maintgym import InputError, UnsupportedError
from maintgym.engine.frame import LEDGER
from maintgym.model import write_system
from tests.systems import WIENER, small_system


@pytest.fixture
def env():
    env = gym.make("maintgym/TwoOfThree-v0")
    env.reset(seed=0)
    return env


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (np.array([0, 3, 0]), r"action 3 for 'pump-b' is out of range: choose 0 \(nothing\), 1 \(repair\)"),
        ([0, 0, -1], "action -1 for 'pump-c'"),
        ([0, 0], r"3 entries.*not \(2,\)$"),
        (1, "joint_actions=True"),
        ([0.5, 0, 0], "whole numbers"),
        ([np.nan, 0, 0], "whole numbers"),
        ([2**70, 0, 0], "whole numbers"),
        (None, "whole numbers"),
        ("012", "whole numbers"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(env, action, message):
    with pytest.raises(InputError, match=message):
        env.step(action)
    after = env.step([0, 0, 0])[0]
    env.reset(seed=0)
    assert np.array_equal(after, env.step([0, 0, 0])[0])


@pytest.mark.parametrize("action", [[0, 1, 2], (0, 1, 2), np.array([0, 1, 2], np.int8), np.array([0.0, 1.0, 2.0])])
def test_any_whole_numbers_are_an_action(env, action):
    assert env.step(action)[4]["cost"] == 25 + 60 + 80


def test_stepping_outside_an_episode_is_refused(env):
    with pytest.raises(ResetNeeded, match=r"call reset\(\) before step"):
        gym.make("maintgym/TwoOfThree-v0").step([0, 0, 0])
    env.reset(options={"time": 49})
    observation, _, terminated, truncated, _ = env.step([0, 0, 0])
    assert (observation[-1], terminated, truncated) == (0, True, False)
    with pytest.raises(ResetNeeded, match="has terminated"):
        env.step([0, 0, 0])


def test_joint_actions_count_with_the_first_component_as_the_highest_digit():
    env = maintgym.make("TwoOfThree", joint_actions=True, cost_scale=1)
    env.reset(seed=0, options={"failed": [1, 0, 0]})
    assert env.action_masks().tolist() == [True] * 9 + [False] * 9 + [True] * 9
    assert env.step(np.int32(2 * 9 + 1))[1] == -(90 + 25 + 80)
    for bad in (27, -1, [1, 2]):
        with pytest.raises(InputError, match="joint action"):
            env.step(bad)


def test_too_many_joint_actions_are_refused_with_the_alternative():
    with pytest.raises(UnsupportedError, match=r"10\^477 joint actions.*MultiDiscrete"):
        maintgym.make(small_system(1000), joint_actions=True)


def test_reset_takes_a_start_state(env):
    observation, _ = env.reset(options={"wear": [6, 20, 3], "time": 10})
    assert observation == pytest.approx([0.5, 1, 0.25, 0, 1, 0, 0.8])
    assert maintgym.make("Production").reset(options={"age": 5, "condition": 5})[0].tolist() == [0.5, 1, 0, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"waer": [1, 1, 1]}, "did you mean 'wear'"),
        ({"wear": [1]}, "shape"),
        ({"wear": [-1, 0, 0]}, "between"),
        ({"time": 50}, "below"),
    ],
)
def test_bad_reset_options_are_named(env, options, message):
    with pytest.raises(InputError, match=message):
        env.reset(options=options)


def test_info_names_the_ledger_and_the_vector_reward_has_uptime():
    env = maintgym.make(
        small_system(costs={"downtime": 7, "inspection": 1}, interval=2.0), vector_reward=True, cost_scale=10
    )
    env.reset(seed=0, options={"wear": [4.9]})
    _, reward, _, _, info = env.step([0])
    assert {key: info[key] for key in LEDGER} == dict(zip(LEDGER, env._simulator.ledger[0], strict=True))
    assert 0 < info["uptime"] < 2
    assert reward == pytest.approx([-info["cost"] / 10, info["uptime"] / 2])
    assert reward in env.reward_space


@pytest.mark.filterwarnings("error")
def test_a_users_file_is_an_env_that_stays_in_bounds_after_large_shocks(tmp_path):
    damage = {"distribution": "normal", "mean": 0.0, "sd": 1e6, "allow_negative": True}
    write_system(small_system(2, {"wear": WIENER, "shock_damage": damage}, shocks={"rate": 1.0}), tmp_path / "own.toml")
    with pytest.warns(UserWarning, match="seldom see it wear out"):  # A shock can undo a long life of wear.
        env = maintgym.make(tmp_path / "own.toml")
    check_env(env)
    env.reset(seed=0)
    assert all(env.step([2, 2])[0] in env.observation_space for _ in range(100))


def test_rendering_shows_each_component():
    frames = {}
    for mode in ("ansi", "rgb_array"):
        env = maintgym.make("TwoOfThree", render_mode=mode)
        env.reset(options={"wear": [6, 20, 0]})
        frames[mode] = env.render()
    assert "pump-a [##########..........] 50%" in frames["ansi"]
    assert "pump-b [####################] failed" in frames["ansi"]
    assert frames["rgb_array"].dtype == np.uint8
    assert np.all(frames["rgb_array"] == (0xC2, 0x3B, 0x33), axis=-1).any()


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], check=True, capture_output=True, text=True, env=os.environ | environment
    ).stdout


def test_an_id_is_found_in_a_fresh_process_without_an_import():
    assert (
        python("import gymnasium; print(gymnasium.make('maintgym:maintgym/TwoOfThree-v0').reset()[0][-1])") == "1.0\n"
    )


def test_the_import_loads_nothing_heavy():
    loaded = python("import sys, maintgym; print(*sys.modules)").split()
    assert not {"torch", "matplotlib", "numba", "scipy", "pandas"} & set(loaded)


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "frozen.py").write_text(
        "from maintgym.engine.jit import kernel\n@kernel\ndef double(x):\n    return 2 * x\n"
    )
    (blocked := tmp_path / "__pycache__").touch()  # A file in the folder's place stops even root.
    places = {
        "PYTHONPATH": str(tmp_path),
        "HOME": str(blocked),
        "XDG_CACHE_HOME": str(blocked),
        "NUMBA_CACHE_DIR": str(blocked),
    }
    assert python("import frozen; print(frozen.double(21))", **places) == "42\n"
