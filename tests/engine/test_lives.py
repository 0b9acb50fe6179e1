"""Lives against their closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

from maintgym.engine.simulator import Simulator
from tests.systems import REPLACE, assert_mean, small_system, started, step
from tests.wear_systems import LIVES, WEIBULL, life
from tests.work_systems import DOOMED, run

SIZE = 40_000
REFERENCE = LIVES["weibull"][1]
PATCH = {"name": "patch", "keep": 1, "revives": True, "cost": 5}
MANUAL = {"wear": {"process": "weibull", "shape": 2.5, "scale": 1000}, "limit": None}  # The example of `reliability`.


@pytest.mark.parametrize("name", LIVES)
def test_the_time_of_a_failure_has_the_distribution_of_the_remaining_life(name):
    reference, system = LIVES[name][1], small_system(1, life(name), interval=2.0)
    observations, ledger = step(started(system, SIZE, age=[1.5]))
    failed = observations[:, 1] == 1
    probability = 1 - reference.sf(3.5) / reference.sf(1.5)
    assert_mean(failed, probability)
    ranks = (1 - reference.sf(1.5 + ledger["uptime"][failed]) / reference.sf(1.5)) / probability
    assert stats.kstest(ranks, "uniform").pvalue > 1e-3
    assert observations[~failed, 0] == pytest.approx(3.5 / (3.5 + reference.median()))
    assert (observations[failed, 0] == 1).all()


@pytest.mark.parametrize(
    ("shape", "scale", "corrective", "age", "rate"),
    [(2.5, 1000, 5, 493.047, 0.00346204274), (2, 10, 10, 3.364512, 0.6056121443)],
)
def test_age_replacement_has_the_rate_of_barlow_and_proschan(shape, scale, corrective, age, rate):
    system = small_system(
        1,
        {"wear": {"process": "weibull", "shape": shape, "scale": scale}, "limit": None},
        interval=age,
        failures="announced",
        action=[{"name": "replace", "keep": 0, "cost": 1, "corrective_cost": corrective}],
    )
    simulator = started(system, 5 * SIZE)
    first, second = step(simulator, 0)[1]["duration"].copy(), step(simulator, 1)[1]
    assert_mean(second["cost"] - rate * first, 0)


def test_minimal_repair_has_its_rate():
    action = [{"name": "replace", "keep": 0, "cost": 1}]
    system = small_system(1, MANUAL | {"minimal_repair_cost": 5}, interval=446.658 / 3, action=action)
    simulator = started(system, 5 * SIZE)
    costs = sum(step(simulator, action)[1]["cost"] for action in (1, 0, 0))
    assert_mean(costs / 446.658, 0.00373141)
    assert not system.measures_availability


def test_minimal_repairs_are_a_poisson_count_that_ends_with_a_fatal_shock():
    mended = WEIBULL | {"minimal_repair_cost": 1}
    observations, ledger = step(started(small_system(1, mended, interval=8.0), SIZE, wear=[4.0]))
    mean = 3**2.5 - 1
    assert_mean(ledger["corrective_cost"], mean)
    assert_mean((ledger["corrective_cost"] - mean) ** 2, mean)
    assert not observations[:, 1].any() and not ledger["failures"].any()
    shocked = small_system(1, mended, interval=8.0, shocks={"rate": 0.2, "fatal": 1.0})
    expected = integrate.quad(lambda t: 2.5 / 4 * (t / 4) ** 1.5 * np.exp(-0.2 * t), 0, 8)[0]
    assert_mean(step(started(shocked, SIZE, timing=False))[1]["corrective_cost"], expected)


def test_a_reviving_repair_at_each_announced_failure_is_minimal_repair():
    system = small_system(1, WEIBULL, interval=8.0, horizon=8.0, failures="announced", action=[PATCH])
    simulator, failures, running = started(system, 5000), 0.0, True
    while np.any(running):
        ledger = step(simulator, 1)[1]
        failures = failures + ledger["failures"] * running
        running = running & (ledger["time"] < 8)
    assert_mean(failures, 2**2.5)


def test_a_life_is_revived_from_its_age_at_the_shock_that_broke_it():
    sturdy = {"wear": {"process": "exponential", "mean": 1e9}, "limit": 10.0}
    half = PATCH | {"keep": 0.5, "pauses_wear": True}
    system = small_system(1, sturdy, shocks={"rate": 50.0, "fatal": 1.0}, action=[half])
    simulator = started(system, 100, wear=[4.0])
    observations, ledger = step(simulator)
    ages = 4 + ledger["uptime"]
    assert observations[:, system.layout.start("failure_age")] == pytest.approx(ages / 10)
    assert system.action_masks(observations).all()
    assert step(simulator, 1)[0] == pytest.approx(np.column_stack([ages / 20, 0 * ages, 0 * ages]))


def test_revived_wear_starts_from_the_limit_and_pays_by_depth():
    patch = PATCH | {"keep": 0.4, "pauses_wear": True, "depth_exponent": 1}
    _, after = run(small_system(1, DOOMED, action=[patch]), [0], [1])
    assert (after["wear"], after["failed"], after["corrective_cost"]) == (pytest.approx([0.4]), [0], pytest.approx(3))


def test_a_life_ends_at_its_limit():
    part = {"wear": {"process": "exponential", "mean": 1e12}, "limit": 0.8, "running_cost": [0, 8]}
    steps = run(small_system(1, part, interval=0.1, action=[PATCH]), *[[0]] * 8, [1])
    assert [one["failed"] for one in steps] == [[0]] * 7 + [[1], [1]]
    assert [one["running_cost"] for one in steps[:8]] == pytest.approx(np.arange(8) / 10)


def test_an_announced_failure_stops_the_other_lives_at_its_time():
    system = small_system(2, WEIBULL, interval=50.0, failures="announced", shocks={"rate": 0.3})
    simulator = started(system, SIZE)
    ledger = step(simulator)[1]
    assert simulator.state["units"]["wear"] == pytest.approx(np.tile(ledger["duration"][:, None], 2))
    assert (simulator.state["units"]["failed"].sum(axis=1) == 1).all()
    assert_mean(ledger["duration"], REFERENCE.mean() * 0.5 ** (1 / 2.5))


def test_downtime_runs_from_the_second_of_two_failures():
    system = small_system(2, WEIBULL, interval=6.0, structure="parallel", costs={"downtime": 1})
    expected = integrate.quad(lambda t: REFERENCE.cdf(t) ** 2, 0, 6)[0]
    assert_mean(step(started(system, SIZE))[1]["downtime_cost"], expected)


def test_the_oldest_life_is_served_first():
    keys = {"component": [{"name": "a", **WEIBULL}, {"name": "b", **life("exponential"), "limit": 10}]}
    system = small_system(**keys, limits={"crew": 1}, action=[REPLACE])
    assert run(system, [1, 1], wear=[8, 6])[0]["done"] == [1, 0]  # Shown as 0.70 and 0.6.
    assert run(system, [1, 1], wear=[8, 8])[0]["done"] == [0, 1]


def test_an_age_far_in_a_heavy_tail_is_restored_from_its_observation():
    system, ages = small_system(1, life("log-logistic")), np.array([[1e-6], [2.0], [2000.0]])
    twin = Simulator(system, 3)
    twin.begin(0, np.arange(3))
    twin.restore(started(system, 3, wear=ages).observe(), np.random.default_rng(0))
    assert twin.state["units"]["wear"] == pytest.approx(ages, rel=1e-4)
