"""Each likelihood against a slow and independent route."""

import numpy as np
import pytest
from scipy import integrate, stats

from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Model, Values, log_likelihood
from maintgym.model.processes.lookup import find_process

PROCESSES = ["gamma", "wiener", "inverse-gaussian"]


def life(ages, gains, shocks=0.0, exact=True):
    ages, gains = np.array(ages, float), np.array(gains, float)
    opens = np.arange(len(gains)) == 0
    counts = np.zeros(len(gains)) + shocks
    return Increments(ages[:-1], ages[1:], gains.cumsum() - gains, gains, counts, opens, opens & exact, opens & False)


def model_values(process, mean, variance, shocks=False, **extras):
    kind = find_process(process)
    features = [name in extras for name in ("power", "unit_sigma", "noise_sd")]
    return Values(Model(kind, *features, shocks), kind.from_moments(mean, variance), **extras)


def increment(values, span, factor=1.0):
    wear = values.wear
    if wear.process == "gamma":
        return stats.gamma(wear.shape * span, scale=wear.scale * factor)
    if wear.process == "wiener":
        return stats.norm(wear.drift * factor * span, wear.sigma * np.sqrt(span))
    return stats.invgauss(wear.mean * factor / (wear.shape * span), scale=wear.shape * span**2)


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize(("variance", "gain"), [(0.01, 2.6), (0.2, 1.0), (0.2, 5.0), (5.0, 2.0), (5.0, 3.0)])
def test_shock_damage_is_convolved(process, variance, gain):
    values = model_values(process, 0.5, variance, shocks=True, shock_mean=1.0, shock_sd=0.3)
    wear, damage = increment(values, 1.0), stats.norm(2.0, 0.3 * np.sqrt(2))
    # By parts, so that a gamma density's pole at zero does no harm.
    grid = np.linspace(-6, 0, 4001) if process == "wiener" else np.zeros(1)
    grid = np.concatenate([grid[:-1], np.geomspace(1e-12, 10, 200_001)])
    expected = integrate.trapezoid(wear.cdf(grid) * damage.pdf(gain - grid) * (grid + 2 - gain) / 0.18, grid)
    found = log_likelihood(values, life([0, 1], [gain], shocks=2))
    assert found == pytest.approx(np.log(expected), abs=1e-4)


@pytest.mark.parametrize("process", PROCESSES)
@pytest.mark.parametrize("shocks", [False, True])
def test_the_unit_effect_is_averaged_out(process, shocks):
    values, data = (
        model_values(process, 0.5, 0.1, shocks, power=1.2, unit_sigma=0.4),
        life([0, 1, 2.5, 3, 4], [0.9, 1.2, 0.2, 1.4]),
    )
    z = np.linspace(-8, 8, 1601)
    given = (
        increment(values, data.until**1.2 - data.since**1.2, np.exp(0.4 * z)[:, None]).pdf(data.increment).prod(axis=1)
    )
    found = log_likelihood(values, data)
    assert found == pytest.approx(np.log(integrate.trapezoid(given * stats.norm.pdf(z), z)), abs=1e-3)


@pytest.mark.parametrize("exact", [True, False])
def test_noisy_wiener_increments_are_jointly_normal(exact):
    data = life([0, 1, 2.5, 3, 4], [0.9, -0.2, 0.2, 1.4], exact=exact)
    differences = np.diff(np.eye(5), axis=0)[:, int(exact) :]
    joint = stats.multivariate_normal(
        0.5 * data.duration, np.diag(0.1 * data.duration) + 0.09 * differences @ differences.T
    )
    found = log_likelihood(model_values("wiener", 0.5, 0.1, noise_sd=0.3), data)
    assert found == pytest.approx(joint.logpdf(data.increment))


@pytest.mark.parametrize("process", ["gamma", "inverse-gaussian"])
def test_the_noise_filter_is_close_to_a_fine_grid(process):
    values, random = model_values(process, 0.5, 0.125, noise_sd=0.2), np.random.default_rng(0)
    gains = np.diff(increment(values, 1.0).rvs(100, random).cumsum() + random.normal(0, 0.2, 100), prepend=0)
    errors, width = np.linspace(-1.2, 1.2, 241, retstep=True)
    shifts = np.arange(241)[:, None] - np.arange(241) + 240
    belief, expected = (np.arange(241) == 120).astype(float), 0.0
    for gain in gains:
        density = increment(values, 1.0).pdf(gain + width * np.arange(-240, 241))
        belief = belief @ density[shifts] * stats.norm.pdf(errors, 0, 0.2) * width
        expected += np.log(belief.sum())
        belief /= belief.sum()
    found = log_likelihood(values, life(np.arange(101), gains))
    assert found == pytest.approx(expected, abs=0.005 * len(gains))
