"""Files that a release wrote still open, whole. The samples may be added to, and never regenerated.

The folder `1` is from the first release. `1-added` holds the kinds of file that format 1 has gained since.
"""

import json
import runpy
from importlib.metadata import entry_points
from pathlib import Path

import pytest

import maintgym
from maintgym.benchmark.advantages import measure_regret
from maintgym.engine.replay import ActionLog
from maintgym.errors import UnsupportedError
from maintgym.model import process, stored
from maintgym.model.known_features import FEATURES
from maintgym.study.description import read_study

SAMPLES = Path(__file__).parent / "1"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
ADDED = Path(__file__).parent / "1-added"
EXPECTED_OF_ADDED = json.loads((ADDED / "expected.json").read_text())


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("systems/*.toml")), ids=lambda path: path.stem)
def test_a_system_file_is_the_system_that_it_was_written_from(path):
    assert maintgym.load(path).fingerprint == maintgym.load(f"maintgym/{path.stem}-v0").fingerprint


@pytest.fixture
def define_own_code():
    """The function that defines the samples' own classes. They are forgotten after the test."""
    before = list(process.DEFINED), list(stored.DEFINED)
    yield lambda: runpy.run_path(str(ADDED / "own_system.py"))
    process.DEFINED[:], stored.DEFINED[:] = before


def test_an_added_system_file_keeps_its_fingerprint(define_own_code):
    define_own_code()
    found = {path.stem: maintgym.load(path).fingerprint for path in ADDED.glob("systems/*.toml")}
    assert found == EXPECTED_OF_ADDED["systems"]


def test_every_feature_has_a_stored_sample(define_own_code):
    define_own_code()
    systems = [maintgym.load(path) for path in SAMPLES.parent.glob("*/systems/*.toml")]
    systems.append(maintgym.load_policy(ADDED / "policies" / "own-process.zip").system)
    assert {name for system in systems for name in system.features} == set(FEATURES)


@pytest.mark.parametrize("name", ["own-system", "own-process"])
def test_a_policy_for_a_researchers_code_opens_without_that_code_and_runs_with_it(name, define_own_code):
    path = ADDED / "policies" / f"{name}.zip"
    policy = maintgym.load_policy(path)
    assert policy.system.fingerprint == EXPECTED_OF_ADDED["own_code"][name]
    with pytest.raises(UnsupportedError, match="is not defined"):
        maintgym.make(policy.system).reset(seed=0)
    define_own_code()
    system = maintgym.load_policy(path).system
    assert system.fingerprint == policy.system.fingerprint
    system.check_code()
    assert all(unit.wear.is_available() for unit in getattr(system, "units", ()))


def test_a_class_that_cannot_take_the_stored_parameters_is_named_as_the_cause(define_own_code):
    class StoredFilter(maintgym.CustomSystem):
        charge: float = 4.0

    system = maintgym.load_policy(ADDED / "policies" / "own-system.zip").system
    with pytest.raises(UnsupportedError, match="cannot be made with the stored parameters: unknown key 'price'"):
        system.check_code()


def test_a_study_file_asks_for_the_same_runs():
    study = read_study(ADDED / "study.toml")
    assert [system.name for system in study.systems] == ["Tijms", "TwoOfThree"]
    assert {agent.name: agent.settings for agent in study.agents} == {"optimal": {}, "threshold": {"effort": 0.5}}
    assert (study.seeds, study.episodes, study.evaluation_seed, study.references) == ((0, 1), 100, 3, False)


@pytest.mark.filterwarnings("error:the code of the rule")
@pytest.mark.parametrize("kind", sorted(entry_points(group="maintgym.policies").names))
def test_a_policy_of_every_kind_acts_as_when_it_was_saved(kind):
    folder, expected = (SAMPLES, EXPECTED) if kind in EXPECTED["policies"] else (ADDED, EXPECTED_OF_ADDED)
    if kind == "function-rule":
        runpy.run_path(str(ADDED / "own_rule.py"))
    policy = maintgym.load_policy(folder / "policies" / f"{kind}.zip")
    assert maintgym.evaluate(policy.system, policy, episodes=5).cost == pytest.approx(expected["policies"][kind])


def test_a_study_gives_its_results_and_its_policies():
    results = maintgym.load_results(SAMPLES / "study")
    assert {row["agent"]: row["cost"] for row in results.rows} == pytest.approx(EXPECTED["study"])
    policy = results.policy("Tijms", "optimal")
    assert maintgym.evaluate("Tijms", policy, episodes=20).cost == pytest.approx(EXPECTED["study"]["optimal"])


def test_a_study_gives_its_regrets_and_its_logs_of_actions_give_them_again():
    results = maintgym.load_results(ADDED / "study")
    assert {row["agent"]: row["regret"] for row in results.rows} == pytest.approx(EXPECTED_OF_ADDED["regrets"])
    (run,) = results.cases[0].of_agent("run-to-failure").runs
    log = ActionLog.from_bytes(run.actions)
    again = measure_regret(results.policy("Tijms", "optimal"), log, run.evaluation.totals)
    assert run.regret.value > 0 and again.losses == pytest.approx(run.regret.losses)
    assert again.by_kind == pytest.approx(run.regret.by_kind)


def test_a_study_keeps_the_runs_that_it_took_from_the_core_suite():
    results = maintgym.load_results(ADDED / "study-with-stored-runs")
    assert [(row["agent"], row["stored"]) for row in results.rows] == [("optimal", True), ("run-to-failure", True)]
    assert results.rows[1]["regret"] == pytest.approx(0.06842466)
    assert results.policy("Tijms", "optimal").info["optimum"] == pytest.approx(95 / 219)


def test_a_study_keeps_its_regrets_on_the_selection_scenarios():
    (case,) = maintgym.load_results(ADDED / "study-with-selection-regrets").cases
    costs = {entry.agent: entry.runs[0].selection_regret.cost for entry in case.entries}
    assert costs == pytest.approx({"optimal": 95 / 219, "run-to-failure": 0.4730879})
