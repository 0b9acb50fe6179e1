"""The reliability formulas for lives, ageing stages and networks, against closed forms and the simulation."""

import math

import numpy as np
import pytest
from scipy import integrate

import maintgym
from maintgym.analysis.reliability import formulas
from tests.systems import REPAIR, REPLACE, small_system
from tests.wear_systems import BRIDGES, LIVES, STATION, WEIBULL, bridge_polynomial, life
from tests.work_systems import EVERYTHING


def assert_routes_agree(system, times):
    result = maintgym.reliability(system, times, episodes=5000)
    assert np.all(np.abs(result.simulated.value - result.formula.reliability) <= 4 * result.simulated.stderr + 1e-3)
    assert abs(result.simulated_mean_life.value - result.formula_mean_life) <= 4 * result.simulated_mean_life.stderr
    return result


@pytest.mark.parametrize("name", LIVES)
def test_the_mean_life_is_that_of_the_distribution(name):
    expected = math.inf if name == "log-logistic" else LIVES[name][1].mean()
    assert formulas.mean_life(small_system(1, life(name))) == pytest.approx(expected, rel=1e-5)


def test_a_heavy_tail_has_its_finite_mean():
    system = small_system(1, {"wear": {"process": "log-logistic", "shape": 1.1, "scale": 2.0}, "limit": None})
    assert formulas.mean_life(system) == pytest.approx(2 * (math.pi / 1.1) / math.sin(math.pi / 1.1), rel=1e-4)


def test_a_bridge_of_lives_has_its_polynomial():
    survival, times = LIVES["weibull"][1].sf, np.arange(7.0)
    result = assert_routes_agree(small_system(5, WEIBULL, structure=BRIDGES["network"]), times)
    assert result.reliability == pytest.approx(bridge_polynomial(survival(times)))
    assert result.mean_life == pytest.approx(integrate.quad(lambda t: bridge_polynomial(survival(t)), 0, 20)[0])


def test_lives_with_shocks_an_initial_age_and_a_limit():
    load = {"shock_load": {"distribution": "exponential", "mean": 1}, "strength": 1}
    part = WEIBULL | load | {"limit": 4.0, "initial_wear": {"distribution": "normal", "mean": 1, "sd": 1}}
    assert_routes_agree(small_system(3, part, structure={"k": 2}, shocks={"rate": 0.5, "fatal": 0.1}), [0.5, 2, 3.5])


def test_stage_matrices_follow_the_age():
    wear = {"process": "markov", "matrices": [[[1 - p, p], [0, 1]] for p in (0.0, 0.1, 0.4)]}
    result = assert_routes_agree(small_system(1, {"wear": wear, "limit": None}, action=[REPLACE]), np.arange(5.0))
    assert result.reliability == pytest.approx([1, 1, 0.9, 0.54, 0.324])


def test_maintenance_is_left_out_and_speeds_are_kept():
    assert_routes_agree(EVERYTHING, [2, 5, 8])
    storm = {"state": [{"name": "storm", "speed": 2.0, "closed": ["repair"]}, {"name": "gale", "speed": 2.0}]}
    result = maintgym.reliability(
        small_system(1, WEIBULL | {"minimal_repair_cost": 1}, environment=storm, action=[REPAIR])
    )
    assert result.formula is None and "speed of wear" in result.note
    assert abs(result.mean_life - LIVES["weibull"][1].mean() / 2) < 4 * result.simulated_mean_life.stderr
    assert maintgym.reliability(STATION, episodes=100).formula is None
