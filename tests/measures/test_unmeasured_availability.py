"""Where failures take no time, no table shows an availability, and every table shows the failures."""

import csv
import json
import math

import pytest

import maintgym
from maintgym import UnsupportedError, catalog
from maintgym.cli.app import main

UNTUNED = "--set tune=false --episodes 200"


def test_the_systems_that_cannot_measure_it():
    names = [name for name in catalog.names() if not maintgym.load(name).measures_availability]
    assert {"AgeReplacement", "MinimalRepair", "StagedSeries"} <= set(names)
    assert not {"TwoOfThree", "HiddenTwoOfFour", "Tijms", "LiftedThreshold"} & set(names)


def test_an_evaluation_has_failures_and_no_availability():
    result = maintgym.evaluate("StagedSeries", maintgym.train("StagedSeries", "run-to-failure", tune=False), 200)
    assert result.failures > 1
    assert math.isnan(result.availability)
    assert result.to_dict()["availability"] is None
    assert "availability" not in repr(result)


def test_a_front_is_refused():
    with pytest.raises(UnsupportedError, match="fails only at the end of a step"):
        maintgym.pareto_front("StagedSeries")


def test_every_table_of_a_study(tmp_path, capsys):
    command = "bench StagedSeries --agents threshold --set threshold.tune=false --episodes 200 --no-references"
    assert main([*command.split(), "--workers", "1", "--out", str(tmp_path)]) == 0
    texts = [path.read_text(encoding="utf-8") for kind in ("md", "tex") for path in tmp_path.glob(f"*.{kind}")]
    assert len(texts) == 2
    for text in (capsys.readouterr().out, *texts):
        assert "Failures" in text
        assert "Availability" not in text
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ">Failures<" in page
    assert ">Availability<" not in page
    (row,) = csv.DictReader((tmp_path / "results.csv").read_text(encoding="utf-8-sig").splitlines())
    assert float(row["failures"]) > 0
    assert row["availability"] == ""


def test_the_other_commands(tmp_path, capsys):
    def printed(command):
        assert main(command.split()) == 0
        return capsys.readouterr().out

    policy, plot = tmp_path / "policy.zip", f"--plot {tmp_path / 'plot.png'}"
    for command in (
        f"train StagedSeries threshold {UNTUNED} --out {policy}",
        f"evaluate StagedSeries {policy} {policy} --episodes 200",
        f"reliability StagedSeries --sweep costs.setup=1,2 {UNTUNED} {plot}",
    ):
        text = printed(command).casefold()
        assert "failures" in text
        assert "availability" not in text
    text = printed(f"reliability StagedSeries --availability {UNTUNED} {plot}")
    assert "cannot be measured" in text
    assert "Up at t" not in text
    data = json.loads(printed(f"reliability StagedSeries --availability {UNTUNED} --json"))
    assert set(data["point"]["value"]) == {None}
    assert data["reliability"]["value"][-1] < 1
