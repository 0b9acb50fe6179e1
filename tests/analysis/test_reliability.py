import math

import numpy as np
import pytest
from scipy import stats

import maintgym
from maintgym.analysis.reliability.formulas import curves, mean_life
from maintgym.model import System
from tests.systems import GAMMA, INVERSE_GAUSSIAN, REPLACE, WIENER, small_system

DAMAGE = {"distribution": "gamma", "shape": 2, "scale": 0.4}
LOAD = {"shock_load": {"distribution": "normal", "mean": 1, "sd": 1}, "strength": 2}
SPREAD = {"distribution": "lognormal", "sigma": 0.6}
MARKOV = {"process": "markov", "matrix": [[0.7, 0.25, 0.05], [0, 0.8, 0.2], [0, 0, 1]], "start": [0.8, 0.1, 0.1]}
STAGED = {"process": "staged", "shape": 1, "scale": 1, "edges": [2, 4]}


def mixed(*parts, **keys):
    return System(action=[REPLACE], component=[{"name": f"c{n}", **part} for n, part in enumerate(parts)], **keys)


def effects(count):
    law = {"distribution": "uniform", "low": 0, "high": 1}
    part = {"wear": {**GAMMA, "scale": 0.1, "effects": {f"e{n}": 2 / count for n in range(count)}}}
    return small_system(3, part, structure={"k": 2}, effect=[{"name": f"e{n}", "law": law} for n in range(count)])


SYSTEMS = {
    "shared shocks": small_system(3, {"shock_damage": DAMAGE, **LOAD}, structure={"k": 2}, shocks={"rate": 2}),
    "many tiny shocks": small_system(
        1, {"shock_damage": {"distribution": "exponential", "mean": 0.02}}, shocks={"rate": 40}
    ),
    "growing fatal shocks": small_system(
        2, {"shock_damage": DAMAGE}, structure="parallel", shocks={"rate": 0.3, "growth": 0.4, "fatal": 0.2}
    ),
    "wiener with a head start": small_system(
        2, {"wear": {**WIENER, "power": 1.3}, "initial_wear": {"distribution": "normal", "mean": 1, "sd": 1.5}}
    ),
    "unit effect": small_system(2, {"wear": {**INVERSE_GAUSSIAN, "unit_effect": SPREAD}}),
    "two shared effects": effects(2),
    "four shared effects": effects(4),
    "stages in a nest": mixed(
        {"wear": MARKOV, **LOAD},
        {"wear": STAGED, "shock_damage": DAMAGE},
        {"wear": GAMMA, "limit": 8, "shock_damage": DAMAGE},
        structure={"series": ["c2", {"parallel": ["c0", "c1"]}]},
        shocks={"rate": 0.7},
        interval=0.5,
    ),
    "worn shocks": small_system(2, LOAD, shocks={"rate": 0.1, "worn": {"above": 2, "rate": 3}, "fatal": 0.3}),
    "calmer when worn": small_system(1, shocks={"rate": 0.5, "worn": {"above": 1, "rate": 0.05}, "fatal": 1}),
    "automatic replacement is off": small_system(2, structure="parallel", corrective="automatic", horizon=3),
    "finite": "Tijms",
    "production": "Production",
    "defects": "DefectsAgeShocks",
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_formula_and_simulation_agree(name):
    result = maintgym.reliability(SYSTEMS[name], episodes=20_000)
    pairs = [(result.formula.reliability, result.simulated)]
    pairs += [(result.formula.states[state], estimate) for state, estimate in result.simulated_states.items()]
    for exact, estimate in pairs:
        assert np.all(np.abs(estimate.value - exact) <= 4 * np.sqrt((exact * (1 - exact) + 1e-4) / 20_000))
    value, stderr = result.simulated_mean_life
    assert abs(value - result.formula_mean_life) <= 4 * stderr
    assert result.reliability[-1] < 0.01


def test_shared_shocks_make_a_series_safer_than_independent_ones():
    found = curves(small_system(2, {"shock_damage": DAMAGE}, shocks={"rate": 2}), [2.0])
    assert found.reliability[0] > found.parts["unit"][0] ** 2 + 0.01


@pytest.mark.parametrize("interval", [1e-3, 1.0, 1e4])
def test_the_mean_life_of_wiener_wear_is_limit_over_drift(interval):
    assert mean_life(small_system(1, {"wear": WIENER}, interval=interval)) == pytest.approx(5 / 1.2, rel=1e-5)


def test_a_steep_weibull_shock_has_its_own_mean():
    system = small_system(1, {"limit": 1e6}, shocks={"first": {"shape": 50, "scale": 30}, "fatal": 1})
    assert mean_life(system) == pytest.approx(stats.weibull_min(50, scale=30).mean(), rel=1e-5)


def test_a_system_that_may_never_fail_has_no_mean_life():
    matrix = [[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]]
    result = maintgym.reliability(mixed({"wear": {"process": "markov", "matrix": matrix}}), [5, 1e9], episodes=200)
    assert result.mean_life == math.inf and math.isnan(result.simulated_mean_life.value)
    assert result.reliability == pytest.approx([0.5, 0.5]) and math.isnan(result.simulated.value[1])


def test_without_a_formula_the_simulation_stands_alone():
    result = maintgym.reliability(small_system(2, structure="parallel", load_sharing=1), episodes=4000)
    assert result.formula is None and "load_sharing" in result.note
    assert result.mean_life < mean_life(small_system(2, structure="parallel")) - 4 * result.simulated_mean_life.stderr


@pytest.mark.parametrize("times", [[], [-1], [math.nan], ["soon"], np.zeros(10_001)])
def test_bad_times_are_refused(times):
    with pytest.raises(maintgym.InputError, match="times"):
        maintgym.reliability("AgeShocks", times)


def test_a_long_tail_is_flagged_and_does_not_stretch_the_times():
    result = maintgym.reliability("ClusteredValve", episodes=4097)
    assert result.long_tail and result.reliability[1] > 0.5 and result.reliability[-1] < 0.1
    assert not maintgym.reliability("AgeShocks", episodes=1000).long_tail


def test_one_long_life_among_few_is_followed_to_its_end():
    system = small_system(1, {"wear": {"process": "gamma", "shape": 1, "scale": 1}, "limit": 5000})
    assert maintgym.reliability(system, [1], episodes=4).simulated_mean_life.value == pytest.approx(5000, rel=0.03)
