"""Curves, random starts, groups and covariates: their likelihoods, their systems and their messages."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import maintgym
from experiments.fit_coverage import VARIANTS, fit_true_model, truth_of
from experiments.fit_records import STEADY, simulate
from experiments.fit_round_trip import FOUR_ERRORS, START, round_trip
from maintgym.errors import InputError
from maintgym.fitting.increments import Increments
from maintgym.fitting.likelihood import Model, Values, log_likelihood
from maintgym.model import GammaWear, PowerCurve, TransformedGammaWear, WienerWear

QUICK = {"process": "gamma", "checks": False}
HEATED = simulate("gamma", truth_of("gamma", "group, log-linear"), 12, 5, seed=0)


@pytest.fixture(autouse=True)
def _quick_draws(monkeypatch):
    """A system file's draws of the parameters are not tested here, so they need not weigh the likelihood."""
    monkeypatch.setattr("maintgym.fitting.wear_notes._evaluations", lambda fit, data: 0)


def one_life(ages, wear, at_levels=False):
    ages, wear = np.array(ages, float), np.array(wear, float)
    opens = np.arange(len(ages) - 1) == 0
    columns = ages[:-1], ages[1:], wear[:-1], np.diff(wear), 0 * wear[1:], opens, opens, opens & False
    return Increments(*columns, at_levels=at_levels)


@pytest.mark.parametrize(("process", "row"), list(zip(3 * list(STEADY), VARIANTS, strict=False)))
def test_simulated_records_recover_their_parameters(process, row):
    truth = truth_of(process, row)
    fit = fit_true_model(process, truth, simulate(process, truth, 60, 10, seed=1), FOUR_ERRORS).best
    assert set(fit.parameters) == set(truth)
    for name, (low, high) in fit.intervals.items():
        assert low < truth[name] < high
        assert fit.parameters[name] == pytest.approx(truth[name], rel=0.35, abs=0.15 * (name == "start_mean"))


@pytest.mark.parametrize(
    ("process", "features"),
    [
        ("gamma", {"curve_exponent": 1.2, "site=B": 1.2} | START),
        ("wiener", VARIANTS["knee"] | {"unit_sigma": 0.15, "noise_sd": 0.05}),
        ("inverse-gaussian", VARIANTS["slowing wear"] | {"power": 1.15}),
    ],
)
def test_a_fit_to_the_env_of_a_fitted_system_gives_its_parameters_back(process, features):
    assert round_trip(process, STEADY[process] | features) == []


def test_times_at_fixed_levels_have_the_density_of_the_passage_time():
    curve = PowerCurve(exponent=1.5, offset=2)
    values = Values(Model(WienerWear, curve="power"), {"drift": 0.5, "sigma": 0.2}, curve=curve)
    room = integrate.quad(lambda wear: (1 + wear / 2) ** -1.5, 1, 4)[0]
    shape = (room / 0.2) ** 2
    for time in (1.0, 2.5):
        found = log_likelihood(values, one_life([0, time], [1, 4], at_levels=True)) + np.log(3 / time)
        assert found == pytest.approx(stats.invgauss.logpdf(time, room / 0.5 / shape, scale=shape))


def test_noise_on_a_curve_is_close_to_its_exact_convolution():
    curve = PowerCurve(exponent=1.5, offset=2)
    values = Values(Model(GammaWear, noise=True, curve="power"), {"shape": 6, "scale": 0.1}, noise_sd=0.1, curve=curve)
    wear = np.linspace(0.005, 4, 800)
    step = np.exp(np.nan_to_num(values.wear.log_density(np.maximum(wear - wear[:, None], 1e-30), wear[:, None], 1.0)))
    first = np.exp(values.wear.log_density(wear, 0.0, 1.0)) * stats.norm.pdf(0.7, wear, 0.1)
    exact = np.log(first @ step @ stats.norm.pdf(2.1, wear, 0.1) * 0.005**2)
    assert log_likelihood(values, one_life([0, 1, 2], [0, 0.7, 2.1])) == pytest.approx(exact, abs=0.03)


