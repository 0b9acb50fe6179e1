"""Action matrices, random repairs, renewal to a distribution, virtual age, and actions that take time."""

import numpy as np
import pytest
from scipy import integrate, stats

from maintgym.engine.components.program import ComponentProgram
from maintgym.model import System
from tests.systems import GAMMA, REPAIR, REPLACE, assert_mean, small_system, started, step
from tests.work_systems import DOOMED, STAGES, STILL, column, masks, run

SIZE = 40_000
MATRIX = [[1, 0, 0, 0], [0.5, 0.5, 0, 0], [0.2, 0.3, 0.4, 0.1], [0.1, 0, 0.6, 0.3]]


def assert_stages(observations, probabilities):
    for stage, probability in enumerate(probabilities):
        assert_mean(np.rint(3 * observations[:, 0]) == stage, probability)
    assert np.array_equal(observations[:, 1], observations[:, 0] == 1)


@pytest.mark.parametrize(("start", "row"), [({"wear": [2]}, 2), ({"failed": [1]}, 3)])
def test_a_matrix_gives_the_stage_and_the_depth_gives_the_price(start, row):
    action = {"name": "mend", "matrix": MATRIX, "cost": 60, "depth_exponent": 3, "success": 0.8}
    observations, ledger = step(started(small_system(1, STAGES, action=[action]), SIZE, **start), 1)
    assert_stages(observations, 0.8 * np.array(MATRIX[row]) + 0.2 * np.eye(4)[row])
    assert ledger["cost"] == pytest.approx(60 * np.maximum(1 - np.rint(3 * observations[:, 0]) / row, 0) ** 3)


@pytest.mark.parametrize("pauses", [False, True])
def test_wear_follows_a_matrix_unless_it_is_paused(pauses):
    wear = [[0.6, 0.4, 0, 0], [0, 0.6, 0.4, 0], [0, 0, 0.6, 0.4], [0, 0, 0, 1]]
    part = {"wear": {"process": "markov", "matrix": wear}, "limit": None}
    system = small_system(1, part, action=[{"name": "mend", "matrix": MATRIX, "pauses_wear": pauses}])
    observations, _ = step(started(system, SIZE, wear=[2]), 1)
    assert_stages(observations, MATRIX[2] if pauses else np.array(MATRIX[2]) @ wear)


@pytest.mark.parametrize(
    ("keep", "expected"),
    [
        ({"distribution": "uniform", "low": 0.2, "high": 0.6}, stats.uniform(0.2, 0.4)),
        ({"distribution": "beta", "a": 0.5, "b": 3}, stats.beta(0.5, 3)),
    ],
)
def test_a_random_repair_keeps_a_random_share(keep, expected):
    system = small_system(3, STILL, action=[{**REPAIR, "keep": keep, "cost": 10, "depth_exponent": 2}])
    observations, ledger = step(started(system, SIZE, wear=[4, 4, 9]), 1)
    kept = observations[:, :2] / 0.8
    assert stats.kstest(kept[:, 0], expected.cdf).pvalue > 1e-4
    assert_mean(kept.prod(axis=1), expected.mean() ** 2)
    assert ledger["cost"] == pytest.approx(10 * ((1 - kept) ** 2).sum(axis=1), abs=1e-4)
    assert observations[:, 5].all()


def test_a_renewal_draws_its_own_new_wear():
    used = {"name": "used", "keep": 0, "renew_to": {"distribution": "uniform", "low": 2, "high": 6}}
    part = STILL | {"initial_wear": {"distribution": "uniform", "low": 0, "high": 1}}
    observations, _ = step(started(small_system(2, part, action=[REPLACE, used]), SIZE), [1, 2])
    assert_mean(observations[:, 0], 0.1)
    assert_mean(observations[:, 3], 0.25)
    assert_mean(observations[:, 1], 0.75 * 0.7 + 0.25)


@pytest.mark.parametrize(("corrective", "action"), [("chosen", 1), ("forced", 0), ("automatic", 0)])
def test_every_kind_of_replacement_renews_to_the_given_stages(corrective, action):
    system = small_system(1, STAGES, action=[{**REPLACE, "renew_to": [0.7, 0.3, 0, 0]}], corrective=corrective)
    assert_stages(step(started(system, SIZE, failed=[1]), action)[0], [0.7, 0.3, 0, 0])


def test_a_virtual_age_slows_power_law_wear():
    system = small_system(2, {"wear": GAMMA | {"power": 2.0}, "limit": 1e3}, action=[{"name": "o", "age_keep": 0.25}])
    simulator = started(system, SIZE, wear=[1, 1], age=[8, 8], failed=[0, 1])
    step(simulator, 1)
    assert simulator.state["units"]["age"][0].tolist() == [3, 9]
    assert_mean(simulator.state["units"]["wear"][:, 0], 1 + 1.2 * (3**2 - 2**2))


def test_a_component_has_its_own_effects():
    action = {"name": "mend", "keep": 0.5, "stages_back": 1}
    components = [
        {"name": "a", "limit": 5.0, **STILL, "actions": {"mend": {"keep": 0.25}}},
        {"name": "b", **STAGES, "actions": {"Mend": {"matrix": [[1, 0, 0, 0]] * 4}}},
        {"name": "c", **STAGES},
        {"name": "d", "limit": 5.0, **STILL, "actions": {"mend": {"only_in": []}}},
    ]
    (after,) = run(System(action=[action], component=components), 1, wear=[4, 2, 2, 4])
    assert after["wear"] == pytest.approx([0.2, 0, 1 / 3, 0.8])
    assert after["done"] == [1, 1, 1, 0]


