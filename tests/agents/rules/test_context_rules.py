"""The rules on systems with a context: what they do in a given situation, and that tuning gains from each knob."""

import itertools

import numpy as np
import pytest

import maintgym
from maintgym.model.structure import waiting_spares, works
from maintgym_agents.rules import make_rule
from tests.agents.rules.test_component_rules import ask
from tests.systems import GAMMA, REPAIR, REPLACE, small_system, started
from tests.work_systems import EVERYTHING, WEATHER

SLOW = REPLACE | {"duration": 3}
DERATE = {"name": "derate", "speed": 0.3, "cost": 1}
FOUR_STAGES = {
    "wear": {"process": "markov", "matrix": [[0.7, 0.3, 0, 0], [0, 0.7, 0.3, 0], [0, 0, 0.7, 0.3], [0, 0, 0, 1]]},
    "limit": None,
}
WEIBULL = {"wear": {"process": "weibull", "shape": 3.0, "scale": 10.0}, "limit": None}
BRIDGE = {"unit-1": "sx", "unit-2": "sy", "unit-3": "xy", "unit-4": "xt", "unit-5": "yt"}


def sites(count, cost=0):
    return [{"name": f"s{n}", "components": [f"unit-{n}"], "cost": cost} for n in range(1, count + 1)]


def test_actions_with_matrices_are_ordered_by_their_effect_and_kept_to_their_stages():
    light = {"name": "light", "matrix": np.eye(4)[[0, 0, 1, 2]].tolist(), "cost": 9}
    heavy = {"name": "heavy", "matrix": np.eye(4)[[0, 0, 0, 1]].tolist(), "cost": 1, "only_in": [2]}
    system = small_system(3, FOUR_STAGES, action=[light, heavy])
    assert ask(system, "threshold", [1 / 3, 2 / 3, 1], light_from=1, heavy_from=1) == [1, 2, 1]


def test_a_closed_action_gives_way_to_an_open_one_and_a_busy_component_gets_none():
    seasons = {"state": [{"name": "summer"}, {"name": "winter", "closed": ["replace"]}]}
    system = small_system(3, action=[REPAIR | {"revives": True}, SLOW], environment=seasons)
    rule = {"repair_from": 2, "replace_from": 3, "when_closed": "repair"}
    assert ask(system, "threshold", [0.8, 0.8, 1], blocks={"busy": [0, 0.5, 0]}, **rule) == [2, 0, 2]
    assert ask(system, "threshold", [0.8, 0.1, 1], blocks={"environment": 1}, **rule) == [1, 0, 1]


def test_a_load_setting_needs_no_visit_and_covers_the_wait_for_the_crew():
    system = small_system(3, action=[REPLACE, DERATE], limits={"crew": 1})
    rule = {"replace_from": 3, "derate_from": 2}
    assert ask(system, "opportunistic", [0.7, 0.5, 0.1], trigger=4, **rule) == [2, 2, 0]
    assert ask(system, "opportunistic", [0.7, 0.9, 0.1], trigger=4, **rule) == [2, 1, 0]
    assert ask(system, "run-to-failure", [1, 1, 0.1], load="derate") == [1, 0, 2]


def test_a_visit_opens_only_the_groups_that_need_it():
    groups = [{"name": name, "components": [f"unit-{n}" for n in name], "setup": 5} for name in ("12", "34")]
    system, rule = small_system(4, group=groups), {"replace_from": 2, "trigger": 4.5, "group_trigger": 3.5}
    assert ask(system, "opportunistic", [0.95, 0.5, 0.5, 0.5], **rule) == [2, 2, 0, 0]
    assert ask(system, "opportunistic", [0.95, 0.5, 0.8, 0.5], **rule) == [2, 2, 2, 2]
    assert ask(system, "opportunistic", [0.8, 0.5, 0.8, 0.5], **rule) == [0, 0, 0, 0]


def test_the_crew_goes_to_the_most_urgent_or_the_nearest_site_and_then_to_port():
    times = [[0, 1, 4], [1, 0, 3], [4, 3, 0]]
    weather = WEATHER | {"matrix": [[0.7, 0.3], [0.3, 0.7]]}
    travel = {"site": [{"name": "port"}, *sites(2, cost=3)], "times": times}
    system = small_system(2, travel=travel, environment=weather)
    assert ask(system, "threshold", [0.8, 0.9], nearness=0) == [0, 0, 3]
    assert ask(system, "threshold", [0.8, 0.9], nearness=1) == [0, 0, 2]
    assert ask(system, "threshold", [0.1, 0.9], window=0.6) == [0, 0, 0]  # It is calm in four steps with 0.51.
    assert ask(system, "threshold", [0.8, 1], blocks={"site": 0.5}) == [2, 0, 0]
    assert ask(system, "threshold", [0.8, 1], blocks={"site": 0.5}, leave_for=0.5) == [0, 0, 3]
    assert ask(system, "threshold", [0.1, 0.1], blocks={"site": 0.5}) == [0, 0, 1]
    assert ask(system, "threshold", [0.1, 0.1], blocks={"site": 0.5}, when_idle="stay") == [0, 0, 0]


