"""Our vector, SB3 and PettingZoo envs against each library's own implementation around our single env.

Every public name of the library's class is compared, or is listed here with the reason why it differs.
docs/environments.md tells users of these differences.
"""

import copy
import warnings
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from pettingzoo import ParallelEnv
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.monitor import Monitor

import maintgym
from maintgym import InputError
from tests.systems import small_system

FINITE = small_system(2, horizon=7.0, failures="announced", corrective="forced", costs={"downtime": 3})
HIDDEN = small_system(2, truncation=6.0, failures="hidden", inspection={"levels": 6}, costs={"downtime": 3})

CASES = {
    "horizon": (FINITE, {"render_mode": "rgb_array"}),
    "limit at the horizon": (small_system(2, horizon=4.0), {"max_episode_steps": 4, "joint_actions": True}),
    "joint masks": (FINITE, {"joint_actions": True, "masks_in_info": True, "cost_scale": 2}),
    "own truncation": (HIDDEN, {"masks_in_info": True}),
    "one step": (HIDDEN, {"max_episode_steps": 1}),
    "shorter limit": (HIDDEN, {"max_episode_steps": 4, "render_mode": "ansi"}),
    "longer limit": (HIDDEN, {"max_episode_steps": 9}),
}
every_case = pytest.mark.parametrize(("system", "options"), CASES.values(), ids=CASES)

SIZE = 3
NO_SEPARATE_ENVS = "the batch is one simulator, and holds no separate envs"

# What each env gives for these names of the single env.
PER_ENV = """
    action_space observation_space metadata render_mode np_random np_random_seed system cost_scale max_episode_steps
    true_state_space true_state_layout
"""
PER_ENV_CALLS = ("action_masks", "true_state", "render", "close")


def public_names(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def assert_same(ours, theirs):
    if isinstance(theirs, dict):
        assert ours.keys() == theirs.keys()
        for key in theirs.keys() - {"t"}:  # An episode's wall-clock time.
            assert_same(ours[key], theirs[key])
    elif isinstance(theirs, list | tuple):
        assert type(ours) is type(theirs)
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair)
    elif isinstance(theirs, np.ndarray):
        np.testing.assert_array_equal(ours, theirs, strict=True)
    elif isinstance(theirs, np.random.Generator):
        assert ours.bit_generator.state == theirs.bit_generator.state
    else:
        assert type(ours) is type(theirs)
        assert ours == theirs


class Pair:
    """Does the same to two envs, compares the results, and remembers which names it has compared."""

    def __init__(self, ours, theirs):
        self.ours, self.theirs, self.compared = ours, theirs, set()

    def read(self, names):
        for name in names.split():
            assert_same(getattr(self.ours, name), getattr(self.theirs, name))
            self.compared.add(name)

    def call(self, name, /, *args, view=lambda result: result, **kwargs):
        self.compared.add(name)
        results = [
            getattr(env, name)(*copy.deepcopy(args), **copy.deepcopy(kwargs)) for env in (self.ours, self.theirs)
        ]
        assert_same(*map(view, results))
        return results[1]

    def assert_complete(self, differences):
        assert self.ours.unwrapped is self.ours
        assert public_names(self.theirs) - self.compared - {"unwrapped"} <= set(differences)


def counted(info, rows=True):
    """The entries of a vector env's `info` that its masks say are there."""
    keys = [key for key in info if not key.startswith("_")]
    seen = {f"_{key}": info[f"_{key}"] for key in keys}
    for key in keys:
        if key == "final_info":
            seen[key] = counted(info[key])
        elif key == "final_obs":  # A difference: ours is a plain array.
            seen[key] = np.stack(info[key][info["_final_obs"]])
        else:
            seen[key] = info[key][info[f"_{key}"] & (rows if key != "action_mask" else True)]
    return seen


def with_counted_info(result):
    # A difference: in same-step mode, our `info` keeps the last step's costs where theirs has the reset's zeros.
    *arrays, info = result
    return [*arrays, counted(info, ~info.get("_final_obs", np.False_))]


def some_actions(space, rng):
    """Mostly nothing, so that units fail and costs are held back."""
    space.seed(int(rng.integers(2**32)))
    action = space.sample()
    return action * (rng.random(np.shape(action)) < 0.15)


def next_observation(env):
    return env.step(np.zeros_like(env.action_space.sample()))[0]


