"""A researcher's own wear process, by both routes."""

import math

import numpy as np
import pytest
from scipy import stats

import maintgym
from maintgym import InputError, UnsupportedError, WearProcess
from maintgym.analysis.reliability.formulas import curves
from maintgym.model import DefectSystem
from maintgym.model.chain import Chain
from tests.own_processes import PARIS, LogGamma, OnlySampled, RandomRate
from tests.systems import GAMMA, INVERSE_GAUSSIAN, WIENER, assert_mean, small_system, started, step

DAMAGE = {"distribution": "exponential", "mean": 0.5}
COSTS = {"system_failure": 30, "setup": 3, "downtime": 20}
BY_NAME = {"ids": lambda wear: wear.process}


class SampledWald(WearProcess):
    def sample(self, wear, span, rng):
        return rng.wald(1.2 * span, 2.0 * span * span)


class Walk(WearProcess):
    can_fall = True

    def sample(self, wear, span, rng):
        return rng.normal(1.2 * span, 1.5 * math.sqrt(span))

    def cdf(self, increment, wear, span):
        return math.erfc((1.2 * span - increment) / (1.5 * math.sqrt(2 * span))) / 2


def wear_after_a_step(system, size=40_000, **start):
    simulator = started(system, size, timing=False, **start)
    ledger = step(simulator)[1]
    return simulator.state["units"], ledger


def test_a_copy_of_our_gamma_meets_the_same_scenarios():
    mixed = [{"name": "ours", "wear": WIENER, "limit": 5.0}, {"name": "theirs", "wear": OnlySampled(), "limit": 5.0}]
    own = wear_after_a_step(small_system(component=mixed), 100)[0]
    ours = wear_after_a_step(small_system(component=[mixed[0], {**mixed[1], "wear": GAMMA}]), 100)[0]
    assert np.array_equal(own["wear"], ours["wear"])


@pytest.mark.parametrize(("own", "ours"), [(OnlySampled(), GAMMA), (SampledWald(), INVERSE_GAUSSIAN)])
def test_failures_are_placed_in_the_step_from_the_sampler_alone(own, ours):
    keys = {"failures": "announced", "shocks": {"rate": 1.0}, "costs": COSTS}
    found = []
    for wear in (own, ours):
        system = small_system(2, {"wear": wear, "shock_damage": DAMAGE}, **keys)
        units, ledger = wear_after_a_step(system, 15_000, wear=[3.5, 1.0])
        found.append((ledger["duration"], np.minimum(units["wear"][:, 1], 5)))
    for mine, exact in zip(*found, strict=True):
        assert_mean(mine, exact)


@pytest.mark.parametrize("wear", [PARIS, LogGamma(), RandomRate()], **BY_NAME)
def test_reliability_agrees_with_simulation_between_inspections_too(wear):
    part = {"wear": wear, "initial_wear": {"distribution": "uniform", "low": 0, "high": 0.5}}
    system = small_system(1, part, shocks={"rate": 0.5, "fatal": 0.05})
    result = maintgym.reliability(system, [2.5, 3.0, 4.4, 5.5, 7.0], episodes=10_000)
    assert np.ptp(result.formula.reliability) > 0.5
    assert np.all(np.abs(result.formula.reliability - result.simulated.value) < 4 * result.simulated.stderr + 1e-3)
    assert result.formula_mean_life == pytest.approx(result.lives.mean(), abs=4 * result.simulated_mean_life.stderr)


def test_wear_in_continuous_time_has_its_exact_reliability():
    found = curves(small_system(1, {"wear": LogGamma()}), [3.3, 6.0]).reliability
    assert found == pytest.approx(stats.gamma.cdf(math.log(6), 3 * np.array([3.3, 6.0]), scale=0.1))


@pytest.mark.parametrize(("wear", "downtime"), [(PARIS, 20), (LogGamma(), 20), (Walk(), 0)])
def test_the_optimum_is_what_its_policy_costs(wear, downtime):
    system = small_system(1, {"wear": wear}, horizon=12, costs=COSTS | {"downtime": downtime})
    policy = maintgym.train(system, "optimal")
    result = maintgym.evaluate(system, policy, episodes=20_000)
    assert result.cost == pytest.approx(policy.info["optimum"], abs=4 * result.stderr)


def test_the_belief_moves_as_the_wear_does():
    system = small_system(1, {"wear": PARIS}, inspection={"levels": 21})
    matrix, levels = Chain(system, system.units[0], 21).worn(1.0), np.linspace(0, 5, 21)
    for row in (2, 14):
        units = wear_after_a_step(system, wear=[levels[row]])[0]
        assert_mean(units["failed"], matrix[row, -1].round(6))
        assert_mean(np.where(units["failed"], 0, units["wear"]), matrix[row, :-1] @ levels)


def test_shock_damage_speeds_up_the_wear_at_once():
    system = small_system(1, {"wear": LogGamma(), "shock_damage": DAMAGE, "limit": 1e6}, shocks={"rate": 2.0})
    growth = -3 * math.log(1 - 0.1)  # The mean length grows by this rate, and the shocks add 1 per unit of time.
    assert_mean(1 + wear_after_a_step(system, 100_000)[0]["wear"], math.exp(growth) + math.expm1(growth) / growth)
    with pytest.raises(UnsupportedError, match="times of the shocks"):
        maintgym.train(system, "optimal")
    with pytest.raises(UnsupportedError, match="times of the shocks"):
        curves(system, [1.0])
    with pytest.raises(InputError, match=r"no belief.*times of the shocks"):
        system.replace(inspection={})


def test_a_copula_couples_through_the_distribution_function():
    system = small_system(2, {"wear": PARIS}, dependence={"copula": "gaussian", "parameter": 0.7})
    wear = wear_after_a_step(system, 3000, wear=[0.0, 2.0])[0]["wear"] - [0.0, 2.0]
    ranks = PARIS.cdf(wear, np.array([0.0, 2.0]), 1.0)
    assert min(stats.kstest(column, "uniform").pvalue for column in ranks.T) > 1e-4
    assert np.corrcoef(stats.norm.ppf(ranks).T)[0, 1] == pytest.approx(0.7, abs=0.04)


def test_a_unit_effect_acts_on_the_scaled_parameter():
    effect = {"distribution": "uniform", "low": 1.0, "high": 3.0}
    assert_mean(wear_after_a_step(small_system(1, {"wear": PARIS.replace(unit_effect=effect)}))[0]["wear"], 0.5)
    with pytest.raises(InputError, match="scaled_parameter"):
        OnlySampled(unit_effect=effect)


def test_what_needs_a_distribution_function_says_so():
    system = small_system(2, {"wear": OnlySampled()}, horizon=5)
    for attempt in (
        lambda: maintgym.train(system, "optimal"),
        lambda: maintgym.train(system, "relaxation"),
        lambda: curves(system, [1.0]),
        lambda: system.replace(inspection={}),
        lambda: system.replace(dependence={"copula": "gaussian", "parameter": 0.5}),
        lambda: DefectSystem(onsets={"shape": 2, "scale": 1}, wear=OnlySampled(), limit=5),
    ):
        with pytest.raises(InputError, match="`cdf`"):
            attempt()


def test_a_negative_increment_points_at_the_sampler():
    class Careless(WearProcess):
        def sample(self, wear, span, rng):
            return rng.normal(span, 1.0)

    with pytest.raises(InputError, match=r"test_own_processes.py, line \d+.*can_fall = True"):
        wear_after_a_step(small_system(1, {"wear": Careless()}), 100)
