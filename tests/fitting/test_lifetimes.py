"""Fits to lifetimes, against SciPy's distributions, lifelines, SurPyval, closed forms and the exact solver."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from typer.testing import CliRunner

import maintgym
from maintgym import InputError
from maintgym.cli.app import app
from maintgym.fitting.lifetimes.laws import LAWS
from maintgym.fitting.lifetimes.replacement import best_age
from maintgym.model.life import Life
from maintgym.model.processes.lookup import BUILT_IN, find_process

COSTS = {"replace_cost": 1, "corrective_cost": 5}


def censored(size=120, shape=2.5, seed=0):
    random = np.random.default_rng(seed)
    life, end = 100 * random.weibull(shape, size), random.uniform(30, 200, size)
    return pd.DataFrame({"hours": np.minimum(life, end), "failed": (life <= end).astype(int)})


@pytest.fixture(scope="module")
def result():
    return maintgym.fit(censored())


def test_every_life_of_a_system_file_can_be_fitted():
    assert {find_process(name) for name in LAWS} == {kind for kind in BUILT_IN if issubclass(kind, Life)}


@pytest.mark.parametrize("name", LAWS)
def test_a_law_is_the_life_that_it_writes(name):
    law = LAWS[name]
    shape = 1.7 if law.has_shape else 1.0
    life, ages = find_process(name)(**law.keys(40.0, shape)), np.array([0.1, 0.8, 3.0])
    assert np.exp(law.log_survival(ages, shape)) == pytest.approx(life.survival(40 * ages), rel=1e-9)
    assert law.quantile(1 - life.survival(40 * ages), shape) == pytest.approx(ages, rel=1e-6)
    slope = (life.survival(40 * (ages - 1e-6)) - life.survival(40 * (ages + 1e-6))) / 2e-6
    assert np.exp(law.log_density(ages, shape)) == pytest.approx(slope, rel=1e-5)
    assert law.mean(shape) == pytest.approx(law.quantile((np.arange(1e5) + 0.5) / 1e5, shape).mean(), rel=0.01)


def test_the_laws_agree_with_scipy(result):
    table, fits = censored(), {fit.process: fit.parameters for fit in result.fits}
    data = stats.CensoredData.right_censored(table.hours, table.failed == 0)
    for name, law, keys in [
        ("weibull", stats.weibull_min, ["shape", "scale"]),
        ("lognormal", stats.lognorm, ["sigma", "median"]),
        ("log-logistic", stats.fisk, ["shape", "scale"]),
        ("gamma-life", stats.gamma, ["shape", "scale"]),
    ]:
        shape, _, scale = law.fit(data, floc=0)
        assert [fits[name][key] for key in keys] == pytest.approx([shape, scale], rel=1e-3)
    assert fits["exponential"]["mean"] == pytest.approx(table.hours.sum() / table.failed.sum(), rel=1e-5)


@pytest.mark.filterwarnings("ignore:Starting with pandas")
def test_truncated_lives_with_a_covariate_and_a_group_agree_with_lifelines():
    import lifelines

    random = np.random.default_rng(1)
    load, site = random.uniform(0, 2, 400), random.integers(0, 2, 400)
    life, entry = 100 * random.weibull(3, 400) * np.exp(-0.4 * load - 0.5 * site), random.uniform(0, 40, 400)
    table = pd.DataFrame({"age": np.minimum(life, 70), "event": life < 70, "entry": entry, "load": load, "site": site})
    table = table[life > entry]
    theirs = lifelines.WeibullAFTFitter().fit(table, "age", "event", entry_col="entry")
    ours = maintgym.fit(table, process="weibull", covariate="load", group="site", at={"load": 0, "site": 0}).best
    scale, ends = theirs.params_["lambda_"], theirs.confidence_intervals_
    assert ours.log_likelihood == pytest.approx(theirs.log_likelihood_, abs=1e-4)
    assert ours.parameters == pytest.approx(
        {
            "shape": math.exp(theirs.params_["rho_", "Intercept"]),
            "scale": math.exp(scale["Intercept"]),
            "site=1": math.exp(-scale["site"]),
            "load_slope": -scale["load"],
        },
        rel=1e-3,
    )
    assert ours.intervals["shape"] == pytest.approx(np.exp(ends.loc["rho_", "Intercept"].to_numpy()), rel=1e-3)
    assert ours.intervals["load_slope"] == pytest.approx(-ends.loc["lambda_", "load"].to_numpy()[::-1], rel=1e-3)


def test_an_inspection_table_agrees_with_surpyval():
    from surpyval import Weibull

    table = pd.DataFrame({"month": [6, 12, 20, 30, 45], "failures": [3, 10, 21, 17, 12]})
    ours = maintgym.fit(table, population=90, process="weibull")
    theirs = Weibull.fit(xl=[0, 6, 12, 20, 30, 45], xr=[6, 12, 20, 30, 45, np.inf], n=[3, 10, 21, 17, 12, 27])
    assert ours.best.parameters == pytest.approx({"scale": theirs.params[0], "shape": theirs.params[1]}, rel=1e-3)
    assert ours.checks.lives.rows[1].observed == (20, 30)


def test_many_lives_give_the_maximum_of_all_and_not_of_a_sample():
    table = censored(30_000)
    logs, failed = np.log(table.hours), table.failed == 1

    def score(shape):
        return 1 / shape + logs[failed].mean() - np.average(logs, weights=table.hours**shape)

    fitted = maintgym.fit(table, process="weibull")
    low, high = fitted.best.intervals["shape"]
    assert fitted.best.parameters["shape"] == pytest.approx(optimize.brentq(score, 1, 5), abs=0.03 * (high - low))
    assert fitted.checks.passed


def test_a_clearly_better_law_displaces_the_weibull():
    fitted = maintgym.fit(pd.DataFrame({"life": np.random.default_rng(0).lognormal(3, 0.8, 300)}))
    assert fitted.best.process == "lognormal"
    assert fitted.system().units[0].life.sigma == pytest.approx(0.8, rel=0.1)


def test_two_populations_fail_the_check_and_their_column_is_named(tmp_path):
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {"life": random.weibull(5, 300) * np.repeat([20, 100], 150), "maker": ["a"] * 150 + ["b"] * 150}
    )
    mixed = maintgym.fit(table)
    assert mixed.checks.passed is False
    assert any("--group maker" in warning for warning in mixed.warnings)
    assert mixed.system().fit.passed is False
    assert "do not act" in mixed.replacement().warnings[0]
    grouped = maintgym.fit(table, group="maker")
    assert grouped.checks.passed
    assert grouped.best.parameters["scale"] == pytest.approx(20, rel=0.05)  # The shorter lives are the default.
    assert grouped.by_condition["maker=b"].rows[1].predicted == pytest.approx(100 * math.log(2) ** 0.2, rel=0.05)
    [note] = grouped.system().fit.components
    assert note.estimate["slope.maker=b"] == pytest.approx(math.log(5), abs=0.06)


def test_a_wrong_hazard_fails_the_check_although_few_units_fail():
    weak = 30 * np.random.default_rng(0).weibull(1.5, 60)
    table = pd.DataFrame({"hours": [*weak, 1000], "failed": [1] * 60 + [0], "count": [1] * 60 + [20_000]})
    assert "units failed, and it predicts" in maintgym.fit(table).checks.verdict


def test_ages_in_whole_years_pass_the_check():
    years = (8 * np.random.default_rng(0).weibull(4, 400)).round()
    assert maintgym.fit(pd.DataFrame({"life": years}), process="weibull").checks.passed


def test_the_best_age_meets_the_condition_of_barlow_and_proschan():
    age, rate = best_age(LAWS["weibull"], 1000, 2.5, 1, 5)
    hazard, failed = 2.5 / 1000 * (age / 1000) ** 1.5, -math.expm1(-((age / 1000) ** 2.5))
    service = 1000 * math.gamma(1.4) * special.gammainc(0.4, (age / 1000) ** 2.5)
    assert hazard * service - failed == pytest.approx(1 / 4, rel=1e-4)
    assert (age, rate) == pytest.approx((493.047, 4 * hazard), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "shape", "failure"),
    [("weibull", 0.8, 50), ("exponential", 1, 50), ("weibull", 3, 1), ("lognormal", 0.7, 5), ("log-logistic", 0.9, 50)],
)
def test_the_best_age_may_be_never(name, shape, failure):
    assert best_age(LAWS[name], 100, shape, 1, failure) == (math.inf, failure / (100 * LAWS[name].mean(shape)))


def test_the_best_age_has_its_uncertainty(result):
    found = result.replacement(**COSTS)
    assert found.interval[0] < 49.3 < found.interval[1] < 65
    assert (found.never_probability, found.placeholders) == (0, ())
    doubtful = maintgym.fit(censored(25, shape=1.8), process="weibull").replacement(**COSTS)
    assert 0.05 < doubtful.never_probability < 0.95
    assert doubtful.interval[1] == math.inf
    never = maintgym.fit(censored(300, shape=0.7), process="weibull").to_dict(**COSTS)["replacement"]
    assert (never["never"], never["age"], never["never_probability"]) == (True, None, 1)


def test_the_solver_and_the_advice_agree_with_the_best_age(result):
    found, system = result.replacement(**COSTS), result.system(**COSTS)
    assert maintgym.train(system, "optimal").info["optimum"] == pytest.approx(found.cost_rate, rel=2e-3)
    table = pd.DataFrame({"id": list("abc"), "hours": [0.8 * found.age, 1.2 * found.age, 5], "failed": [0, 0, 1]})
    young, old, failed = maintgym.advise(system, table, episodes=100).recommendations
    assert [one.action["unit"] for one in (young, old, failed)] == ["nothing", "replace", "replace"]
    expected = 1 - system.units[0].life.survival(system.interval, 0.8 * found.age)
    assert young.failure_risk == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(
    ("failed", "words"),
    [([0] * 6, "none of the 6 units failed.*over 70.1"), ([1, 1, 0, 0, 0, 0], "at least 3 failures")],
)
def test_too_few_failures_are_refused(failed, words):
    with pytest.raises(InputError, match=words):
        maintgym.fit(pd.DataFrame({"hours": [10, 20, 30, 40, 50, 60], "failed": failed}))


def test_few_failures_are_warned_about():
    fitted = maintgym.fit(pd.DataFrame({"hours": [10, 25, 30, 40], "failed": [1, 1, 1, 0], "count": [1, 1, 1, 50]}))
    assert "only 3 failures" in fitted.warnings[0]
    assert "extrapolation" in fitted.warnings[1]


@pytest.mark.parametrize(
    "table",
    [{"life": [5, 5, 5, 5]}, {"from": [0, 10], "to": [10, np.inf], "count": [8, 20]}],
    ids=["one age", "one period"],
)
def test_lives_without_scatter_are_refused(table):
    with pytest.raises(InputError, match="--process exponential"):
        maintgym.fit(pd.DataFrame(table))


def test_flags_of_another_kind_are_refused():
    with pytest.raises(InputError, match="--process weibull is for lifetimes, and --power is for readings"):
        maintgym.fit(censored(), process="weibull", power=True)
    with pytest.raises(InputError, match="these records are lifetimes, and --power is for readings"):
        maintgym.fit(censored(), 1, power=True)
    assert maintgym.fit(censored(), 1, process="gamma").best.process == "gamma-life"


def test_the_command_fits_truncated_lifetimes_that_were_once_read_as_wear(tmp_path):
    out = tmp_path / "s.toml"
    arguments = ["fit", "tests/fitting/cases/lifetimes.csv", "--limit", "1"]
    found = json.loads(CliRunner().invoke(app, [*arguments, "--json", "--out", str(out), "--replace-cost", "3"]).stdout)
    assert (found["records"], found["fits"][0]["process"], found["left_truncated"]) == ("lifetimes", "weibull", 26)
    assert found["fits"][0]["parameters"] == pytest.approx({"shape": 5.14, "scale": 51.2}, rel=1e-3)
    assert (found["replacement"]["failure_cost"], found["replacement"]["placeholders"]) == (33, ["--failure-cost"])
    assert set(maintgym.load(out).fit.placeholders) == {"interval", "costs.system_failure"}
    assert out.with_suffix(".png").stat().st_size
    assert "PLACEHOLDERS" in CliRunner().invoke(app, arguments).stdout
