"""Hints appear at any size of records, and `--auto` chooses the simplest variant that predicts well."""

import json

import numpy as np
import pandas as pd
import pytest

import maintgym
from experiments.fit_lookalikes import cracks, steady
from experiments.fit_records import PLAIN, simulate
from maintgym.cli.app import main
from maintgym.fitting.checks.hints import find_hints
from maintgym.fitting.checks.left_out import Sample
from maintgym.fitting.increments import Increments


def hints(records, limit=1000, process="gamma"):
    result = maintgym.fit(records, limit, process=process, noise=False, checks=False)
    features = ["power", "curve", "unit_effect"] + ["noise"] * (process == "wiener")
    return {hint.feature: hint for hint in find_hints(result.best, Increments.of(result.lives), 0.0, features)}


@pytest.mark.parametrize(
    ("units", "steps", "feature", "truth"),
    [
        (2, 10_000, "power", {"power": 1.03}),
        (4, 5000, "unit_effect", {"unit_sigma": 0.05}),
        (5000, 10, "power", {"power": 1.02}),
        (5000, 10, "unit_effect", {"unit_sigma": 0.08}),
    ],
)
def test_a_hint_appears_for_a_feature_that_is_too_weak_for_a_sample(units, steps, feature, truth):
    assert feature in hints(simulate("gamma", PLAIN["gamma"] | truth, units, steps, 0), 1e5)


@pytest.mark.parametrize(("feature", "truth"), [("power", {"power": 1.4}), ("unit_effect", {"unit_sigma": 1.0})])
def test_on_thirty_rows_a_hint_appears_exactly_where_the_aic_falls_by_over_eight(feature, truth):
    clear = []
    for seed in range(5):
        records = simulate("gamma", PLAIN["gamma"] | truth, 5, 5, seed)
        fits = maintgym.fit(records, 1000, process="gamma", checks=False, **{feature: True}).fits
        plain, richer = sorted(fits, key=lambda fit: fit.model.size)
        clear.append(plain.aic - richer.aic > 8)
        assert (feature in hints(records)) == clear[-1]
    assert any(clear)


def test_the_estimate_from_all_readings_is_near_the_true_fall_in_aic():
    records = simulate("wiener", PLAIN["wiener"] | {"unit_sigma": 0.15}, 1000, 10, 0)
    richer, plain = maintgym.fit(records, 1000, process="wiener", noise=False, unit_effect=True, checks=False).fits
    assert hints(records, process="wiener")["unit_effect"].gain == pytest.approx(plain.aic - richer.aic, rel=0.25)


@pytest.mark.parametrize("units", [3, 1000])
def test_a_curve_is_pointed_out(units):
    assert hints(*cracks(units, 0))["curve"].flag.startswith("--curve p")


def test_noise_is_pointed_out():
    assert "noise" in hints(simulate("wiener", PLAIN["wiener"] | {"noise_sd": 0.15}, 100, 20, 0), process="wiener")


def test_many_lives_that_end_at_the_limit_give_no_false_hint():
    assert not hints(*steady(5000, 0))


def test_auto_prefers_the_simplest_model_on_a_tie_and_shows_progress(tmp_path, capsys):
    steady(25, 0)[0].to_csv(tmp_path / "wear.csv", index=False)
    options = ["--limit", "8", "--auto", "--process", "gamma", "--no-noise", "--json"]
    assert main(["fit", str(tmp_path / "wear.csv"), *options]) == 0
    printed = capsys.readouterr()
    found = json.loads(printed.out)
    assert found["fits"][0]["features"] == found["variants"][0]["features"] == []
    assert len(found["variants"]) == 12
    assert "Variant 1 of 12" in printed.err


def test_auto_finds_the_curve_of_cracks_in_records_larger_than_its_first_sample():
    result = maintgym.fit(*cracks(80, 0), auto=True, process="gamma", noise=False)
    assert (result.best.model.curve, result.best.model.unit_effect) == ("paris", True)
    assert result.best.increments == result.to_dict()["increments"] > 600
    assert result.best.parameters["curve_exponent"] == pytest.approx(2.6, abs=0.15)
    assert result.checks.passed


def test_a_sample_of_dense_records_keeps_each_life_whole():
    records = simulate("gamma", PLAIN["gamma"], 4, 1000, 0)
    data = Increments.of(maintgym.fit(records, 1e5, process="gamma", checks=False).lives)
    sample = Sample.of(data, 400).data
    assert len(sample) < 600
    assert sample.per_life(sample.increment) == pytest.approx(data.per_life(data.increment))
    assert sample.per_life(sample.duration) == pytest.approx(data.per_life(data.duration))


def test_a_model_does_not_pass_if_a_hint_would_explain_most_of_its_scatter():
    records = pd.DataFrame(
        {"crack": [10, 12, 14, 16, 18], "cycles 1": [0, 410, 720, 930, 1080]}
        | {"cycles 2": [0, 450, 790, 1030, 1200], "cycles 3": [0, 400, 690, 900, 1040]}
    )
    checks = maintgym.fit(records, 18).checks
    assert checks.passed is False
    assert "--curve" in checks.verdict


def test_the_life_table_gives_the_lives_at_the_chosen_conditions():
    rng = np.random.default_rng(0)
    rows = [
        (f"{load}-{unit}", load, step, wear)
        for load in (1, 2)
        for unit in range(5)
        for step, wear in enumerate(rng.gamma(50, 0.01 * load**2, 8).cumsum(), start=1)
    ]
    records = pd.DataFrame(rows, columns=["unit", "load", "hours", "wear"])
    note = maintgym.fit(records, 10, process="gamma", covariate="load:power", at={"load": 0.5}).checks.lives.note
    assert float(note.partition("the median ")[2].split()[0]) == pytest.approx(10 / 0.125, rel=0.1)
