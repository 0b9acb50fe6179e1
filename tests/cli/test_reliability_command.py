import json

import pytest

from maintgym.cli.app import main
from maintgym.model import write_system
from tests.systems import small_system

QUICK = "--agent inspection-threshold --set effort=0.05 --episodes 300"


@pytest.mark.parametrize(
    ("arguments", "key", "text"),
    [
        ("CompetingWear --times 20:50:10 --copulas --episodes 500", "copulas", "0.7959"),
        ("StagedSeries --episodes 500", "formula", "State probabilities"),
        (f"WearShocks --availability --times 5,15 --window 2 {QUICK}", "joint_interval", "No failure by t"),
        (f"WearShocks --pareto {QUICK}", "front", "unit.replace_from"),
        (f"WearShocks --sweep component.unit.limit=25,30 {QUICK}", "sweep", "25.25"),
    ],
)
def test_each_analysis_prints_a_table_or_json_and_plots(arguments, key, text, tmp_path, capsys):
    assert main(["reliability", *arguments.split(), "--plot", str(tmp_path / "plot.png")]) == 0
    assert text in capsys.readouterr().out and (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert main(["reliability", *arguments.split(), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)[key]


def test_names_stay_text(tmp_path, capsys):
    write_system(small_system(2, {"name": r"$\frac$ [/b]"}, name="$a^$"), tmp_path / "odd.toml")
    assert main(["reliability", str(tmp_path / "odd.toml"), "--episodes", "50", "--plot", str(tmp_path / "a.svg")]) == 0
    assert r"$\frac$ [/b]" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--times 5:1:1", "FROM:TO:STEP"),
        ("--times soon", "numbers"),
        ("--plot a.txt", ".png"),
        ("--pareto --availability", "give only one of them"),
        ("--window 3", "--availability"),
        ("--copulas --episodes 10", "two parts"),
        ("--sweep costs.downtim=1", "did you mean 'downtime'"),
        ("--sweep costs.downtime", "give values"),
        ("--availability --times 60 --set tune=false", "horizon"),
        ("--episodes 1", "at least 2"),
    ],
)
def test_mistakes_get_one_message(arguments, message, capsys):
    assert main(["reliability", "WearShocks", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
