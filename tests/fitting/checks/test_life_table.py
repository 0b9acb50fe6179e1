"""The observed lives agree with SciPy's estimate, and the life table tells a wrong distribution from the true one."""

import numpy as np
import pytest
from scipy import stats

from maintgym.fitting.checks.life_table import compare_lives
from maintgym.fitting.checks.observed import observe
from maintgym.fitting.checks.verdict import judge

TRUE = stats.weibull_min(3, scale=100)


def censored(count, seed=0):
    random = np.random.default_rng(seed)
    life, end = TRUE.rvs(count, random_state=random), random.uniform(20, 250, count)
    return np.minimum(life, end), np.where(life <= end, life, np.inf)


def test_exact_failures_give_the_kaplan_meier_estimate():
    after, by = censored(80)
    observed = observe(after, by)
    reference = stats.ecdf(stats.CensoredData.right_censored(after, np.isinf(by))).cdf
    assert observed.failed == pytest.approx(reference.evaluate(observed.ages), abs=1e-4)
    low, high = observed.quantile(0.5)
    assert low == high == reference.quantiles[np.searchsorted(reference.probabilities, 0.5)]


def test_a_quantile_lies_between_inspections_or_beyond_the_records():
    observed = observe(np.array([1.0, 1, 2, 3]), np.array([2, 2, 3, np.inf]))
    assert [observed.quantile(share) for share in (0.1, 0.5, 0.6, 0.9)] == [(1, 2), (1, 2), (2, 3), (3, np.inf)]
    assert observe(np.array([4.0, 5.0]), np.full(2, np.inf)).quantile(0.1) == (5, np.inf)


def test_weights_and_delayed_entry_count():
    random = np.random.default_rng(0)
    life, entry = TRUE.rvs(3000, random_state=random).round(), random.choice([0.0, 90.0], 3000)
    rows, weight = np.unique(np.column_stack([life, entry])[life > entry], axis=0, return_counts=True)
    observed = observe(rows[:, 0], rows[:, 0], rows[:, 1], weight)
    assert observed.lives == weight.sum()
    assert observed.quantile(0.5)[1] == pytest.approx(TRUE.median(), rel=0.03)


@pytest.mark.parametrize("count", [30, 200_000])
@pytest.mark.parametrize(("scale", "word"), [(100, None), (104, None), (200, "earlier"), (50, "later")])
def test_only_a_gap_that_is_both_clear_and_large_fails(count, scale, word):
    model = stats.weibull_min(3, scale=scale)
    checks = judge(compare_lives(observe(*censored(count)), model.cdf, model.ppf))
    assert checks.passed is (word is None)
    assert word is None or f"Units fail {word}" in checks.verdict


def test_one_inspection_per_unit_is_no_false_alarm():
    random = np.random.default_rng(0)
    life, visit = TRUE.rvs(2000, random_state=random), random.uniform(20, 80, 2000)
    observed = observe(np.where(life < visit, 0, visit), np.where(life < visit, visit, np.inf))
    assert compare_lives(observed, TRUE.cdf, TRUE.ppf).problem is None
