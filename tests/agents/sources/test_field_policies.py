"""The policies of the sources of four published models, against the exact values of those policies."""

import pytest

import maintgym
from maintgym import UnsupportedError


def assert_cost(name, agent, parameters, exact, episodes):
    result = maintgym.evaluate(name, maintgym.train(name, agent, parameters=parameters, tune=False), episodes)
    assert abs(result.cost - exact) < 4 * result.stderr < 0.03 * exact


def test_the_thresholds_of_interacting_parts():
    first = maintgym.load("InteractingParts").components[0].name
    rule = {"repair_from": 2, f"{first}.repair_from": 1, "replace_from": "never", "on_failure": "replace"}
    assert_cost("InteractingParts", "threshold", rule, 348.65, 500)


def test_min_max_ordering_of_joint_spares():
    assert_cost("JointSpares", "min-max-stock", {"replace_from": 2, "reorder_point": 1, "order_size": 1}, 1.7943, 4000)


def test_the_best_ages_by_month_reach_the_optimum():
    months = maintgym.load("SeasonalWeibull").environment.names
    ages = {f"unit.{month}.age": age for month, age in zip(months, [6, 8, 9, 11, 12, 8, 6, 8, 5, 3, 4, 5], strict=True)}
    assert_cost("SeasonalWeibull", "seasonal-age", ages, 37.6354 / 12, 4000)


def test_age_replacement_reads_the_age_of_a_life():
    system = maintgym.load("SeasonalWeibull").replace(environment=None)
    assert_cost(system, "age-replacement", {"age": 6}, 40.0981 / 12, 4000)


@pytest.mark.parametrize(("agent", "missing"), [("seasonal-age", "environment"), ("min-max-stock", "spares")])
def test_a_system_without_what_the_policy_is_about_is_refused(agent, missing):
    with pytest.raises(UnsupportedError, match=rf"has no \[{missing}\]"):
        maintgym.train("AgeReplacement", agent)
