"""Availability, advice and the kinds of mistake on systems with durations, travel, load settings and lives."""

import math

import numpy as np
import pytest

import maintgym
from maintgym import InputError, UnsupportedError
from maintgym.benchmark.mistakes import KINDS, kinds_of
from tests.systems import REPLACE, small_system
from tests.work_systems import EVERYTHING

WEIBULL = {"wear": {"process": "weibull", "shape": 2.0, "scale": 10.0}, "limit": None}


def test_time_out_of_service_is_time_down_but_no_failure():
    system = small_system(1, WEIBULL, action=[REPLACE | {"duration": 2}])
    policy = maintgym.train(system, "periodic", parameters={"replace_every": 4}, tune=False)
    found = maintgym.availability(system, policy, 8, episodes=4000)
    assert found.point(4.5).value == found.interval(3, 2).value == 0
    estimate = found.reliability(7.5)  # It runs from 0 to 4, and a new one from 6.
    assert abs(estimate.value - math.exp(-(0.4**2) - 0.15**2)) < 4 * estimate.stderr


def test_advice_reads_the_age_of_a_life_and_gives_its_exact_risk():
    system = small_system(2, WEIBULL | {"found_cost": 1}, action=[REPLACE], costs={"system_failure": 3}, horizon=5.0)
    policy = maintgym.train(system, "run-to-failure", tune=False)
    [advice] = maintgym.advise(system, [6, "failed"], policy=policy, episodes=1000).recommendations
    assert list(advice.action.values()) == ["nothing", "replace"]
    risk = 1 - math.exp(0.6**2 - 0.7**2 - 0.1**2)
    assert abs(advice.failure_risk - risk) < 4 * math.sqrt(risk / 25_000)
    with pytest.raises(InputError, match="its reading is its age"):
        maintgym.advise(system, [-1, 2], policy=policy)


def test_advice_refuses_a_state_that_readings_do_not_fix():
    with pytest.raises(UnsupportedError, match="advice does not support"):
        maintgym.advise(EVERYTHING, [1, 1, 1])


@pytest.mark.parametrize(
    ("action", "best", "kind"),
    [
        ([0, 0, 2], [0, 0, 0], "too early"),
        ([0, 0, 0], [0, 0, 2], "too late"),
        ([0, 0, 1], [0, 0, 2], "wrong action"),
        ([0, 0, 2], [1, 0, 0], "too late"),  # It leaves a site where work is due.
        ([2, 0, 0], [1, 0, 0], "too late"),  # It only lowers the load.
        ([2, 0, 0], [0, 0, 0], "too early"),
    ],
)
def test_kinds_of_mistake_with_trips_and_load_settings(action, best, kind):
    sites = [{"name": name, "components": [name]} for name in ("unit-1", "unit-2")]
    system = small_system(2, action=[REPLACE, {"name": "derate", "speed": 0.5}], travel={"site": sites})
    assert KINDS[kinds_of(system, np.array([action]), np.array([best]))[0]] == kind
