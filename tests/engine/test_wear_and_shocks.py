"""The simulator against closed forms and a fine-step simulation, at rates where shocks dominate."""

import numpy as np
import pytest
from scipy import integrate, stats

from maintgym.model import laws
from maintgym.model.chain import Chain
from maintgym.model.increments import increment_cdf
from maintgym.model.structure import works
from tests.systems import GAMMA, INVERSE_GAUSSIAN, WIENER, assert_mean, small_system, started, step

STURDY = {"limit": 1e9}
LOAD = {"shock_load": {"distribution": "normal", "mean": 10.0, "sd": 3.0}, "strength": 13.0}
DAMAGE = {"shock_damage": {"distribution": "gamma", "shape": 2.0, "scale": 0.4}}
HEALING = {"shock_damage": {"distribution": "normal", "mean": 0.3, "sd": 1.5, "allow_negative": True}}


def survival(wear, limit, time):
    clock = time ** wear.get("power", 1)
    if wear["process"] == "gamma":
        return stats.gamma.cdf(limit, wear["shape"] * clock, scale=wear["scale"])
    if wear["process"] == "wiener":
        shape = (limit / wear["sigma"]) ** 2
        return stats.invgauss.sf(clock, limit / wear["drift"] / shape, scale=shape)
    shape = wear["shape"] * clock**2
    return stats.invgauss.cdf(limit, wear["mean"] * clock / shape, scale=shape)


@pytest.mark.parametrize("power", [1.0, 1.6])
@pytest.mark.parametrize("wear", [GAMMA, WIENER, INVERSE_GAUSSIAN], ids=lambda wear: wear["process"])
def test_failure_times_follow_the_first_passage_law(wear, power):
    # Harmless shocks cut the steps into segments, which must change nothing.
    wear = {**wear, "power": power}
    simulator = started(small_system(part={"wear": wear}, interval=2.0, shocks={"rate": 1.0}), 50_000)
    life = sum(step(simulator)[1]["uptime"] for _ in range(3))
    for time in (1.5, 2.5, 3.3, 4.5):
        assert_mean(life > time, survival(wear, 5.0, time))


@pytest.mark.parametrize(
    ("shocks", "expected"),
    [
        ({"rate": 0.4}, lambda t: 0.4 * t),
        ({"rate": 0.1, "growth": 0.8}, lambda t: 0.1 * np.expm1(0.8 * t) / 0.8),
        ({"rate": 0.9, "growth": -0.5}, lambda t: 0.9 * np.expm1(-0.5 * t) / -0.5),
        ({"first": {"shape": 4.0, "scale": 2.5}}, lambda t: (t / 2.5) ** 4),
    ],
)
@pytest.mark.parametrize(("fatal", "part"), [(1.0, {}), (0.3, LOAD)])
def test_deadly_shocks_follow_their_intensity(shocks, expected, fatal, part):
    system = small_system(part=STURDY | part, interval=2.0, shocks={**shocks, "fatal": fatal})
    simulator = started(system, 50_000)
    life = sum(step(simulator)[1]["uptime"] for _ in range(2))
    deadly = 1 - (1 - fatal) * (stats.norm.cdf(1) if part else 1)
    for time in (1.0, 2.2, 3.1):
        assert_mean(life > time, np.exp(-deadly * expected(time)))


def test_a_steep_shock_rate_still_places_the_first_shock():
    first = {"shape": 15.0, "scale": 23.0}
    system = small_system(part=STURDY, interval=48.0, shocks={"first": first, "fatal": 1.0})
    assert_mean(step(started(system, 20_000))[1]["uptime"], stats.weibull_min(15, scale=23).mean())


def fine_steps(system, size=12_000, slices=500):
    """Uptime, end wear and flags after one interval, by brute force. Wear stops if the failure is announced."""
    rng, part, shocks, dt = np.random.default_rng(0), system.units[0], system.shocks, system.interval / slices
    wear, uptime = np.zeros((size, len(system.units))), np.zeros(size)
    failed, up = wear > 0, np.ones(size, dtype=bool)
    for _ in range(slices):
        live = ~failed & (up | (system.failures != "announced"))[:, None]
        wear += live * rng.gamma(part.wear.shape * dt, part.wear.scale, wear.shape)
        failed |= wear >= part.limit
        worn = shocks.worn and (wear > shocks.worn.above).any(axis=1)
        hit = np.flatnonzero(
            rng.random(size) < dt * (np.where(worn, shocks.worn.rate, shocks.rate) if shocks.worn else shocks.rate)
        )
        shape = (len(hit), wear.shape[1])
        wear[hit] += live[hit] * part.shock_damage.scipy().rvs(shape, random_state=rng)
        broken = rng.random(shape) < laws.break_chance(part)
        failed[hit] |= live[hit] & (broken | (rng.random((len(hit), 1)) < shocks.fatal) | (wear[hit] >= part.limit))
        was_up, up = up, works(system.gates, ~failed)
        uptime += dt * (up + 0.5 * (was_up & ~up))
    return uptime, np.where(failed, 0, wear), failed


