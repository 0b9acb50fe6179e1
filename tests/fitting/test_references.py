"""Three public data sets, against fits that were computed independently with SciPy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import maintgym

DATA = Path(__file__).parents[3] / "shared" / "data"
pytestmark = pytest.mark.skipif(not DATA.is_dir(), reason="the GPL data sets are not in ../shared/data")

# For each process: its two parameters, the power if it is fitted, and the log-likelihood.
REFERENCES = [
    (
        "gaas_laser",
        10,
        {},
        [(0.0287836, 0.0708010, 69.6352), (0.00203791, 0.0126597, 45.5195), (0.00203791, 5.46005e-05, 75.1154)],
    ),
    (
        "cylinder_liner",
        4,
        {},
        [(3.87437, 0.212237, -35.4144), (0.822283, 0.440177, -37.1061), (0.822283, 2.44193, -39.4109)],
    ),
    (
        "cylinder_liner",
        4,
        {"power": True},
        [
            (6.85022, 0.153569, 0.75072, -24.1287),
            (1.05941, 0.426551, 0.74320, -26.9452),
            (1.05265, 6.09051, 0.75003, -25.9890),
        ],
    ),
    (
        "cylinder_liner",
        4,
        {"origin": False},
        [(3.74876, 0.180881, -11.6403), (0.678078, 0.390572, -12.9489), (0.678078, 1.93508, -13.9003)],
    ),
    ("alloy_a", 1.6, {}, [(364.829, 0.0155248, 529.4898), (5.66390, 0.333084, 477.9046), (5.66390, 1788.78, 540.3273)]),
    (
        "alloy_a",
        1.6,
        {"power": True},
        [
            (1322.84, 0.0098288, 1.38445, 581.1654),
            (16.8104, 0.424812, 1.50336, 560.8678),
            (11.5578, 11848.7, 1.32996, 586.4243),
        ],
    ),
]


@pytest.mark.parametrize(("name", "limit", "options", "rows"), REFERENCES)
def test_reference_fits(name, limit, options, rows):
    fits = maintgym.fit(DATA / f"{name}.csv", limit, after_failure=True, **options).fits
    for process, (*parameters, log_likelihood) in zip(["gamma", "wiener", "inverse-gaussian"], rows, strict=True):
        fit = next(fit for fit in fits if fit.process == process and len(fit.parameters) == len(parameters))
        assert list(fit.parameters.values()) == pytest.approx(parameters, rel=1e-5)
        assert fit.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)


def test_the_published_laser_fit():
    """Tyagi and Tripathi's R package IGPFrailty has time in thousands of hours, and eta = shape / mean ** 2."""
    result = maintgym.fit(DATA / "gaas_laser.csv", 10, after_failure=True)
    mean, shape = result.best.parameters.values()
    assert result.best.process == "inverse-gaussian"
    assert (round(1000 * mean, 4), round(shape / mean**2, 3), round(result.best.aic, 1)) == (2.0379, 13.147, -146.2)
    assert "--unit-effect" in result.warnings[0]


def _direct_fit(name, start, rate, first_guess):
    """The transformed gamma process by SciPy alone: the rate's reciprocal is integrated over each increment."""
    table = pd.read_csv(DATA / f"{name}.csv").set_axis(["unit", "time", "reading"], axis=1)
    before = table.groupby("unit").shift().fillna({"time": 0.0, "reading": start})
    moved = table["time"] > 0
    span, low, high = (
        np.array(x[moved]) for x in (table["time"] - before["time"], before["reading"], table["reading"])
    )

    def cost(point):
        shape, scale = np.exp(point[:2])
        slowness = integrate.fixed_quad(
            lambda x: 1 / rate(low[:, None] + np.outer(high - low, x), *point[2:]), 0, 1, n=30
        )
        density = stats.gamma.logpdf(slowness[0] * (high - low), shape * span, scale=scale)
        return -(density - np.log(rate(high, *point[2:]))).sum()

    found = optimize.minimize(cost, first_guess, method="Nelder-Mead", options={"fatol": 1e-8, "maxfev": 3000})
    return [*np.exp(found.x[:2]), *found.x[2:]], -found.fun


def _knee(wear, knee, factor, width):
    return 1 / (1 - (1 - 1 / factor) * (1 + (wear - knee) / np.hypot(wear - knee, width)) / 2)


@pytest.mark.parametrize(
    ("name", "limit", "start", "curve", "rate", "first_guess"),
    [
        ("alloy_a", 1.6, 0.9, "paris", lambda length, exponent: (length / 0.9) ** exponent, [7, -6, 2]),
        ("cylinder_liner", 4, 0.0, "knee", _knee, [1.5, -1.5, 2, 0.5, 0.5]),
    ],
)
def test_curves_agree_with_a_direct_fit(name, limit, start, curve, rate, first_guess):
    parameters, log_likelihood = _direct_fit(name, start, rate, first_guess)
    options = {"process": "gamma", "curve": curve, "after_failure": True, "checks": False}
    best = maintgym.fit(DATA / f"{name}.csv", limit, **options).best
    assert list(best.parameters.values()) == pytest.approx(parameters, rel=1e-3)
    assert best.log_likelihood == pytest.approx(log_likelihood, abs=1e-4)


def test_the_lasers_need_no_curve():
    best = maintgym.fit(DATA / "gaas_laser.csv", 10, unit_effect=True, curve="power", checks=False).best
    assert str(best.model) == "inverse-gaussian + unit effect"
