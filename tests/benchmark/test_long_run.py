"""Long-run scores, tuning and learning at any length of life, against renewal-reward formulas."""

import numpy as np
import pytest
from scipy import stats

import maintgym
from maintgym import System, catalog
from maintgym.benchmark import ScoreWarning
from maintgym.benchmark.convergence import drift
from maintgym.benchmark.references import below_reference
from maintgym.engine.window import life_of, scenario_steps, scoring_window, slowness, training_limit
from maintgym.study.plan import default_episodes
from maintgym_agents.exact.reach import age_nodes
from maintgym_agents.rules import make_rule

pytestmark = pytest.mark.filterwarnings("error::maintgym.benchmark.ScoreWarning")

LIMIT, REPLACEMENT, FAILURE = 10, 100, 1000


def part(life, scale=0.2, name="unit"):
    return {"name": name, "wear": {"process": "gamma", "shape": LIMIT / scale / life, "scale": scale}, "limit": LIMIT}


def unit(life, scale=0.2, **more):
    keys = {
        "corrective": "forced",
        "costs": {"system_failure": FAILURE},
        "action": [{"name": "replace", "keep": 0.0, "cost": REPLACEMENT}],
        "component": [part(life, scale)],
    }
    return System(**keys | more)


def renewal_reward(life, threshold, scale=0.2):
    """The mean cost of a cycle over its mean length, if the unit is replaced from this wear on."""
    shape, edges = LIMIT / scale / life, np.linspace(0, threshold, 401)
    steps = np.arange(1, 3 * life + 20)[:, None]
    visits = stats.gamma.cdf(edges, shape * steps, scale=scale).sum(axis=0)  # The mean steps below each wear.
    fails = stats.gamma.sf(LIMIT - (edges[1:] + edges[:-1]) / 2, shape, scale=scale) @ np.diff(visits)
    fails += stats.gamma.sf(LIMIT, shape, scale=scale)
    return (REPLACEMENT + FAILURE * (1 if threshold == LIMIT else fails)) / (1 + visits[-1])


def rule(name, system, **values):
    return make_rule(name, system).policy(values)


@pytest.mark.parametrize("life", [2, 10, 40, 150, 500, 5000])
@pytest.mark.parametrize("threshold", [8, LIMIT])
def test_the_score_is_the_renewal_reward_rate(life, threshold):
    system = unit(life)
    result = maintgym.evaluate(system, rule("threshold", system, replace_from=threshold), 200 if life < 500 else 40)
    assert result.cost == pytest.approx(renewal_reward(life, threshold), abs=3.5 * result.stderr)
    assert result.stderr < 0.015 * result.cost
    assert result.converged


@pytest.mark.parametrize("life", [23, 31, 70])
def test_a_life_that_hardly_varies_is_caught_in_every_phase(life):
    system = unit(life, scale=1e-4)
    result = maintgym.evaluate(system, rule("run-to-failure", system), 500)
    assert result.cost == pytest.approx(renewal_reward(life, LIMIT, 1e-4), abs=3.5 * result.stderr, rel=0.002)


def test_a_function_is_scored_on_the_same_window_as_a_compiled_rule():
    system = unit(100)
    compiled = maintgym.evaluate(system, rule("threshold", system, replace_from=8), 20)
    plain = maintgym.evaluate(system, lambda seen: seen[:, :1] >= 0.8, 20)
    np.testing.assert_allclose(plain.scores, compiled.scores)


def test_standard_errors_of_a_few_long_scenarios_are_honest():
    system = unit(60)
    policy, right = rule("threshold", system, replace_from=8), renewal_reward(60, 8)
    results = [maintgym.evaluate(system, policy, 50, seed) for seed in range(60)]
    errors = np.array([(result.cost - right) / result.stderr for result in results])
    assert abs(errors.mean()) < 0.45
    assert 0.7 < errors.std() < 1.35


@pytest.mark.parametrize("corrective", ["forced", "automatic", "chosen"])
def test_the_slowest_component_sets_the_time_scale(corrective):
    system = unit(5, corrective=corrective, component=[part(5), part(800, name="slow")])
    assert life_of(system).time == pytest.approx(800, rel=0.15)


def test_a_large_stock_of_spares_sets_the_time_scale():
    system = unit(10, corrective="chosen", spares={"capacity": 20, "lead_time": 50})
    assert life_of(system).time == pytest.approx(20 * 10 + 50, rel=0.15)


def test_other_families_get_their_time_scale_too():
    usual = catalog.load("MinimalRepair")
    fine, finer = (usual.replace(interval=step, intervals=(step,), truncation=None) for step in (0.5, 0.05))
    assert life_of(finer).time == pytest.approx(life_of(fine).time, rel=0.3)
    assert scoring_window(finer).scored > 10 * life_of(finer).time > finer.episode_time


def test_the_catalogue_keeps_its_windows_and_its_learners_settings():
    for name in ("Tijms", "SpoolSleeve", "CompetingWearHidden", "HiddenTwoOfFour", "TwoOfThree"):
        system = catalog.load(name)
        assert (training_limit(system), slowness(system)) == (None, 1)
        if system.criterion == "long-run":
            assert scoring_window(system).scored == system.episode_time


