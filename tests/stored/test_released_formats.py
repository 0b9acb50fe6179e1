"""Files that a release wrote still open, whole. The samples may be added to, and never regenerated."""

import json
from importlib.metadata import entry_points
from pathlib import Path

import pytest

import maintgym

SAMPLES = Path(__file__).parent / "1"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("systems/*.toml")), ids=lambda path: path.stem)
def test_a_system_file_is_the_system_that_it_was_written_from(path):
    assert maintgym.load(path).fingerprint == maintgym.load(f"maintgym/{path.stem}-v0").fingerprint


@pytest.mark.parametrize("kind", sorted(entry_points(group="maintgym.policies").names))
def test_a_policy_of_every_kind_acts_as_when_it_was_saved(kind):
    policy = maintgym.load_policy(SAMPLES / "policies" / f"{kind}.zip")
    assert maintgym.evaluate(policy.system, policy, episodes=5).cost == pytest.approx(EXPECTED["policies"][kind])


def test_a_study_gives_its_results_and_its_policies():
    results = maintgym.load_results(SAMPLES / "study")
    assert {row["agent"]: row["cost"] for row in results.rows} == pytest.approx(EXPECTED["study"])
    policy = results.policy("Tijms", "optimal")
    assert maintgym.evaluate("Tijms", policy, episodes=20).cost == pytest.approx(EXPECTED["study"]["optimal"])