def test_an_action_starts_only_in_its_stages():
    system = small_system(4, STAGES, action=[{"name": "back", "stages_back": 1, "cost": 1, "only_in": [1, 2]}])
    start = {"wear": [0, 1, 2, 1], "failed": [0, 0, 0, 1]}
    (after,) = run(system, 1, **start)
    assert (after["done"], after["refused"], after["cost"]) == ([0, 1, 1, 0], 2, 2)
    assert masks(system, **start) == [[1, 0], [1, 1], [1, 1], [1, 0]]


def test_long_work_stops_the_component_but_is_no_failure():
    part = DOOMED | {"running_cost": 1, "downtime_cost": 10}
    costs = {"downtime": 100, "system_failure": 1e3, "found_down": 1e4, "breakdown": 1e5}
    system = small_system(1, part, action=[{**REPLACE, "duration": 3}], costs=costs, observe_ages=True)
    *work, after = run(system, 1, 1, 0, 0, wear=[4], age=[7])
    assert column(work, "cost") == [115, 110, 110]
    assert column(work, "busy") == [[1], [0.5], [0]]
    assert column(work, "refused") == [0, 1, 0]
    assert not any(entry["uptime"] or entry["failures"] or entry["wear"][0] or entry["age"][0] for entry in work)
    assert (after["failures"], after["running_cost"]) == (1, 1)
    assert masks(system, busy=[1]) == [[1, 0]]


def test_work_that_fails_takes_its_time_all_the_same():
    system = small_system(1, DOOMED | {"downtime_cost": 1}, action=[{**REPLACE, "duration": 2, "success": 0}])
    assert [(entry["wear"], entry["downtime_cost"]) for entry in run(system, 1, 0, wear=[2.5])] == [([0.5], 1)] * 2
    assert column(run(system, 1, 0, failed=[1]), "downtime_cost") == [1, 1]


def test_the_system_is_down_once_the_twin_of_a_stopped_component_fails():
    system = small_system(2, action=[{**REPLACE, "duration": 1}], structure="parallel", costs={"downtime": 1})
    _, ledger = step(started(system, SIZE, wear=[0, 4]), [1, 0])
    assert_mean(ledger["downtime_cost"], integrate.quad(lambda t: stats.gamma.sf(1, 1.5 * t, scale=0.8), 0, 1)[0])
    assert ledger["uptime"] + ledger["downtime_cost"] == pytest.approx(1)
    assert not ledger["failures"].any()


def test_the_others_carry_the_load_of_a_stopped_component():
    system = small_system(3, {"limit": 1e3}, action=[{**REPLACE, "duration": 1}], load_sharing=1.0)
    simulator = started(system, SIZE)
    for action, expected in (([1, 0, 0], 1.2 * 3 / 2), (0, 1.2 * 5 / 2)):
        step(simulator, action)
        assert_mean(simulator.state["units"]["wear"][:, 1], expected)


def test_a_load_setting_costs_output_and_is_no_work(monkeypatch):
    monkeypatch.setattr(ComponentProgram, "supports", {*ComponentProgram.supports, "action-speeds"})
    actions = [{"name": "derate", "speed": 0.5, "cost": [4, 9]}, {**REPAIR, "opportunistic": True}, REPLACE]
    storm = {"state": [{"name": "storm", "closed": True, "output": 3, "prices": 7}, {"name": "calm"}]}
    keys = {"interval": 2.0, "environment": storm, "costs": {"setup": 1}, "limits": {"budget": 3, "crew": 1}}
    system = small_system(2, STILL, action=actions, **keys)
    steps = run(system, [1, 1], [1, 2], wear=[1, 0])
    assert column(steps, "done") == [[1, 1], [1, 0]]
    assert column(steps, "cost") == column(steps, "running_cost") == pytest.approx([3 * 2 * (5 + 4), 2 * 5])
    assert masks(system, failed=[0, 1]) == [[1, 1, 0, 0], [1, 0, 0, 0]]


def test_work_that_goes_on_holds_its_crew():
    actions = [REPAIR, {**REPLACE, "duration": 3, "crew": 2}]
    system = small_system(3, STILL, action=actions, limits={"crew": 3}, corrective="forced")
    steps = run(system, [0, 0, 0], [0, 0, 1], [1, 0, 0], [0, 0, 0], failed=[1, 1, 0])
    assert column(steps, "done") == [[2, 0, 0], [0, 0, 1], [0, 0, 0], [0, 2, 0]]
    assert column(steps, "busy_with") == [[1, 0, 0], [1, 0, 0], [0, 0, 0], [0, 1, 0]]


def test_work_on_the_whole_system_stops_all_of_it():
    system = small_system(2, DOOMED, action=[{**REPLACE, "duration": 2}], maintenance="system", costs={"downtime": 1})
    assert [(entry["cost"], entry["failed"]) for entry in run(system, 1, 1)] == [(6, [0, 0]), (1, [0, 0])]
