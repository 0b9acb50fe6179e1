"""What actions do and what a step pays."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maintgym.engine.frame import COSTS
from tests.systems import GAMMA, INVERSE_GAUSSIAN, REPAIR, REPLACE, WIENER, assert_mean, small_system, started, step

STILL = {"wear": {"process": "gamma", "shape": 1.0, "scale": 1e-12}}
DOOMED = {"wear": {"process": "gamma", "shape": 1e4, "scale": 1e-3}}  # Fails halfway through a step.
COSTLY = {"inspection": 1, "setup": 20, "system_failure": 300, "downtime": 1000}


def one_step(system, action, **start):
    simulator = started(system, 1, **start)
    observations, ledger = step(simulator, action)
    return (observations[0], {name: values[0] for name, values in ledger.items()}, simulator.actions[0].tolist())


def test_actions_keep_their_share_and_pay_one_setup():
    observation, paid, _ = one_step(small_system(3, STILL, costs=COSTLY), [0, 1, 2], wear=[4, 4, 4])
    assert observation == pytest.approx([0.8, 0.4, 0, 0, 0, 0], abs=1e-6)
    assert (paid["preventive_cost"], paid["setup_cost"], paid["cost"]) == (7, 20, 28)


def test_only_replacement_revives_and_a_repair_is_wasted():
    system = small_system(2, STILL, costs=COSTLY | {"found_down": 4000})
    observation, paid, _ = one_step(system, [1, 2], failed=[1, 1])
    assert observation == pytest.approx([1, 0, 1, 0], abs=1e-6)
    assert (paid["corrective_cost"], paid["failure_cost"], paid["downtime_cost"]) == (2 + 9, 4300, 1000)
    assert paid["failures"] == 0
    assert system.action_masks(observation[None]).tolist() == [[True, False, True, True, True, True]]


def test_automatic_replacement_is_paid_in_the_step_of_the_failure():
    observation, paid, _ = one_step(small_system(2, DOOMED, costs=COSTLY, corrective="automatic"), 0)
    assert not observation.any()
    assert (paid["corrective_cost"], paid["setup_cost"], paid["failure_cost"], paid["failures"]) == (18, 20, 300, 1)
    assert paid["downtime_cost"] == pytest.approx(500, abs=30)


def test_forced_replacement_overrules_and_shares_the_setup():
    _, paid, applied = one_step(small_system(2, STILL, costs=COSTLY, corrective="forced"), [1, 1], failed=[1, 0])
    assert (applied, paid["cost"]) == ([2, 1], 9 + 2 + 20 + 1)


def test_whole_system_maintenance_has_one_price():
    observation, paid, _ = one_step(small_system(3, STILL, maintenance="system"), 2, wear=[1, 2, 9])
    assert observation == pytest.approx(0, abs=1e-6)
    assert (paid["cost"], paid["replacements"]) == (9, 1)


def test_a_paused_component_neither_wears_nor_takes_shocks():
    system = small_system(2, action=[{**REPLACE, "pauses_wear": True}], shocks={"rate": 50.0, "fatal": 1.0})
    assert one_step(system, [1, 0])[0].tolist() == [0, 1, 0, 1]


def test_an_action_may_fail_and_is_paid_all_the_same():
    simulator = started(small_system(1, STILL | {"actions": {"replace": {"success": 0.7}}}), failed=[1])
    observations, ledger = step(simulator, 2)
    assert_mean(observations[:, 1], 0.3)
    assert set(ledger["cost"]) == {9}


@pytest.mark.parametrize(("asked", "done"), [([2, 2], [0, 0]), ([1, 2], [1, 2])])
def test_an_opportunistic_action_needs_another(asked, done):
    system = small_system(2, action=[REPLACE, {"name": "too", "keep": 0, "opportunistic": True}])
    assert one_step(system, asked)[2] == done


@pytest.mark.parametrize(
    ("limits", "done"),
    [({"crew": 2}, [0, 2, 0, 2]), ({"budget": 31}, [1, 0, 0, 2]), ({"crew": 4, "budget": 38}, [1, 2, 1, 2])],
)
def test_a_request_over_the_limit_is_granted_by_urgency(limits, done):
    system = small_system(4, STILL, limits=limits, costs={"setup": 20})
    _, paid, applied = one_step(system, [1, 2, 1, 2], wear=[2, 4, 2, 5])
    assert (applied, paid["refused"]) == (done, done.count(0))


def test_spares_are_ordered_held_and_used():
    spares = {
        "stock": 1,
        "capacity": 3,
        "max_order": 3,
        "lead_time": 2,
        "order_cost": 100,
        "unit_cost": 10,
        "holding_cost": 1,
    }
    simulator = started(small_system(2, STILL, spares=spares), 1, wear=[1, 2])
    history = []
    for action in ([2, 2, 2], [2, 0, 3], [0, 0, 0], [2, 2, 0]):
        observation, ledger = step(simulator, action)
        history.append((simulator.actions[0].tolist(), round(3 * observation[0, 4]), ledger["spares_cost"][0]))
    assert history == [([0, 2, 2], 0, 120), ([0, 0, 1], 2, 110), ([0, 0, 0], 3, 2), ([2, 2, 0], 1, 1)]


def test_the_horizon_cuts_the_last_step_short_without_an_inspection():
    simulator = started(small_system(1, STILL, horizon=5.0, intervals=[1.0, 3.0], costs={"inspection": 1}), 1)
    ledgers = [step(simulator, [0, 1])[1] for _ in range(2)]
    assert [(ledger["duration"][0], ledger["cost"][0]) for ledger in ledgers] == [(3, 1), (2, 0)]
    assert simulator.frames["terminated"][0]


def test_a_final_visit_pays_for_what_the_last_inspection_found():
    simulator = started(small_system(1, DOOMED, horizon=1.0, final_visit=True, corrective="forced"), 1)
    step(simulator)
    assert not simulator.frames["terminated"][0]
    ledger = step(simulator)[1]
    assert (ledger["cost"][0], ledger["duration"][0], simulator.frames["terminated"][0]) == (9, 0, True)


def test_a_hidden_failure_is_charged_when_found():
    system = small_system(1, costs={"downtime": 10}, failures="hidden", inspection={"observation": "readings"})
    simulator = started(system, 1, failed=[1])
    assert [step(simulator, action)[1]["cost"][0] for action in (0, 0, 3, 0, 2)] == [0, 0, 30, 0, 10 + 9]


@st.composite
def systems(draw):
    count = draw(st.integers(1, 5))
    damage = {"distribution": "normal", "mean": 0.5, "sd": 1.0, "allow_negative": draw(st.booleans())}
    wear = {**draw(st.sampled_from([GAMMA, WIENER, INVERSE_GAUSSIAN])), "power": draw(st.sampled_from([1.0, 0.5, 2.0]))}
    extras = [
        {},
        {"corrective": "automatic"},
        {"corrective": "forced", "limits": {"crew": 1}, "spares": {"capacity": 2}},
        {"failures": "announced", "intervals": [0.3, 4.0]},
        {"maintenance": "system", "load_sharing": 1.0},
        {"inspection": {"observation": "readings", "sd": 1.0}},
    ]
    return small_system(
        count,
        {"wear": wear, "limit": draw(st.floats(0.01, 50)), "shock_damage": damage},
        structure={"k": draw(st.integers(1, count))},
        interval=draw(st.floats(0.01, 10)),
        shocks={"rate": draw(st.floats(0, 5)), "fatal": draw(st.sampled_from([0.0, 0.1]))},
        costs={"setup": 3, "system_failure": 50},
        action=[REPAIR, REPLACE],
        **draw(st.sampled_from(extras)),
    )


@given(systems())
@settings(max_examples=60, deadline=None, derandomize=True)
def test_invariants_hold_and_timing_changes_nothing(system):
    timed, plain, rng = started(system, 50), started(system, 50, timing=False), np.random.default_rng(0)
    for _ in range(12):
        action = rng.integers(system.layout.options, size=timed.actions.shape) * (rng.random((50, 1)) < 0.4)
        (observations, ledger), (same, same_ledger) = step(timed, action), step(plain, action)
        assert np.array_equal(observations, same)
        assert np.array_equal(ledger["cost"], same_ledger["cost"])
        assert np.all((observations >= system.layout.low) & (observations <= 1))
        assert np.all((ledger["uptime"] >= 0) & (ledger["uptime"] <= ledger["duration"]))
        assert np.allclose(sum(ledger[part] for part in COSTS), ledger["cost"])
        assert np.array_equal(timed.state["head"]["broken"], timed.state["units"]["failed"].sum(axis=1))


def test_two_policies_meet_the_same_wear_and_shocks():
    system = small_system(
        2, {"limit": 1e9, "shock_damage": {"distribution": "exponential", "mean": 1.0}}, shocks={"rate": 2.0}
    )
    idle, busy = started(system, 100), started(system, 100)
    for _ in range(5):
        before = idle.state["units"]["wear"].copy()
        step(idle, 0), step(busy, [2, 0])
        assert np.allclose(busy.state["units"]["wear"][:, 0], (idle.state["units"]["wear"] - before)[:, 0])
        assert np.array_equal(busy.state["units"]["wear"][:, 1], idle.state["units"]["wear"][:, 1])
