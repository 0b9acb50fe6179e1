"""The environment, the crew that travels, and a budget over several steps."""

import numpy as np
import pytest

from maintgym import InputError, evaluate
from tests.systems import REPAIR, REPLACE, assert_mean, small_system, started, step
from tests.work_systems import DOOMED, EVERYTHING, STAGES, STILL, WEATHER, column, masks, run

SITES = [{"name": "port", "cost": 1}, {"name": "a", "components": ["unit-1"]}, {"name": "b", "components": ["unit-2"]}]
TRAVEL = {"site": SITES, "times": [[0, 1, 3], [1, 0, 2], [3, 2, 0]], "cost": [[0, 10, 30], [11, 0, 20], [31, 21, 0]]}


def test_a_calendar_cycles_and_scales_prices_and_output():
    states = [{"name": "a"}, {"name": "b", "prices": 2}, {"name": "c", "output": 3}]
    costs = {"setup": 10, "inspection": 1, "downtime": 100, "system_failure": 1000}
    system = small_system(2, STILL | {"running_cost": 0.25}, environment={"state": states, "start": "B"}, costs=costs)
    steps = run(system, *[[1, 0]] * 3, failed=[0, 1])
    assert column(steps, "cost") == [2 * 13 + 100.5 + 1000, 13 + 3 * 100.5 + 1000, 13 + 100.5 + 1000]
    assert column(steps, "environment") == [[1], [0], [0.5]]


def test_an_automatic_replacement_has_this_steps_prices_and_a_forced_one_the_next():
    seasons = {"state": [{"name": "a", "prices": 2}, {"name": "b", "prices": 3}]}
    assert column(run(small_system(1, DOOMED, environment=seasons, corrective="automatic"), 0), "cost") == [18]
    assert column(run(small_system(1, DOOMED, environment=seasons, corrective="forced"), 0, 0), "cost") == [0, 27]


def test_the_weather_is_a_markov_chain_on_a_stream_of_its_own():
    matrix, start = np.array([[0.9, 0.1], [0.4, 0.6]]), np.array([0.3, 0.7])
    system = small_system(environment=WEATHER | {"matrix": matrix, "start": start})
    idle, busy, plain = started(system, 20_000), started(system, 20_000), started(small_system(), 20_000)
    for steps in range(1, 4):
        observations, _ = step(idle)
        assert_mean(observations[:, 2], (start @ np.linalg.matrix_power(matrix, steps))[1])
        assert np.array_equal(observations[:, 2], step(busy, 2)[0][:, 2])
        assert np.array_equal(observations[:, :2], step(plain)[0])


def test_a_long_run_score_outlasts_a_long_calendar():
    year = {"state": [{"name": f"day {day}", "output": float(day >= 200)} for day in range(400)]}
    system = small_system(1, {"running_cost": 2}, environment=year)
    result = evaluate(system, lambda observations: np.zeros((len(observations), 1), int), episodes=10)
    assert result.cost == pytest.approx(1)


@pytest.mark.parametrize(("matrix", "steps"), [([[0.998, 0.002], [0.002, 0.998]], 250), ([[0, 1], [1, 0]], 2)])
def test_how_long_the_weather_is_remembered(matrix, steps):
    assert small_system(environment=WEATHER | {"matrix": matrix}).environment.memory == pytest.approx(steps)


def test_a_forced_replacement_waits_while_it_is_closed():
    system = small_system(2, STILL, environment=WEATHER, corrective="forced")
    storm, calm = run(system, [0, 1], [0, 1], failed=[1, 0], environment="storm")
    assert (storm["done"], storm["refused"], storm["cost"], calm["done"]) == ([0, 0], 1, 0, [2, 1])
    assert masks(system, failed=[1, 0], environment=1) == [[1, 0, 0], [1, 0, 0]]
    assert masks(system, failed=[1, 0], environment=0) == [[0, 0, 1], [1, 1, 1]]


def test_only_the_named_actions_are_closed():
    states = [{"name": "a", "closed": ["Replace", "inspect"]}, {"name": "b"}]
    system = small_system(3, STILL, environment={"state": states}, inspection={"observation": "readings"})
    assert column(run(system, [1, 2, 3], [1, 2, 3]), "done") == [[1, 0, 0], [1, 2, 3]]


