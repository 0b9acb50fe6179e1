"""The fatigue family. Its published figures are checked by the quick part of its reproduction script."""

import warnings

import numpy as np
import pytest

import maintgym
from experiments.reproduce.leroy.formulas import Episode, true_cost_of_nothing
from experiments.reproduce.leroy.runs import problem
from maintgym import InputError, catalog
from maintgym.model.fatigue.beliefs import probability_down
from maintgym.model.fatigue.probabilities import growth_matrices
from tests.systems import assert_mean

INSPECTIONS = {8: (1, 1, 0), 9: (1, 0, 0), 14: (1, 1, 2), 20: (0, 1, 1)}


def test_the_names_say_what_the_forty_systems_are():
    names = catalog.names(features="fatigue")
    assert len({maintgym.load(name).fingerprint for name in names}) == 40
    for system in map(maintgym.load, names):
        costs = system.costs
        endings = "Corr" * system.correlated + "Campaign" * (costs.campaign > 0) + "True" * system.true_state
        assert system.name == f"Fatigue{system.need}of{system.parts}{endings}"
        assert (costs.inspection, costs.campaign) in [(1, 0), (0.2, 5)]
        assert (costs.repair, costs.breakdown, system.horizon, system.discount) == (20, 10_000, 30, 0.95)
    assert len(catalog.names(features="fatigue", min_components=50)) == 16


def test_the_integral_has_converged_and_agrees_with_sampled_cracks():
    growth = growth_matrices()
    assert np.abs(growth - growth_matrices(900)).max() < 1e-4
    rng, size = np.random.default_rng(0), 400_000
    rates = np.exp(rng.normal(-35.2, 0.5, size)) * (rng.normal(70, 10, size) * np.sqrt(np.pi)) ** 3.5 * 1e6
    first, edges = rng.exponential(size=size), np.geomspace(1e-4, 20, 29)
    now, then = (
        np.searchsorted(edges, np.maximum(first**-0.75 - 0.75 * rates * age, 1e-9) ** (-1 / 0.75)) for age in (20, 21)
    )
    for source in range(18, 29):
        assert_mean(then[now == source], growth[20, source] @ np.arange(30))


@pytest.mark.parametrize("name", ["2of3", "2of3CorrCampaign"])
def test_costs_and_beliefs_are_those_of_a_full_belief_for_each_level_of_the_factor(name):
    system, rng = problem(name), np.random.default_rng(0)
    env, layout = maintgym.make(system), system.layout
    for seed in range(12):
        env.reset(seed=seed)
        episode = Episode(system)
        for _ in range(30):
            action = rng.choice(3, 3, p=[0.57, 0.4, 0.03])
            if seed % 2:  # Two parts with the same results share their work.
                action[1] = action[0]
            observation, _, _, _, info = env.step(action)
            assert info["cost"] == pytest.approx(episode.step(action, observation[layout["detected"]] > 0), abs=1e-9)
            assert observation[layout["belief"]] == pytest.approx((episode.weights @ episode.beliefs).ravel(), abs=1e-7)


def test_a_nearly_certain_failure_never_seems_to_fall():
    values = [probability_down(np.full(100, failed), 5) for failed in np.linspace(0.3, 0.9, 40)]
    assert np.all(np.diff(values) >= 0) and values[-1] == 1


def test_real_breakdowns_cost_what_the_formula_says():
    system = problem("2of3CorrTrue")
    result = maintgym.evaluate(system, maintgym.train(system, "run-to-failure"), 50_000)
    assert_mean(result.scores, true_cost_of_nothing(system))
    assert result.cost > 3 * maintgym.evaluate("Fatigue2of3Corr", lambda seen: np.zeros((len(seen), 3), int), 2).cost


def test_true_cracks_follow_the_beliefs_and_a_branch_draws_them_again():
    system, size = problem("2of3CorrTrue"), 600
    envs = maintgym.make_vec(system, size)
    envs.reset(seed=0)
    for year in range(24):
        observations = envs.step(np.tile(INSPECTIONS.get(year, (0, 0, 0)), (size, 1)))[0]
    believed = observations[:, system.layout["belief"]].reshape(size, 3, 30) @ np.arange(30)
    with warnings.catch_warnings(action="error"):
        branch = envs.branch(1)
    cracks, redrawn = (one.true_state()[:, one.true_state_layout["crack"]] for one in (envs, branch))
    assert np.mean(cracks == redrawn) < 0.4
    for drawn in (cracks, redrawn):
        errors = drawn - believed
        for part in range(3):
            assert_mean(errors[:, part], 0)
            assert_mean(errors[:, part] * (believed[:, part] - believed[:, part].mean()), 0)
    products = [(drawn - believed)[:, :2].prod(axis=1) for drawn in (cracks, redrawn)]
    assert_mean(*products)
    assert products[1].mean() > 1  # The two parts that were never repaired still share the factor.


@pytest.mark.parametrize(("name", "size"), [("Fatigue2of3", 31), ("Fatigue2of3Corr", 111)])
def test_an_agent_sees_what_the_published_agents_see(name, size):
    env = maintgym.make_parallel(name)
    env.reset(seed=0)
    seen = env.step({"part-1": 0, "part-2": 1, "part-3": 0})[0]["part-2"]
    layout, whole = maintgym.load(name).layout, env.state()
    assert seen.shape == (size,) and seen[30] == np.float32(1 / 30)
    assert np.array_equal(seen[:30], whole[30:60])
    assert np.array_equal(seen[31:], whole[layout["factor"]] if "factor" in layout else [])
    assert whole[layout["age"]].tolist() == [1, 1, 1]
    assert env.group_map == {"part": ["part-1", "part-2", "part-3"]}


def test_the_tuned_rules_improve_and_are_saved(tmp_path):
    system = maintgym.load("Fatigue2of3")
    for agent, most in [(system.source_policy, 13.1), ("threshold", 12.0)]:
        maintgym.train(system, agent, effort=0.05).save(tmp_path / "rule.zip")
        assert maintgym.evaluate(system, maintgym.load_policy(tmp_path / "rule.zip"), 5000).cost < most


def test_a_start_that_would_contradict_the_hidden_variables_is_refused():
    with pytest.raises(InputError, match="no reset option but 'time'"):
        maintgym.make("Fatigue2of3Corr").reset(options={"age": [5, 5, 5]})
    observation, _ = maintgym.make("Fatigue2of3").reset(options={"age": [5, 5, 5]})
    assert observation[problem("2of3").layout["age"]].tolist() == [5, 5, 5]


@pytest.mark.parametrize("keys", [{"need": 4}, {"parts": 1001}, {"horizon": 31}, {"horizon": 2.5}, {"interval": 2}])
def test_a_bad_value_names_its_key(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        problem("2of3").replace(**keys)