def test_longer_scenarios_are_fewer():
    short, long = unit(10), unit(500)
    work = [default_episodes(system) * scenario_steps(system) for system in (short, long)]
    assert work[1] < 2 * work[0]
    assert maintgym.evaluate(long, rule("threshold", long)).episodes == 312


def test_a_long_cycle_of_the_policy_lengthens_the_window():
    system = unit(10, corrective="chosen", costs={})
    result = maintgym.evaluate(system, lambda seen, time: (time % 133 == 0)[:, None], 1000)
    assert result.window.scored > scoring_window(system).scored
    assert result.cost == pytest.approx(REPLACEMENT / 133, abs=3.5 * result.stderr)  # The first window gives 11% less.


def test_a_cost_that_never_settles_is_flagged():
    # A repair leaves the age as it is, and the wear slows down with age without end.
    slowing = {"name": "unit", "wear": {"process": "gamma", "shape": 20, "scale": 0.05, "power": 0.7}, "limit": LIMIT}
    actions = [{"name": "repair", "keep": 0.1, "cost": 10}, {"name": "replace", "keep": 0.0, "cost": REPLACEMENT}]
    system = unit(10, component=[slowing], action=actions)
    with pytest.warns(ScoreWarning, match="has not settled"):
        result = maintgym.evaluate(system, lambda seen: seen[:, :1] >= 0.3, 300)
    assert not result.converged
    assert "has not settled" in result.to_dict()["warnings"][0]


def test_rare_costs_are_not_taken_for_drift():
    rng = np.random.default_rng(0)
    samples = (rng.poisson(0.03, (200, 4)).astype(float) for _ in range(500))
    assert not any(drift(costs, np.ones_like(costs)) for costs in samples)


def test_a_life_beyond_reach_is_flagged_and_an_endless_one_is_not():
    system = unit(5, component=[part(5), part(10**6, name="slow")])
    with pytest.warns(ScoreWarning, match="component 'slow' can last so long"):
        assert not maintgym.evaluate(system, rule("run-to-failure", system), 10).converged
    system = unit(5, component=[part(5), part(10**15, name="solid")])
    assert maintgym.evaluate(system, rule("run-to-failure", system), 10).converged


def test_a_score_below_the_optimum_or_a_bound_is_flagged():
    assert below_reference(9.8, 0.1, optimum=10.0) is None
    assert below_reference(9.6, 0.1, optimum=10.0, optimum_error=0.1) is None
    assert "below the optimum" in below_reference(9.6, 0.1, optimum=10.0)
    system = unit(10)
    policy = rule("threshold", system)
    policy.info["bound"] = 1000.0
    with pytest.warns(ScoreWarning, match="below the lower bound of 1000"):
        maintgym.evaluate(system, policy, 100)
    assert not maintgym.evaluate(unit(11), policy, 100, allow_changed_system=True).warnings


def test_a_rule_is_tuned_for_the_long_run():
    best = min(renewal_reward(500, threshold) for threshold in (9.0, 9.1, 9.2))
    tuned = maintgym.train(unit(500), "threshold", effort=0.1).info["parameters"]["unit.replace_from"]
    assert renewal_reward(500, tuned) < 1.015 * best


def test_a_period_can_be_as_long_as_a_life():
    assert rule("periodic", unit(500), replace_every=600).info["parameters"]["unit.replace_every"] == 600


def test_q_learning_meets_the_end_of_a_long_life():
    system = unit(500)
    result = maintgym.evaluate(system, maintgym.train(system, "q-learning", steps=10_000_000), 200)
    assert result.cost < 1.1 * renewal_reward(500, 9.1)


def test_an_env_warns_if_it_truncates_before_a_life_ends(recwarn):
    system = unit(500)
    maintgym.make(system, max_episode_steps=training_limit(system))
    maintgym.make(unit(10))
    assert not recwarn
    with pytest.warns(UserWarning, match=f"max_episode_steps={training_limit(system)}"):
        maintgym.make_vec(system, 2)


def test_the_solver_reaches_a_long_life():
    optimum = maintgym.train(unit(5000), "optimal").info["optimum"]
    assert optimum == pytest.approx(renewal_reward(5000, 9.1), rel=0.002)


def test_the_solver_follows_an_age_beyond_2000_intervals():
    aging = {"name": "unit", "wear": {"process": "gamma", "shape": 50 / 2500**2, "scale": 0.2, "power": 2}, "limit": 10}
    assert age_nodes(system := unit(1, component=[aging]), system.components[0], 17)[-1] > 2500


def test_the_optimal_policy_of_a_coarse_grid_never_skips_a_worn_unit():
    wear = np.linspace(0.92, 0.999, 200, dtype=np.float32)
    assert maintgym.train(unit(500), "optimal", levels=33)(np.column_stack([wear, 0 * wear])).all()


def test_a_rollout_looks_a_life_ahead_and_searches_less_often():
    system = unit(500)
    policy = maintgym.train(system, "rollout", base=rule("run-to-failure", system), runs=256)
    stride, worn = policy.search.stride, np.float32([[0.97, 0], [0.97, 0]])
    assert policy.search.depth == pytest.approx(500, rel=0.1)
    assert policy.act(worn, np.array([stride, stride + 1.0]))[:, 0].tolist() == [1, 0]