VECTOR_DIFFERENCES = {
    **dict.fromkeys(("envs", "env_fns", "copy", "observation_mode"), NO_SEPARATE_ENVS),
    **dict.fromkeys(("np_random", "np_random_seed"), "the batch's own, as in VectorEnv; get_attr is compared"),
    "spec": "a SyncVectorEnv that is made by hand has none",
}


@every_case
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_vector_env_is_a_sync_vector_env(system, options, mode):
    ours = maintgym.make_vec(system, SIZE, autoreset_mode=mode, **options)
    pair = Pair(ours, SyncVectorEnv([partial(maintgym.make, system, **options)] * SIZE, autoreset_mode=mode))
    reset, rng = partial(pair.call, "reset", view=with_counted_info), np.random.default_rng(0)

    def run(steps):
        ends = 0
        for _ in range(steps):
            _, _, terminated, truncated, _ = pair.call(
                "step", some_actions(ours.action_space, rng), view=with_counted_info
            )
            ends += (terminated | truncated).sum()
            if mode == AutoresetMode.DISABLED and (terminated | truncated).any():
                reset(options={"reset_mask": terminated | truncated})
        for name in PER_ENV.split():
            pair.call("get_attr", name)
        for name in PER_ENV_CALLS:
            pair.call("call", name)
        return ends

    pair.read("num_envs metadata render_mode autoreset_mode closed action_space observation_space")
    pair.read("single_action_space single_observation_space")
    pair.call("set_attr", "np_random", [np.random.default_rng(row) for row in range(SIZE)])
    reset()
    run(2)
    reset(seed=3)
    assert run(22) >= 2 * SIZE
    reset(seed=[None, 11, None])
    run(2)
    reset(seed=5, options={"reset_mask": np.array([False, True, True]), "wear": [1.0, 4.0], "time": 2})
    run(11)
    reset(options={"reset_mask": np.array([True, False, False])})
    pair.call("set_attr", "cost_scale", 7.0)
    pair.call("set_attr", "label", ["a", "b", "c"])
    pair.call("get_attr", "label")
    pair.call("set_attr", "np_random", [np.random.default_rng(row + 9) for row in range(SIZE)])
    run(11)
    reset()
    pair.call("call", "branch", 4, view=lambda branches: [next_observation(one) for one in branches])
    pair.call("call", "reset", seed=8)
    run(3)
    if options.get("render_mode"):  # A difference: without a mode ours gives None, not a tuple of None.
        pair.call("render")
    pair.call("close_extras")
    pair.call("close")
    pair.read("closed")
    pair.assert_complete(VECTOR_DIFFERENCES | ({} if options.get("render_mode") else {"render": "no mode"}))


SB3_DIFFERENCES = {
    "envs": NO_SEPARATE_ENVS,
    **dict.fromkeys(("buf_obs", "buf_rews", "buf_dones", "buf_infos", "keys"), "DummyVecEnv's working space"),
}
MONITOR_DIFFERENCES = {
    **dict.fromkeys(("EXT", "results_writer", "t_start", "info_keywords"), "no file is written; VecMonitor does that"),
    **dict.fromkeys(("reset_keywords", "current_reset_info", "allow_early_resets"), "options that we do not have"),
    **dict.fromkeys(("rewards", "needs_reset"), "Monitor's working space"),
    **dict.fromkeys(("episode_times", "get_episode_times"), "wall-clock times; their number is compared"),
}
MONITOR_ATTRIBUTES = "episode_returns episode_lengths total_steps"
MONITOR_CALLS = ("get_episode_rewards", "get_episode_lengths", "get_total_steps")


