"""The eleven interacting parts, against values that were computed separately from the same parameters."""

import numpy as np
import pytest

import maintgym
from experiments.reproduce.field.script import with_repairs
from maintgym_agents.exact.counting.grid import CountedGrid
from maintgym_agents.exact.counting.model import CountedModel
from maintgym_agents.exact.criteria import fixed_point

NEVER_REPAIRING, CHOOSING_THE_DEPTH = 265.68, 261.54


@pytest.mark.parametrize(("stages_back", "expected"), [((), NEVER_REPAIRING), ((1,), CHOOSING_THE_DEPTH)])
def test_the_bounds_on_either_side_of_the_optimum(stages_back, expected):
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
