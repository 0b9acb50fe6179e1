"""The solver and the simulator share no code for the step, so each feature checks both."""

import pytest

import maintgym
from tests.systems import GAMMA, INVERSE_GAUSSIAN, REPAIR, REPLACE, WIENER, small_system

FAILURE = {"setup": 3, "system_failure": 25}
DOWNTIME = {"setup": 3, "inspection": 1, "downtime": 40}
HIT = {
    "shock_damage": {"distribution": "exponential", "mean": 0.7},
    "shock_load": {"distribution": "normal", "mean": 0, "sd": 1},
    "strength": 1.3,
}
WORN_AT_FIRST = {"initial_wear": {"distribution": "uniform", "low": 0, "high": 5.5}}
AGING = {"wear": {**GAMMA, "shape": 0.6, "power": 1.8}}
STAGES = {"wear": {"process": "markov", "matrix": [[0.6, 0.3, 0.1], [0, 0.6, 0.4], [0, 0, 1]]}, "limit": None}
UNSURE = [{**REPAIR, "success": 0.6}, {**REPLACE, "success": 0.7}]
SPARES = {"stock": 1, "capacity": 3, "max_order": 2, "order_cost": 2, "unit_cost": 1, "holding_cost": 0.5}
ENDLESS = {"horizon": None, "truncation": 60}

CASES = {
    "shared shocks and downtime": {
        "count": 3,
        "structure": {"k": 2},
        "part": HIT,
        "shocks": {"rate": 1},
        "costs": DOWNTIME,
    },
    "long run": {**ENDLESS, "costs": DOWNTIME},
    "discounted": {"horizon": None, "discount": 0.7},
    "automatic": {"corrective": "automatic", "part": WORN_AT_FIRST},
    "automatic, whole": {"corrective": "automatic", "maintenance": "system", "structure": "parallel"},
    "forced": {"corrective": "forced", "structure": "parallel"},
    "whole and unsure": {"maintenance": "system", "corrective": "forced", "action": UNSURE},
    "unsure": {"action": UNSURE, "structure": "parallel"},
    "unsure, with intervals": {"action": UNSURE, "intervals": [1, 2], "costs": DOWNTIME},
    "pauses": {"action": [{**REPAIR, "pauses_wear": True}, {**REPLACE, "pauses_wear": True}], "costs": DOWNTIME},
    "unsure pauses": {"action": [{**action, "pauses_wear": True} for action in UNSURE], "costs": DOWNTIME},
    "opportunistic": {"action": [REPLACE, {"name": "too", "keep": 0, "cost": 1, "opportunistic": True}]},
    "found down": {"costs": {"found_down": 30}, "final_visit": True},
    "final visit": {"corrective": "forced", "final_visit": True, "intervals": [1, 2.5], "costs": DOWNTIME},
    "initial wear": {"part": WORN_AT_FIRST, "costs": DOWNTIME},
    "short last step": {"horizon": 4.6, "corrective": "automatic", "costs": {**DOWNTIME, **FAILURE}},
    "intervals in the long run": {**ENDLESS, "intervals": [0.5, 1, 2], "costs": DOWNTIME},
    "discounted intervals": {"horizon": None, "discount": 0.7, "intervals": [0.5, 2], "costs": DOWNTIME},
    "random life": {
        "horizon": None,
        "random_life": {"distribution": "gamma", "shape": 9, "scale": 0.6},
        "costs": {**DOWNTIME, **FAILURE},
    },
    "announced": {
        **ENDLESS,
        "count": 1,
        "failures": "announced",
        "intervals": [1, 3],
        "costs": {**FAILURE, "inspection": 3},
    },
    "announced, discounted": {
        "horizon": None,
        "discount": 0.8,
        "interval": 3,
        "failures": "announced",
        "maintenance": "system",
        "corrective": "automatic",
    },
    "power law": {"part": AGING, "costs": DOWNTIME},
    "slowing wear": {"count": 1, "horizon": 40, "part": {"wear": {**GAMMA, "shape": 2.5, "power": 0.5}}},
    "power law, paused": {"count": 1, "part": AGING, "action": [{**REPAIR, "pauses_wear": True}, REPLACE]},
    "power law in the long run": {**ENDLESS, "count": 1, "part": AGING, "action": [REPLACE]},
    "growing shocks": {"part": HIT, "shocks": {"rate": 0.3, "growth": 0.4}},
    "growing shocks, automatic": {"part": HIT, "shocks": {"rate": 0.3, "growth": 0.4}, "corrective": "automatic"},
    "fatal shocks": {"shocks": {"rate": 0.8, "fatal": 0.3}, "part": HIT, "costs": DOWNTIME},
    "worn shocks": {
        "count": 1,
        "part": HIT,
        "shocks": {"rate": 0.1, "fatal": 0.3, "worn": {"above": 2, "rate": 1.5}},
        "costs": DOWNTIME,
    },
    "negative damage": {
        "part": {"shock_damage": {"distribution": "normal", "mean": 1, "sd": 0.5, "allow_negative": True}},
        "shocks": {"rate": 1},
    },
    "tiny shocks": {
        "count": 1,
        "part": {"shock_damage": {"distribution": "exponential", "mean": 0.002}, "wear": {**GAMMA, "scale": 0.3}},
        "shocks": {"rate": 150},
    },
    "wiener": {"part": {"wear": WIENER}, "costs": DOWNTIME},
    "inverse gaussian": {"part": {"wear": INVERSE_GAUSSIAN}, "costs": DOWNTIME},
    "load sharing": {"count": 3, "structure": "parallel", "load_sharing": 1.5, "costs": DOWNTIME},
    "crew": {"count": 3, "limits": {"crew": 1}, "structure": {"k": 2}},
    "budget, forced": {"count": 3, "limits": {"budget": 15}, "corrective": "forced", "structure": {"k": 2}},
    "spares": {"spares": {**SPARES, "lead_time": 2}},
    "spares, forced": {**ENDLESS, "spares": SPARES, "corrective": "forced", "structure": "parallel"},
    "stages with shocks": {
        "part": {**STAGES, **HIT, "shock_damage": None},
        "shocks": {"rate": 1, "fatal": 0.1},
        "action": [{"name": "repair", "stages_back": 1, "cost": 2, "success": 0.7}, REPLACE],
        "costs": DOWNTIME,
    },
}


@pytest.mark.parametrize("case", CASES)
def test_the_policy_achieves_the_computed_optimum(case):
    system = small_system(**{"count": 2, "horizon": 8, "costs": FAILURE, **CASES[case]})
    policy = maintgym.train(system, "optimal", levels=21)
    result = maintgym.evaluate(system, policy, 16_000 if system.terminates else 2_000)
    optimum, error = policy.info["optimum"], policy.info["optimum_error"]
    assert error < 0.01 * optimum
    assert result.cost == pytest.approx(optimum, abs=4 * result.stderr + error)
    # A forced replacement that does not fit is refused whatever the policy asks for.
    assert system.corrective == "forced" or not result.totals["refused"].any()


def test_a_renewal_that_fails_leaves_the_systems_age():
    shocks = {"first": {"shape": 2.5, "scale": 3}, "fatal": 0.5}
    system = small_system(horizon=8, costs=FAILURE, action=UNSURE, shocks=shocks)
    with pytest.raises(maintgym.UnsupportedError, match='maintenance = "system"'):
        maintgym.train(system, "optimal")
    whole = system.replace(maintenance="system")
    policy = maintgym.train(whole, "optimal", levels=21)
    result = maintgym.evaluate(whole, policy, 40_000)
    assert result.cost == pytest.approx(policy.info["optimum"], abs=4 * result.stderr)
