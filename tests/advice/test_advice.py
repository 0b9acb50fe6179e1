import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import maintgym
from maintgym.advice.outlook import Outlook
from maintgym.errors import InputError, UnsupportedError

GAMMA = {"process": "gamma", "shape": 2.0, "scale": 0.5}


def pump(component=(), **keys):
    keys = {"horizon": 12.0, "costs": {"system_failure": 500, "inspection": 5}} | keys
    components = [{"name": "pump", "wear": GAMMA, "limit": 6.0} | dict(component)]
    return maintgym.System(action=[{"name": "replace", "keep": 0.0, "cost": 50}], component=components, **keys)


def one(*arguments, **options):
    [recommendation] = maintgym.advise(*arguments, **options).recommendations
    return recommendation


def assert_chance(found, expected, draws=100_000):
    assert found == pytest.approx(expected, abs=4 * np.sqrt(expected * (1 - expected) / draws))


def never(observations):
    return np.zeros((len(observations), 1), dtype=int)


def test_a_worn_component_is_replaced_and_a_new_one_is_not():
    new, worn = one(pump(), [0]), one(pump(), {"Pump": 5})
    assert (new.action, worn.action) == ({"pump": "nothing"}, {"pump": "replace"})
    assert new.cost_to_go == pytest.approx(maintgym.train(pump(), "optimal").info["optimum"], rel=1e-3)
    assert worn.cost_to_go == pytest.approx(new.cost_to_go + 50)
    assert (new.next_best.action, new.next_best.extra_cost) == ({"pump": "replace"}, pytest.approx(50))
    assert_chance(worn.risk_if_idle, stats.gamma.sf(1, 2, scale=0.5))


@pytest.mark.parametrize("keys", [{}, {"corrective": "automatic"}, {"failures": "announced"}])
def test_risks_follow_the_structure(keys):
    system = pump({"count": 2}, structure="parallel", **keys)
    found = one(system, [5, 4], policy=lambda seen: np.zeros((len(seen), 2), dtype=int))
    each = stats.gamma.sf([1, 2], 2, scale=0.5)
    assert_chance(found.failure_risk, each.prod())
    assert_chance(found.component_risks["pump-2"], each[1])


def test_a_system_that_stays_down_has_a_risk_of_one():
    assert one(pump(), ["failed"], policy=never).failure_risk == 1


def test_the_last_step_costs_what_its_risk_says():
    found = one(pump(), [3], time=11)
    assert found.cost_to_go == pytest.approx(5 + 500 * stats.gamma.sf(3, 2, scale=0.5), rel=0.01)


@pytest.mark.parametrize("keys", [{}, {"horizon": None, "discount": 0.8}, {"horizon": None, "truncation": 40.0}])
def test_simulated_costs_agree_with_exact_ones(keys):
    system = pump(**keys)
    best = maintgym.train(system, "optimal")
    exact, simulated = one(system, [4.5]), one(system, [4.5], policy=lambda seen: best(seen))
    assert simulated.action == exact.action
    assert simulated.cost_to_go == pytest.approx(exact.cost_to_go, abs=4 * simulated.stderr)
    extra = simulated.next_best
    assert extra.extra_cost == pytest.approx(exact.next_best.extra_cost, abs=4 * extra.extra_cost_stderr)


def test_a_given_policy_is_followed_even_if_it_is_bad():
    found = one(pump(), [5.5], policy=never)
    assert found.action == {"pump": "nothing"}
    assert found.next_best.extra_cost < 0


def test_a_saved_policy_serves_its_own_system_only(tmp_path):
    maintgym.train(pump(), "optimal").save(tmp_path / "best.zip")
    assert one(pump(), [5], policy=tmp_path / "best.zip") == one(pump(), [5])
    with pytest.raises(InputError, match="another system"):
        one(pump(horizon=13.0), [5], policy=tmp_path / "best.zip")


UNLIKE = pump({"wear": GAMMA | {"unit_effect": {"distribution": "lognormal", "sigma": 0.5}}})


def test_a_rule_stands_in_where_the_optimum_is_out_of_reach():
    advice = maintgym.advise(UNLIKE, [5.5], episodes=500)
    assert advice.policy in ("risk", "threshold", "opportunistic")
    assert advice.recommendations[0].action == {"pump": "replace"}
    assert advice.recommendations[0].stderr > 0
    assert any("out of reach" in note for note in advice.assumptions)


