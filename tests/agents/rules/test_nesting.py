import numpy as np
import pytest

import maintgym
from maintgym_agents.rules import make_rule, tuning
from maintgym_agents.rules.nesting import as_special_case, simpler_rule

SYSTEMS = ["TwoOfThree", "SparePumps", "HiddenTwoOfFour", "AgeShocks", "TravellingMaintainer", "Tijms", "Production"]


def scores(rule, values):
    return maintgym.evaluate(rule.system, rule.policy(values), 10).scores


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_rule_can_act_exactly_as_the_rule_that_it_contains(system):
    rng = np.random.default_rng(0)
    rules = [make_rule(name, system) for name in ("periodic", "threshold", "opportunistic")]
    pairs = [(rule, simpler) for rule in rules if (simpler := simpler_rule(rule))]
    assert len(pairs) >= 2
    for rule, simpler in pairs * 3:
        values = simpler.values([parameter.from_unit(rng.random()) for parameter in simpler.parameters])
        assert np.array_equal(scores(rule, as_special_case(values, simpler, rule)), scores(simpler, values))


def test_risk_can_act_as_threshold():
    simpler, rule = make_rule("threshold", "TwoOfThree"), make_rule("risk", "TwoOfThree")
    values = simpler.values({"repair_from": 5, "replace_from": 9, "stop": 2})
    assert np.array_equal(scores(rule, as_special_case(values, simpler, rule)), scores(simpler, values))


@pytest.mark.parametrize("system", ["StagedParallel", "HiddenTwoOfFour"])
def test_a_richer_rule_is_not_worse_than_one_that_it_contains(system):
    names = ("run-to-failure", "periodic", "threshold", "opportunistic")
    found = {
        name: maintgym.evaluate(system, maintgym.train(system, name, effort=0.03), 10_000).scores for name in names
    }
    for richer in names[1:]:
        simpler = found[simpler_rule(make_rule(richer, system)).name]
        loss = found[richer] - simpler
        assert loss.mean() < 0.005 * simpler.mean() + 2 * loss.std() / np.sqrt(len(loss))


def test_the_result_does_not_depend_on_what_was_tuned_before():
    tuning._results.clear()
    alone = maintgym.train("TwoOfThree", "opportunistic", effort=0.01).info
    tuning._results.clear()
    for settings in ({"seed": 1}, {"parameters": {"replace_from": 1}}, {}):
        maintgym.train("TwoOfThree", "threshold", effort=0.01, **settings).values[:] = 0
    assert maintgym.train("TwoOfThree", "opportunistic", effort=0.01).info == alone


@pytest.mark.parametrize("name", ["threshold", "opportunistic", "risk"])
def test_neither_a_guess_nor_the_simpler_rule_changes_a_value_that_is_given_for_a_group(name):
    policy = maintgym.train("TwoOfThree", name, parameters={"replace_from": 2.0, "on_failure": "nothing"}, effort=0.01)
    for pump in "abc":
        assert policy.info["parameters"][f"pump-{pump}.replace_from"] == 2.0
        assert policy.info["parameters"][f"pump-{pump}.on_failure"] == "nothing"
