import itertools
from pathlib import Path

import numpy as np
import pytest

import maintgym
from maintgym import System, UnsupportedError
from maintgym.model.structure import chance_of_working
from maintgym_agents.rules import make_rule
from tests.agents.rules.test_component_rules import ask
from tests.systems import GAMMA, REPAIR, REPLACE, WIENER, small_system, started, step

DAMAGE = {"shock_damage": {"distribution": "gamma", "shape": 2.0, "scale": 0.5}}
LOAD = {"shock_load": {"distribution": "normal", "mean": 10.0, "sd": 3.0}, "strength": 14.0}
STAGES = {"process": "markov", "matrix": [[0.7, 0.2, 0.1], [0, 0.6, 0.4], [0, 0, 1]]}
BRIDGE = {"paths": [[f"unit-{n}" for n in path] for path in ((1, 2), (3, 4), (1, 5, 4), (3, 5, 2))]}
LIFE = {"wear": {"process": "weibull", "shape": 2.5, "scale": 6}, "limit": None}

# The number of components, their keys, the system's keys, and the state at the start.
CASES = {
    "shared shocks": (3, DAMAGE | LOAD, {"structure": {"k": 2}, "shocks": {"rate": 0.6}}, {"wear": [1, 2, 3]}),
    "many shocks": (2, DAMAGE | {"limit": 30.0}, {"shocks": {"rate": 20}}, {"wear": [1, 2]}),
    "k of n": (9, {}, {"structure": {"k": 5}}, {"wear": [5, 4.5, 4, 4, 3, 3, 2, 1, 0]}),
    "network": (5, {}, {"structure": BRIDGE}, {"wear": [4, 2, 3, 3.5, 1]}),
    "standby": (2, {}, {"structure": {"standby": ["unit"]}}, {"wear": [5, 3]}),
    "load sharing": (3, {}, {"structure": {"k": 2}, "load_sharing": 2}, {"wear": [5, 1, 0]}),
    "touching the limit": (1, {"wear": WIENER}, {}, {"wear": [2]}),
    "ageing wear": (1, {"wear": GAMMA | {"power": 1.5}}, {}, {"wear": [1], "age": [2]}),
    "ageing shocks": (1, {}, {"shocks": {"first": {"shape": 3, "scale": 4}, "fatal": 1}}, {"system_age": 3}),
    "worn shocks": (1, {}, {"shocks": {"rate": 0.01, "worn": {"above": 2, "rate": 1}, "fatal": 1}}, {"wear": [1]}),
    "stages": (3, {"wear": STAGES, "limit": None}, {"structure": {"k": 2}}, {"wear": [0, 1, 1]}),
    "lives": (2, LIFE, {}, {"wear": [2, 5]}),
    "beliefs": (2, {}, {"structure": "parallel", "inspection": {"cost": 1, "sd": 0.5, "levels": 41}}, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_a_visit_is_called_at_the_simulated_probability_of_a_system_failure(case):
    count, part, keys, start = CASES[case]
    system = small_system(count, part, costs={"system_failure": 1}, action=[REPLACE], **keys)
    simulator = started(system, 20_000, timing=False, **start)
    for _ in range(0 if start else 3):
        step(simulator)
    seen = simulator.observe()[0].copy()
    simulated = step(simulator)[1]["failure_cost"].mean()
    assert 0.05 < simulated < 0.8
    margin = 4 * np.sqrt(simulated * (1 - simulated) / 20_000) + 0.01 * simulated
    rule = make_rule("risk", system)
    always_due = {"replace_from": 0, "wait_for": "never"} | ({"inspect_after": "never"} if not start else {})
    low, high = (rule.policy({**always_due, "risk_limit": simulated + shift})(seen) for shift in (-margin, margin))
    assert low.all() and not high.any()


@pytest.mark.parametrize("structure", [BRIDGE, {"k": 2}, {"k": 4}])
def test_the_price_of_risk_buys_first_the_action_that_removes_most(structure):
    system = small_system(5, structure=structure, action=[REPLACE], costs={"system_failure": 1e5})
    process, wear = system.components[0].wear, np.array([4.0, 2.5, 3.5, 4.5, 3.0])
    works = process.cdf(5 - np.where(np.eye(6, 5), 0, wear), 0, 1)  # With each one replaced, and then with none.
    removed = chance_of_working(system.gates, works[:5]) - chance_of_working(system.gates, works[5])
    for factor, expected in ((0.97, np.zeros(5)), (1.03, removed == removed.max())):
        values = {"risk_price": factor * REPLACE["cost"] / removed.max(), "risk_limit": 1e-5, "replace_from": "never"}
        assert ask(system, "risk", wear / 5, **values) == expected.astype(int).tolist()


def test_the_shares_of_risk_excess_wear_and_failures_add_up_to_a_visit():
    system = small_system(3, structure="parallel")
    values = {"replace_from": 2.5, "risk_limit": "never", "excess_limit": 0.4, "wait_for": 2}
    assert ask(system, "risk", [0.75, 0.6, 0.1], **values) == [0, 0, 0]
    assert ask(system, "risk", [0.75, 0.7, 0.1], **values) == [2, 2, 0]
    assert ask(system, "risk", [0.65, 0.1, 1], **values) == [0, 0, 0]
    assert ask(system, "risk", [0.75, 0.1, 1], **values) == [2, 0, 2]


def test_one_component_opens_the_visit_and_the_others_take_the_cheap_substitute():
    values = {"replace_from": 5, "excess_limit": 0}
    assert ask("OpportunisticSeries", "risk", [0.5, 0.9, 0.6, 0.1], **values) == [1, 2, 2, 0]
    assert ask("OpportunisticSeries", "risk", [0.5, 1, 0.6, 0.1], **values) == [2, 1, 2, 0]
    assert ask("OpportunisticSeries", "risk", [0.5, 0.1, 0.1, 0.1], **values) == [1, 0, 0, 0]


def test_the_interval_is_the_longest_whose_risk_after_the_work_is_within_the_limit():
    lengths = [2.0, 0.5, 4.0, 1.0]
    system = small_system(intervals=lengths, horizon=20.0)
    process = system.components[0].wear
    for wear, replace_from in itertools.product((0.0, 1.5, 2.9), (2.5, "never")):
        work, interval = ask(system, "risk", [wear / 5], replace_from=replace_from, excess_limit=0, interval_risk=0.1)
        safe = [length for length in lengths if process.cdf(5 - (0 if work else wear), 0, length) >= 0.9]
        assert lengths[interval] == max(safe, default=0.5)
    late = {"time": 18.5, "replace_from": "never", "interval_risk": 0.01}
    assert lengths[ask(system, "risk", [0.3], **late)[1]] == 0.5
    assert lengths[ask(system, "risk", [0.3], last_interval_risk=0.5, **late)[1]] == 4  # It passes the horizon.


def test_near_the_end_a_cheaper_action_that_lasts_is_taken_and_then_none():
    system = small_system(horizon=20.0)
    values = {"replace_from": 3, "excess_limit": 0, "coast": 10}
    assert [ask(system, "risk", [0.8], time=time, **values) for time in (10, 16, 19)] == [[2], [1], [0]]
    values = {"replace_from": 3, "excess_limit": 0, "time": 19}
    assert [ask(system, "risk", [0.6], last_risk=limit, **values) for limit in (0.1, 0.3)] == [[2], [0]]


def test_a_small_crew_takes_the_work_that_is_worth_most_and_a_repair_stands_in_for_a_spare():
    actions = [REPAIR | {"crew": 1}, REPLACE | {"crew": 2}]
    values = {"repair_from": 2, "replace_from": 4, "excess_limit": 0}
    crew = small_system(4, action=actions, limits={"crew": 3})
    assert ask(crew, "risk", [0.85, 0.1, 0.1, 0.45], **values) == [2, 0, 0, 1]
    assert ask(crew, "risk", [0.85, 0.7, 0.75, 0.45], **values) == [1, 1, 1, 0]
    stock = small_system(2, spares={"capacity": 2})
    assert ask(stock, "risk", [0.85, 0.95], blocks={"stock": 0.5}, **values)[:2] == [1, 2]


def test_tuning_copes_with_rare_failures_and_the_policy_is_described_and_saved(tmp_path):
    policy = maintgym.train("StagedParallel", "risk", effort=0.1)
    assert maintgym.evaluate("StagedParallel", policy, 20_000).cost < 17  # The optimum is 13.6.
    policy = make_rule("risk", "TwoOfThree").policy({"risk_limit": 0.05, "pump-b.repair_from": 4.5})
    policy.save(tmp_path / "risk.zip")
    loaded = maintgym.load_policy(tmp_path / "risk.zip")
    assert loaded.info["description"][:3] == [
        "Visit when the risk that the system fails within the next step reaches 5%.",
        "pump-a: replace from wear 8.4; replace if it has failed.",
        "pump-b: repair from wear 4.5; replace from wear 9.8; replace if it has failed.",
    ]
    assert len({maintgym.evaluate("TwoOfThree", one, 50).cost for one in (policy, loaded)}) == 1


def test_a_thousand_components_are_no_obstacle_but_too_large_tables_are_refused():
    system = small_system(1000, structure={"k": 900}, horizon=5.0, costs={"system_failure": 1e5})
    assert not any(ask(system, "risk", np.full(1000, 0.4), replace_from=1))  # About 6% fail in a step.
    assert all(ask(system, "risk", np.full(1000, 0.55), replace_from=1))  # About 12% do.
    parts = [{"name": f"c{n}", "wear": GAMMA, "limit": 5.0 + n, **DAMAGE} for n in range(700)]
    actions = [REPAIR | {"name": f"repair-{n}"} for n in range(30)]
    with pytest.raises(UnsupportedError, match="would tabulate"):
        make_rule("risk", System(component=parts, action=actions, shocks={"rate": 1}))


def test_a_fatigue_repair_makes_the_other_parts_less_urgent():
    system = maintgym.load("Fatigue2of3")
    belief = np.zeros((3, 30))
    belief[:, -1] = 0.3, 0.4, 0.0
    belief[:, 0] = 1 - belief[:, -1]
    seen = np.zeros(system.layout.size, np.float32)
    seen[system.layout["belief"]], seen[-1] = belief.ravel(), 1
    rule = make_rule("risk", system)
    values = {"inspect_above": 0.2, "repair_above": "never", "repair_risk": 0.05, "years_ahead": 1}
    assert rule.policy({**values, "risk_limit": 0.1})(seen).tolist() == [1, 2, 0]  # The risk is 0.3 * 0.4.
    seen[29] = 0.2
    assert rule.policy({**values, "risk_limit": 0.1})(seen).tolist() == [0, 0, 0]


def test_a_machine_orders_by_its_risk_and_otherwise_maintains():
    values = {"risk_limit": 0.1, "order_until": 5, "order_stop": 4, "level-1_from": 0, "level-1_stop": 1}
    policy = make_rule("risk", "Production").policy(values)
    states = [(3, 2, 10), (3, 3, 10), (6, 3, 10), (3, 3, 4), (3, 3, 1)]  # The age, the condition and the time left.
    actions = [policy([age / 10, condition / 5, 0, left / 25])[0] for age, condition, left in states]
    assert actions == [1, 4, 1, 1, 0]


def test_a_stored_policy_acts_as_when_it_was_saved():
    policy = maintgym.load_policy(Path(__file__).parents[2] / "stored" / "1-added" / "policies" / "rule-risk.zip")
    assert maintgym.evaluate("TwoOfThree", policy, 20).cost == pytest.approx(2100.75)


def test_near_the_end_the_age_of_the_system_causes_an_overhaul_only_from_its_risk():
    values = {"replace_from": "never", "overhaul_age": 15, "last_risk": 0.01, "time": 42}
    age = {"system_age": 16 / (16 + maintgym.load("AgeShocks").age_scale)}  # The risk up to the end is about 0.85.
    works = [ask("AgeShocks", "risk", [0.1], blocks=age, overhaul_risk=limit, **values)[0] for limit in (0.5, 0.99)]
    assert works == [1, 0]


def test_a_file_from_before_a_parameter_was_added_gets_its_default():
    rule = make_rule("risk", "AgeShocks")
    policy = rule.policy({"risk_limit": 0.05, "stop": 3})

    def without(missing):
        shown = {key: value for key, value in policy.info["parameters"].items() if key != missing}
        values = policy.values[[parameter.name != missing for parameter in rule.parameters]]
        return type(policy).from_arrays(rule.system, {"values": values}, {"rule": "risk", "parameters": shown})

    assert np.array_equal(without("overhaul_risk").values, policy.values)
    with pytest.raises(ValueError, match="not those of the rule"):
        without("risk_limit")
