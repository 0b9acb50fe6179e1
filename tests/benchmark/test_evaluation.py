import numpy as np
import pytest

import maintgym
from maintgym import InputError
from maintgym.benchmark import TrainedPolicy
from tests.systems import assert_mean, small_system


def replace_from(share):
    return lambda observations: 2 * (observations[:, :3] >= share)


def nothing(observations):
    return np.zeros(len(observations), dtype=int)


@pytest.mark.parametrize(
    ("name", "policy", "expected", "error"),
    [
        ("TwoOfThree", replace_from(0.7), 2536.1, 0.7),
        ("TwoOfThree", replace_from(1.0), 3090.1, 1.5),
        ("StagedSeries", nothing, 13900.2, 0),
        ("StagedParallel", nothing, 152.63, 0),
        ("StagedSeriesParallel", nothing, 13390.0, 0),
        ("Production", nothing, 118.141, 0),
    ],
)
def test_simple_policies_cost_what_was_computed_independently(name, policy, expected, error):
    result = maintgym.evaluate(name, policy, episodes=40_000)
    assert abs(result.cost - expected) < 4 * np.hypot(result.stderr, error)
    assert sum(result.breakdown.values()) == pytest.approx(result.cost)
    assert result.interval[0] < result.cost < result.interval[1] < result.tail_cost


def test_scenarios_are_the_single_envs_episodes():
    env, policy, totals = maintgym.make("TwoOfThree"), replace_from(0.9), []
    for seed in (11, None, None):
        (observation, _), total, terminated = env.reset(seed=seed), 0, False
        while not terminated:
            observation, _, terminated, _, info = env.step(policy(observation[None])[0])
            total += info["cost"]
        totals.append(total)
    assert maintgym.evaluate("TwoOfThree", policy, 5000, seed=11).scores[:3].tolist() == totals


def test_a_long_run_rate_is_free_of_the_start_even_for_a_fixed_cycle():
    system = small_system(part={"limit": 1e9}, truncation=100.0)
    result = maintgym.evaluate(system, lambda observations, time: 2 * (time % 7 == 6), 4000)
    assert result.criterion == "long-run"
    assert result.cost == pytest.approx(5 / 7, rel=0.005)
    assert maintgym.evaluate("Tijms", lambda seen: np.rint(5 * seen[:, 0]) == 3).cost == pytest.approx(
        95 / 219, abs=0.0035
    )


def test_uneven_steps_are_discounted_by_elapsed_time():
    system = small_system(part={"limit": 1e9}, intervals=[0.5, 3.0], discount=0.9, costs={"inspection": 1})
    for choice, length in enumerate(system.intervals):
        result = maintgym.evaluate(system, lambda seen, choice=choice: np.tile([0, choice], (len(seen), 1)), 2)
        assert result.cost == pytest.approx(1 / (1 - 0.9**length), rel=1e-5)


def test_availability_uses_failure_times_even_if_no_cost_does():
    system = small_system(part={"limit": 1e9}, horizon=2.0, shocks={"rate": 1.0, "fatal": 1.0})
    result = maintgym.evaluate(system, nothing, 50_000)
    assert_mean(result.totals["uptime"], 1 - np.exp(-2))
    assert result.availability == pytest.approx(result.totals["uptime"].mean() / 2)
    assert result.failures == pytest.approx(1 - np.exp(-2), abs=0.007)


@pytest.mark.parametrize(
    ("policy", "keys", "message"),
    [
        (lambda seen: np.full((len(seen), 3), 5), {}, "action 5 for 'pump-a'"),
        (lambda seen: [0, 0, 0], {"episodes": 3}, "shape"),
        (lambda seen: np.array([0, 0, 0]), {"episodes": 3}, "shape"),
        ("threshold", {}, "a policy should be a function"),
        (nothing, {"episodes": 0}, "episodes"),
        (nothing, {"episodes": 10**12}, "over the limit"),
    ],
)
def test_bad_arguments_are_named(policy, keys, message):
    with pytest.raises(InputError, match=message):
        maintgym.evaluate("TwoOfThree", policy, **keys)


def test_a_failure_that_is_never_found_is_scored_all_the_same():
    system = small_system(costs={"downtime": 10}, failures="hidden", inspection={"observation": "readings"})
    assert maintgym.evaluate(system, nothing, 50).cost == pytest.approx(10)


def test_joint_numbers_may_come_as_a_list():
    listed = maintgym.evaluate("TwoOfThree", lambda seen: [5] * len(seen), 10)
    assert listed.cost == maintgym.evaluate("TwoOfThree", lambda seen: np.full(len(seen), 5), 10).cost


def test_a_trained_policy_may_give_any_type_of_integer():
    class Idle(TrainedPolicy):
        to_arrays = from_arrays = None

        def act(self, observations, time):
            return np.zeros((len(observations), 3), np.int32)

    idle = Idle(maintgym.load("TwoOfThree"))
    assert maintgym.evaluate("TwoOfThree", idle, 10).cost == maintgym.evaluate("TwoOfThree", nothing, 10).cost


def test_a_discount_too_near_one_to_sum_is_refused_at_once():
    with pytest.raises(InputError, match=r"discount = 0\.999999999, a score would take"):
        maintgym.evaluate(small_system(discount=0.999999999), nothing)
