"""A plain function as a rule: its results, its errors, and its saved policies."""

import copy
import json
import pickle
import re
import traceback

import cloudpickle
import gymnasium
import numpy as np
import pytest

import maintgym
from maintgym import InputError, UnsupportedError
from maintgym.cli.app import main
from maintgym_agents.rules import Parameter, function_rule, functions, tune

SOURCE = """
from pathlib import Path

import numpy as np

from maintgym_agents.rules import Parameter, function_rule

Path(__file__).with_suffix(".imported").touch()
REPLACE = 2


@function_rule(Parameter("limit", 0, 1))
def worn_out(wear, limit):
    return np.where(wear >= limit, REPLACE, 0)
"""


@function_rule(Parameter("limit", 0, 1), per_component=["limit"])
def replace_worn(wear, limit):
    return np.where(wear >= limit, 2, 0)


@function_rule(Parameter("entry", 0, 5, step=1), Parameter("value", 0, 9), Parameter("length", 1, 4, step=1))
def faulty(wear, entry, value, length):
    seen = wear[entry]
    return np.full(length, value + 0 * seen)


@pytest.fixture
def rule_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    yield tmp_path / "mine.py"
    functions._definitions.pop("worn_out", None)


def test_it_scores_as_the_same_policy_in_python_does():
    policy = maintgym.train("TwoOfThree", replace_worn, tune=False, parameters={"limit": 0.5, "pump-b.limit": 0.75})
    limits = np.array([0.5, 0.75, 0.5])
    expected = maintgym.evaluate("TwoOfThree", lambda seen: np.where(seen[:, :3] >= limits, 2, 0), 200).scores
    assert not policy.rule._plain.in_python
    for one in (policy, copy.deepcopy(policy), pickle.loads(cloudpickle.dumps(policy))):
        assert np.array_equal(maintgym.evaluate("TwoOfThree", one, 200).scores, expected)


def test_tuning_finds_a_better_rule_that_can_be_saved(tmp_path):
    start = maintgym.train("TwoOfThree", replace_worn(tune=False, parameters={"limit": 0.2}))
    tuned = tune(start.rule, effort=0.02)
    assert maintgym.evaluate("TwoOfThree", tuned, 2000).cost < 0.8 * maintgym.evaluate("TwoOfThree", start, 2000).cost
    tuned.save(tmp_path / "tuned.zip")
    assert maintgym.load_policy(tmp_path / "tuned.zip").values.tolist() == tuned.values.tolist()


@pytest.mark.filterwarnings("ignore:watcher runs in plain Python")
def test_arguments_have_their_declared_types_in_any_family():
    seen = []

    @function_rule(Parameter("count", 1, 5, 2, step=1), Parameter.choice("mode", ["slow", "fast"], 1))
    def watcher(observation, time, count, mode, unused="default"):
        seen.append((len(observation), time, count, mode, unused))
        return nothing

    for name in ("TwoOfThree", "Production", "AlarmPaths"):
        layout = maintgym.load(name).layout
        nothing = [0] * len(layout.choices)
        policy = maintgym.train(name, watcher, tune=False)
        assert policy(np.zeros(layout.size), time=3.0).tolist() == nothing
        assert seen[-1] == (layout.size, 3.0, 2, "fast", "default")
        assert type(seen[-1][2]) is int


def test_it_is_tuned_on_a_gymnasium_env():
    @function_rule(Parameter("weight", -1, 1, -1))
    def lean(observation, weight):
        return observation[2] + weight * observation[3] > 0

    pole = maintgym.from_gymnasium(lambda: gymnasium.make("CartPole-v1", max_episode_steps=50))
    assert maintgym.evaluate(pole, maintgym.train(pole, lean, tune=False), 10).cost > -20
    assert maintgym.evaluate(pole, maintgym.train(pole, lean, effort=0.05), 10).cost == -50