def test_preventive_work_leaves_a_reserve_for_the_rest_of_the_budget_period():
    system = small_system(4, limits={"budget": 20, "budget_steps": 4})
    wear, first, last = [0.8, 0.9, 0.85, 0.1], {"budget_left": 1}, {"budget_left": 0.5, "budget_step": 1}
    assert ask(system, "threshold", wear, blocks=first) == [2, 2, 2, 0]
    assert ask(system, "threshold", wear, blocks=first, budget_reserve=1) == [0, 2, 0, 0]
    assert ask(system, "threshold", wear, blocks=last, budget_reserve=1) == [0, 2, 2, 0]
    assert ask(system, "threshold", [1, 1, 0.9, 0], blocks=first, budget_reserve=1) == [2, 2, 0, 0]


def test_periodic_work_that_missed_its_date_is_caught_up():
    system, rule = small_system(2, environment=WEATHER), {"replace_every": 8, "catch_up": 2, "catch_up_from": 1}
    done = [ask(system, "periodic", [0.6, 0.1], time=time, **rule) for time in (8, 10, 11)]
    assert done == [[2, 2], [2, 0], [0, 0]]


def test_kinds_of_inspection_are_chosen_by_the_belief_and_combined_with_actions():
    def option(wear, **parameters):
        rule = {"rebuild_from": 3, "inspect_from": 0.5, "inspect_ultrasonic_from": 2, **parameters}
        [number] = ask("BridgeGirder", "threshold", [wear], **rule)
        return maintgym.load("BridgeGirder").option_names[number]

    assert [option(wear) for wear in (0.1, 0.2, 0.6, 0.8)] == ["nothing", "visual", "ultrasonic", "rebuild+ultrasonic"]
    assert option(0.2, inspect_with="ultrasonic") == "ultrasonic"
    assert [option(0.8, inspect_with_work=kind) for kind in ("nothing", "visual")] == ["rebuild", "rebuild+visual"]


def test_an_old_unit_is_replaced_on_failure_and_a_young_one_repaired():
    system = small_system(2, WEIBULL, action=[{"name": "mend", "keep": 1, "revives": True}, REPLACE])
    ages = {"failure_age": system.components[0].share_of([5.9, 6.1])}
    assert ask(system, "threshold", [1, 1], blocks=ages, on_failure="mend", renew_failed_from=6) == [1, 2]


@pytest.mark.parametrize(
    "structure",
    [
        {"network": {name: list(ends) for name, ends in BRIDGE.items()}, "source": "s", "sink": "t"},
        {"series": [{"standby": ["unit-1", {"parallel": ["unit-2", "unit-3"]}]}, {"standby": ["unit-4", "unit-5"]}]},
    ],
)
def test_critical_and_waiting_components_are_recognised_in_every_state(structure):
    system = small_system(5, structure=structure)
    working = np.array(list(itertools.product([False, True], repeat=5)))
    seen = np.hstack([np.where(working, 0.5, 1), ~working]).astype(np.float32)
    flipped = np.stack([works(system.gates, working ^ flip) for flip in np.eye(5, dtype=bool)], axis=1)
    expected = {"by_criticality": flipped != works(system.gates, working)[:, None]}
    if "standby" in system.features:
        expected["by_waiting"] = waiting_spares(system.gates, working)
    for name, flags in expected.items():
        actions = make_rule("threshold", system).policy({name: 1})(seen)
        assert np.array_equal(actions[working] > 0, flags[working])


@pytest.mark.parametrize("name", ["run-to-failure", "periodic", "threshold", "opportunistic"])
def test_a_rule_asks_only_for_what_is_granted(name):
    system = EVERYTHING.replace(corrective="chosen")
    rule, random, work = make_rule(name, system), np.random.default_rng(0), 0
    for _ in range(6):
        policy = rule.policy([parameter.from_unit(random.random()) for parameter in rule.parameters])
        simulator = started(system, 200)
        observations = simulator.observe()
        for time in range(30):
            actions = policy(observations, time)
            observations = simulator.step(actions)[0]
            assert np.array_equal(simulator.actions, actions)
            work += np.count_nonzero(actions[:, :3])
    assert work > 500


