"""The keys for costs by condition, general actions, groups, the environment, travel and budget periods."""

import pickle

import pytest

from maintgym import InputError
from maintgym.model import Action, Beta, Uniform, read_system, write_system
from maintgym.model.changes import changed
from maintgym.model.unpaid import unpaid_costs
from tests.systems import REPAIR, REPLACE, small_system
from tests.work_systems import EVERYTHING, STAGES, WEATHER

SITES = [{"name": "port"}, {"name": "farm", "components": ["unit"]}]
SLOW = {"name": "slow", "speed": 0.5}


def test_a_file_is_read_back_as_it_was_written(tmp_path):
    system = EVERYTHING.replace(actions=[*EVERYTHING.actions, SLOW])
    write_system(system, tmp_path / "all.toml")
    for copy in (read_system(tmp_path / "all.toml"), pickle.loads(pickle.dumps(system))):
        assert copy.replace(name=system.name) == system
        assert copy.fingerprint == system.fingerprint
    assert all(feature.changes for feature in system.features.values())


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("action.repair.keep.a", 3),
        ("action.repair.cost.2", 4),
        ("action.repair.only_in", []),
        ("component.valve.actions.replace.duration", 0),
        ("component.pump.actions.repair.only_in", []),
        ("environment.state.rough.closed", True),
        ("environment.start", "rough"),
        ("travel.site.south.cost", 1),
        ("group.pumps.setup", 5),
        ("limits.budget_steps", 4),
    ],
)
def test_every_key_counts_for_the_fingerprint(key, value):
    assert changed(EVERYTHING, {key: value}).fingerprint != EVERYTHING.fingerprint


def test_a_random_keep_and_a_load_setting_are_resolved():
    actions = [Action(name="a", keep=Uniform(low=0.2, high=0.6)), Action(name="b", keep=Beta(a=1, b=3)), SLOW]
    _, uniform, beta, slow = small_system(action=actions).tables.options[0]
    assert (uniform.keep, beta.keep) == pytest.approx((0.4, 0.25))
    assert (slow.keep, slow.speed, slow.crew, slow.pays_setup, slow.is_work) == (1, 0.5, 0, False, False)


def action(**keys):
    return {"action": [{"name": "a", **keys}]}


@pytest.mark.parametrize(
    ("part", "keys", "message"),
    [
        ({"found_cost": [1]}, {}, "found_cost: the list should have at least 2"),
        ({"found_cost": "high"}, {}, "found_cost: should be a valid number"),
        ({"running_cost": [1, -2]}, {}, r"running_cost\[2\]: should be greater than or equal to 0"),
        ({"running_cost": [0] * 1001}, {}, "running_cost: the list should have at most 1000"),
        (STAGES | {"found_cost": [0, 1]}, action(keep=0), "'found_cost' has 2 entries, but there are 4 stages"),
        (STAGES, action(keep=0, cost=[1, 2]), "'cost' in action 'a' has 2 entries"),
        (STAGES, action(matrix=[[1, 0], [0, 1]]), "'matrix' in action 'a' has 2 entries"),
        (STAGES, action(matrix=[[1, 0], [0.5, 0.4]]), "row 2 of 'matrix' sums to 0.9"),
        (STAGES, action(matrix=[[1, 0], [0, 1]], stages_back=1), "either 'stages_back' or 'matrix'"),
        ({}, action(matrix=[[1, 0], [0, 1]]), "give 'keep' in action 'a'"),
        ({}, action(keep={"distribution": "uniform", "low": 0, "high": 2}), "'high' should be at most 1"),
        ({}, action(keep={"distribution": "gamma"}), "keep: unknown distribution 'gamma'"),
        ({}, action(keep={"distribution": "beta", "a": 1}), "keep.b: this key is required"),
        ({}, action(keep=0.5, renew_to=[1]), "needs 'keep = 0'"),
        ({}, action(keep=0, renew_to=[1, 0]), "'renew_to' in action 'a' should be a distribution"),
        (STAGES, action(keep=0, renew_to=[0.5, 0, 0, 0]), "'renew_to' sums to 0.5"),
        ({}, action(keep=0, age_keep=0.5), "'age_keep' has no meaning"),
        ({}, action(speed=0.5, crew=1), "load setting, which takes no 'crew'"),
        ({}, action(keep=1, speed=0.5, duration=2), "'speed' has no meaning"),
        ({}, action(keep=0, duration=1001), "duration: should be less than or equal to 1000"),
        ({}, action(keep=0, duration=1.5), "duration: should be a valid integer"),
        ({}, action(keep=0, duration=1) | {"intervals": [1, 2]}, "'duration' counts whole steps"),
        ({}, action(keep=0, duration=1) | {"corrective": "automatic"}, "remove its 'duration'"),
        ({}, action(keep=0, only_in=[1]), "no component has stage wear"),
        (STAGES, action(keep=0, only_in=[4]), "its stages are 0 to 3"),
        (STAGES, action(keep=0, only_in=[1]) | {"corrective": "forced"}, "allow it on a failed component"),
        (STAGES, action(keep=0, only_in=[1]) | {"inspection": {}}, "'only_in' needs visible stages"),
        ({}, action(keep=0, cost=[1, 2]) | {"maintenance": "system"}, "an action has one price"),
        ({"actions": {"repair": {"keep": 0}}}, {}, "actions.repair: the action is a repair"),
        ({"actions": {"repair": {"stages_back": 1}}}, {}, "'stages_back' is only for stage wear"),
        ({"actions": {"replace": {"age_keep": 0.5}}}, {}, "actions.replace: .*'age_keep' has no meaning"),
        ({}, {"group": [{"name": "g", "components": ["unti"], "setup": 1}]}, "group 'g'.components: .*'unit'"),
        ({}, {"limits": {"crew": 1, "budget_steps": 2}}, "'budget_steps' needs a 'budget'"),
        ({}, {"environment": {"state": [{"name": "a"}]}}, "environment.state: the list should have at least 2"),
        ({}, {"environment": WEATHER | {"start": "strom"}}, "'start': there is no state 'strom'.*storm"),
        ({}, {"environment": WEATHER | {"matrix": [[1]]}}, "'matrix' has 1 rows, but there are 2 states"),
        ({}, {"environment": WEATHER, "corrective": "automatic"}, "'storm'.closed: an automatic replacement"),
        ({}, {"environment": WEATHER, "failures": "announced"}, r"\[environment\] counts whole steps"),
        ({}, {"environment": {"state": [{"name": "a"}, {"name": "b", "closed": ["travel"]}]}}, "no action 'travel'"),
        ({}, {"travel": {"site": SITES, "times": 0}}, "'times' should be at least 1"),
        ({}, {"travel": {"site": SITES, "cost": [[0, 1]]}}, "'cost' should be a number, or 2 rows"),
        ({}, {"travel": {"site": [SITES[0], {"name": "b"}]}}, "'unit' is at no site"),
        ({}, {"travel": {"site": [SITES[1], {**SITES[1], "name": "b"}]}}, "is already at another site"),
        ({}, {"travel": {"site": SITES}, "corrective": "automatic"}, r"would ignore \[travel\]"),
    ],
)
def test_a_bad_value_is_named(part, keys, message):
    with pytest.raises(InputError, match=message):
        small_system(1, part, **keys)


