"""The minimal-repair and random-threshold kernels against their formulas, at rates where shocks dominate."""

import numpy as np
import pytest

import maintgym
from maintgym.analysis.reliability.cycles import period_means, schedule_cost
from maintgym.errors import InputError
from tests.systems import assert_mean, started, step

LENGTHS = [3.0, 1.0, 2.0]
UNIFORM = {"distribution": "uniform", "low": 0.2, "high": 1.5}


def fragile(**keys):
    shocks = {"rate": 2, "damage": UNIFORM}
    slope = {"distribution": "weibull", "shape": 2, "scale": 1.5}
    return maintgym.load("MinimalRepair").replace(intervals=LENGTHS, shocks=shocks, slope=slope, **keys)


def shaken(**keys):
    shocks = {"rate": 1, "power": 0.7, "fatal_growth": 0.03, "damage": UNIFORM}
    return maintgym.load("LiftedThreshold").replace(
        **{"intervals": LENGTHS, "shocks": shocks, "threshold_mean": 12, "truncation": 60, **keys}
    )


@pytest.mark.parametrize("system", [fragile(), fragile(wear_counted="elapsed"), shaken()])
def test_a_cycle_costs_what_the_formula_says(system):
    simulator = started(system, 100_000)
    for index in range(3):
        step(simulator, system.action("maintain", index))
    jobs = ("replace", "maintain", "maintain")
    ledgers = [step(simulator, system.action(job, index))[1] for index, job in enumerate(jobs)]
    cost, uptime, time = (sum(ledger[key] for ledger in ledgers) for key in ("cost", "uptime", "duration"))
    cycle = schedule_cost(system, LENGTHS)
    assert_mean(cost / time, cycle.cost)
    assert_mean(uptime / time, cycle.availability)


def test_without_a_repair_uptime_ends_at_the_first_failure():
    system = fragile(repair=None, fragility=1e9)
    ledger = step(started(system, 50_000))[1]
    assert ledger["failures"].max() == 1
    assert_mean(ledger["uptime"], -np.expm1(-6) / 2)


def test_the_risk_shows_the_damage():
    system = fragile().replace(shocks={"rate": 0, "damage": UNIFORM})
    seen, ledger = step(started(system, 1, damage=8, slope=2), system.action("maintain"))
    assert (seen[0, 0], ledger["cost"][0]) == pytest.approx((1 - np.exp(-0.1 * (4 + 6)), 1.5))


def test_the_causes_of_failure_from_a_given_or_restored_state():
    system = shaken()
    given, restored = started(system, 100_000, age=5, periods=2), started(system, 100_000)
    restored.restore(given.observe(), np.random.default_rng(0))
    expected = period_means(system, 5, 2, 3)
    for simulator in (given, restored):
        seen, ledger = step(simulator)
        assert_mean(seen[:, 1], expected.shock_failure)
        assert_mean(seen[:, 0] - seen[:, 1], expected.wear_failure)
        assert_mean(3 - ledger["uptime"], expected.downtime)


def test_a_fixed_threshold_keeps_a_unit_down_until_it_is_lifted_enough():
    simulator = started(shaken(shocks=None, threshold="fixed"), 100_000)
    step(simulator)
    seen, ledger = step(simulator)
    assert_mean(seen[:, 0], 1 - np.exp(-6 / 15))
    assert_mean(ledger["uptime"] == 0, 1 - np.exp(-3 / 15))


@pytest.mark.parametrize("name", ["MinimalRepair", "LiftedThreshold", "AlarmPaths", "MultiStatePaths"])
def test_a_horizon_cuts_the_last_step_and_allowed_actions_are_carried_out(name):
    system = maintgym.load(name).replace(horizon=200, truncation=None)
    env, rng = maintgym.make(system), np.random.default_rng(0)
    for seed in range(10):
        env.reset(seed=seed)
        time, ended = 0.0, False
        while not ended:
            masks = np.split(env.unwrapped.action_masks(), np.cumsum(system.layout.options)[:-1])
            seen, _, ended, _, info = env.step(np.array([rng.choice(np.flatnonzero(mask)) for mask in masks]))
            assert not info["refused"]
            assert 0 <= info["uptime"] <= info["duration"] + 1e-9
            time += info["duration"]
        assert (time, seen[-1]) == pytest.approx((200, 0))


@pytest.mark.parametrize("lengths", [[], [0], [np.nan], "3", [[1]]])
def test_a_bad_schedule_is_refused(lengths):
    with pytest.raises(InputError, match="positive lengths"):
        schedule_cost(shaken(), lengths)
