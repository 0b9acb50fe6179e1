import tracemalloc

import numpy as np
import pytest

import maintgym
from maintgym_agents.exact.axes import Axis
from tests.systems import GAMMA, WIENER, assert_mean, small_system


def test_values_reach_a_finer_axis_in_little_memory():
    system = small_system(part={"wear": {**WIENER, "power": 1.4}}, horizon=30)
    coarse, fine = (Axis(system, system.components[0], levels) for levels in (17, 25))

    def plane(axis):
        wear, failed, age, _ = axis.nodes
        return np.where(failed, 99, wear) + 2 * age

    tracemalloc.start()
    carried = fine.from_coarser(coarse, plane(coarse)[None], 1)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    wear, failed, age, _ = fine.nodes
    inside = (failed | (coarse.conditions.wear[0] <= wear) & (wear <= coarse.conditions.wear[-1])) & (
        age <= coarse.ages[-1]
    )
    assert np.allclose(carried[inside], plane(fine)[inside])
    assert peak < plane(coarse).nbytes * plane(fine).size / 10


def test_the_error_estimate_holds_for_a_life_of_5000_tiny_increments():
    """The exact rate is that of the best threshold, 9.106, by the renewal-reward formula."""
    system = small_system(
        part={"wear": {**GAMMA, "shape": 0.01, "scale": 0.2}, "limit": 10},
        corrective="forced",
        costs={"system_failure": 1000},
        action=[{"name": "replace", "keep": 0, "cost": 100}],
    )
    info = maintgym.train(system, "optimal").info
    assert info["optimum"] == pytest.approx(0.022132, abs=info["optimum_error"])
    assert info["optimum_error"] < 5e-4 * info["optimum"]


def test_repairs_that_allow_a_great_age_do_not_blur_the_ages_that_matter():
    system = small_system(part={"wear": {**GAMMA, "power": 1.4}}, costs={"setup": 4, "system_failure": 30})
    policy = maintgym.train(system, "optimal", levels=33)
    assert policy.info["optimum_error"] < 0.01 * policy.info["optimum"]
    assert_mean(maintgym.evaluate(system, policy, 200).scores, policy.info["optimum"])
