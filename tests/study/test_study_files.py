from pathlib import Path

import pytest

import maintgym
from maintgym import InputError, catalog
from maintgym.model.changes import changed
from maintgym.study.description import study_from
from maintgym.study.plan import Plan
from tests.studies import set_up

STUDY = """
seeds = [4, 9]
episodes = 200
references = false
agents = ["mine.py:Idle"]

[[agent]]
name = "mine:Limit"
sweep = { share = [0.3, 0.7] }

[[agent]]
name = "mine.py:Limit"
label = "slow"
seeds = 1
episodes = 50
systems = ["long"]

[[system]]
name = "pump.toml"
sweep = { costs.setup = [0, 30] }

[[system]]
name = "pump.toml"
label = "long"
changes = { horizon = 20, "component.pump.limit" = 6 }
agents = ["Idle", "slow"]
settings = { slow = { share = 0.45 } }
"""


@pytest.fixture
def done(tmp_path, monkeypatch):
    return set_up(tmp_path, monkeypatch)


def test_a_study_file_is_spelled_out_from_any_folder(done, monkeypatch):
    Path("wear.toml").write_text(STUDY)
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    results = maintgym.run_study("../wear.toml", progress=False)
    rows = {(row["env"], row["agent"]): row for row in results.rows}
    swept = {
        (f"pump (costs.setup={setup})", agent)
        for setup in (0, 30)
        for agent in ("Idle", "Limit (share=0.3)", "Limit (share=0.7)")
    }
    assert set(rows) == swept | {("long", "Idle"), ("long", "slow")}
    cheap, dear = (rows[f"pump (costs.setup={setup})", "Limit (share=0.3)"] for setup in (0, 30))
    assert [run["seed"] for run in cheap["runs"]] == [4, 9]
    assert dear["cost"] - cheap["cost"] == pytest.approx(dear["breakdown"]["setup"])
    assert rows["long", "slow"]["settings"] == {"share": 0.45, "hold": ""}
    assert results.compare("long", "slow", "Idle")["episodes"] == 50
    assert set(results.to_frame()["system.costs.setup"].dropna()) == {0, 30}
    assert Path("results/wear/results.csv").exists()


def test_all_is_the_rest_of_the_catalogue_and_source_each_systems_own_policy():
    systems = [{"name": "Production", "episodes": 7}, "all"]
    plan = Plan(study_from({"systems": systems, "agents": ["source", "threshold"], "references": False}))
    assert sorted(case.label for case in plan.cases) == sorted(catalog.names())
    assert plan.cases[0].episodes == 7
    for case in plan.cases:
        expected = {case.system.source_policy or "threshold", "threshold"}
        assert sorted(entry.agent for entry in case.entries) == sorted(expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds = [4, 9]", "seed = 3", "unknown key 'seed'; did you mean 'seeds'"),
        ("[4, 9]", "[4, 4]", "the same seed is given twice"),
        ("[4, 9]", "0", "seeds: should be a count"),
        ("episodes = 200", "episodes = 1", "episodes"),
        ("episodes = 200", "format = 2", "format"),
        ("episodes = 200", "episodes = ", "not valid TOML"),
        ("costs.setup", "costs.setpu", "did you mean 'setup'"),
        ("[0, 30]", "[0, -1]", r"pump \(costs.setup=-1\)"),
        ("[0, 30]", "[]", "sweep"),
        ("[0, 30]", "[0, 0]", "is listed twice"),
        ("[0, 30]", str(list(range(20_000))), "over the limit"),
        ("component.pump.", "component.pmp.", "did you mean 'pump'"),
        ("share = [", "shares = [", "shares"),
        ('"Idle", "slow"', '"Idle", "slwo"', "no agent 'slwo'; did you mean 'slow'"),
        ('systems = ["long"]', 'systems = ["lnog"]', "no system 'lnog'"),
        ("mine.py:Idle", "gone.py:Idle", "there is no file"),
        ("mine.py:Idle", "treshold", "did you mean 'threshold'"),
        ('"mine.py:Idle"', "3", "an agent should be a name"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_before_anything_runs(done, old, new, message):
    Path("wear.toml").write_text(STUDY.replace(old, new))
    with pytest.raises(InputError, match=rf"wear\.toml: .*{message}"):
        maintgym.run_study("wear.toml")
    assert not done and not Path("results").exists()


def test_an_agents_file_that_does_not_run_is_named_with_its_line(done):
    Path("bad.py").write_text("import numpy\nnumpy.nothing\n")
    with pytest.raises(InputError, match=r"AttributeError.*bad\.py, line 2"):
        maintgym.bench("pump.toml", "bad.py:Agent")


def test_changes_reach_repeated_tables_by_name_number_or_star():
    changes = {"component.*.limit": 9, "component.2.wear.scale": 2.0, "Action.Repair.cost": 1, "structure.k": 3}
    system = changed(maintgym.load("TwoOfThree"), changes)
    assert [(unit.limit, unit.wear.scale) for unit in system.units] == [(9, 0.8), (9, 2.0), (9, 0.6)]
    assert (system.actions[0].cost, system.structure) == (1, {"k": 3})


def test_a_change_reaches_a_name_with_a_dot():
    dotted = changed(maintgym.load("TwoOfThree"), {"component.pump-b.name": "P-1.2"})
    assert [unit.limit for unit in changed(dotted, {"component.P-1.2.limit": 5}).units] == [12, 5, 12]
