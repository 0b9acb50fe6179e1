import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import maintgym
from maintgym.fitting.forecast import forecast_readings
from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Model, Values, log_likelihood
from maintgym.model import GammaWear


def fleet(units, unit_sigma, noise):
    random = np.random.default_rng(3)
    scales = 0.25 * np.exp(unit_sigma * random.standard_normal((units, 1)))
    wear = np.hstack([0 * scales, random.gamma(4.0, scales, (units, 10)).cumsum(axis=1)])
    wear += noise * random.standard_normal(wear.shape)
    table = pd.DataFrame({"unit": np.repeat(range(units), 11), "time": np.tile(range(11), units), "wear": wear.ravel()})
    model = Model(GammaWear, unit_effect=unit_sigma > 0, noise=noise > 0)
    values = Values(model, {"shape": 4.0, "scale": 0.25}, unit_sigma=unit_sigma, noise_sd=noise)
    return values, Increments.of(maintgym.fit(table, 100, start=0, process="wiener", noise=False, resets=False).lives)


@pytest.mark.parametrize(("unit_sigma", "noise"), [(0, 0), (0.4, 0), (0, 0.4), (0.4, 0.4)])
def test_the_true_model_predicts_uniformly_and_gives_the_likelihood(unit_sigma, noise):
    values, data = fleet(200, unit_sigma, noise)
    found = forecast_readings(values, data, 8.0)
    assert stats.kstest(found.pit, "uniform").pvalue > 0.01
    assert found.log_density.sum() == pytest.approx(log_likelihood(values, data), abs=1.0)
    open_ = data.wear < 8
    crossed = (data.wear + data.increment >= 8)[open_].sum()
    assert found.risk[open_].sum() == pytest.approx(crossed, abs=3 * crossed**0.5)


def test_the_risk_follows_from_the_speed_so_far():
    values, data = fleet(3, 0.4, 0)
    limit = data.wear[7] + 3
    scales = np.linspace(0.02, 3, 4000)
    weights = stats.lognorm.pdf(scales, 0.4, scale=0.25) * stats.gamma.pdf(data.wear[7], 4 * 7, scale=scales)
    expected = integrate.trapezoid(weights * stats.gamma.sf(3, 8, scale=scales)) / integrate.trapezoid(weights)
    assert forecast_readings(values, data, limit, ahead=2.0).risk[7] == pytest.approx(expected, rel=0.01)