def test_the_crew_works_only_where_it_is():
    system = small_system(2, STILL, travel=TRAVEL)
    steps = run(system, [1, 1, 1], [1, 1, 3], [0, 1, 2], [0, 1, 0], [1, 1, 2], [1, 0, 2])
    assert column(steps, "done") == [[0, 0, 0], [0, 0, 3], [0, 0, 0], [0, 0, 0], [0, 1, 0], [0, 0, 2]]
    assert column(steps, "refused") == [2, 2, 2, 1, 2, 1]
    assert column(steps, "setup_cost") == [1, 30, 0, 0, 0, 21]
    assert column(steps, "site") == [[0], [1], [1], [1], [1], [0.5]]
    assert column(steps, "travel_left") == [[0], [1], [0.5], [0], [0], [0.5]]
    assert masks(system, site="a") == [[1, 1, 1], [1, 0, 0], [1, 1, 0, 1]]
    assert masks(system, site="a", travel_left=1) == [[1, 0, 0], [1, 0, 0], [1, 0, 0, 0]]


def test_long_work_and_a_storm_hold_the_crew():
    system = small_system(2, STILL, travel=TRAVEL, action=[{**REPLACE, "duration": 3}], environment=WEATHER)
    steps = run(system, [1, 0, 0], *[[0, 0, 1]] * 4, site=1)
    assert [entry["done"][2] for entry in steps] == [0, 0, 0, 0, 1]


def test_a_budget_lasts_for_its_period():
    system = small_system(2, STILL, limits={"budget": 16, "budget_steps": 3}, costs={"setup": 1, "inspection": 50})
    steps = run(system, [2, 2], [2, 1], [1, 1], [2, 0], wear=[1, 2])
    assert column(steps, "done") == [[2, 2], [0, 1], [0, 0], [2, 0]]
    assert column(steps, "budget_left") == [[5 / 16], [2 / 16], [1], [10 / 16]]
    assert column(steps, "budget_step") == [[0.5], [1], [0], [0.5]]


def test_a_request_must_fit_at_its_highest_price_and_pays_its_real_one():
    matrix = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0.5, 0.5, 0], [0, 0, 0, 1]]
    action = {"name": "mend", "matrix": matrix, "cost": 8, "depth_exponent": 1}  # In stage 2 it costs 4 or 0.
    system = small_system(2, STAGES, action=[action], limits={"budget": 7, "budget_steps": 2})
    simulator = started(system, 100, wear=[2, 2])
    observations, ledger = step(simulator, 1)
    assert (simulator.actions == [1, 0]).all()
    assert set(ledger["cost"]) == {0, 4}
    assert observations[:, system.layout.start("budget_left")] == pytest.approx(1 - ledger["cost"] / 7)


@pytest.mark.parametrize(("budget", "done"), [(25, [0, 0, 1]), (26, [1, 0, 0]), (30, [1, 1, 0]), (34, [1, 1, 1])])
def test_a_budget_counts_groups_and_the_environments_prices(budget, done):
    group = {"name": "far", "components": ["unit-1", "unit-2"], "setup": 10}
    seasons = {"state": [{"name": "dear", "prices": 2}, {"name": "usual"}]}
    system = small_system(3, STILL, group=[group], environment=seasons, limits={"budget": budget}, costs={"setup": 1})
    assert run(system, 1, wear=[3, 2, 1])[0]["done"] == done


def test_the_budget_left_gives_no_hidden_wear_away():
    part = {"initial_wear": {"distribution": "uniform", "low": 0, "high": 8}}
    keys = {"limits": {"budget": 20, "budget_steps": 2}, "inspection": {"observation": "readings"}}
    system = small_system(1, part, action=[{**REPAIR, "cost": [1, 4, 3], "corrective_cost": 9}], **keys)
    observations, ledger = step(started(system, 100), 1)
    assert len(set(ledger["cost"])) > 50
    assert observations[:, system.layout.start("budget_left")] == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"environment": "rouhg"}, "'environment': there is no 'rouhg'.*rough"),
        ({"environment": 2}, "'environment' should be finite and lie between 0.0 and 1"),
        ({"site": 0.5}, "'site' should hold whole numbers"),
        ({"travel_left": 2}, "'travel_left' should"),
        ({"budget_left": 41}, "'budget_left' should"),
        ({"budget_step": 3}, "'budget_step' should"),
        ({"busy": [3, 0, 0]}, "'busy' should"),
        ({"busy": [1, 0, 0], "busy_with": [1, 0, 0]}, "below the 'duration'"),
        ({"busy": [0, 0, 1]}, "only at the 'site'"),
        ({"busy_with": [2, 0, 0]}, "needs 'busy'"),
    ],
)
def test_a_bad_start_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        started(EVERYTHING, 1, **options)


def test_a_system_has_only_its_own_reset_options():
    with pytest.raises(InputError, match="unknown reset option 'site'"):
        started(small_system(environment=WEATHER), 1, site=0)
