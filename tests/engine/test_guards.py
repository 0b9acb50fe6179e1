import numpy as np
import pytest

import maintgym
from maintgym import InputError
from maintgym.engine import threads
from tests.systems import GAMMA, REPLACE, WIENER, small_system, started, step

MIXED = small_system(
    action=[REPLACE],
    component=[
        {"name": "staged", "wear": {"process": "markov", "matrix": [[0.5, 0.5], [0, 1]]}},
        {"name": "falling", "wear": WIENER, "limit": 5.0},
    ],
)


def test_only_continuous_wear_can_start_below_zero():
    assert started(MIXED, 1, wear=[0, -1]).observe()[0, 1] == pytest.approx(-0.2)
    with pytest.raises(InputError, match="'wear'"):
        started(MIXED, 1, wear=[-1, 0])


def test_no_observation_restores_a_negative_stage():
    simulator = started(MIXED, 1)
    simulator.restore(np.array([[-1, -1, 0, 0]], np.float32), np.random.default_rng(0))
    assert simulator.state["units"]["wear"].tolist() == [[0, -5]]


def test_an_age_that_would_overflow_the_wear_clock_is_refused():
    with pytest.raises(InputError, match="'age'"):
        started(small_system(part={"wear": {**GAMMA, "power": 2}}), 1, age=[1e300])


def test_a_row_of_readings_that_sums_to_just_under_one_keeps_the_belief_finite():
    part = {"wear": {"process": "markov", "matrix": [[1, 0], [0, 1]]}, "limit": None}
    inspection = {"matrix": [[1 - 9e-7, 0], [1 - 9e-7, 0]], "every_step": True}
    simulator = started(small_system(100, part, action=[REPLACE], inspection=inspection), 10_000, timing=False)
    for _ in range(5):
        assert np.isfinite(step(simulator)[0]).all()


def test_every_thread_of_a_batch_gets_a_worker():
    envs = maintgym.make_vec("TwoOfThree", 8, threads=4)
    envs.reset(seed=0)
    envs.step(np.zeros((8, 3), int))
    assert len(threads._workers) >= 3


def test_rounding_gives_no_belief_below_zero():
    simulator = started(small_system(part={"wear": {**GAMMA, "shape": 1e-100}}, inspection={"levels": 6}), 1)
    assert step(simulator)[0].min() >= 0
