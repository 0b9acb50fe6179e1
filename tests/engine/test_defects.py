import numpy as np
import pytest

import maintgym
from maintgym.analysis.reliability.formulas import curves
from maintgym.model import DefectSystem
from tests.systems import GAMMA, INVERSE_GAUSSIAN, assert_mean, started, step

COSTS = {"inspection": 1, "preventive": 10, "corrective": 30, "downtime": 5}
WORN = {"rate": 0.1, "worn": {"above": 2, "rate": 2}, "fatal": 0.7}


def unit(**keys):
    return DefectSystem(**{"onsets": {"shape": 2, "scale": 1}, "wear": GAMMA, "limit": 5, "costs": COSTS, **keys})


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"wear": INVERSE_GAUSSIAN, "onsets": {"shape": 0.5, "scale": 0.2}},
        {"shocks": WORN},
        {"shocks": {"rate": 0.3, "growth": 0.5, "fatal": 0.5}},
        {"shocks": {"rate": 1, "growth": -1, "fatal": 0.5}},
        {"shocks": {"first": {"shape": 3, "scale": 2}, "fatal": 1}},
    ],
)
def test_failure_times_within_a_step_follow_the_formula(keys):
    system, times = unit(interval=4, **keys), [1.0, 2.0, 3.0, 3.99]
    _, ledger = step(started(system, 30_000))
    for time, chance in zip(times, curves(system, times).reliability, strict=True):
        assert_mean(ledger["uptime"] > time, chance)
    assert np.allclose(ledger["cost"], 1 + 5 * (4 - ledger["uptime"]))


def test_defects_are_counted_and_shown_from_the_largest_on():
    seen, _ = step(started(unit(limit=12, interval=1.5, shown=3), 20_000))
    count = np.rint(10 * seen[:, -1] / (1 - seen[:, -1]))
    assert_mean(count, 1.5**2)
    assert np.all(np.diff(seen[:, :3]) <= 0) and np.all(seen[count == 1, 1] == 0)


def test_a_failed_unit_is_replaced_whatever_is_asked():
    simulator = started(unit(), 3, wear=[[6, 1], [2, 1], [2, 1]], system_age=3)
    assert unit().action_masks(simulator.observe()).tolist() == [[False, True], [True, True], [True, True]]
    _, ledger = step(simulator, [[0], [1], [0]])
    assert ledger["corrective_cost"].tolist() == [30, 0, 0] and ledger["preventive_cost"].tolist() == [0, 10, 0]
    assert simulator.state["head"]["age"].tolist() == [1, 1, 4] and ledger["refused"].tolist() == [1, 0, 0]


def test_the_horizon_cuts_the_chosen_interval_short_and_saves_its_inspection():
    simulator = started(unit(intervals=[1, 2], horizon=3), 1)
    first, last = (step(simulator, [0, 1])[1] for _ in range(2))
    assert (first["duration"], first["inspection_cost"], last["duration"], last["inspection_cost"]) == (2, 1, 1, 0)


def test_a_state_rebuilt_from_its_observation_has_the_same_future():
    system = unit(shown=1, onsets={"shape": 2, "scale": 0.5}, interval=1.5)
    real, rebuilt = started(system, 30_000), started(system, 30_000)
    seen, _ = step(real)
    rebuilt.restore(seen, np.random.default_rng(0))
    assert np.allclose(rebuilt.observe(), seen, atol=1e-6)
    assert_mean(step(rebuilt)[1]["uptime"], step(real)[1]["uptime"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"wear": {"process": "wiener", "drift": 1, "sigma": 1}}, "continuous wear that never falls"),
        ({"wear": {**GAMMA, "power": 2}}, "power"),
        ({"shocks": {"rate": 1}}, "fatal"),
        ({"shocks": {"rate": 1e5, "fatal": 1}}, "limit"),
        ({"limit": 1e6}, "20,000 defects"),
    ],
)
def test_bad_descriptions_are_refused(keys, message):
    with pytest.raises(maintgym.InputError, match=message):
        unit(**keys)


def test_the_limit_on_shocks_is_on_the_rate_times_the_longest_step():
    assert unit(shocks={"rate": 3, "fatal": 0.01}, intervals=[1, 10]).shocks.rate == 3
    with pytest.raises(maintgym.InputError, match="1000 shocks"):
        unit(shocks={"rate": 0.5, "fatal": 0.01}, intervals=[1, 2001])
