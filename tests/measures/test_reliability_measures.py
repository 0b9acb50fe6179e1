import numpy as np
import pytest

import maintgym
from maintgym.benchmark import make_agent
from tests.systems import small_system


def idle(observations):
    return np.zeros((len(observations), 1), int)


def shocked(**keys):
    """A unit that fails at rate 0.3 and is put right at every multiple of 2."""
    keys = {"interval": 2.0, "corrective": "forced", **keys}
    return small_system(1, {"limit": 1e6}, shocks={"rate": 0.3, "fatal": 1}, **keys)


def assert_exposure(estimate, time):
    assert np.all(np.abs(estimate.value - np.exp(-0.3 * np.asarray(time))) <= 4 * estimate.stderr)


def test_the_five_measures_match_their_closed_forms():
    record = maintgym.availability(shocked(), idle, 12)
    assert_exposure(record.point([0, 1, 2, 3.5, 12]), [0, 1, 0, 1.5, 0])
    assert_exposure(record.joint([2.5, 1], [3.5, 5]), [1.5, 2])
    assert_exposure(record.reliability(5), 5)
    assert_exposure(record.interval(3, [0.5, 2]), [1.5, 3])
    assert_exposure(record.joint_interval(1, 2, 6.5, 1), 4.5)


def test_a_failure_that_is_mended_at_once_breaks_spans_and_instants_say_nothing():
    record = maintgym.availability(shocked(failures="announced"), idle, 6, episodes=5000)
    assert np.isnan(record.point(3.3).value)  # It would be 1, however often the system fails.
    assert_exposure(record.interval(3, 2), 2)


def test_only_a_final_visit_mends_at_the_horizon():
    assert_exposure(maintgym.availability(shocked(horizon=4), idle).point(4), 2)
    assert_exposure(maintgym.availability(shocked(horizon=4, final_visit=True), idle).point(4), 0)


def test_a_random_life_counts_the_systems_in_service():
    record = maintgym.availability(shocked(random_life={"distribution": "exponential", "mean": 4}), idle, 6)
    assert_exposure(record.point(5), 1)
    with pytest.raises(maintgym.InputError, match="beyond"):
        record.interval(5, 2)


def test_the_front_trades_cost_for_availability_and_keeps_given_parameters():
    agent = make_agent("inspection-threshold", effort=0.2, parameters={"replace_from": 14})
    points = maintgym.pareto_front("WearShocks", agent, population=12, generations=4, episodes=3000).points
    assert [point.policy.info["parameters"]["unit.replace_from"] for point in points] == [14] * len(points)
    intervals = [point.policy.info["parameters"]["interval"] for point in points]
    assert intervals[0] >= 25 and intervals[-1] == 5 and len(set(intervals)) == len(intervals) >= 4
    assert np.all(np.diff([point.evaluation.availability for point in points[1:]]) > 0)
    assert points[0].evaluation.cost == maintgym.evaluate("WearShocks", points[0].policy, 3000).cost


def test_a_front_needs_a_rule():
    with pytest.raises(maintgym.UnsupportedError, match="rule"):
        maintgym.pareto_front("WearShocks", "q-learning")


def test_a_sweep_with_a_kept_policy_meets_the_same_scenarios():
    points = maintgym.sweep(shocked(horizon=10), "costs.downtime", np.arange(3), policy=idle, episodes=500).points
    first, second = np.diff([point.evaluation.cost for point in points])
    assert first == pytest.approx(second) and first == pytest.approx(10 * (1 - points[0].evaluation.availability))


def test_a_sweep_gives_mean_lives_and_tunes_anew():
    lives = [point.mean_life.value for point in maintgym.sweep(shocked(), "shocks.rate", [0.5, 2]).points]
    assert lives == pytest.approx([2, 0.5], rel=1e-5)
    agent = make_agent("inspection-threshold", effort=0.1)
    cheap, dear = maintgym.sweep("WearShocks", "costs.downtime", [5, 2000], agent=agent, episodes=100).points
    assert cheap.policy.info["parameters"]["interval"] > dear.policy.info["parameters"]["interval"]


def test_a_kept_policy_is_refused_where_its_observations_change():
    with pytest.raises(maintgym.InputError, match="changes the observations"):
        maintgym.sweep(shocked(), "horizon", [10], policy=idle)