def test_a_label_and_an_exact_level_reach_compiled_code():
    system = maintgym.load("Tijms")
    steps = system.layout.levels[0] - 1

    @function_rule(Parameter("level", 0, steps, step=1), Parameter.choice("mode", ["never", "at"], 1))
    def at_level(state, level, mode):
        return mode == "at" and state[0] == level / steps

    rule = maintgym.train(system, at_level, tune=False).rule
    assert not rule._plain.in_python
    observations = np.arange(steps + 1)[:, None] / steps
    actions = [rule.policy({"level": level})(observations)[:, 0] for level in range(steps + 1)]
    assert np.array_equal(actions, np.eye(steps + 1))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"entry": 3}, IndexError, r"seen = wear\[entry\]"),
        ({"value": 7}, InputError, r"test_function_rules.py, line \d+, in faulty: it returned 7.0 for 'pump-a'"),
        ({"value": 0.5}, InputError, r"it returned 0.5 for 'pump-a', whose options are 0 \(nothing\)"),
        ({"length": 2}, InputError, "a number for each of the action's 3 entries"),
    ],
)
def test_a_fault_is_an_exception_at_the_users_line(changes, error, message):
    policy = maintgym.train(
        "TwoOfThree", faulty, tune=False, parameters={"entry": 0, "value": 0, "length": 3} | changes
    )
    for use in (
        lambda: maintgym.evaluate("TwoOfThree", policy, 10),
        lambda: policy(np.zeros(policy.system.layout.size)),
    ):
        with pytest.raises(error) as caught:
            use()
        assert re.search(message, "".join(traceback.format_exception(caught.value)))


def test_wrong_declarations_are_refused():
    with pytest.raises(InputError, match="declares 'limt', but has no such argument; did you mean 'limit'"):
        function_rule(Parameter("limt", 0, 1))(replace_worn.function)
    with pytest.raises(InputError, match="finite range"):
        function_rule(Parameter("limit", 1, 0))(replace_worn.function)
    with pytest.raises(UnsupportedError, match="the argument 'wear' is neither"):
        maintgym.train("Tijms", replace_worn)
    with pytest.raises(InputError, match="cannot draw random numbers"):
        maintgym.train("Tijms", function_rule(lambda: np.random.randint(2)))  # noqa: NPY002


def test_a_saved_policy_needs_its_rule_to_be_named(rule_file, capsys):
    train = ["train", "TwoOfThree", "mine.py:worn_out", "--set", "effort=0.01", "--out", "p.zip"]
    evaluate = ["evaluate", "TwoOfThree", "p.zip", "--episodes", "50", "--json"]
    assert main([*train, "--episodes", "50", "--json"]) == 0
    cost = json.loads(capsys.readouterr().out)["cost"]

    def run_afresh(source, *flags):
        del functions._definitions["worn_out"]
        rule_file.with_suffix(".imported").unlink()
        rule_file.write_text(source)
        return main([*evaluate, *flags]), *capsys.readouterr()

    status, printed, errors = run_afresh("# A comment changes nothing.\n" + SOURCE, "--import", "mine.py")
    assert (status, json.loads(printed)["results"][0]["cost"], errors) == (0, cost, "")
    status, _, errors = run_afresh(SOURCE.replace("REPLACE = 2", "REPLACE = 1"), "--import", "mine.py")
    assert status == 0 and "the code of the rule 'worn_out' has changed" in errors
    status, _, errors = run_afresh(SOURCE.replace("limit", "level"), "--import", "mine.py")
    assert status == 2 and "parameters of the rule 'worn_out'" in errors
    status, _, errors = run_afresh(SOURCE + "\n")
    assert status == 2 and "--import mine.py" in " ".join(errors.split())
    assert not rule_file.with_suffix(".imported").exists()
    assert maintgym.load_policy("p.zip", rule="mine.py:worn_out").info["rule"] == "worn_out"


def test_it_is_an_agent_in_a_benchmark(rule_file):
    agents = [{"name": "mine.py:worn_out", "settings": {"effort": 0.01}}, replace_worn(effort=0.01)]
    results = maintgym.bench(["TwoOfThree"], agents, references=False, episodes=50, out="results", workers=1)
    costs = {row["agent"]: row["cost"] for row in results.rows}
    for name in ("worn_out", "replace_worn"):
        assert maintgym.evaluate("TwoOfThree", results.policy("TwoOfThree", name), 50).cost == pytest.approx(
            costs[name]
        )
