"""What users of Gymnasium's own envs expect: limits, specs, seeds, and attributes that take effect."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

import maintgym
from maintgym import InputError
from maintgym.engine.simulator import Simulator
from maintgym.model import write_system
from tests.systems import GAMMA, small_system

HIDDEN = small_system(truncation=10.0, failures="hidden", inspection={"levels": 6}, costs={"downtime": 3})
MAKERS = [maintgym.make, maintgym.make_vec, maintgym.make_parallel]


class TwoSteps(gym.Wrapper):
    def step(self, action):
        first, second = self.env.step(action), self.env.step(action)
        return *second[:4], {key: first[4][key] + second[4][key] for key in second[4]}


@pytest.mark.parametrize(
    ("make", "length"),
    [
        (lambda: maintgym.make(HIDDEN), 10),
        (lambda: maintgym.make(HIDDEN, max_episode_steps=7), 7),
        (lambda: maintgym.make(HIDDEN, max_episode_steps=25), 25),
        (lambda: gym.make(maintgym.make(HIDDEN, max_episode_steps=25).spec), 25),
        (lambda: gym.wrappers.TimeLimit(maintgym.make(HIDDEN), 7), 7),
        (lambda: gym.wrappers.TimeLimit(maintgym.make(HIDDEN), 25), 10),
        (lambda: gym.wrappers.TimeLimit(maintgym.make(HIDDEN, max_episode_steps=-1), 25), 25),
        (lambda: gym.wrappers.TimeLimit(TwoSteps(maintgym.make(HIDDEN)), 4), 8),
    ],
)
def test_an_episode_has_its_length_and_pays_for_all_its_downtime(make, length):
    env = make()
    for seed in (0, None):
        env.reset(seed=seed)
        infos, truncated = [], False
        while not truncated:
            *_, truncated, info = env.step([0])
            infos.append(info)
        total = {key: sum(info[key] for info in infos) for key in infos[0]}
        assert total["duration"] == length
        assert total["downtime_cost"] == pytest.approx(3 * (length - total["uptime"]))
        assert total["downtime_cost"] > 0 == sum(info["downtime_cost"] for info in infos[:1])


def test_the_limit_of_another_env_that_holds_ours_is_not_ours():
    class Holder(gym.Wrapper):
        def __init__(self):
            super().__init__(type(maintgym.make(HIDDEN))(HIDDEN))

    assert gym.make(EnvSpec("Holder-v0", Holder), max_episode_steps=3).unwrapped.max_episode_steps is None


@pytest.mark.parametrize("limit", [0, -2, 2.5, "9"])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(InputError, match="max_episode_steps"):
        maintgym.make_vec(HIDDEN, max_episode_steps=limit)


def test_a_spec_is_json_and_outlives_the_file(tmp_path):
    write_system(HIDDEN, path := tmp_path / "own.toml")
    made = {
        gym.make: [maintgym.make(path, cost_scale=np.float32(2)), gym.make("maintgym/Tijms-v0", system=path)],
        gym.make_vec: [maintgym.make_vec(path, 2, autoreset_mode=AutoresetMode.SAME_STEP, max_episode_steps=4)],
    }
    path.unlink()
    for make, envs in made.items():
        for env in envs:
            again = make(EnvSpec.from_json(env.spec.to_json()))
            assert (again.system, again.cost_scale, again.metadata) == (env.system, env.cost_scale, env.metadata)
            assert again.max_episode_steps == env.max_episode_steps


@pytest.mark.parametrize("make", MAKERS)
def test_an_attribute_takes_effect_or_is_refused(make):
    env = make(HIDDEN)
    fixed = ("joint_actions", "vector_reward", "timing", "masks_in_info", "max_episode_steps", "system")
    for name in fixed + ("num_envs", "threads", "autoreset_mode") * (make is maintgym.make_vec):
        with pytest.raises(InputError, match=f"'{name}' is fixed"):
            setattr(env, name, 5)
    for name in ("cost_scale", "render_mode", "np_random"):
        with pytest.raises(InputError, match=name):
            setattr(env, name, -1)
    env.render_mode = "ansi"
    env.reset(seed=0)
    assert "time 0" in str(env.render())


@pytest.mark.parametrize("make", [maintgym.make, maintgym.make_vec])
def test_an_unseeded_episode_can_be_repeated_and_copies_of_a_new_env_differ(make):
    def first_step(env, **seed):
        env.reset(**seed)
        return env.step(0 * env.action_space.sample())[0].tolist()

    env = make("TwoOfThree")
    twin = copy.deepcopy(env)
    assert first_step(twin) != first_step(env) == first_step(make("TwoOfThree"), seed=env.np_random_seed)
    new = make("TwoOfThree")
    new.np_random, env.np_random = np.random.default_rng(1), np.random.default_rng(1)
    assert first_step(new) == first_step(env)


@pytest.mark.parametrize("rows", [[0, 1, 2], [0, 2]], ids=["per env", "per reset env"])
def test_a_partial_reset_takes_options_per_env(rows):
    envs = maintgym.make_vec(small_system(3, horizon=10.0), 3)
    envs.reset(seed=0)
    before, mask = envs.step(np.zeros((3, 3), int))[0], np.array([True, False, True])
    options = {"reset_mask": mask, "wear": [1, 2, 3], "time": np.array([4, 5, 6])[rows]}
    after, info = envs.reset(options=options)
    assert after[mask] == pytest.approx(np.array([[0.2, 0.4, 0.6, 0, 0, 0, left] for left in (0.6, 0.4)]))
    assert (after[1].tolist(), info["time"].tolist()) == (before[1].tolist(), [4, 0, 6])
    with pytest.raises(InputError, match="'wear'"):
        envs.reset(options=options | {"wear": [-1, 2, 3]})
    assert np.array_equal(envs.true_state(), after)


@pytest.mark.parametrize("make", [*MAKERS, maintgym.make_sb3, Simulator])
def test_a_pickle_holds_no_address(make):
    thing = make(HIDDEN)
    thing.begin(0, 0) if make is Simulator else thing.reset()
    frame = (thing if make is Simulator else getattr(thing, "env", thing)._simulator).frames[0]
    pickled = pickle.dumps(thing)
    for name in ("self", "stages", "step_stages", "params", "state", "scratch", "action", "options", "observation"):
        assert int(frame[name]).to_bytes(6, "little") not in pickled


def test_a_copied_simulator_still_books_at_once():
    simulator = Simulator(HIDDEN)
    simulator.book_at_once()
    simulator.begin(0, 0, {"failed": [1]})
    assert copy.deepcopy(simulator).step([[0]])[1][0, 0] == 3


def test_a_shallow_copy_does_not_move_the_original():
    env = maintgym.make("TwoOfThree")
    env.reset(seed=0)
    assert np.array_equal(copy.copy(env).step([0, 0, 0])[0], env.step([0, 0, 0])[0])


def test_the_parallel_env_seeds_each_agents_actions_and_needs_a_reset():
    env = maintgym.make_parallel("Fleet10")
    with pytest.raises(ResetNeeded):
        env.state()
    samples = []
    for _ in range(2):
        env.reset(seed=1)
        samples.append([tuple(env.action_space(agent).sample() for _ in range(20)) for agent in env.agents])
    assert samples[0] == samples[1]
    assert len(set(samples[0])) == len(env.agents)


def test_alike_agents_form_groups_and_keep_their_names():
    part = {"wear": GAMMA, "limit": 5.0}
    parts = [{"name": name, **part} for name in ("north", "south")]
    parts += [{**part, "name": "pump", "count": 2, "limit": 6.0}, {**part, "name": "pump-big", "limit": 7.0}]
    env = maintgym.make_parallel(small_system(component=parts, spares={"capacity": 2}))
    expected = {"north": ["north", "south"], "pump": ["pump-1", "pump-2"], "pump-big": ["pump-big"], "order": ["order"]}
    assert env.group_map == expected
    assert env.possible_agents == [agent for group in expected.values() for agent in group]
