"""The rule `index`: its quick model against the engine and against formulas, and its tuning."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import maintgym
from maintgym.errors import UnsupportedError
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.beliefs import probability_down
from maintgym_agents.planning.beliefs.crack_grid import Parts, outcomes
from maintgym_agents.planning.beliefs.crack_policy import breakdown_costs
from maintgym_agents.planning.beliefs.minimising import contract
from maintgym_agents.rules import Index, make_rule
from maintgym_agents.rules.index import histories
from maintgym_agents.rules.index.model import QuickModel

STORED = Path(__file__).parents[2] / "stored" / "1-added" / "policies"
NEVER_VISIT = {"visit.base": -50}


def model_cost(system, weights, episodes=4000):
    model, values = QuickModel(system), make_rule("index", system).values(weights)
    return model.cost(values, model.scenarios(episodes, np.random.default_rng(0)))


def busy_weights(system, seed):
    """Weights with every term in use."""
    rule = make_rule("index", system)
    keen = rule.values({"inspect.base": 5.5, "repair.base": 2, "visit.base": 2})
    return rule.values(keen + np.random.default_rng(seed).normal(0, 0.25, len(rule.parameters)))


@pytest.mark.parametrize("true_state", [False, True])
@pytest.mark.parametrize("correlated", [False, True])
def test_the_model_gives_the_exact_cost_of_doing_nothing(correlated, true_state):
    system = FatigueSystem(parts=10, need=8, correlated=correlated, true_state=true_state)
    tables, down = system.probabilities, []
    first, factor = (tables.first, tables.factor) if true_state else ((tables.factor @ tables.first)[None], [1.0])
    for cracks in itertools.accumulate(tables.growth[:30], np.dot, initial=first):
        down.append(np.dot(factor, [probability_down(np.full(10, failed), 2) for failed in cracks[:, -1]]))
    exact = 10_000 * 0.95 ** np.arange(30) @ np.diff(down)
    # Joining levels of the factor hides a little of the correlation.
    assert model_cost(system, NEVER_VISIT) == pytest.approx(exact, rel=0.01 if correlated and true_state else 1e-9)


@pytest.mark.parametrize(
    "name",
    [
        "Fatigue2of3",
        *(
            pytest.param(f"Fatigue{name}", marks=pytest.mark.slow)
            for name in ("9of10Corr", "9of10True", "4of5CorrTrue")
        ),
    ],
)
def test_the_model_agrees_with_the_engine(name):
    # Cheap breakdowns are frequent, so the engine's mean is precise. Repairs of failed parts are then frequent too.
    system = maintgym.load(name).replace(costs={"inspection": 0.1, "repair": 2, "campaign": 0.3, "breakdown": 300})
    weights = busy_weights(system, 1)
    result = maintgym.evaluate(system, make_rule("index", system).policy(weights), 20_000)
    assert min(result.breakdown[kind] for kind in ("inspection", "preventive", "failure")) > 0.02 * result.cost
    assert model_cost(system, weights, 20_000) == pytest.approx(result.cost, abs=4 * result.stderr)


def test_without_inspections_the_model_gives_the_exact_cost_of_the_engines_repairs():
    system = maintgym.load("Fatigue2of3").replace(costs={"repair": 0.1})
    weights = {"repair.base": 3.5, "repair.chosen": 3, "inspect.base": -50, "visit.base": 50}
    policy, env = make_rule("index", system).policy(weights), maintgym.make(system)
    seen, published, true, repairs = env.reset(seed=0)[0], 0.0, 0.0, []
    for year in range(30):
        action = policy(seen)
        parts = Parts(seen[system.layout["age"]].astype(int), seen[system.layout["belief"]].reshape(3, 30))
        breakdown = contract(breakdown_costs(system), list(outcomes(parts, system.probabilities)[range(3), action]))
        seen, _, _, _, info = env.step(action)
        repairs.append(np.count_nonzero(action))
        published += 0.95**year * info["cost"]
        true += 0.95**year * (breakdown + 0.1 * repairs[-1])
    assert 1 in repairs and abs(published - true) > 0.01 * true
    assert model_cost(system, weights, 2) == pytest.approx(published, rel=1e-5)
    assert model_cost(system.replace(true_state=True), weights, 2) == pytest.approx(true, rel=1e-5)


def test_a_full_tree_of_histories_is_cleared_without_changing_the_cost(monkeypatch):
    system = maintgym.load("Fatigue9of10CorrTrue")
    weights = busy_weights(system, 2)
    roomy = model_cost(system, weights, 100)
    monkeypatch.setattr(histories, "_BYTES", 0)
    assert model_cost(system, weights, 100) == roomy


def test_tuning_beats_the_best_thresholds_and_keeps_given_weights(tmp_path):
    policy = Index(effort=0.1, parameters={"repair.renewed": 0.25}).train("Fatigue2of3")
    assert policy.info["parameters"]["repair.renewed"] == 0.25
    policy.save(tmp_path / "policy.zip")
    result = maintgym.evaluate("Fatigue2of3", maintgym.load_policy(tmp_path / "policy.zip"), 10_000)
    assert 9.0 < result.cost < 10.0  # The optimum is about 9.3, and the rule `threshold` costs about 10.5.


@pytest.mark.parametrize(
    "changes",
    [{"parts": 1, "need": 1}, {"horizon": 1}, {"costs": {"breakdown": 0}}, {"costs": {"inspection": 0, "repair": 0}}],
)
def test_tuning_on_an_odd_system_is_no_worse_than_doing_nothing(changes):
    system = maintgym.load("Fatigue2of3").replace(**changes)
    policy = Index(effort=0.003).train(system)
    assert model_cost(system, policy.values, 500) <= model_cost(system, NEVER_VISIT, 2) + 1e-9


def test_other_families_are_refused():
    with pytest.raises(UnsupportedError, match="fatigue"):
        Index().train("TwoOfThree")


def test_a_stored_policy_acts_as_when_it_was_saved():
    policy = maintgym.load_policy(STORED / "rule-index.zip")
    assert maintgym.evaluate(policy.system, policy, 200).cost == pytest.approx(9.384721273989822)
