import numpy as np
import pytest

import maintgym
from maintgym.errors import UnsupportedError


def test_tuning_finds_the_thesis_s_age():
    policy = maintgym.train("AgeReplacement", "age-replacement", effort=0.1)
    assert policy.info["parameters"] == {"unit.age": 6}


def test_cost_at_the_published_age_is_the_published_rate():
    system = maintgym.load("AgeReplacement").replace(interval=0.1)
    result = maintgym.evaluate(system, maintgym.train(system, "age-replacement", parameters={"age": 6.1}), 3000)
    assert abs(result.cost - 9.391908) < 4 * result.stderr


def test_each_component_goes_by_its_own_age_and_not_by_wear():
    system = maintgym.load("SpoolSleeveInterval").replace(observe_ages=True, corrective="chosen")
    parameters = {"spool.age": 4.0, "sleeve.age": "never", "interval": 0.5}
    policy = maintgym.train(system, "age-replacement", parameters=parameters)
    ages = np.array([[4.0, 500.0], [3.9, 1.0], [3.9, 1.0]])
    wear_and_failed = [[0, 0, 0, 0], [0.99, 0.99, 0, 0], [0, 1, 0, 1]]
    actions = policy(np.hstack([wear_and_failed, ages / (ages + system.age_scale)]))
    assert actions.tolist() == [[1, 0, 1], [0, 0, 1], [0, 1, 1]]


def test_a_system_without_ages_is_refused_with_the_mend():
    with pytest.raises(UnsupportedError, match="observe_ages = true"):
        maintgym.train("SpoolSleeve", "age-replacement")
