"""A wear model that the records contradict fails, says so first, and a true one passes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import maintgym
from experiments.fit_lookalikes import batteries, fixed_lengths, mixed_groups, steady
from experiments.fit_records import PLAIN, simulate
from maintgym.cli.app import main
from maintgym.fitting.checks.left_out import Sample, predict_left_out
from maintgym.fitting.increments import Increments

DATA = Path(__file__).parents[4] / "shared" / "data"


def gamma_fit(records, limit, **options):
    return maintgym.fit(records, limit, process="gamma", **options)


def test_the_predicted_lives_are_those_of_the_fitted_process():
    result = gamma_fit(*steady(40, 0))
    shape, scale = result.best.parameters.values()
    assert result.checks.passed
    for row, share in zip(result.checks.lives.rows, (0.1, 0.5, 0.9), strict=True):
        assert stats.gamma.sf(8, shape * row.predicted, scale=scale) == pytest.approx(share, abs=0.015)
    median = result.checks.lives.rows[1]
    assert median.observed == pytest.approx((median.predicted, median.predicted), rel=0.15)


def test_a_unit_is_predicted_by_a_fit_to_the_other_units():
    records, limit = mixed_groups(10, 0, limit=60)
    result = gamma_fit(records, limit, checks=False)
    data = Increments.of(result.lives)
    shape, scale = gamma_fit(records[records["unit"] % 5 != 0], limit, checks=False).best.parameters.values()
    expected = stats.gamma.cdf(data.increment, shape * data.duration, scale=scale)[data.life == 0]
    pit = predict_left_out(result.best, Sample.of(data, 1000), limit, None).pit[data.life == 0]
    in_sample = result.best.values.wear.cdf(data.increment, 0, data.duration)[data.life == 0]
    assert np.abs(pit - expected).max() < 0.2 * np.abs(in_sample - expected).max()


def test_cracks_fail_first_in_the_output_the_file_and_the_json(tmp_path, capsys):
    """The power law gets the lives about right, so only the back-test can show that the last steps are wrong."""
    fixed_lengths(12, 0)[0].to_csv(tmp_path / "cracks.csv", index=False)
    command = ["fit", str(tmp_path / "cracks.csv"), "--limit", "49.8", "--process", "gamma", "--power"]
    assert main([*command, "--out", str(tmp_path / "cracks.toml")]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("THE MODEL FAILS ITS CHECKS. It understates the risk")
    assert "Predicted and observed lives (12 lives, 12 failed)" in printed
    assert "passed = false" in (tmp_path / "cracks.toml").read_text("utf-8")
    assert main([*command, "--json"]) == 0
    checks = json.loads(capsys.readouterr().out)["checks"]
    assert checks["passed"] is False
    assert checks["lives"]["median"]["predicted"] == pytest.approx(checks["lives"]["median"]["observed"][0], rel=0.1)
    assert "--curve" in checks["verdict"]


@pytest.mark.parametrize(
    ("records", "words"),
    [
        (batteries(4, 0), "Near the limit"),
        ((batteries(6, 0)[0].query("time <= 520"), 1.0), "At the highest wear seen"),
        (mixed_groups(30, 0), "Units differ in speed"),
    ],
    ids=["knee", "knee without a failure", "mixed groups"],
)
def test_a_wrong_model_fails(records, words):
    checks = maintgym.fit(*records, process="wiener", noise=False).checks
    assert checks.passed is False
    assert words in checks.verdict


def test_wear_after_failure_gives_lives_that_are_too_short():
    cycles = np.arange(0, 901, 25)
    fade = 0.4 * cycles / 610 + 0.005 * np.maximum(cycles - 625, 0)
    capacity = 2 - fade[:, None] + np.random.default_rng(0).normal(0, 0.004, (len(cycles), 4))
    records = pd.DataFrame(capacity, index=pd.Index(cycles, name="cycle"))
    wrong = maintgym.fit(records, 1.6, process="wiener", noise=False, after_failure=True).checks
    assert "Units fail later than it predicts" in wrong.verdict
    assert wrong.lives.rows[1].observed == (600, 625)
    assert maintgym.fit(records, 1.6, process="wiener", noise=False).checks.passed


def taken_out_when_worn():
    records = simulate("gamma", PLAIN["gamma"], 200, 30, 0)
    return records[records.groupby("unit")["wear"].shift(fill_value=0) < 6.5], 8, {}


def read_at_fixed_levels():
    times = np.pad(np.random.default_rng(0).wald(1, 20, (50, 30)).cumsum(axis=1), ((0, 0), (1, 0)))
    return pd.DataFrame({"unit": np.arange(50).repeat(31), "time": times.ravel(), "wear": [*range(31)] * 50}), 30, {}


def coarse_gauge():
    records, limit = steady(200, 0)
    return records.assign(wear=(2 * records["wear"]).round() / 2), limit, {"process": "gamma"}


def groups_tested_for_different_times():
    records, limit = mixed_groups(90, 0)
    records = records.assign(site=np.where(records["unit"] % 3 == 0, "hot", "cold"))
    return records.query("site == 'cold' or time < 6"), limit, {"process": "gamma", "group": "site"}


def cracks_with_rounded_times():
    lengths = np.arange(10.0, 51)
    speeds = np.random.default_rng(0).lognormal(0, 0.12, (12, 1))
    times = (1400 * (10**-0.5 - lengths**-0.5) * speeds).round(1)
    records = pd.DataFrame({"unit": np.arange(12).repeat(41), "cycles": times.ravel(), "crack": [*lengths] * 12})
    return records, 50, {"process": "gamma", "curve": "paris", "unit_effect": True}


def one_unit():
    return *steady(1, 0), {}


def many_units():
    return *steady(3000, 0), {"process": "gamma"}


@pytest.mark.parametrize(
    "case",
    [
        taken_out_when_worn,
        read_at_fixed_levels,
        coarse_gauge,
        cracks_with_rounded_times,
        groups_tested_for_different_times,
        one_unit,
        many_units,
    ],
)
def test_a_true_model_passes(case):
    records, limit, options = case()
    checks = maintgym.fit(records, limit, **options).checks
    assert checks.passed, checks.verdict


def test_three_increments_are_too_few_and_the_limit_is_an_extrapolation():
    records = pd.DataFrame({"unit": "A", "year": [0, 1, 2, 3], "wear": [0, 1, 2.1, 3.05]})
    checks = maintgym.fit(records, 10).checks
    assert checks.passed is None
    assert "too few" in checks.verdict
    assert "extrapolation" in checks.verdict
    assert checks.to_dict()["lives"]["B10"]["observed"] == [3, None]


@pytest.mark.skipif(not DATA.is_dir(), reason="the public data sets are not in ../shared/data")
def test_the_lasers_need_a_unit_effect_and_the_cracks_a_curve():
    assert gamma_fit(DATA / "gaas_laser.csv", 10).checks.passed is False
    assert gamma_fit(DATA / "gaas_laser.csv", 10, unit_effect=True).checks.passed
    assert gamma_fit(DATA / "alloy_a.csv", 1.6).checks.passed is False
    chosen = maintgym.fit(DATA / "alloy_a.csv", 1.6, auto=True, process="wiener", noise=False)
    assert chosen.checks.passed
    assert chosen.best.model.curve
