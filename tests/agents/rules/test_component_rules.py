import numpy as np
import pytest

import maintgym
from maintgym import System, UnsupportedError
from maintgym_agents.rules import make_rule
from tests.systems import NAMES_TO_RUN

RULES = ["run-to-failure", "periodic", "threshold", "opportunistic", "periodic-inspection"]


def ask(system, rule, wear, *, time=0.0, blocks=None, **parameters):
    system = maintgym.load(system)
    layout, seen = system.layout, np.zeros(system.layout.size, np.float32)
    seen[layout["wear"]], seen[layout["failed"]] = wear, np.equal(wear, 1)
    if system.horizon:
        seen[layout["time_left"]] = 1 - time / system.horizon
    for name, values in (blocks or {}).items():
        seen[layout[name]] = values
    return make_rule(rule, system).policy(parameters)(seen, time).tolist()


def test_thresholds_are_in_the_files_units_and_the_strongest_due_action_wins():
    assert ask("TwoOfThree", "threshold", [0.5, 0.5, 0.8], repair_from=6.5, replace_from=9) == [0, 1, 2]


def test_the_design_figures_of_two_fixed_rules():
    system = maintgym.load("TwoOfThree")
    for rule, cost, error in (("run-to-failure", 3090.1, 1.5), ("threshold", 2536.1, 0.7)):
        result = maintgym.evaluate(system, maintgym.train(system, rule, tune=False), 20_000)
        assert abs(result.cost - cost) < 4 * np.hypot(result.stderr, error)


def test_a_visit_is_called_by_wear_failure_or_enough_due_work():
    rule = {"replace_from": 6, "trigger": 11}
    assert ask("TwoOfThree", "opportunistic", [0.6, 0.6, 0.1], **rule) == [0, 0, 0]
    assert ask("TwoOfThree", "opportunistic", [0.95, 0.6, 0.1], **rule) == [2, 2, 0]
    assert ask("TwoOfThree", "opportunistic", [0.6, 0.1, 1], **rule) == [2, 0, 2]
    assert ask("TwoOfThree", "opportunistic", [0.6, 0.6, 0.1], batch=2, **rule) == [2, 2, 0]
    assert ask("TwoOfThree", "opportunistic", [0.6, 0.1, 1], wait_for=3, **rule) == [0, 0, 0]
    assert ask("TwoOfThree", "opportunistic", [1, 0.1, 1], wait_for=3, **rule) == [2, 0, 2]  # It is down.


def test_near_the_horizon_only_what_will_not_last_is_maintained():
    rule = {"replace_from": 6, "coast": 10, "leave": 3}
    assert ask("TwoOfThree", "threshold", [0.6, 0.9, 1], time=40, **rule) == [2, 2, 2]
    assert ask("TwoOfThree", "threshold", [0.6, 0.9, 1], time=48, **rule) == [0, 2, 0]
    assert ask("TwoOfThree", "threshold", [1, 0.1, 1], time=48, **rule) == [2, 0, 2]
    assert ask("TwoOfThree", "threshold", [1, 0.1, 1], time=48, stop=2, **rule) == [0, 0, 0]


def test_periodic_follows_the_calendar():
    actions = [ask("TwoOfThree", "periodic", 0.9, time=t, repair_every=2, replace_every=4)[0] for t in range(9)]
    assert actions == [0, 0, 1, 0, 2, 0, 1, 0, 2]


def test_every_stage_threshold_is_met_exactly():
    for stage in range(1, 4):
        wear = np.array([stage - 1, stage, stage]) / 4
        assert ask("StagedSeries", "threshold", wear, replace_from=stage) == [0, 2, 2]


def test_under_a_limit_the_most_urgent_are_served():
    wear = [0.8, 0.75, 0.85, 0.1, 1, 0.9, 0.1, 0.1, 0.1, 0.1]
    assert np.flatnonzero(ask("Fleet10", "threshold", wear)).tolist() == [2, 4, 5]
    assert np.flatnonzero(ask("Fleet10", "threshold", wear, **{"intake.priority": 0.3})).tolist() == [0, 2, 4]


def test_spares_are_reordered_and_kept_for_failures():
    rule = {"reorder_point": 1, "order_size": 2}
    assert ask("SparePumps", "threshold", 0.1, blocks={"stock": 2 / 6}, **rule)[-1] == 0
    assert ask("SparePumps", "threshold", [0.9, 0, 0, 0], blocks={"stock": 2 / 6}, **rule) == [2, 0, 0, 0, 2]
    assert ask("SparePumps", "threshold", 0.1, blocks={"on_order": [0, 0.5]}, **rule)[-1] == 0
    assert ask("SparePumps", "threshold", [0.9, 1, 0, 0], blocks={"stock": 2 / 6}, reserve=1)[:2] == [0, 2]


def test_the_interval_shortens_with_wear():
    system = maintgym.load("TwoOfThree").replace(intervals=(4.0, 1.0, 2.0))
    chosen = [ask(system, "threshold", wear, interval=4, worn_interval=1)[-1] for wear in (0.0, 0.5, 1.0)]
    assert [system.intervals[index] for index in chosen] == [4, 2, 4]  # The failed ones are replaced first.


def test_hidden_wear_is_inspected_when_stale_or_suspect():
    unseen = {"unseen_for": np.array([3, 2, 1, 1]) / np.array([13, 12, 11, 11])}
    actions = ask("NoisyGirders", "threshold", [0.1, 0.1, 0.55, 0.8], blocks=unseen, inspect_after=3, inspect_from=4)
    assert actions == [3, 0, 3, 2]


def test_periodic_inspection_needs_something_to_inspect():
    with pytest.raises(UnsupportedError, match="no inspections to plan"):
        maintgym.train("TwoOfThree", "periodic-inspection")


def test_many_unlike_components_share_parameters_by_similarity():
    parts = [
        {"name": f"p{n}", "wear": {"process": "gamma", "shape": (1 + n / 900) * 9 ** (n % 2), "scale": 0.1}, "limit": 9}
        for n in range(300)
    ]
    rule = make_rule("opportunistic", System(component=parts, action=[{"name": "new", "keep": 0, "cost": 1}]))
    classes = rule.policy().info["classes"].values()
    assert len(rule.parameters) < 30 and sum(map(len, classes)) == 300
    assert all(len({int(name[1:]) % 2 for name in members}) == 1 for members in classes)


@pytest.mark.parametrize("name", NAMES_TO_RUN)
def test_any_values_give_actions_that_fit_the_system(name):
    system, rng = maintgym.load(name), np.random.default_rng(0)
    for rule_name in RULES:
        try:
            rule = make_rule(rule_name, system)
        except UnsupportedError:
            assert rule_name == "periodic-inspection" or system.family not in ("components", "production", "finite")
            continue
        for _ in range(3):
            policy = rule.policy([p.from_unit(rng.random()) for p in rule.parameters])
            result = maintgym.evaluate(system, policy, 4)
            assert np.isfinite(result.cost)
            if getattr(system, "limits", None) or getattr(system, "spares", None):
                assert not result.totals["refused"].any()