def test_a_crack_near_its_limit_gets_the_risk_that_was_observed():
    """Specimens reach each millimetre at times of their own. Most cross the last six within ten cycles."""
    rng, lengths = np.random.default_rng(0), np.arange(10.0, 51.0)
    gaps = 2400 * (lengths[1:] - 0.5) ** -1.9 * rng.lognormal(0, 0.1, (60, 1)) * rng.lognormal(0, 0.02, (60, 40))
    cycles = np.pad(gaps.cumsum(axis=1), ((0, 0), (1, 0)))
    records = pd.DataFrame({"unit": np.arange(60).repeat(41), "cycles": cycles.ravel(), "crack": np.tile(lengths, 60)})
    result = maintgym.fit(records, 50, unit_effect=True, curve="paris", **QUICK)
    assert result.best.parameters["curve_exponent"] == pytest.approx(1.9, abs=0.01)
    assert any("times to reach" in note for note in result.assumptions)
    wear = TransformedGammaWear(**result.best.values.wear_keys())
    speeds = wear.scale * wear.unit_effect.scipy().ppf(np.linspace(0.001, 0.999, 500))
    for length in (43, 44, 45):
        stated = 1 - wear.with_scaled_value(speeds).cdf(50.0 - length, length - 10.0, 10.0).mean()
        assert stated == pytest.approx(np.mean(cycles[:, -1] - cycles[:, length - 10] < 10), abs=0.1)


def test_a_curve_beyond_the_records_and_one_that_cannot_apply_are_named():
    records = simulate("gamma", STEADY["gamma"] | {"curve_exponent": 1, "curve_offset": 2}, 10, 5, seed=0)
    warnings = maintgym.fit(records, 30, curve="Paris, power", **QUICK).warnings
    assert "rise from a positive length" in warnings[0]
    assert "extrapolation of the power curve" in warnings[1]
    with pytest.raises(InputError, match="did you mean 'knee'"):
        maintgym.fit(records, 30, curve="kne")
    with pytest.raises(InputError, match="--process gamma and --curve"):
        maintgym.fit(records, 30, process="transformed-gamma")


def test_a_random_start_has_the_textbook_intervals_and_is_the_default_if_starts_differ():
    records = simulate("gamma", STEADY["gamma"] | {"start_sd": 0.5}, 8, 5, seed=0)
    starts = records["wear"][records["time"] == 0]
    result = maintgym.fit(records, 10, **QUICK)
    mean, sd = starts.mean() - starts.median(), starts.std()
    assert result.best.intervals["start_mean"] == pytest.approx(stats.t.interval(0.95, 7, mean, sd / 8**0.5))
    assert result.best.intervals["start_sd"] == pytest.approx(sd * np.sqrt(7 / stats.chi2.ppf([0.975, 0.025], 7)))
    assert result.system().components[0].initial_wear.parameters == pytest.approx((mean, sd))
    fixed = maintgym.fit(records, 10, random_start=False, **QUICK)
    assert (fixed.best.aic, fixed.system().components[0].initial_wear) == (pytest.approx(result.best.aic), None)
    with pytest.raises(InputError, match="first readings of 3 units"):
        maintgym.fit(HEATED, 10, random_start=True, **QUICK)


@pytest.mark.parametrize("curve", [{}, VARIANTS["slowing wear"]])
def test_a_start_is_traced_back_from_later_first_readings(curve):
    truth = STEADY["gamma"] | curve | {"start_mean": 1.0, "start_sd": 0.15}
    records = simulate("gamma", truth, 300, 6, seed=0)
    best = fit_true_model("gamma", truth, records[records["time"] > 1], FOUR_ERRORS).best
    assert 0.9 < best.intervals["start_mean"][0] < 1 < best.intervals["start_mean"][1] < 1.1
    assert 0.08 < best.intervals["start_sd"][0] < 0.15 < best.intervals["start_sd"][1] < 0.22