@pytest.mark.parametrize("age", [2, 8])
def test_a_unit_that_is_worn_young_is_taken_to_be_fast(age):
    scales = np.linspace(0.02, 8, 4000)
    weights = stats.lognorm.pdf(scales, 0.5, scale=0.5) * stats.gamma.pdf(4, 2 * age, scale=scales)
    expected = integrate.trapezoid(weights * stats.gamma.sf(2, 2, scale=scales)) / integrate.trapezoid(weights)
    assert_chance(one(UNLIKE, [4], ages=[age], policy=never).failure_risk, expected, draws=50_000)


def test_readings_are_those_of_the_gauge():
    wall = pump({"new_reading": 12.0, "reading_falls": True})
    assert one(wall, [8]).cost_to_go == one(pump(), [4]).cost_to_go
    assert one(wall, [6]).risk_if_idle == 1
    with pytest.raises(InputError, match="reads 12 when new and 6 when it fails"):
        one(wall, [20])


def test_a_table_has_a_row_per_installation(tmp_path):
    system = pump({"count": 2})
    (tmp_path / "today.csv").write_text("Today\n\nSite;PUMP 2 (mm);Pump-1;Time\nNorth;1,5;Failed;3\nSouth;5;0,5;0\n")
    north, south = maintgym.advise(system, tmp_path / "today.csv").recommendations
    assert (north.installation, north.readings) == ("North", {"pump-1": None, "pump-2": 1.5})
    assert north.cost_to_go == one(system, ["failed", 1.5], time=3).cost_to_go
    assert south.action == {"pump-1": "nothing", "pump-2": "replace"}
    with pytest.raises(InputError, match="row 2, column 'pump-2' is empty"):
        maintgym.advise(system, pd.DataFrame({"pump-1": [1, 2], "pump-2": [1, None]}))


def test_one_components_column_may_bear_any_name():
    found = one(pump(), pd.DataFrame({"Pump": [7], "Gap (mm)": [5.0]}))
    assert (found.installation, found.readings) == ("7", {"pump": 5.0})


@pytest.mark.parametrize(
    ("readings", "options", "message"),
    [
        ([1, 2], {}, "that is 1, not 2"),
        ({"pmup": 1}, {}, "did you mean 'pump'"),
        ([float("nan")], {}, "should be a number or failed"),
        ([1], {"time": 12}, "'time' should be below"),
        ([1], {"ages": [-1]}, "'age' should be finite and lie between"),
        (None, {}, "give today's readings"),
        (None, {"intervals": [0]}, "above 0"),
    ],
)
def test_bad_input_is_refused(readings, options, message):
    with pytest.raises(InputError, match=message):
        maintgym.advise(pump(), readings, **options)


def test_the_cheapest_interval_balances_inspections_against_failures():
    system = pump(horizon=None, discount=0.9, costs={"inspection": 5, "downtime": 300})
    advice = maintgym.advise(system, intervals=[0.25, 2, 8], episodes=200)
    assert advice.cheapest_interval == 2
    doubled = maintgym.train(system.replace(interval=2.0, discount=0.81), "optimal")
    assert advice.intervals[1].cost == pytest.approx(doubled.info["optimum"])
    with pytest.raises(UnsupportedError, match="one length of interval only"):
        maintgym.advise("StagedSeries", intervals=True)


def test_with_many_actions_the_rivals_are_the_closest_calls():
    wear = np.linspace(0, 5.9, 60)
    action = tuple((wear > 4).astype(int).tolist())
    changed = np.array(Outlook(pump({"count": 60}), {"wear": wear}, 0).rivals(action)) != action
    assert (changed.sum(axis=1) == 1).all()
    assert wear[changed[0]] == pytest.approx(4, abs=0.11)


@pytest.mark.parametrize(("name", "readings"), [("Production", [2, 1, 0]), ("StagedSeries", [0, 1, "failed"])])
def test_advice_is_plain_data(name, readings):
    found = json.loads(json.dumps(maintgym.advise(name, readings, episodes=100).to_dict(), allow_nan=False))
    assert found["recommendations"][0]["next_best"]["extra_cost"] >= 0


def test_a_stock_is_refused_where_there_are_no_spares():
    with pytest.raises(InputError, match="no stock of spares"):
        maintgym.advise("TwoOfThree", [1, 2, 3], stock=2)
