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

SAMPLES = Path(__file__).parent / "1"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
ADDED = Path(__file__).parent / "1-added"
EXPECTED_OF_ADDED = json.loads((ADDED / "expected.json").read_text())


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("systems/*.toml")), ids=lambda path: path.stem)
def test_a_system_file_is_the_system_that_it_was_written_from(path):
    assert maintgym.load(path).fingerprint == maintgym.load(f"maintgym/{path.stem}-v0").fingerprint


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
