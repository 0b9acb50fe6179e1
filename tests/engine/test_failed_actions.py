"""An action that fails is paid for and changes nothing, for every reader of the model."""

import numpy as np
import pytest
from scipy.special import gammaincc

import maintgym
from maintgym_agents.exact.grid import Grid
from maintgym_agents.planning.relaxation.lagrangian import lagrangian_bound
from tests.systems import GAMMA, REPAIR, REPLACE, assert_mean, small_system, started, step

STAGES = {"wear": {"process": "markov", "matrix": [[0.5, 0.3, 0.2], [0, 0.4, 0.6], [0, 0, 1]]}, "limit": None}


def pausing(action, success):
    return {**action, "success": success, "pauses_wear": True}


@pytest.mark.parametrize("maintenance", ["component", "system"])
@pytest.mark.parametrize("action", [REPAIR, REPLACE])
def test_a_failed_action_leaves_the_step_as_without_it(action, maintenance):
    shocks = {"rate": 0.3, "growth": 0.1, "fatal": 0.2}
    system = small_system(2, action=[pausing(action, 0)], shocks=shocks, maintenance=maintenance)
    acted, idle = (started(system, 200, timing=False, wear=[1, 2], age=[3, 4]) for _ in range(2))
    ledger = step(acted, 1)[1]
    step(idle, 0)
    assert acted.state.tobytes() == idle.state.tobytes()
    assert ledger["preventive_cost"].min() >= action["cost"]
    assert not ledger["replacements"].any()


def test_a_failed_renewal_takes_its_spare():
    simulator = started(small_system(action=[pausing(REPLACE, 0)], spares={"stock": 2, "capacity": 2}), 1, False)
    step(simulator, [1, 0])
    assert simulator.state["store"][0, 0] == 1


def test_the_belief_wears_as_far_as_the_pause_may_have_failed():
    system = small_system(part=STAGES, action=[pausing(REPLACE, 0.25)], inspection={})
    simulator = started(system, 20_000, timing=False, wear=[1])
    belief = step(simulator, 1)[0][0, system.layout["belief"]]
    assert belief == pytest.approx([0.25, 0.75 * 0.4, 0.75 * 0.6])
    for stage, probability in enumerate(belief):
        assert_mean(simulator.state["units"]["wear"][:, 0] == stage, probability)


@pytest.mark.parametrize("maintenance", ["component", "system"])
def test_an_action_that_hardly_ever_works_is_worth_nothing_to_the_solvers(maintenance):
    keys = {"part": {"wear": {**GAMMA, "shape": 5, "scale": 1}, "limit": 10}, "costs": {"system_failure": 1000}}
    system = small_system(horizon=20, action=[pausing(REPAIR, 1e-6)], maintenance=maintenance, **keys)
    left_alone = 1000 * gammaincc(5 * np.arange(1, 21), 10).sum()
    assert maintgym.train(system, "optimal", levels=33).info["optimum"] == pytest.approx(left_alone, rel=1e-4)
    if maintenance == "component":
        assert 0.9 * left_alone < lagrangian_bound(system, 0.2) <= left_alone * 1.0001


def test_the_grid_keeps_the_shape_that_stored_policies_have():
    system = small_system(horizon=40, part={"wear": {**GAMMA, "power": 1.3}}, action=[pausing(REPLACE, 0.5)])
    assert Grid(system, 9).rows == (1, 1, 189)