def test_each_group_gets_its_own_mean_rate_and_the_fastest_is_the_default():
    ends = HEATED.groupby("unit").last().groupby("temperature")[["wear", "time"]].sum()
    rates = ends["wear"] / ends["time"]
    default = maintgym.fit(HEATED, 10, group="temperature", **QUICK)
    assert "hold for temperature=80" in default.warnings[-1]
    for celsius, rate in rates.items():
        wear = maintgym.fit(HEATED, 10, group="temperature", at=f"Temperature={celsius}", **QUICK).best.values.wear
        moved = default.best.values.at({"temperature": celsius})
        assert [wear.moments(0, 1)[0], moved.wear.moments(0, 1)[0]] == pytest.approx([rate, rate], rel=1e-4)
        assert moved.factors({"temperature": np.array(["80"], dtype=object)}) == pytest.approx(rates[80] / rate, 1e-4)


@pytest.mark.parametrize(
    ("form", "name", "stress"),
    [
        ("", "slope", lambda celsius: (celsius - 20) / 100),
        (":POWER", "exponent", lambda celsius: np.log(celsius / 20)),
        (":arrhenius", "activation_energy", lambda celsius: 11604.518 * (1 / 293.15 - 1 / (celsius + 273.15))),
    ],
)
def test_a_covariate_agrees_with_a_direct_fit(form, name, stress):
    steps = HEATED[["time", "wear"]].groupby(HEATED["unit"]).diff().assign(celsius=HEATED["temperature"]).dropna()
    time, wear, celsius = steps.to_numpy().T

    def cost(point):
        scale = np.exp(point[1] + point[2] * stress(celsius))
        return -stats.gamma.logpdf(wear, np.exp(point[0]) * time, scale=scale).sum()

    direct = optimize.minimize(cost, [3, -4, 0.5])
    records = HEATED.rename(columns={"temperature": "Temp (C)"})
    result = maintgym.fit(records, 10, covariate=f"temp{form}", at={"temp": 20}, **QUICK)
    assert result.best.log_likelihood == pytest.approx(-direct.fun, abs=1e-5)
    assert result.best.parameters[f"Temp (C)_{name}"] == pytest.approx(direct.x[2] / (1 if form else 100), rel=1e-3)
    assert result.best.parameters["scale"] == pytest.approx(np.exp(direct.x[1]), rel=1e-3)
    assert any("=20 is an extrapolation: the records run from 40 to 80" in warning for warning in result.warnings)


@pytest.mark.parametrize("unit_effect", [False, True])
def test_a_coefficient_and_its_interval_do_not_depend_on_the_chosen_value(unit_effect):
    options = QUICK | {"covariate": "temperature", "unit_effect": unit_effect}
    near, far = (maintgym.fit(HEATED, 10, at={"temperature": value}, **options).best for value in (60, -1400))
    assert far.model.unit_effect == unit_effect
    assert far.intervals["temperature_slope"] == pytest.approx(near.intervals["temperature_slope"], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "temperature=40"}, "not the name of a column of --covariate or --group"),
        ({"group": "site", "at": "site"}, "COLUMN=VALUE"),
        ({"group": "site", "at": "site=C"}, "no group 'C'"),
        ({"group": "site", "at": ["site=A", "site=B"]}, "twice"),
        ({"covariate": "temperature:arrhenius", "at": "temperature=-300"}, "above -273.15"),
        ({"covariate": "temperature", "at": "temperature=nan"}, "should be a number"),
        ({"covariate": "temperature", "at": "temperature=1e5"}, "so far from the values in the records"),
        ({"covariate": "site:power"}, "needs numbers"),
        ({"covariate": "cold:power"}, "needs values above 0"),
        ({"covariate": "temperature,cold"}, "cannot be told apart"),
        ({"group": "site", "where": "site=A"}, "no effect to fit"),
    ],
)
def test_conditions_that_cannot_be_fitted_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        maintgym.fit(HEATED.assign(cold=50 - HEATED["temperature"]), 10, **QUICK, **options)
