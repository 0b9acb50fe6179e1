import json
from dataclasses import replace

import pytest

import maintgym
from experiments import references
from experiments.sizes import SIZE_TESTS, SIZES_FOLDER
from experiments.standings import leader, read_standings
from maintgym import catalog
from maintgym.catalog.references import FOLDER, PolicyCost, read_folder, shipped_for

SHIPPED = sorted(read_folder(FOLDER).values(), key=lambda record: record.cpu_seconds)
QUICK_SECONDS = 1.0


def quick_records():
    """The quick values, and the quickest of each kind unless it takes long."""
    firsts = {record.kind: record for record in reversed(SHIPPED) if record.cpu_seconds <= 10}
    return [record for record in SHIPPED if record.cpu_seconds <= QUICK_SECONDS or record is firsts.get(record.kind)]


@pytest.mark.parametrize("shipped", quick_records(), ids=lambda record: record.system)
def test_a_quick_value_is_computed_again(shipped):
    again, _ = references.solve(maintgym.load(shipped.system), {shipped.agent: shipped.settings})
    same = ("kind", "agent", "method", "levels", "gives_regret")
    assert [getattr(again, key) for key in same] == [getattr(shipped, key) for key in same]
    assert again.value == pytest.approx(shipped.value, rel=1e-6)
    assert again.error == pytest.approx(shipped.error, abs=1e-6 * abs(shipped.value))


def test_every_value_is_that_of_its_system_as_it_is_now_and_no_known_policy_contradicts_it():
    standings = read_standings()
    assert len(SHIPPED) == len(list(FOLDER.glob("*.json"))) > 26
    for record in SHIPPED:
        assert shipped_for(catalog.load(record.system)) == record
        assert record.episodes is not None and not references.contradiction(record)
        best = leader(standings.get(record.system, []))
        assert not references.contradiction(replace(record, leaderboard=best))
    for record in read_folder(SIZES_FOLDER).values():
        assert record.fingerprint == SIZE_TESTS[record.system]().fingerprint


def test_the_command_resumes_remembers_settings_and_keeps_no_contradicted_value(tmp_path, monkeypatch):
    solved = []
    solve = references.solve
    monkeypatch.setattr(references, "solve", lambda *arguments: solved.append(arguments[1]) or solve(*arguments))
    monkeypatch.setattr(references, "FOLDER", tmp_path)
    for extra in (["--set", "optimal.effort=2"], [], ["--again"]):
        assert references.main(["Tijms", "--episodes", "200", *extra]) == 0
    assert solved == [{"optimal": {"effort": 2}}] * 2
    assert json.loads((tmp_path / "Tijms.json").read_text())["value"] == pytest.approx(95 / 219)
    assert references.main(["Tijms", "--again", "--episodes", "0"]) == references.main(["Tijms"]) == 0
    assert len(solved) == 3 and [record.simulated for record in read_folder(tmp_path).values()] == [None]

    assert not references.update(maintgym.load("Tijms"), tmp_path, PolicyCost("lucky", 0.4, 0.001))
    assert not list(tmp_path.iterdir())
