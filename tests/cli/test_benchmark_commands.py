import json
import subprocess
import sys
from pathlib import Path

import pytest

import maintgym
from maintgym import catalog
from maintgym.cli.app import main
from maintgym.cli.settings import read_settings
from tests.studies import set_up


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    set_up(tmp_path, monkeypatch)

    def run(command, status=0):
        assert main(command.split()) == status
        printed = capsys.readouterr()
        if status == 2:
            assert not printed.out
            return printed.err
        return json.loads(printed.out, parse_constant=pytest.fail) if "--json" in command else printed.out

    return run


def test_help_loads_nothing_heavy():
    program = "import sys; from maintgym.cli.app import main; main(['--help']); print(*sys.modules)"
    words = subprocess.run([sys.executable, "-c", program], check=True, capture_output=True, text=True).stdout.split()
    assert "bench" in words
    assert not {"torch", "matplotlib", "numba", "scipy", "pandas", "pydantic"} & set(words)


def test_list_shows_the_systems_and_the_agents(run):
    assert [row["name"] for row in run("list --json")["systems"]] == catalog.names()
    assert "TwoOfThree" in run("list")
    agents = {row["name"]: row for row in run("list --agents --json")["agents"]}
    assert agents["threshold"]["settings"]["tune"] is True
    assert all(row["description"] and "Cannot be loaded" not in row["description"] for row in agents.values())


@pytest.mark.parametrize("name", catalog.names())
def test_describe_prints_a_file_that_is_the_same_system(run, name):
    assert "Observation" in run(f"describe {name}")
    assert (
        sum(block["size"] for block in run(f"describe {name} --json")["observation"]) == maintgym.load(name).layout.size
    )
    Path("copy.toml").write_text(run(f"describe {name} --toml"), encoding="utf-8")
    assert maintgym.load("copy.toml") == maintgym.load(name)


def test_train_saves_what_evaluate_scores(run):
    trained = run("train pump.toml optimal --episodes 500 --json")
    assert "Saved as" in run("train pump.toml run-to-failure --set tune=false --episodes 500 --out late.zip")
    first, second = run("evaluate pump.toml pump-optimal.zip late.zip --episodes 500 --json")["results"]
    assert first["cost"] == trained["cost"]
    assert second["difference"] == pytest.approx(second["cost"] - first["cost"])
    assert "Difference from first" in run("evaluate pump.toml pump-optimal.zip late.zip --episodes 50")
    assert "Availability" in run("evaluate pump.toml late.zip --episodes 50")
    assert "another system" in run("evaluate Tijms late.zip", 2)
    assert "--force" in run("train pump.toml optimal", 2)
    run("train pump.toml optimal --episodes 50 --force")
    assert run("train pump.toml mine.py:Limit --episodes 50 --json")["policy"] is None


def test_train_and_evaluate_measure_the_regret(run):
    assert run("train Production optimal --regret --episodes 200 --out best.zip --json")["regret"] == 0
    trained = run("train Production run-to-failure --regret --episodes 200 --out idle.zip --json")
    assert trained["regret"] == pytest.approx(trained["cost"] - trained["optimum"], abs=4 * trained["stderr"])
    _, row = run("evaluate Production best.zip idle.zip --regret --episodes 200 --json")["results"]
    assert (row["regret"], row["difference"]) == pytest.approx((trained["regret"], trained["regret"]))
    assert "too late" in run("evaluate Production idle.zip --optimal best.zip --episodes 200")
    assert "agent 'optimal'" in run("evaluate Production best.zip --optimal idle.zip", 2)
    assert "regret needs the exact optimum" in run("train MinimalRepair mine.py:Broken --regret", 2)


def test_bench_prints_a_row_for_each_system_and_agent(run):
    rows = run("bench pump.toml Tijms --agents mine.py:Idle,optimal --episodes 50 --out here --json")["results"]
    assert [(row["env"], row["agent"]) for row in rows] == [
        (e, a) for e in ("pump", "Tijms") for a in ("optimal", "Idle")
    ]
    assert {"cost", "stderr", "optimum", "gap", "train_seconds", "availability"} <= set(rows[0])
    assert rows[-1]["optimum"] == pytest.approx(95 / 219)
    assert Path("here/results.csv").exists()