def test_a_forbidden_action_need_not_suit_the_component():
    patch = {"name": "patch", "matrix": [[1, 0], [1, 0]], "cost": [1, 2], "depth_exponent": 1}
    system = small_system(1, STAGES | {"actions": {"patch": {"only_in": []}}}, action=[patch, REPLACE])
    assert system.tables.work.allowed_in[0, 0].tolist() == [True, False, True]


def test_too_many_group_members_are_refused():
    groups = [{"name": f"g{number}", "components": ["unit"], "setup": 1} for number in range(1001)]
    with pytest.raises(InputError, match="more than the limit of 1,000,000"):
        small_system(1000, group=groups)


def test_the_cost_scale_counts_the_new_costs():
    seasons = {"state": [{"name": "a", "prices": 2}, {"name": "b", "output": 3}]}
    assert small_system(2, {"downtime_cost": 50}, environment=seasons).cost_scale == 300
    group = {"name": "g", "components": ["unit"], "setup": 7}
    system = small_system(2, action=[{**REPAIR, "cost": [1, 20, 3]}, REPLACE], group=[group], environment=seasons)
    assert system.cost_scale == 2 * (2 * 20 + 7)


FRAIL = {"wear": {"process": "markov", "matrix": [[0.9, 0.1], [0, 1]]}, "limit": None}
FAILURE_COSTS = {"costs": {"breakdown": 1, "downtime": 1}}


@pytest.mark.parametrize(
    ("part", "keys", "unpaid"),
    [
        (STAGES, action(keep=0) | FAILURE_COSTS, ["costs.breakdown", "costs.downtime"]),
        (STAGES, action(keep=0, duration=1) | FAILURE_COSTS, ["costs.breakdown"]),
        (STAGES, action(matrix=[[0.5, 0, 0, 0.5]] * 4) | FAILURE_COSTS, []),
        (FRAIL | {"downtime_cost": 1}, action(keep=0), ["downtime_cost of component 'unit'"]),
        (FRAIL | {"downtime_cost": 1}, action(keep=0) | FAILURE_COSTS | {"environment": WEATHER}, []),
        ({}, action(keep=0, pays_setup=False) | {"costs": {"setup": 1}}, ["costs.setup"]),
        ({}, action(keep=0, cost=[2, 9]) | {"limits": {"budget": 1}}, ["needs more crew or money"]),
        ({}, action(keep=0.5, cost=[2, 9], depth_exponent=1) | {"limits": {"budget": 1}}, []),
        ({}, action(keep=0, cost=1, only_in=[]), ["'only_in' is empty"]),
    ],
)
def test_costs_that_are_never_paid_are_found(part, keys, unpaid):
    sentences = unpaid_costs(small_system(1, part, **keys))
    assert len(sentences) == len(unpaid)
    assert all(words in sentence for words, sentence in zip(unpaid, sentences, strict=True))
