"""The classical rules on lives and networks."""

import itertools

import numpy as np
import pytest

from maintgym.engine.pilot import measure_life
from maintgym.model.structure import works
from maintgym_agents.rules import make_rule
from tests.systems import small_system, started
from tests.wear_systems import BRIDGES, WEIBULL


def test_a_threshold_on_a_life_is_an_age():
    system = small_system(1, WEIBULL, horizon=50.0)
    policy = make_rule("threshold", system).policy({"replace_from": 3.0})
    observations = started(system, 3, wear=[[2.9], [3.0], [30.0]]).observe()
    assert [policy(observation, 0.0)[0] for observation in observations] == [0, 2, 2]


def test_a_rule_that_waits_for_failures_acts_when_the_bridge_is_down():
    system = small_system(5, WEIBULL, horizon=50.0, structure=BRIDGES["network"])
    policy = make_rule("opportunistic", system).policy({"wait_for": 5})
    working = np.array(list(itertools.product([False, True], repeat=5)))
    observations = started(system, len(working), failed=~working).observe()
    actions = np.array([policy(observation, 0.0) for observation in observations])
    assert np.array_equal(actions.any(axis=1), ~works(system.gates, working))


def test_a_life_under_minimal_repair_lasts_until_its_repairs_cost_a_replacement():
    system = small_system(1, WEIBULL | {"minimal_repair_cost": 0.01})
    assert measure_life(system) == (pytest.approx(4 * 500 ** (1 / 2.5), rel=0.12), ())
