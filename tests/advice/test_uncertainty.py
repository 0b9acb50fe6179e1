"""The advice under uncertain parameters, gauge noise and a unit's own speed, against independent formulas."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import maintgym
from maintgym.errors import InputError
from maintgym.model.changes import changed

STORED = Path(__file__).parents[1] / "stored"
GAMMA = {"process": "gamma", "shape": 2.0, "scale": 0.5}
SCALES = np.array([0.3, 0.4, 0.5, 1.0])
NOTE = {"estimate": {"wear.scale": 0.5}, "draws": {"wear.scale": SCALES}, "lives": 30, "observations": 300}


def fitted(note=NOTE, component=(), fit=(), **keys):
    keys = {"horizon": 12.0, "costs": {"system_failure": 500, "inspection": 5}} | keys
    return maintgym.System(
        action=[{"name": "replace", "keep": 0.0, "cost": 50}],
        component=[{"name": "unit", "wear": GAMMA, "limit": 6.0} | dict(component)],
        fit={"component": [note] if note else []} | dict(fit),
        **keys,
    )


def idle(seen):
    return np.zeros((len(seen), 1), dtype=int)


def one(*arguments, **options):
    [recommendation] = maintgym.advise(*arguments, **{"episodes": 2000} | options).recommendations
    return recommendation


def near(expected):
    return pytest.approx(expected, abs=4 * np.sqrt(expected * (1 - expected) / 50_000), rel=0.02)


def quantiles(failed_by):
    return [
        optimize.brentq(lambda time, share=share: failed_by(time) - share, 1e-6, 1e4) for share in (0.05, 0.5, 0.95)
    ]


def life_of(found, name="unit"):
    life = found.remaining_life[name]
    return [life.low, life.median, life.high]


def test_the_risk_the_cost_and_the_life_are_averages_over_the_draws():
    found = one(fitted(), [3], policy=idle, time=11)
    risk = stats.gamma.sf(3, 2, scale=SCALES).mean()
    assert found.failure_risk == near(risk)
    assert found.cost_to_go == pytest.approx(5 + 500 * risk, abs=4 * found.stderr)
    expected = quantiles(lambda time: stats.gamma.sf(3, 2 * time, scale=SCALES).mean())
    assert life_of(found) == pytest.approx(expected, rel=0.01)


def test_the_uncertainty_changes_the_decision():
    risks = stats.gamma.sf([[2.05], [6.0]], 2, scale=SCALES)
    assert 500 * (risks[0, 2] - risks[1, 2]) < 50 < 500 * (risks[0] - risks[1]).mean()
    sure, unsure = (one(system, [3.95], time=11) for system in (fitted(None), fitted()))
    assert (sure.action, unsure.action) == ({"unit": "nothing"}, {"unit": "replace"})


@pytest.mark.parametrize("keys", [{}, {"horizon": None, "discount": 0.8}, {"horizon": None, "truncation": 40.0}])
def test_draws_without_spread_give_the_exact_costs(keys):
    exact = one(fitted(None, **keys), [3.5])
    drawn = one(fitted(NOTE | {"draws": {"wear.scale": [0.5, 0.5]}}, **keys), [3.5])
    assert drawn.action == exact.action
    assert drawn.cost_to_go == pytest.approx(exact.cost_to_go, abs=4 * np.hypot(drawn.stderr, exact.stderr), rel=0.005)
    assert drawn.next_best.extra_cost == pytest.approx(exact.next_best.extra_cost, abs=3.0)


def test_copies_share_their_draws():
    system = fitted(component={"count": 2}, structure="parallel")
    found = one(system, [4, 4], policy=lambda seen: np.zeros((len(seen), 2), dtype=int))
    assert found.failure_risk == near((stats.gamma.sf(2, 2, scale=SCALES) ** 2).mean())


def test_a_history_filters_the_noise_as_the_kalman_filter_does():
    nearly_normal = {"process": "gamma", "shape": 25.0, "scale": 0.02}  # Its mean is 0.5, and its variance 0.01.
    system = fitted({"estimate": {"noise_sd": 0.5}, "lives": 1000}, {"wear": nearly_normal})
    readings = 0.5 * np.arange(1, 11) + [0.3, -0.4, 0.1, 0.5, -0.6, 0.2, -0.1, -0.3, 0.1, 0.8]
    mean = variance = 0.0
    for reading in readings:
        mean, variance = mean + 0.5, variance + 0.01
        mean, variance = mean + (reading - mean) * variance / (variance + 0.25), variance * 0.25 / (variance + 0.25)
    found = one(system, history=list(zip(range(1, 11), readings, strict=True)), policy=idle)
    assert found.filtered_readings["unit"] == pytest.approx(mean, abs=0.005)
    assert found.failure_risk == pytest.approx(stats.norm.sf(5.5, mean, np.sqrt(variance + 0.01)), rel=0.15)
    assert one(system, [readings[-1]], policy=idle).failure_risk > 0.7


def test_a_history_without_ages_tells_the_speed():
    system = fitted(None, {"wear": GAMMA | {"unit_effect": {"distribution": "lognormal", "sigma": 0.5}}})
    days = pd.to_datetime(["2024-03-01", "2024-03-02", "2024-03-03", "2024-02-20", "2024-02-26", "2024-03-03"])
    table = pd.DataFrame({"pump": [*"AAABBB"], "date": days, "wear": [1.0, 2.5, 4.0] * 2})
    found = maintgym.advise(system, table, policy=idle, episodes=2000).recommendations
    scales = np.linspace(0.01, 8, 4000)
    for own, span in zip(found, (2, 12), strict=True):
        weights = stats.lognorm.pdf(scales, 0.5, scale=0.5) * stats.gamma.pdf(3, 2 * span, scale=scales)
        risk = integrate.trapezoid(weights * stats.gamma.sf(2, 2, scale=scales)) / integrate.trapezoid(weights)
        assert own.failure_risk == pytest.approx(risk, rel=0.04, abs=3e-4)


def test_a_unit_that_the_model_does_not_foresee_gets_its_own_speed_and_a_warning():
    system = fitted(None, {"wear": GAMMA | {"shape": 10.0, "scale": 0.03}})
    advice = maintgym.advise(system, history={0: 0, 2: 2.4, 4: 5}, policy=idle, episodes=500)
    [found] = advice.recommendations
    assert 3.5 < found.speeds["unit"] < 4.3 and found.failure_risk > 0.5
    assert "does not expect" in advice.warnings[0]
    assert one(system, [5], policy=idle).failure_risk < 0.001


def test_a_reading_that_goes_back_is_noise_even_if_the_model_has_none():
    advice = maintgym.advise(fitted(None), history={1: 1.0, 2: 2.2, 3: 2.1, 4: 4.0}, policy=idle, episodes=500)
    assert advice.recommendations[0].failure_risk == pytest.approx(stats.gamma.sf(2, 2, scale=0.5), rel=0.15)
    assert any("go back" in note for note in advice.assumptions)


def test_a_life_counts_the_age_that_it_has_reached():
    scales = np.array([6.0, 10.0, 20.0])
    note = {"estimate": {"wear.scale": 10.0}, "draws": {"wear.scale": scales}}
    system = fitted(note, {"wear": {"process": "weibull", "shape": 3.0, "scale": 10.0}, "limit": None})
    found = one(system, [8], policy=idle)

    def failed_by(time):
        return (
            1 - stats.weibull_min.sf(8 + time, 3, scale=scales).sum() / stats.weibull_min.sf(8, 3, scale=scales).sum()
        )

    assert found.failure_risk == near(failed_by(1))
    assert life_of(found) == pytest.approx(quantiles(failed_by), rel=0.02)


def test_stages_take_draws_of_their_matrix():
    matrices = [[[0.5, 0.5, 0], [0, 1 - risk, risk], [0, 0, 1]] for risk in (0.1, 0.05, 0.25)]
    note = {"estimate": {"wear.matrix": matrices[0]}, "draws": {"wear.matrix": matrices[1:]}}
    found = one(fitted(note, {"wear": {"process": "markov", "matrix": matrices[0]}, "limit": None}), [1], policy=idle)
    assert found.failure_risk == near(0.15)
    expected = quantiles(lambda time: 1 - (0.95**time + 0.75**time) / 2)
    assert life_of(found) == pytest.approx(expected, rel=0.25)


def test_groups_and_covariates_scale_the_rate():
    note = {
        "estimate": {"wear.scale": 0.5, "slope.load": 0.7, "slope.line=B": -0.5},
        "draws": {"slope.load": [0.4, 1.0]},
        "at": {"load": 1.0, "line": "A"},
        "scaled": ["wear.scale"],
        "ranges": {"load": [0.0, 1.0]},
    }
    advice = maintgym.advise(fitted(note), [4], at=["Load=2", "line=b"], policy=idle, episodes=2000)
    scales = 0.5 * np.exp(np.array([0.4, 1.0]) - 0.5)
    assert advice.recommendations[0].failure_risk == near(stats.gamma.sf(2, 2, scale=scales).mean())
    assert "from 0 to 1 only" in advice.warnings[0]
    assert any("taken to be A" in note for note in maintgym.advise(fitted(note), [4], episodes=16).assumptions)
    for at, message in (("line=C", "no group 'C'"), ("lode=1", "did you mean 'load'"), ("load", "COLUMN=VALUE")):
        with pytest.raises(InputError, match=message):
            maintgym.advise(fitted(note), [4], at=at)


def test_an_edited_value_has_no_uncertainty_but_a_renamed_component_keeps_it():
    edited = maintgym.advise(changed(fitted(), {"component.unit.wear.scale": 0.4}), [4], policy=idle, episodes=2000)
    assert "no longer applies" in edited.warnings[0]
    assert edited.recommendations[0].failure_risk == near(stats.gamma.sf(2, 2, scale=0.4))
    renamed = one(fitted(component={"name": "seal"}), [4], policy=idle)
    assert renamed.failure_risk == near(stats.gamma.sf(2, 2, scale=SCALES).mean())


def test_three_increments_give_about_the_predictive_t_risk():
    records = pd.DataFrame({"unit": "A", "year": range(4), "wear": [0, 1.0, 2.1, 3.05]})
    terms = {"interval": 1, "replace_cost": 100, "failure_cost": 2000}
    advice = maintgym.advise(maintgym.fit(records, 10).system(**terms), [8.7], episodes=1000)
    [found] = advice.recommendations
    assert found.risk_if_idle == pytest.approx(0.042, abs=0.008)
    assert found.action == {"unit": "replace"} and advice.least_risk == 0.01
    assert any("only 3 observations" in warning for warning in advice.warnings)
    assert json.loads(json.dumps(advice.to_dict(), allow_nan=False))["placeholders"]["costs.inspection"] == 2


def test_a_stored_note_opens_whole():
    notes = maintgym.load(STORED / "1-added" / "fitted" / "few_readings.toml").fit
    [fitted] = notes.components
    assert (fitted.count, fitted.observations, notes.time_unit, notes.placeholders["horizon"]) == (256, 3, "year", 50)


def test_the_comments_of_the_first_release_give_the_noise():
    advice = maintgym.advise(STORED / "1" / "fitted" / "noisy.toml", [7.55], policy=idle, time=69)
    errors = stats.norm.ppf((np.arange(2000) + 0.5) / 2000, scale=0.298236)
    risk = stats.invgauss.sf(0.55 + errors, 0.2085063 / 0.51221561, scale=0.51221561).mean()
    assert advice.recommendations[0].risk_if_idle == near(risk)
    assert "does not say how uncertain" in advice.warnings[0]


def test_the_comments_of_the_first_release_give_warnings_and_placeholders(tmp_path):
    text = (STORED / "1" / "fitted" / "warned.toml").read_text()
    (tmp_path / "s.toml").write_text(text.replace("system_failure = 1000 ", "system_failure = 700 "))
    notes = maintgym.load(tmp_path / "s.toml").fit
    assert notes.warnings[0].startswith("Some units wear faster than others: --unit-effect")
    costs = {"costs.inspection", "action.replace.cost", "action.replace.corrective_cost"}
    assert notes.placeholders.keys() == {"interval", "horizon"} | costs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"history": [1, 2]}, "pairs of an age and a reading"),
        ({"history": []}, "pairs of an age and a reading"),
        ({"history": [(1, 1), (1, 2)]}, "two readings at age 1"),
        ({"history": {-1: 1}}, "no age below 0"),
        ({"history": {1: 5, 2: 0.1}}, "falls sharply at age 2"),
        ({"history": {"unti": {1: 1}}}, "did you mean 'unit'"),
        ({"history": {1: 1}, "readings": [1]}, "give no other readings"),
        ({"intervals": [1], "availability": 99}, "between 0 and 1"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        maintgym.advise(fitted(), **options)


def test_an_interval_that_leaves_the_system_down_is_passed_over():
    system = fitted(None, horizon=24.0, costs={"system_failure": 120, "inspection": 1})
    advice = maintgym.advise(system, intervals=[1, 24], episodes=200)
    short, long = advice.intervals
    assert long.cost < short.cost and long.availability < 0.4 and "leaves the system down" in long.passed_over
    assert advice.cheapest_interval == advice.to_dict()["cheapest_interval"] == 1
    assert maintgym.advise(system, intervals=[24], episodes=200).cheapest_interval is None
    assert maintgym.advise(system, intervals=[24], episodes=200, availability=0).cheapest_interval == 24


def test_the_command_says_first_that_the_model_failed_and_names_the_placeholders(tmp_path, capsys):
    from maintgym.cli.advise import advise

    placeholders = {"costs.inspection": 5.0, "action.replace.cost": 100.0}
    notes = {"passed": False, "verdict": "IT FAILS.", "warnings": ["Take care."], "placeholders": placeholders}
    maintgym.model.write_system(fitted(fit=notes), tmp_path / "s.toml")
    advise(str(tmp_path / "s.toml"), history=["0:0,1:0.4", "2:0.5"], episodes=200)
    shown = capsys.readouterr().out
    assert shown.startswith("IT FAILS.\n") and "- Take care." in shown and "<0.3%" in shown
    assert "costs.inspection=5" in shown and "action.replace.cost" not in shown


def test_few_lives_leave_room_for_a_unit_effect_that_the_best_model_lacks():
    wear = np.random.default_rng(2).gamma(4.0, 0.25, (8, 3)).cumsum(axis=0)
    result = maintgym.fit(
        pd.DataFrame(wear, index=pd.RangeIndex(1, 9, name="month")), 12, unit_effect=True, checks=False
    )
    system = result.system()
    [note] = system.fit.components
    assert not result.best.model.unit_effect and note.changed_keys(system.components[0]) == []
    assert 0.05 < np.median(note.draws["wear.unit_effect.sigma"]) < 0.5

    spread = {"estimate": {"wear.unit_effect.sigma": 0.0}, "draws": {"wear.unit_effect.sigma": [0.5, 0.5]}}
    scales = stats.lognorm.ppf((np.arange(1000) + 0.5) / 1000, 0.5, scale=0.5)
    assert one(fitted(spread), [3], policy=idle).failure_risk == near(stats.gamma.sf(3, 2, scale=scales).mean())


def test_a_covariate_without_a_slope_holds_for_its_own_value_only():
    system = fitted(NOTE | {"at": {"load": 1.0}})
    assert one(system, [1], at={"load": 1}, episodes=16).action == {"unit": "nothing"}
    with pytest.raises(InputError, match="holds for load=1 only"):
        maintgym.advise(system, [1], at={"load": 2})
