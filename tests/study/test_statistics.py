import numpy as np
import pytest
from scipy import stats

from maintgym.benchmark import Evaluation
from maintgym.study import statistics


def run(costs, durations=None):
    costs = np.asarray(costs, float)
    criterion = "total" if durations is None else "long-run"
    return Evaluation(criterion, {"cost": costs, "duration": np.ones_like(costs) if durations is None else durations})


def seeds(rng, mean, count, scenarios, spread):
    return [run(mean + rng.normal(0, spread) + scenarios + rng.normal(0, 1, len(scenarios))) for _ in range(count)]


@pytest.mark.parametrize("spread", [0.3, 3.0])
def test_intervals_cover_the_truth_whether_scenarios_or_seeds_dominate(spread):
    rng, trials, hits = np.random.default_rng(0), 500, []
    for _ in range(trials):
        scenarios = rng.normal(0, 10, 100)
        first, second = seeds(rng, 100, 3, scenarios, spread), seeds(rng, 125, 3, scenarios, spread)
        estimates = statistics.mean_cost(first), statistics.difference(first, second), statistics.saving(first, second)
        hits.append([e.low < truth < e.high for e, truth in zip(estimates, (100, -25, 0.2), strict=True)])
    assert np.all(np.mean(hits, axis=0) > 0.95 - 4 * np.sqrt(0.95 * 0.05 / trials))
    assert not np.all(hits)


def test_a_lower_cost_is_a_positive_saving_also_with_revenues():
    found = statistics.saving([run([-109, -111, -110])], [run([-100, -101, -99])])
    mirrored = statistics.saving([run([109, 111, 110])], [run([100, 101, 99])])
    assert (found.value, mirrored.value) == pytest.approx((0.1, -0.1))
    assert found.stderr == pytest.approx(mirrored.stderr) and found.low < 0.1 < found.high


def test_a_difference_of_single_runs_is_students_paired_interval_on_the_common_scenarios():
    rng = np.random.default_rng(1)
    long = rng.gamma(2, 50, 400)
    short = long[:60] + rng.normal(3, 1, 60)
    found = statistics.difference([run(short)], [run(long)])
    assert (found.low, found.high) == pytest.approx(tuple(stats.ttest_rel(short, long[:60]).confidence_interval()))


def test_long_run_costs_are_compared_as_ratios_of_sums():
    first, second = run([2, 10, 99], np.array([1.0, 3, 1])), run([4, 4], np.array([1.0, 1]))
    assert statistics.difference([first], [second]).value == pytest.approx(12 / 4 - 8 / 2)


def test_the_interquartile_gap_ignores_outliers_and_its_interval_follows_the_seeds():
    def systems(spread):
        gaps = [[0.0, 0.0], [0.1 - spread, 0.1 + spread], [0.3 - spread, 0.3 + spread], [50, 90]]
        return [([run([10 * (1 + gap)] * 20) for gap in pair], 10.0) for pair in gaps]

    steady, varied = statistics.interquartile_gap(systems(0)), statistics.interquartile_gap(systems(0.05))
    assert (steady.value, steady.low, steady.high) == pytest.approx((0.2, 0.2, 0.2))
    assert (varied.value, varied.low, varied.high) == pytest.approx((0.2, 0.15, 0.25))


def test_the_bootstrap_counts_the_scenarios_of_a_lone_run():
    lone = run(np.random.default_rng(2).normal(100, 20, 1003))
    found = statistics.interquartile_gap([([lone], 80.0)])
    assert found.value == pytest.approx(lone.cost / 80 - 1)
    assert found.stderr == pytest.approx(lone.stderr / 80, rel=0.4)  # Four errors of an estimate from 50 blocks.


def test_the_probability_of_improvement_is_mann_and_whitneys_averaged_over_systems():
    first, second = [1.0, 4.0, 6.0], [2.0, 4.0, 7.0, 8.0]
    mixed = tuple([run([cost] * 8) for cost in agent] for agent in (first, second))
    sure = [run([1.0] * 8)], [run([2.0] * 4)]
    found = statistics.improvement([mixed, sure])
    assert found.value == pytest.approx((stats.mannwhitneyu(second, first).statistic / 12 + 1) / 2)
    assert 0.5 <= found.low < found.value < found.high <= 1
