"""Finding systems by feature and size, and reading what they are."""

import json

import pytest

from maintgym import InputError, catalog
from maintgym.cli.app import main
from maintgym.model import System, write_system
from maintgym.model.explanations import explain_features
from tests.work_systems import EVERYTHING


@pytest.fixture
def run(capsys):
    def run(command, status=0):
        assert main(command.split()) == status
        printed = capsys.readouterr()
        return json.loads(printed.out) if "--json" in command else printed.out + printed.err

    return run


def test_filters_combine():
    assert catalog.names(features=["travel", "Environment"]) == ["WindFarm"]
    assert catalog.names(features="budget_periods", min_components=1000, max_components=1000) == ["BridgeNetwork"]
    lives = set(catalog.names(features="lives", without=["minimal-repairs"], max_components=3))
    assert "WeibullAge" in lives
    assert not lives & {"WeibullMinimalRepair", "WeibullSeries", "AgeReplacement"}
    assert catalog.names(features="finite", max_components=1) == ["Tijms"]


@pytest.mark.parametrize(
    ("filters", "message"),
    [
        ({"features": "travle"}, "did you mean 'travel'"),
        ({"without": ["calendar"]}, "did you mean 'environment'"),
        ({"features": "xyz"}, "--by-feature"),
        ({"features": 3}, "by its name"),
        ({"max_components": 0}, "at least 1"),
        ({"min_components": 5, "max_components": 4}, "at least 5 and at most 4"),
    ],
)
def test_a_wrong_filter_is_explained(filters, message):
    with pytest.raises(InputError, match=message):
        catalog.names(**filters)


def test_the_command_has_the_same_filters(run):
    (row,) = run("list --feature lives,components --feature forced-replacement --min-components 4 --json")["systems"]
    assert (row["name"], row["components"], "lives" in row["features"]) == ("WeibullSeries", 4, True)
    text = run("list --feature lives --without minimal-repairs --max-components 1")
    assert "WeibullAge" in text and "WeibullSeries" not in text and "WeibullMinimalRepair" not in text
    assert run("list --feature finite,travel").startswith("0 of ")
    features = {row["name"]: row["systems"] for row in run("list --by-feature --min-components 12 --json")["features"]}
    assert features["travel"] == ["WindFarm"]
    assert "a crew that travels" in run("list --by-feature")
    assert "the other flags choose systems" in run("list --agents --feature lives", 2)


def test_every_feature_is_told_with_the_systems_own_values():
    told = explain_features(EVERYTHING)
    assert list(told) == list(EVERYTHING.features)[1:]
    assert "in 'rough', replace, travel cannot start" in told["environment"]
    assert "a trip takes 1 to 2 steps" in told["travel"]
    assert "2 to 3 steps after 'replace' starts" in told["durations"]
    assert "at most 40 in 3 steps" in told["limits"]
    assert told["breakdown-cost"] == "A cost per breakdown: it has costs.breakdown = 15."
    assert (
        "'a' has actions.repair.depth_exponent = 5"
        in explain_features(catalog.load("InteractingParts"))["prices-by-depth"]
    )


def test_a_large_system_is_described_briefly(run, tmp_path):
    life = {"process": "exponential", "mean": 10}
    system = System(
        structure={"series": [{"standby": ["spare"]}, {"paths": [[f"p{number}"] for number in range(200)]}]},
        action=[{"name": "replace", "keep": 0, "cost": 1}],
        component=[{"name": "spare", "count": 3, "wear": life}, *({"name": f"p{n}", "wear": life} for n in range(200))],
    )
    write_system(system, tmp_path / "large.toml")
    text = run(f"describe {tmp_path / 'large.toml'}")
    assert len(text.splitlines()) < 40
    assert "runs 1 of 3 members" in text and "200 failures can stop it" in text and "component p199" in text


def test_hidden_state_is_told():
    told = explain_features(catalog.load("BridgeGirder"))
    assert "'visual', 'ultrasonic'" in told["inspection-kinds"]
    assert "'paint+visual'" in told["inspections-with-actions"]
    learned = explain_features(catalog.load("ClusteredSeries").replace(learn_effects=True))["learned-effects"]
    assert "the shared effect" in learned and "from the wear that it sees" in learned
