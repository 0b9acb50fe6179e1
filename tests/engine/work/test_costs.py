"""Costs by condition, by depth, by group and by component."""

import numpy as np
import pytest
from scipy import integrate, stats

from tests.systems import REPAIR, REPLACE, assert_mean, small_system, started, step
from tests.work_systems import DOOMED, STAGES, STILL, column, run


@pytest.mark.parametrize(("wear", "value"), [(0, 0), (1.25, 1), (2.5, 2), (3.75, 5), (9, 8)])
def test_a_value_by_condition_is_interpolated(wear, value):
    curve = [0, 2, 8]
    system = small_system(1, STILL | {"found_cost": curve, "running_cost": curve}, interval=3.0)
    (paid,) = run(system, 0, wear=[wear])
    assert (paid["failure_cost"], paid["running_cost"], paid["cost"]) == pytest.approx((value, 3 * value, 4 * value))


def test_found_cost_looks_before_the_actions_and_running_cost_after_them():
    part = STAGES | {"found_cost": [0, 1, 2, 100], "running_cost": [10, 20, 30, 40]}
    system = small_system(2, part, action=[{"name": "back", "stages_back": 2}], horizon=1.0, final_visit=True)
    first, final = run(system, [1, 0], [0, 0], wear=[0, 2], failed=[1, 0])
    assert (first["failure_cost"], first["running_cost"]) == (102, 20 + 30)
    assert (final["failure_cost"], final["running_cost"]) == (1 + 2, 0)


def test_an_announced_failure_ends_the_running_cost():
    (paid,) = run(small_system(1, DOOMED | {"running_cost": 6}, failures="announced"), 0)
    assert paid["duration"] == pytest.approx(0.5, abs=0.03)
    assert paid["running_cost"] == pytest.approx(6 * paid["duration"])


def test_a_price_follows_the_condition():
    actions = [{**REPAIR, "cost": [1, 11]}, {**REPLACE, "cost": [5, 7]}]
    (paid,) = run(small_system(4, STILL, action=actions), [1, 1, 2, 2], wear=[2, 9, 2.5, 9])
    assert (paid["preventive_cost"], paid["corrective_cost"]) == pytest.approx((5 + 6, 11 + 9))


def test_a_price_follows_the_depth():
    actions = [{**REPAIR, "keep": 0.25, "cost": 16, "depth_exponent": 2}, {**REPLACE, "depth_exponent": 2}]
    (paid,) = run(small_system(3, STILL, action=actions, costs={"setup": 3}), [1, 1, 2], wear=[2, 9, 0])
    assert (paid["preventive_cost"], paid["corrective_cost"], paid["setup_cost"]) == (9 + 5, 0, 3)
    back = {"name": "back", "stages_back": 1, "cost": 12, "depth_exponent": 1}
    (paid,) = run(small_system(4, STAGES, action=[back]), [1, 1, 1, 1], wear=[0, 1, 2, 1], failed=[0, 0, 0, 1])
    assert (paid["preventive_cost"], paid["corrective_cost"]) == pytest.approx((0 + 12 + 6, 4))


def test_each_group_is_set_up_once():
    groups = [
        {"name": "left", "components": ["unit-1", "Unit-2", "unit-1"], "setup": 10},
        {"name": "right", "components": ["unit-2", "unit-3"], "setup": 100},
        {"name": "all", "components": ["unit"], "setup": 1000},
    ]
    system = small_system(4, STILL, group=groups, costs={"setup": 1}, action=[{**REPAIR, "pays_setup": False}, REPLACE])
    steps = run(system, [0, 0, 0, 0], [2, 1, 1, 0], [2, 2, 2, 2], [0, 0, 0, 2], [1, 1, 1, 1])
    assert column(steps, "setup_cost") == [0, 1011, 1111, 1001, 0]


@pytest.mark.parametrize(("pays", "setups"), [(True, 11 + 111), (False, 11)])
def test_automatic_replacements_set_their_groups_up_again(pays, setups):
    groups = [{"name": f"g{n}", "components": [f"unit-{n}"], "setup": 10**n} for n in (1, 2)]
    actions = [REPAIR, {**REPLACE, "pays_setup": pays}]
    system = small_system(2, DOOMED, group=groups, costs={"setup": 1}, corrective="automatic", action=actions)
    (paid,) = run(system, [1, 0])
    assert (paid["setup_cost"], paid["corrective_cost"], paid["failed"]) == (setups, 18, [0, 0])


def test_a_breakdown_is_paid_once_for_each_failure():
    steps = run(small_system(1, DOOMED, costs={"breakdown": 7}), 0, 0, 2)
    assert column(steps, "failure_cost") == [7, 0, 7]
    (paid,) = run(small_system(1, DOOMED, costs={"breakdown": 7}, corrective="automatic"), 0)
    assert (paid["failure_cost"], paid["failed"]) == (7, [0])


def test_an_action_can_bring_a_breakdown():
    ruin = {"name": "ruin", "matrix": [[0, 0, 0, 1]] * 4}
    steps = run(small_system(1, STAGES, action=[ruin], costs={"breakdown": 7, "downtime": 2}), 1, 1)
    assert [(entry["failure_cost"], entry["failures"], entry["downtime_cost"]) for entry in steps] == [
        (7, 1, 2),
        (0, 0, 2),
    ]


def test_a_component_pays_its_own_downtime_while_the_system_is_up():
    system = small_system(3, {"downtime_cost": 10}, structure="parallel", interval=2.0)
    _, ledger = step(started(system, 40_000, timing=False, wear=[9, 3, 0]))
    time_down = [integrate.quad(lambda t, x=x: stats.gamma.sf(x, 1.5 * t, scale=0.8), 0, 2)[0] for x in (2, 5)]
    assert_mean(ledger["downtime_cost"], 10 * (2 + sum(time_down)))


def test_stage_wear_is_down_from_the_next_step():
    part = {"wear": {"process": "markov", "matrix": [[0, 1], [0, 1]]}, "limit": None, "downtime_cost": 4}
    simulator = started(small_system(1, part, action=[REPLACE]), 1, timing=False)
    assert [step(simulator)[1]["cost"][0] for _ in range(2)] == [0, 4]


def test_costs_change_no_trajectory():
    costly = {"downtime_cost": 1, "found_cost": [0, 1], "running_cost": [0, 1]}
    keys = {"structure": {"k": 2}, "shocks": {"rate": 0.5, "fatal": 0.1}, "corrective": "automatic"}
    plain, rich = (started(small_system(3, part, **keys), 200, timing=False) for part in ({}, costly))
    for _ in range(10):
        assert np.array_equal(step(plain, [0, 1, 0])[0], step(rich, [0, 1, 0])[0])