def test_bench_names_what_was_skipped_and_exits_1_after_a_failure(run):
    command = "bench pump.toml --episodes 50 --set Limit.share=0.4 --agents mine.py:Limit,mine.py:Picky"
    assert "Skipped Picky on pump: it takes seven components" in run(command)
    assert "FAILED Broken on pump: RuntimeError" in run(f"{command},mine.py:Broken", 1)
    assert maintgym.load_results("results/bench").rows[0]["settings"]["share"] == 0.4


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("describe TwoOfTree", "did you mean 'TwoOfThree'"),
        ("describe gone.toml", "gone.toml: cannot be read"),
        ("bench Tijms --agents treshold", "did you mean 'threshold'"),
        ("bench Tijms --agents ,", "names no agent"),
        ("bench Tijms --agents optimal --seeds 0", "seeds"),
        ("bench Tijms --agents optimal --workers 0", "workers"),
        ("bench Tijms --agents optimal --set effort=1", "optimal.effort"),
        ("bench Tijms --agents optimal --set dqn.steps=1", "not among the agents"),
        ("bench Tijms --agents optimal --set optimal.efort=1", "did you mean 'effort'"),
        ("bench Tijms --agents optimal --out pump.toml", "cannot be written"),
        ("bench Tijms --study pump.toml", "says what to run"),
        ("bench --study pump.toml", "pump.toml: "),
        ("train Tijms optimal --set effort", "KEY=VALUE"),
        ("train Tijms optimal --out pump.toml/x.zip", "cannot be written"),
        ("train pump.toml mine.py:Picky", "seven components"),
        ("evaluate Tijms pump.toml", "not a maintgym policy file"),
        ("evaluate Tijms pump.toml --episodes 1", "--episodes"),
    ],
)
def test_a_mistake_gets_one_line_and_status_2(run, command, message):
    (line,) = run(command, 2).splitlines()
    assert message in line


def test_settings_are_read_as_toml_or_text():
    found = read_settings(["steps=3e6", "rate=1e-3", "preset=yousefi", "parameters={a=1.0}", "tune=false"])
    assert found == {"steps": 3_000_000, "rate": 0.001, "preset": "yousefi", "parameters": {"a": 1}, "tune": False}
    assert type(found["steps"]) is int


def test_train_takes_names_and_settings_as_bench_does(run):
    trained = run("train SpoolSleeve source --set Threshold.tune=false --episodes 10 --json")
    assert trained["agent"] == "threshold" and "tuning_episodes" not in trained["info"]
    assert "no published policy" in run("train TwoOfThree source", 2)


def test_evaluate_names_the_usual_mistakes(run):
    assert "maintgym train Tijms optimal" in run("evaluate Tijms optimal", 2)
    assert "SYSTEM first" in run("evaluate policy.zip Tijms", 2)


def test_a_system_file_cannot_name_code_to_import(run):
    Path("theirs.toml").write_text('source_policy = "mine.py:Mine"\n' + Path("pump.toml").read_text())
    assert "source_policy: should be the name of an installed agent" in run("bench theirs.toml --agents source", 2)


def test_a_malformed_scheduler_address_never_reaches_a_client(run, monkeypatch):
    client = pytest.importorskip("distributed").Client
    monkeypatch.setattr(client, "__init__", lambda *_, **__: pytest.fail("a client was started"))
    monkeypatch.setattr(client, "__del__", lambda _: None)
    assert "tcp://HOST:8786" in run("bench Tijms --agents optimal --scheduler nonsense://", 2)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def f(:", "SyntaxError"),
        ("import not_installed", "own.py, line 1"),
        ("class Own:\n    def train(self, system): ...", "train(system, seed)"),
    ],
)
def test_train_refuses_an_agent_that_cannot_start(run, code, message):
    Path("own.py").write_text(code)
    assert message in run("train Tijms own.py:Own", 2)


def test_a_study_file_is_not_taken_for_a_system(run):
    Path("paper.toml").write_text('systems = ["Tijms"]\nagents = ["optimal"]')
    assert "--study" in run("bench paper.toml", 2)


def test_train_prints_a_rules_parameters(run):
    assert "pump-b.replace_from 9" in run(
        "train TwoOfThree threshold --set tune=false --set parameters={replace_from=9} --episodes 10"
    )


def test_train_evaluate_and_describe_show_the_shipped_value_and_its_kind(run):
    trained = run("train TwoOfThree run-to-failure --episodes 100 --out idle.zip --json")
    known = trained["reference"]
    assert (known["reference_kind"], known["bound"]) == ("estimated optimum", None)
    assert known["gap"] == trained["cost"] / known["optimum"] - 1
    for command in (
        "evaluate TwoOfThree idle.zip --episodes 50",
        "evaluate TwoOfThree idle.zip idle.zip --episodes 50",
    ):
        assert all(words in run(command) for words in ("Estimated optimum", "Gap"))
    assert "Exact optimum" in run("describe Tijms")
    assert set(run("describe pump.toml --json")["reference"].values()) == {None}
