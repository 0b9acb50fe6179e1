import numpy as np
import pytest

import maintgym
from maintgym.analysis.reliability.formulas import curves
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import PathSystem
from tests.systems import assert_mean, started, step

LINE = {
    "name": "line",
    "limit": 12,
    "coefficient": {"distribution": "weibull", "shape": 3, "scale": 0.6},
    "shock_damage": {"distribution": "gamma", "shape": 0.6, "scale": 1.2},
    "speedup_per_shock": 0.05,
    "speedup_per_damage": 0.04,
    "bands": [4, 8],
}
CURVE = {
    "name": "curve",
    "limit": 10,
    "curve": "log",
    "offset": 2,
    "coefficient": {"distribution": "gamma", "shape": 9, "scale": 0.2},
    "shock_damage": {"distribution": "exponential", "mean": 0.5},
    "speedup_per_shock": 0.1,
}
SHOCKS = {"rate": 1.5, "fatal_growth": 0.01, "first_fatal": {"shape": 2, "scale": 12}}


def shaken(**keys):
    """A unit that shocks dominate."""
    return PathSystem(**{"path": [LINE, CURVE], "shocks": SHOCKS, "joint_limits": [[7, 7]], "interval": 3.0, **keys})


def fine_steps(periods, keep, erases, size=10_000, dt=0.01):
    """The uptime of `shaken` in each period and its last levels, by small steps and with no crossing solved for."""
    rng, age, alive, uptimes = np.random.default_rng(0), 0.0, np.ones(size, bool), []
    slope, scale = 0.6 * rng.weibull(3, size), rng.gamma(9, 0.2, size)
    totals, history = np.zeros((3, size)), []
    for _ in range(periods):
        uptimes.append(np.zeros(size))
        for _ in range(round(3 / dt)):
            age += dt
            hit = np.flatnonzero(rng.random(size) < 1.5 * dt)
            jumps = np.array([np.ones(hit.size), rng.gamma(0.6, 1.2, hit.size), rng.exponential(0.5, hit.size)])
            totals[:, hit] += jumps
            history.append((age - dt / 2, hit, jumps))
            line = slope * age * np.exp(0.05 * totals[0] + 0.04 * totals[1]) + totals[1]
            curve = scale * np.log(2 + age * np.exp(0.1 * totals[0])) + totals[2]
            uptimes[-1] += alive * dt / 2
            alive[hit] &= rng.random(hit.size) < np.exp(-0.01 * age)
            alive &= (rng.random(size) > 2 * age / 144 * dt) & (line < 12) & (curve < 10) & ((line < 7) | (curve < 7))
            uptimes[-1] += alive * dt / 2
        age *= keep
        while erases and history[-1][0] > age:
            _, hit, jumps = history.pop()
            totals[:, hit] -= jumps
    return uptimes, line[alive], curve[alive]


@pytest.mark.parametrize("memory", [0, 32])
def test_maintained_units_match_a_fine_step_simulation(memory):
    system = shaken(maintenance={"keep": 0.4, "shock_memory": memory}, corrective="chosen")
    simulator, (uptimes, line, curve) = started(system, 50_000), fine_steps(3, 0.4, memory > 0)
    for uptime in uptimes:
        seen, ledger = step(simulator)
        assert_mean(ledger["uptime"], uptime)
    working = seen[seen[:, 2] == 0]
    assert_mean(12 * working[:, 0], line)
    assert_mean(10 * working[:, 1], curve)


NARROW = {"name": "a", "limit": 9, "power": 2, "scale": 0.1, "shock_damage": {"distribution": "exponential", "mean": 1}}


@pytest.mark.parametrize(
    "system",
    [
        shaken(state=[{"name": "good", "levels": [0, 0]}, {"name": "poor", "levels": [3, 4]}]),
        PathSystem(path=[{**NARROW, "speedup_per_damage": 0.1}], shocks={"rate": 1}, interval=4),
        PathSystem(
            path=[{**NARROW, "initial_wear": {"distribution": "normal", "mean": 0.5, "sd": 1}}],
            shocks={"rate": 1},
            interval=4,
        ),
        PathSystem(
            path=[{**NARROW, "coefficient": {"distribution": "normal", "mean": 1, "sd": 1}}],
            shocks={"rate": 1},
            interval=4,
        ),
    ],
)
def test_states_and_lives_match_the_formula(system):
    found = maintgym.reliability(system, [2, 4, 6], episodes=30_000)
    assert sum(found.formula.states.values()) == pytest.approx(1)
    for name, chances in found.formula.states.items():
        errors = np.sqrt(chances * (1 - chances) / 30_000)
        assert np.all(np.abs(found.simulated_states[name].value - chances) <= 4 * errors + 1e-9), name
    assert_mean(found.lives, found.formula_mean_life)


