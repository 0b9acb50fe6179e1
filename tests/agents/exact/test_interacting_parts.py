"""The eleven interacting parts, against values that were computed separately from the same parameters."""

import numpy as np
import pytest

import maintgym
from maintgym_agents.exact.counting.grid import CountedGrid
from maintgym_agents.exact.counting.model import CountedModel
from maintgym_agents.exact.criteria import fixed_point

NEVER_REPAIRING, CHOOSING_THE_DEPTH = 265.68, 261.54


def with_repairs(system, stages_back):
    """The system in which each repair goes back a fixed number of stages, for the price of that depth."""
    repairs = [{"name": f"back-{back}", "stages_back": back, "only_in": [back + 1]} for back in stages_back]
    parts = []
    for part in system.components:
        actions = {repair["name"]: part.actions["repair"] for repair in repairs}
        parts.append(part.replace(actions={**actions, "replace": part.actions["replace"]}))
    return system.replace(actions=[*repairs, system.actions[1]], components=parts)


@pytest.mark.parametrize(("stages_back", "expected"), [((), NEVER_REPAIRING), ((1,), CHOOSING_THE_DEPTH)])
def test_the_bounds_on_either_side_of_the_optimum(stages_back, expected):
    # A repair of the full depth is a replacement, and one of no depth only brings set-ups.
    system = with_repairs(maintgym.load("InteractingParts"), stages_back)
    assert maintgym.train(system, "optimal").info["optimum"] == pytest.approx(expected, abs=0.005)


def test_the_published_thresholds_by_prices_on_all_other_actions():
    model = CountedModel(CountedGrid(maintgym.load("InteractingParts"), 7))
    by_stage = [[0, 1, 1, 2], *[[0, 0, 1, 2]] * 4]
    model.update.charge([1e6 * (np.arange(3)[:, None] != options) for options in by_stage])
    assert fixed_point(model, None, 1e-6).cost == pytest.approx(348.65, abs=0.005)


def test_the_optimum_is_exact_and_its_policy_achieves_it():
    policy = maintgym.train("InteractingParts", "optimal")
    assert policy.info["exact"] and policy.info["optimum_error"] < 1e-6
    assert CHOOSING_THE_DEPTH < policy.info["optimum"] < NEVER_REPAIRING - 0.01
    result = maintgym.evaluate("InteractingParts", policy, 200)
    assert abs(result.cost - policy.info["optimum"]) < 4 * result.stderr < 6