@pytest.mark.parametrize(
    ("part", "keys"),
    [
        (DAMAGE | LOAD, {"shocks": {"rate": 1.0, "fatal": 0.05}}),
        (HEALING, {"shocks": {"rate": 1.5}}),
        (DAMAGE, {"shocks": {"rate": 0.1, "fatal": 0.2, "worn": {"above": 2.0, "rate": 2.0}}}),
        (DAMAGE | LOAD, {"shocks": {"rate": 1.0}, "failures": "announced", "structure": "series"}),
        (DAMAGE, {"shocks": {"rate": 1.0}, "structure": {"series": ["unit-1", {"parallel": ["unit-2", "unit-3"]}]}}),
    ],
    ids=["damage-load-fatal", "negative-damage", "wear-dependent", "announced", "nested"],
)
def test_one_step_matches_a_fine_step_simulation(part, keys):
    system = small_system(3, part, **{"interval": 2.5, "structure": {"k": 2}, **keys})
    simulator = started(system, 100_000)
    ledger, units = step(simulator)[1], simulator.state["units"]
    uptime, wear, failed = fine_steps(system)
    assert 0.2 < ledger["failures"].mean() < 0.95
    assert_mean(ledger["uptime"], uptime)
    assert_mean(ledger["uptime"] < 1.25, uptime < 1.25)
    assert_mean(units["failed"].sum(axis=1), failed.sum(axis=1))
    assert_mean(np.where(units["failed"], 0, units["wear"]).sum(axis=1), wear.sum(axis=1))


def test_components_share_their_shocks():
    simulator = started(small_system(2, STURDY | DAMAGE, shocks={"rate": 3.0}))
    assert_mean(step(simulator)[1]["shocks"], 3.0)
    first, second = (simulator.state["units"]["wear"] - (1.2 + 3 * 0.8)).T
    assert_mean(first, 0)
    assert_mean(first * second, 3 * 0.8**2)


@pytest.mark.parametrize("wear", [GAMMA, INVERSE_GAUSSIAN], ids=lambda wear: wear["process"])
def test_sampling_agrees_with_the_distribution_functions(wear):
    system = small_system(1, DAMAGE | LOAD | {"wear": wear}, shocks={"rate": 1.2})
    chain = Chain(system, system.units[0], 21)
    law, observations = chain.worn(1.0)[8], step(started(system, wear=[chain.wear[8]]))[0]
    assert_mean(observations[:, 1], law[-1])
    assert_mean(5 * observations[:, 0] * (1 - observations[:, 1]), law[:-1] @ chain.wear)


@pytest.mark.parametrize("wear", [GAMMA, WIENER, INVERSE_GAUSSIAN], ids=lambda wear: wear["process"])
@pytest.mark.parametrize(
    ("copula", "parameter", "tau"),
    [
        ("gaussian", 0.6, 2 * np.arcsin(0.6) / np.pi),
        ("clayton", 2.0, 0.5),
        ("gumbel", 3.0, 2 / 3),
        ("frank", 5.0, 1 - 0.8 * (1 - integrate.quad(lambda t: t / np.expm1(t), 0, 5)[0] / 5)),
    ],
)
def test_a_copula_couples_increments_and_keeps_their_laws(wear, copula, parameter, tau):
    system = small_system(2, STURDY | {"wear": wear}, dependence={"copula": copula, "parameter": parameter})
    simulator = started(system, 20_000)
    step(simulator)
    first, second = simulator.state["units"]["wear"].T
    assert stats.kendalltau(first, second).statistic == pytest.approx(tau, abs=0.02)
    assert stats.kstest(first, lambda x: increment_cdf(system.units[0].wear, x, 1.0)).pvalue > 1e-4


def test_a_shared_effect_outlasts_replacement_and_a_unit_effect_does_not():
    law = {"distribution": "uniform", "low": 0.0, "high": 2.0}
    shared = small_system(
        2, STURDY | {"wear": {**GAMMA, "effects": {"site": 3.0}}}, effect=[{"name": "site", "law": law}]
    )
    own = small_system(2, STURDY | {"wear": {**GAMMA, "unit_effect": law}})
    for system, mean, covariance in ((shared, 1.5 * 3.8, 1.5**2 * 9 / 3), (own, 1.2, 0.0)):
        simulator = started(system)
        step(simulator)
        before = simulator.state["units"]["wear"] - mean
        step(simulator, 2)
        after = simulator.state["units"]["wear"] - mean
        assert_mean(before[:, 0], 0)
        assert_mean(before[:, 0] * before[:, 1], covariance)
        assert_mean(before[:, 0] * after[:, 0], covariance)


def test_every_new_unit_draws_its_initial_wear():
    simulator = started(small_system(part=STURDY | {"initial_wear": {"distribution": "exponential", "mean": 2.0}}))
    assert_mean(simulator.state["units"]["wear"], 2.0)
    step(simulator, 2)
    assert_mean(simulator.state["units"]["wear"], 2.0 + 1.2)


def test_survivors_share_the_load():
    simulator = started(small_system(4, STURDY, structure="parallel", load_sharing=1.5), failed=[1, 1, 0, 0])
    step(simulator)
    assert_mean(simulator.state["units"]["wear"][:, 2], 1.2 * 2**1.5)


def test_a_random_life_ends_the_episode_and_outlasts_a_later_start():
    system = small_system(random_life={"distribution": "uniform", "low": 2.0, "high": 6.0})
    assert_mean(started(system, 20_000).frames["horizon"], 4.0)
    assert_mean(started(system, 20_000, time=3.0).frames["horizon"], 4.5)
