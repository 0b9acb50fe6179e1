"""A user's rule beside the built-in ones, and copies of rules and policies."""

import copy
import pickle
import subprocess
import sys
from importlib.metadata import EntryPoint

import cloudpickle
import numpy as np
import pytest

import maintgym
from maintgym import InputError, plugins
from maintgym.benchmark import TrainedPolicy
from maintgym.benchmark.agents import find_agent
from maintgym.benchmark.policy_writing import policy_to_bytes
from maintgym.engine.families import program_of
from maintgym_agents.rules import Rule, Stage, Threshold, make_rule, pointer
from maintgym_agents.rules.control import control

SEEN = np.float32([0.9, 0.1, 0.8, 0, 0, 0, 0.5])


def define(name, action, module=__name__, title="Mine"):
    @Stage
    def act(f):
        for unit in range(f.action_size):
            pointer(np.int64, f.action)[unit] = action

    return type(title, (Rule,), {"name": name, "stage": act, "declare": lambda self: [], "__module__": module})


def test_used_rules_stages_and_policies_work_in_another_process():
    rule = make_rule("threshold", "TwoOfThree")
    policy, own = rule.policy(), define("pickled", 1)(rule.system).policy()
    expected = [policy(SEEN).tolist(), policy(SEEN).tolist(), own(SEEN).tolist(), True]
    assert any(expected[0])
    code = f"""
import pickle, sys
rule, policy, stage, own = (pickle.load(sys.stdin.buffer) for _ in range(4))
seen = {SEEN.tolist()}
print([rule.policy()(seen).tolist(), policy(seen).tolist(), own(seen).tolist(), stage.address == rule.stage.address])
"""
    sent = b"".join([*map(pickle.dumps, (rule, policy, control)), cloudpickle.dumps(own)])
    assert subprocess.check_output([sys.executable, "-c", code], input=sent).decode().strip() == str(expected)


@pytest.mark.parametrize(
    ("system", "name"),
    [("SparePumps", "opportunistic"), ("IntervalSeries", "greedy-interval"), ("Production", "threshold")],
)
def test_a_copy_of_a_rule_leaves_its_addresses_behind(system, name):
    rule = make_rule(name, system)
    rule.kernel(rule.values())
    assert copy.deepcopy(rule).parameters == rule.parameters  # Any `Memory` in it would refuse.


def test_a_kernel_refuses_to_be_copied_and_a_program_is_packed_anew():
    rule = make_rule("threshold", "TwoOfThree")
    for duplicate in (copy.copy, copy.deepcopy, pickle.dumps):
        with pytest.raises(TypeError, match="holds addresses"):
            duplicate(rule.kernel(rule.values()))
    program = program_of(rule.system, True)
    twin = pickle.loads(pickle.dumps(program))
    assert twin.params != program.params
    assert twin.params in [array.ctypes.data for array in twin._arrays]


@pytest.mark.parametrize("name", ["threshold", "Threshold ", "relaxation", "age-replacement"])
def test_the_name_of_a_built_in_rule_is_refused(name):
    with pytest.raises(InputError, match="is a built-in rule"):
        define(name, 0)
    assert type(make_rule(name, "AgeReplacement" if name == "age-replacement" else "TwoOfThree")).__name__ != "Mine"


def test_an_own_rule_can_be_defined_again_but_another_takes_its_name_with_a_warning(recwarn):
    first, second = define("again", 1), define("again", 2)
    assert type(make_rule("again", "TwoOfThree")) is second is not first
    assert not recwarn
    with pytest.warns(UserWarning, match="now means other.Theirs"):
        define("again", 0, "other", "Theirs")


def test_a_rule_that_inherits_a_built_in_name_is_copied_as_itself_and_not_saved():
    built_in = make_rule("threshold", "TwoOfThree")
    policy = type("Changed", (type(built_in),), {"stage": define("lender", 1).stage})(built_in.system).policy()
    assert copy.deepcopy(policy)(SEEN).tolist() == [1, 1, 1]
    with pytest.raises(InputError, match="a `name` of its own"):
        policy_to_bytes(policy)


def test_an_entry_point_cannot_replace_another(monkeypatch):
    real = plugins.entry_points

    def with_others(group, name):
        theirs = [EntryPoint(name, f"package{n}:Agent", group) for n in range(1 if name == "threshold" else 2)]
        return [*theirs, *real(group=group, name=name)]

    monkeypatch.setattr(plugins, "entry_points", with_others)
    with pytest.warns(UserWarning, match="package0:Agent is not used"):
        assert find_agent("threshold") is Threshold
    with pytest.raises(InputError, match="both package0:Agent and package1:Agent"):
        find_agent("theirs")


def test_a_policy_cannot_take_a_built_in_kind():
    members = dict.fromkeys(("act", "to_arrays", "from_arrays"), lambda *_: {}) | {"kind": "rule"}
    with pytest.raises(InputError, match="another `kind`"):
        policy_to_bytes(type("Mine", (TrainedPolicy,), members)(maintgym.load("TwoOfThree")))
