"""Bounds for hidden random effects, against exact optima of systems whose effects are written out."""

import numpy as np
import pytest
from scipy import stats

import maintgym
from maintgym.errors import UnsupportedError
from maintgym_agents.planning.beliefs.fixed_effects import with_fixed_effects
from maintgym_agents.planning.relaxation.hidden import from_known_effects
from maintgym_agents.planning.relaxation.methods import best_bound
from tests.agents.exact.combinations import LIFE, STAGES, build
from tests.systems import GAMMA, REPLACE, small_system

pytestmark = pytest.mark.filterwarnings("ignore::maintgym.UnpaidCostWarning", "ignore::maintgym.benchmark.ScoreWarning")

VALUES, PROBABILITIES = [0.5, 1.6], [0.7, 0.3]
TWO_VALUES = {"distribution": "discrete", "values": VALUES, "probabilities": PROBABILITIES}


def optimum(system):
    return maintgym.train(system, "optimal", tolerance=1e-3).info["optimum"]


def with_wear(system, change, **keys):
    components = [entry.replace(wear=entry.wear.replace(**change(entry.wear))) for entry in system.components]
    return system.replace(components=components, **keys)


def with_shared_effect(system, law=TWO_VALUES):
    return with_wear(system, lambda wear: {"effects": {"site": 1.0}}, effects=[{"name": "site", "law": law}])


def series(seed, scale=None):
    """Two unlike parts with a large set-up and frequent common outages, so that they share much."""
    random = np.random.default_rng(seed)
    costs = {"setup": random.uniform(2, 10), "downtime": random.uniform(10, 40), "inspection": 0.5}
    system = small_system(2, horizon=10, structure="series", costs=costs, action=[REPLACE])
    own = {"scale": scale} if scale else {"scale": 0.0, "effects": {"site": 1.0}}
    components = [
        system.components[0].replace(name=name, count=1, wear=GAMMA | {"shape": random.uniform(0.4, 2), **own})
        for name in ("first", "second")
    ]
    return system.replace(components=components, effects=[] if scale else [{"name": "site", "law": TWO_VALUES}])


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))])
def test_a_series_system_gets_nearly_its_mean_optimum_and_no_more(seed):
    truth = np.dot([optimum(series(seed, scale)) for scale in VALUES], PROBABILITIES)
    bound = from_known_effects(series(seed), 0.1, 4.0, lambda share: None)
    assert 0.93 * truth < bound.value < truth and not bound.proven


def test_a_shared_effect_on_lives_with_durations_gives_the_mean_optimum():
    plain = build(["durations"], [LIFE] * 2, "horizon")
    faster = [with_wear(plain, lambda wear, z=z: {"scale": wear.scale / z ** (1 / wear.shape)}) for z in VALUES]
    bound = best_bound(with_shared_effect(plain))
    assert bound.value == pytest.approx(np.dot([optimum(one) for one in faster], PROBABILITIES), rel=1e-5)
    assert bound.source == "shared effects known"


@pytest.mark.slow
@pytest.mark.parametrize("features", [["travel"], ["durations", "weather"], ["age_matrices", "durations"]])
def test_a_fixed_effect_on_stages_is_the_speed_that_the_simulator_gives(features):
    nearly_fixed = {"distribution": "discrete", "values": [1.7, 1.7001], "probabilities": [0.5, 0.5]}
    system = with_shared_effect(build(features, [STAGES] * 2, "horizon"), nearly_fixed)
    costs = []
    for one in (system, with_fixed_effects(system, [1.7])):
        costs.append(maintgym.evaluate(one, maintgym.train(one, "run-to-failure", tune=False), 500).cost)
    assert costs[0] == pytest.approx(costs[1], rel=2e-3)
    assert 0 < best_bound(system).value < costs[0]


def frail(law, **action):
    wear = {"process": "weibull", "shape": 3, "scale": 4, "unit_effect": law}
    keys = {"horizon": 12, "costs": {"system_failure": 20}, "action": [REPLACE | {"duration": 2} | action]}
    return small_system(1, {"wear": wear, "limit": None}, **keys)


@pytest.mark.parametrize("law", [TWO_VALUES, {"distribution": "gamma", "shape": 0.8, "scale": 1.5}])
def test_a_life_with_a_hidden_factor_costs_its_bound_under_the_best_age_limit(law):
    system = frail(law)
    bound, mixed = best_bound(system), maintgym.train(with_fixed_effects(system, []), "optimal")
    names = [block.name for block in mixed.system.layout.blocks]
    blocks = np.concatenate([np.arange(system.layout.size)[system.layout[name]] for name in names])
    result = maintgym.evaluate(system, lambda seen: mixed(seen[:, blocks]), 6000)
    assert bound.source == "unit effects averaged" and bound.proven == (law is TWO_VALUES)
    assert bound.value == pytest.approx(result.cost, abs=3.5 * result.stderr)


@pytest.mark.parametrize("probabilities", [[0.5, 0.5], [0.0, 1.0]])
def test_a_mixed_life_survives_as_its_units_do_on_average(probabilities):
    effect = {"distribution": "discrete", "values": [0.2, 5], "probabilities": probabilities}
    wear = {"process": "normal", "mean": 4, "sd": 4, "unit_effect": effect}  # Its cumulative hazard at 0 is not 0.
    system = small_system(1, {"wear": wear, "limit": None}, action=[REPLACE])
    mixed = with_fixed_effects(system, []).components[0].wear
    for age in 2.0, 60.0:
        survival = stats.norm.sf(age, 4, 4) / stats.norm.sf(0, 4, 4)
        expected = np.dot(probabilities, survival ** np.array([0.2, 5]))
        assert mixed.hazard_over(0.0, age) == pytest.approx(-np.log(expected))


def test_a_hidden_factor_is_not_averaged_where_more_than_survival_tells_of_it():
    with pytest.raises(UnsupportedError, match="unit_effect of 'unit"):
        best_bound(frail(TWO_VALUES, renew_to={"distribution": "exponential", "mean": 1}))