def test_the_time_to_the_alarm_is_the_life_of_a_unit_with_those_limits():
    system = shaken(alarms=[[6, 5]], joint_limits=[], costs={"monitoring": 2, "monitoring_setup": 7})
    seen, ledger = step(started(system, 50_000))
    lower = shaken(path=[{**LINE, "limit": 6, "bands": []}, {**CURVE, "limit": 5}], joint_limits=[])
    for time in (1, 2, 4):
        assert_mean(ledger["duration"] > time, curves(lower, [time]).reliability)
    assert np.all((seen[:, :2] >= 0.5).any(axis=1) | (seen[:, 3] == 1))
    np.testing.assert_allclose(ledger["cost"], 7 + 2 * ledger["duration"])


def steady(**keys):
    """Wear is twice the age."""
    prices = {"maintenance": {"keep": 0.5, "cost": 3}, "replacement": {"cost": 50}, "costs": {"downtime": 10}}
    path = {"name": "a", "limit": 20, "scale": 2, "bands": [8, 15]}
    return PathSystem(**{"path": [path], "alarms": [[8]], "intervals": [4, 9], **prices, **keys})


def test_one_cycle_step_by_step():
    simulator, found = started(steady(), 1), []
    for action in (0, 0, 1, 0):
        seen, ledger = step(simulator, action)
        found.append([simulator.actions[0, 0], *(ledger[key][0] for key in ("duration", "uptime", "cost")), seen[0, 0]])
    expected = [[2, 4, 4, 0, 0.4], [0, 4, 4, 0, 0.8], [1, 9, 6, 33, 1], [2, 4, 4, 50, 0.4]]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_bands_hide_the_level():
    simulator = started(steady(observation="bands"), 1)
    assert [round(3 * step(simulator, action)[0][0, 0]) for action in (0, 0, 1)] == [1, 2, 3]


def test_an_alarm_that_rings_at_once_still_takes_time():
    system = steady(path=[{"name": "a", "limit": 20, "curve": "log", "offset": 9}], alarms=[[1]], truncation=5)
    assert maintgym.evaluate(system, lambda seen: np.full(len(seen), 2), 2).cost == pytest.approx(50 / 0.01)


def test_every_policy_meets_the_same_units():
    first, second = started(maintgym.load("AlarmPaths"), 100), started(maintgym.load("AlarmPaths"), 100)
    step(first), step(second), step(second, 9)
    np.testing.assert_array_equal(step(first, 10)[1]["duration"], step(second, 10)[1]["duration"])


def test_reset_options():
    seen, ledger = step(started(steady(), 1, age=3, coefficients=[2]))
    assert (ledger["uptime"][0], ledger["cost"][0], seen[0, 1]) == (2, 20, 1)
    with pytest.raises(InputError, match="past its limit"):
        started(steady(), 1, age=11)
    system = PathSystem(path=[{"name": "a", "limit": 99}], shocks={"first_fatal": {"shape": 2, "scale": 5}})
    assert_mean(step(started(system, 50_000, age=6))[1]["failures"], 1 - np.exp((36 - 49) / 25))


def test_a_law_without_a_formula_is_still_simulated():
    system = shaken(path=[LINE, {**CURVE, "shock_damage": {"distribution": "uniform", "low": 0, "high": 1}}])
    with pytest.raises(UnsupportedError, match="path 'curve'"):
        curves(system, [1])
    assert 0 < maintgym.reliability(system, episodes=200).mean_life < 10


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"alarms": [[1]]}, "a level for each of the 2 paths"),
        ({"alarms": [[1, 11]]}, "exceed"),
        ({"alarms": [[0, 1]]}, "level 0"),
        ({"costs": {"monitoring": 1}}, "paid only for 'alarms'"),
        ({"path": [LINE, {**CURVE, "power": 2}]}, "path 'curve'.*'power'"),
        ({"path": [LINE, {**CURVE, "bands": [5, 3]}]}, "should be in increasing order"),
        ({"state": [{"name": "a", "levels": [1, 0]}]}, "first state"),
        ({"shocks": {"rate": 1e9}}, "limit"),
    ],
)
def test_mistakes_are_explained(keys, message):
    with pytest.raises(InputError, match=message):
        shaken(**keys)