def _months(key, values):
    return {"state": [{"name": f"m{number}", key: value} for number, value in enumerate(values)]}


DEAR_FAILURE = REPLACE | {"corrective_cost": 40}
TWO_RATES = {"distribution": "discrete", "values": [1, 5], "probabilities": [0.2, 0.8]}
PAIRS = [{"name": f"g{n}", "components": [f"unit-{n}", f"unit-{n + 1}"], "setup": 25} for n in (1, 3, 5)]

# A rule, the values that switch a knob off, and a system on which the knob should pay.
KNOBS = {
    "prices": (
        "threshold",
        {"by_prices": 0, "by_prices_ahead": 0},
        small_system(1, WEIBULL, action=[DEAR_FAILURE], environment=_months("prices", [0.3, 1, 2, 1])),
    ),
    "closed season": (
        "threshold",
        {"by_closure_ahead": 0},
        small_system(
            1,
            FOUR_STAGES | {"downtime_cost": 30},
            action=[REPLACE | {"corrective_cost": 5}],
            environment=_months("closed", [False] * 6 + [True] * 4),
        ),
    ),
    "calendar": (
        "periodic",
        {"offset": 0},
        small_system(1, WEIBULL, action=[DEAR_FAILURE], environment=_months("prices", [2, 2, 0.3, 2])),
    ),
    "load setting": (
        "threshold",
        {"derate_from": "never"},
        small_system(1, action=[DEAR_FAILURE | {"cost": 20, "corrective_cost": 80}, DERATE]),
    ),
    "groups": (
        "opportunistic",
        {"group_trigger": 0},
        small_system(6, {"limit": 12}, action=[DEAR_FAILURE | {"cost": 2}], group=PAIRS),
    ),
    "travel": (
        "threshold",
        {"travel_from": "never"},
        small_system(3, FOUR_STAGES | {"downtime_cost": 10}, action=[DEAR_FAILURE], travel={"site": sites(3)}),
    ),
    "port": (
        "run-to-failure",
        {"when_idle": "stay"},
        small_system(2, WEIBULL, action=[REPLACE], travel={"site": [{"name": "port"}, *sites(2, cost=3)]}),
    ),
    "budget": (
        "threshold",
        {"budget_reserve": 0, "by_surplus": 0},
        small_system(
            6,
            WEIBULL | {"downtime_cost": 50},
            action=[REPLACE | {"corrective_cost": 5}],
            limits={"budget": 30, "budget_steps": 6},
        ),
    ),
    "redundancy": (
        "threshold",
        {"by_criticality": 0, "most_out": "never"},
        small_system(2, WEIBULL, action=[DEAR_FAILURE | {"duration": 2}], structure="parallel", costs={"downtime": 30}),
    ),
    "kind of inspection": (
        "periodic-inspection",
        {"inspect_with": "glance"},
        small_system(
            1,
            FOUR_STAGES | {"downtime_cost": 20},
            action=[REPLACE],
            inspection={"kind": [{"name": "glance", "matrix": [[0.5, 0.5]] * 4}, {"name": "test", "cost": 1}]},
        ),
    ),
    "learned rate": (
        "threshold",
        {"by_rate": 0, "renewal_age": "never"},
        small_system(
            1,
            {"wear": GAMMA | {"shape": 4, "scale": 0.1, "unit_effect": TWO_RATES}},
            action=[DEAR_FAILURE],
            learn_effects=True,
        ),
    ),
    "spares": ("threshold", {"wear_demand": 0}, maintgym.load("JointSpares")),
    "minimal repair": (
        "run-to-failure",
        {"renew_failed_from": "never"},
        small_system(
            1,
            WEIBULL | {"downtime_cost": 20},
            action=[{"name": "mend", "keep": 1, "revives": True, "cost": 5}, DEAR_FAILURE],
        ),
    ),
}


@pytest.mark.parametrize("knob", KNOBS)
@pytest.mark.slow
def test_the_tuned_rule_gains_from(knob):
    name, switched_off, system = KNOBS[knob]
    system = system.replace(truncation=100, corrective="chosen" if knob == "minimal repair" else "forced")
    without, tuned = (
        maintgym.evaluate(system, maintgym.train(system, name, parameters=fixed, effort=0.01), 1000)
        for fixed in (switched_off, {})
    )
    assert without.cost - tuned.cost > 4 * np.hypot(without.stderr, tuned.stderr)
