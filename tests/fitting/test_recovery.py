import numpy as np
import pytest
from scipy import stats

import maintgym
from experiments.fit_coverage import FEATURES, coverage
from experiments.fit_records import PLAIN, SHOCK_RATE, simulate
from maintgym.errors import InputError
from maintgym.fitting import estimation

FOUR_ERRORS = 1 - 2 * stats.norm.sf(4)


@pytest.mark.parametrize("process", PLAIN)
@pytest.mark.parametrize("feature", FEATURES)
def test_simulated_records_recover_their_parameters(process, feature):
    truth = PLAIN[process] | FEATURES[feature]
    records = simulate(process, truth, units=80, steps=10, seed=1)
    options = {"power": "power" in truth, "unit_effect": "unit_sigma" in truth, "noise": "noise_sd" in truth}
    result = maintgym.fit(records, 20, process=process, confidence=FOUR_ERRORS, **options)
    assert set(result.best.parameters) == set(truth)
    for name, (low, high) in result.best.intervals.items():
        assert truth[name] / 2.5 < low < truth[name] < high < truth[name] * 2.5
    if "shock_mean" in truth:
        assert result.shock_rate_interval[0] < SHOCK_RATE < result.shock_rate_interval[1]


def test_intervals_cover_at_about_their_rate():
    shares = [share for share, _ in coverage("gamma", "constant rate", 100).values()]
    assert min(shares) > 0.95 - 4 * np.sqrt(0.95 * 0.05 / 100)


def test_a_wiener_drift_has_its_textbook_interval():
    records = simulate("wiener", PLAIN["wiener"], 20, 10, seed=0)
    best = maintgym.fit(records, 20, process="wiener", noise=False).best
    margin = 1.972 * best.parameters["sigma"] / np.sqrt(records.groupby("unit")["time"].max().sum())
    assert np.diff(best.intervals["drift"]) / 2 == pytest.approx(margin, rel=0.01)


@pytest.mark.parametrize("process", PLAIN)
def test_aic_finds_the_true_process(process):
    fits = maintgym.fit(simulate(process, PLAIN[process], 50, 10, seed=2), 20).fits
    assert fits[0].process == process
    assert [fit.aic for fit in fits] == sorted(fit.aic for fit in fits)


def test_zero_increments_do_not_bias_the_rate():
    records = simulate("gamma", {"shape": 0.5, "scale": 0.3}, 40, 10, seed=0).round({"wear": 1})
    ends = records.groupby("unit").last().sum()
    result = maintgym.fit(records, 5, process="gamma")
    assert (records["wear"].diff() == 0).mean() > 0.3
    assert result.best.values.wear.moments(0.0, 1.0)[0] == pytest.approx(ends["wear"] / ends["time"], rel=0.01)
    with pytest.raises(InputError, match="need --noise"):
        maintgym.fit(records, 5, process="gamma", noise=False)


@pytest.mark.parametrize("feature", ["constant rate", "noise"])
def test_searching_on_a_sample_ends_at_the_same_fit(monkeypatch, feature):
    records = simulate("gamma", PLAIN["gamma"] | FEATURES[feature], 300, 10, seed=0)
    whole = maintgym.fit(records, 20, process="gamma").best
    monkeypatch.setattr(estimation, "SAMPLE", 600)
    sampled = maintgym.fit(records, 20, process="gamma").best
    assert sampled.log_likelihood == pytest.approx(whole.log_likelihood, abs=0.05)
    assert np.diff(sampled.intervals["shape"]) == pytest.approx(np.diff(whole.intervals["shape"]), rel=0.15)


def test_a_feature_that_shows_clearly_is_pointed_out():
    assert not maintgym.fit(simulate("gamma", PLAIN["gamma"], 20, 10, 0), 20).warnings
    assert "--power" in maintgym.fit(simulate("gamma", PLAIN["gamma"] | {"power": 1.5}, 20, 10, 0), 20).warnings[0]


def test_records_that_cannot_be_fitted_are_refused():
    records = simulate("gamma", PLAIN["gamma"], 2, 5, 0)
    with pytest.raises(InputError, match="at least 3 increments"):
        maintgym.fit(records[:3], 20)
    with pytest.raises(InputError, match="exactly on a line"):
        maintgym.fit(records.assign(wear=records["time"]), 20)
    with pytest.raises(InputError, match="did you mean 'wiener'"):
        maintgym.fit(records, 20, process="weiner")
    with pytest.raises(InputError, match="finite"):
        maintgym.fit(records, float("nan"))
    assert "3 units or more" in maintgym.fit(records, 20, unit_effect=True).warnings[0]
