import json
import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

import maintgym
from maintgym import InputError
from maintgym.cli.app import app
from maintgym.report.tables import ranking
from maintgym.study import core_suite, description
from maintgym.study.store import Store
from tests.studies import set_up

RULE = {"name": "threshold", "settings": {"effort": 0.02}}


@pytest.fixture(scope="module")
def packed(tmp_path_factory):
    """A folder with a small study, and with a core suite of one system that is packed from it."""
    folder = tmp_path_factory.mktemp("packed")
    with pytest.MonkeyPatch.context() as monkeypatch:
        set_up(folder, monkeypatch)
        maintgym.bench("Production", [RULE, "optimal", "mine.py:Idle"], episodes=300, out="ours", progress=False)
    (case,) = json.loads((folder / "ours" / "index.json").read_text())["cases"]
    (folder / "core").mkdir()
    (folder / "core" / "Production.zip").write_bytes(core_suite.pack(case, Store(folder / "ours")))
    return folder


@pytest.fixture
def done(packed, tmp_path, monkeypatch):
    """Work in a copy of that folder, with its core suite. It gives the jobs that run."""
    shutil.copytree(packed, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(core_suite, "FOLDER", tmp_path / "core")
    monkeypatch.setattr(description, "CORE_SYSTEMS", ("Production",))
    return set_up(tmp_path, monkeypatch)


def test_a_new_agent_is_ranked_among_the_stored_ones_which_are_not_trained_again(done):
    results = maintgym.bench("core", ["run-to-failure"], progress=False)
    assert {job.agent.name for job in done} == {"run-to-failure", "optimal"}  # The solver gives the regret.
    rows = {row["agent"]: row for row in results.rows}
    assert {agent: row["stored"] for agent, row in rows.items()} == {
        "optimal": True,
        "threshold": True,
        "Idle": True,
        "run-to-failure": False,
    }
    for original in maintgym.load_results("ours").rows:
        for key in "cost", "stderr", "regret", "train_seconds", "episodes":
            assert rows[original["agent"]][key] == pytest.approx(original[key], rel=1e-6)
    assert rows["run-to-failure"]["episodes"] == 300
    assert results.compare("Production", "run-to-failure", "threshold")["by_regret"]
    assert "Trained here: run-to-failure. The other results are stored" in ranking(results, results.cases[0]).caption


def test_the_same_agent_meets_the_same_scenarios_and_keeps_its_label(done, capsys):
    shutil.copytree("ours", "mine")
    results = maintgym.bench("core", [RULE], out="mine", progress=False)
    assert results.compare("Production", "threshold", "threshold (stored)")["difference"] == pytest.approx(0, abs=1e-5)
    maintgym.bench("core", [RULE], episodes=100, out="fewer", progress=False)
    assert "not reused" not in capsys.readouterr().err


def test_the_folder_is_whole_without_the_package(done):
    results = maintgym.bench("core", progress=False)
    assert done == []
    shutil.rmtree("core")
    again = maintgym.load_results(results.folder)
    assert again.rows == results.rows and len(again.rows) == 3
    assert again.policy("Production", "optimal").info["optimum"] == pytest.approx(101.983, abs=1e-3)
    with pytest.raises(InputError, match="but not its policy"):
        again.policy("Production", "Idle")


def test_a_damaged_copy_is_mended(done):
    first = maintgym.bench("core", progress=False)
    next((first.folder / "runs").iterdir()).write_bytes(b"damaged")
    assert maintgym.bench("core", progress=False).rows == first.rows


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"systems": "core", "evaluation_seed": 1}, "cannot be compared"),
        ({"system": {"name": "core", "changes": {"costs.replacement": 7}}}, "no stored results for 'Production'"),
        ({"system": {"name": "core", "stored": False}}, "has no agent"),
        ({"systems": ["core", "Tijms"]}, "has no agent"),
    ],
)
def test_stored_results_of_other_scenarios_or_systems_are_refused(done, study, message):
    with pytest.raises(InputError, match=message):
        maintgym.run_study(study)


def test_the_command_shows_the_stored_results_alone(done):
    shown = CliRunner().invoke(app, ["bench", "core", "--json"])
    assert [row["agent"] for row in json.loads(shown.stdout)["results"]] == ["optimal", "threshold", "Idle"]
    assert done == []


@pytest.mark.parametrize("name", core_suite.CORE_SYSTEMS)
def test_the_shipped_costs_are_those_that_the_present_code_gives(name, tmp_path):
    results = maintgym.run_study({"system": {"name": name, "stored": True}}, out=tmp_path, workers=1, progress=False)
    (case,) = results.cases
    assert {"risk", "dqn"} <= {entry.agent for entry in case.entries} and not results.warnings
    (stored,) = case.of_agent("threshold").evaluations
    now = maintgym.evaluate(name, results.policy(name, "threshold"), episodes=5)
    assert np.allclose(now.totals["cost"], stored.totals["cost"][:5], rtol=1e-6)
