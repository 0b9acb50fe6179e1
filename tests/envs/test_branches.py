"""A branch has the right distribution of futures and knows no more than the agent; a critic can know the truth."""

import copy
import warnings

import numpy as np
import pytest

import maintgym
from tests.systems import GAMMA, NAMES_TO_RUN, assert_mean, small_system

BELIEVED = small_system(failures="hidden", inspection={"levels": 41}, costs={"downtime": 3})
RANDOM_LIFE = small_system(random_life={"distribution": "uniform", "low": 0.0, "high": 6.0}, costs={"inspection": 1})
FIXED = maintgym.load("LiftedThreshold").replace(threshold="fixed", threshold_mean=15.0)
PATHS = maintgym.load("AlarmPaths")
FATAL = PATHS.replace(alarms=(), costs={}, shocks={"rate": 0.07, "first_fatal": {"shape": 2.0, "scale": 60.0}})
DEFECTS = maintgym.load("DefectsAgeShocks").replace(shown=1)


def idle(env):
    return env.step(np.zeros(env.action_space.shape, int))


def run(system, steps, size):
    envs = maintgym.make_vec(system, size, timing=True)
    envs.reset(seed=0)
    for _ in range(steps):
        idle(envs)
    return envs


def test_branches_differ_repeat_by_seed_and_leave_the_original_alone():
    def futures():
        env = maintgym.make("TwoOfThree")
        env.reset(seed=0)
        twin = copy.deepcopy(env)
        twin.np_random = np.random.default_rng(7)
        envs = [env.branch(), env.branch(), env.branch(0), env.branch(7), twin, copy.deepcopy(env), env]
        return [tuple(idle(one)[0]) for one in envs]

    first, second, same_seed, seeded, reseeded, copied, real = futures()
    assert len({first, second, same_seed, seeded, real}) == 5
    assert (reseeded, copied) == (seeded, real)
    assert futures()[:2] == [first, second]


@pytest.mark.filterwarnings("ignore:.*has a new future")
@pytest.mark.parametrize(
    "system",
    [BELIEVED, RANDOM_LIFE, FIXED, FATAL, DEFECTS, "MinimalRepair", "LiftedThreshold"],
    ids=["belief", "random life", "fixed threshold", "fatal shock", "defects", "minimal repair", "renewed margin"],
)
def test_a_branch_has_the_real_distribution_of_futures(system):
    envs = run(system, 2, 20_000)
    branch = envs.branch()
    size = envs.system.layout.size
    assert np.array_equal(branch.true_state()[:, :size], envs.true_state()[:, :size])
    real, imagined = idle(envs), idle(branch)
    for key in ("shocks", "uptime", "duration", "failures"):
        assert_mean(imagined[4][key], real[4][key])
    for entry in range(size):
        assert_mean(imagined[0][:, entry], real[0][:, entry])


@pytest.mark.filterwarnings("error")
def test_a_branch_knows_neither_hidden_wear_nor_held_back_costs():
    envs = run(BELIEVED, 4, 5000)  # Nobody has looked, so all have the same belief.
    places = envs.true_state_layout
    real, drawn = envs.true_state(), envs.branch().true_state()
    wear, held = places["true_wear"].start, places["held_back_cost"].start
    assert abs(np.corrcoef(real[:, wear], drawn[:, wear])[0, 1]) < 4 / 5000**0.5
    assert_mean(drawn[:, wear], real[:, wear])
    assert real[:, held].any() and not drawn[:, held].any()
    assert np.array_equal(envs.branch(keep_hidden=True).true_state(), real)


@pytest.mark.parametrize("system", [RANDOM_LIFE, FATAL], ids=["random life", "fatal shock"])
def test_a_branch_does_not_know_what_was_drawn_ahead(system):
    env = maintgym.make(system)
    env.reset(seed=0)

    def time_up(branch):
        total, over = 0.0, False
        while not over:
            *_, terminated, truncated, info = idle(branch)
            total, over = total + info.get("uptime", info["duration"]), terminated or truncated
        return total

    assert len({time_up(env.branch(keep_hidden=True)) for _ in range(5)}) == 5


@pytest.mark.parametrize(
    ("system", "kept"),
    [
        ("CompetingWearHidden", "true wear"),
        (small_system(part={"wear": GAMMA | {"unit_effect": {"distribution": "exponential", "mean": 1.0}}}), "effects"),
        (PATHS, "coefficients"),
        ("MinimalRepair", "slope"),
        (FIXED, "threshold"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_hidden_state_that_is_kept_is_named(system, kept):
    env = maintgym.make(system)
    with warnings.catch_warnings(action="error"):
        env.np_random = np.random.default_rng(0)  # No episode is running yet.
        env.reset()
        env.branch(keep_hidden=True)
    with pytest.warns(UserWarning, match=kept):
        assert np.array_equal(env.branch().true_state(), env.true_state())
    with pytest.warns(UserWarning, match=kept):
        env.np_random = np.random.default_rng(0)


@pytest.mark.parametrize("name", NAMES_TO_RUN)
def test_every_system_has_a_true_state_and_branches(name):
    single, parallel = maintgym.make(name), maintgym.make_parallel(name, state="true")
    single.reset(seed=0), parallel.reset(seed=0)
    observation, nothing = idle(single)[0], dict.fromkeys(parallel.agents, 0)
    parallel.step(nothing)
    state = single.true_state()
    assert state in single.true_state_space and state in parallel.state_space
    assert np.array_equal(state[single.true_state_layout["observation"]], observation)
    assert np.array_equal(parallel.state(), state)
    assert np.array_equal(run(name, 1, 2).true_state()[0], state)
    with warnings.catch_warnings(action="ignore"):
        branches = single.branch(1), parallel.branch(1)
    assert np.array_equal(branches[0].true_state()[: len(observation)], observation)
    idle(branches[0]), branches[1].step(nothing)
    assert np.array_equal(branches[0].true_state(), branches[1].state())


def test_the_true_state_is_the_wear_that_the_same_system_shows_in_plain_sight():
    hidden, shown = run(BELIEVED, 4, 50), run(small_system(), 4, 50)
    places = hidden.true_state_layout
    true = hidden.true_state()[:, places["true_wear"].start : places["true_failed"].stop]
    assert true == pytest.approx(shown.true_state())


def test_the_true_state_has_the_defects_that_are_not_shown():
    env = maintgym.make(DEFECTS)
    env.reset(seed=0, options={"wear": np.array([0.2, 0.6, 0.4]) * DEFECTS.limit})
    assert env.true_state()[env.true_state_layout["unshown_wear"]][:3] == pytest.approx([0.4, 0.2, 0])