@every_case
def test_the_sb3_env_is_a_dummy_vec_env_of_monitors(system, options):
    ours = maintgym.make_sb3(system, SIZE, full_info=True, **options)
    pair = Pair(ours, make_vec_env(partial(maintgym.make, system, **options), SIZE))
    rng = np.random.default_rng(0)

    def run(steps):
        for _ in range(steps):
            actions = some_actions(ours.env.action_space, rng)
            pair.call("step_async", actions)
            pair.call("step_wait")
            pair.read("reset_infos actions")
        pair.call("step", actions)
        for name in (PER_ENV + MONITOR_ATTRIBUTES).split():
            pair.call("get_attr", name)
        for name in PER_ENV_CALLS + MONITOR_CALLS:
            pair.call("env_method", name, indices=[2, 0])

    pair.read("num_envs metadata render_mode action_space observation_space reset_infos")
    pair.call("seed", 4)
    pair.call("reset")
    run(20)
    assert all(len(returns) >= 2 for returns in ours.get_attr("episode_returns"))
    pair.call("env_method", "get_episode_times", view=lambda times: list(map(len, times)))
    for starts in ({"wear": [1.0, 4.0]}, [{"time": 2}, {}, {"failed": [1, 0]}]):
        pair.call("set_options", starts)
        pair.call("reset")
        pair.read("reset_infos")
        run(3)
    pair.call("env_method", "reset", seed=6, indices=1)
    pair.call("get_attr", "action_masks", -1, view=lambda methods: methods[0]())
    for name in ("action_masks", "label", "get_total_steps"):
        pair.call("has_attr", name)
    pair.call("set_attr", "label", "a", indices=1)
    pair.call("get_attr", "label", 1)
    # DummyVecEnv sets an attribute on the Monitor, where only np_random reaches the env.
    pair.call("set_attr", "np_random", np.random.default_rng(1), indices=2)
    run(10)
    for wrapper in (Monitor, gym.wrappers.TimeLimit, gym.Wrapper, gym.wrappers.ClipReward):
        pair.call("env_is_wrapped", wrapper)
    pair.call("getattr_depth_check", "num_envs", False)
    pair.call("get_attr", "spec", view=lambda specs: [(spec.id, spec.kwargs["system"]) for spec in specs])
    with warnings.catch_warnings(action="ignore"):  # Both warn if the mode gives no image.
        pair.call("get_images")
        pair.call("render")
    pair.call("close")
    pair.assert_complete(SB3_DIFFERENCES)
    own_names = public_names(pair.theirs.envs[0]) - public_names(gym.Wrapper(maintgym.make(system)))
    assert own_names - {*MONITOR_ATTRIBUTES.split(), *MONITOR_CALLS} <= set(MONITOR_DIFFERENCES)


@pytest.mark.parametrize("case", [name for name in CASES if "joint_actions" not in CASES[name][1]])
def test_the_parallel_env_is_the_single_env(case):
    system, options = CASES[case]
    ours, single = maintgym.make_parallel(system, **options), maintgym.make(system, **options)
    pair, agents, rng = Pair(ours, single.unwrapped), ours.possible_agents, np.random.default_rng(0)

    def check(observations, infos, whole, info):
        assert_same(ours.state(), whole)
        masks = single.unwrapped.action_masks().astype(np.int8).reshape(len(agents), -1)
        for index, agent in enumerate(agents):
            assert_same(observations[agent][:2], whole[[index, len(agents) + index]])
            own = {"action": info["action"][index]} if "action" in info else {}
            assert_same(infos[agent], info | own | {"action_mask": masks[index]})
        pair.read("np_random np_random_seed render_mode system cost_scale true_state_space true_state_layout")
        pair.call("true_state")

    for start in ({"seed": 3}, {}, {"options": {"time": 2}}, {}):
        check(*ours.reset(**start), *single.reset(**start))
        while ours.agents:
            action = some_actions(single.action_space, rng)
            observations, *shared, infos = ours.step(dict(zip(agents, action, strict=True)))
            whole, *expected, info = single.step(action)
            assert_same(shared, [dict.fromkeys(agents, value) for value in expected])
            check(observations, infos, whole, info)
            assert bool(ours.agents) != any(expected[1:])
            if info["time"] == 3:
                ours.np_random, single.np_random = np.random.default_rng(1), np.random.default_rng(1)
                ours.cost_scale = single.unwrapped.cost_scale = 5.0
        assert ours.step({}) == ({}, {}, {}, {}, {})
    pair.call("render")
    pair.call("close")
    # The rest of PettingZoo's interface is held to its own tests, in test_adapters.py.
    tested = {"reset", "step", "state", "action_space", "observation_space", "num_agents", "max_num_agents"}
    assert public_names(ParallelEnv) - pair.compared - {"unwrapped"} <= tested


@pytest.mark.parametrize("make", [maintgym.make_vec, maintgym.make_sb3])
def test_what_a_batch_cannot_do_for_one_env_is_refused(make):
    envs = make(FINITE, 2)
    envs.reset()
    with pytest.raises(InputError, match="together"):
        (envs.call if make is maintgym.make_vec else envs.env_method)("step", [0, 0])
    with pytest.raises(InputError, match="cannot be replaced"):
        envs.set_attr("action_masks", print)
    with pytest.raises(InputError, match="share their 'cost_scale'"):
        envs.set_attr(*(("cost_scale", [1, 2]) if make is maintgym.make_vec else ("cost_scale", 1, 0)))
    with pytest.raises(InputError, match="'system' is fixed"):
        envs.set_attr("system", HIDDEN)
