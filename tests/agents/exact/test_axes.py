import tracemalloc

import numpy as np

from maintgym_agents.exact.axes import Axis
from tests.systems import WIENER, small_system


def test_values_reach_a_finer_axis_in_little_memory():
    system = small_system(part={"wear": {**WIENER, "power": 1.4}}, horizon=30)
    coarse, fine = (Axis(system, system.components[0], levels) for levels in (17, 25))

    def plane(axis):
        wear, failed, age = axis.nodes
        return np.where(failed, 99, wear) + 2 * age

    tracemalloc.start()
    carried = fine.from_coarser(coarse, plane(coarse)[None], 1)[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    wear, failed, age = fine.nodes
    inside = (failed | (coarse.wear[0] <= wear) & (wear <= coarse.wear[-1])) & (age <= coarse.ages[-1])
    assert np.allclose(carried[inside], plane(fine)[inside])
    assert peak < plane(coarse).nbytes * plane(fine).size / 10
