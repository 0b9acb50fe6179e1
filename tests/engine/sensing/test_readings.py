"""What the kinds of inspection cost and show, and that nothing hidden shows without them."""

import numpy as np
import pytest

from maintgym.errors import InputError
from tests.hidden_systems import (
    DERATE,
    HIDDEN,
    PATCH,
    RANDOM,
    SITE,
    STAGES,
    TWO_VALUES,
    VISIBLE,
    YOUNG,
    blocks,
    life,
)
from tests.systems import GAMMA, REPAIR, REPLACE, assert_mean, small_system, started, step
from tests.work_systems import STILL, column, masks, run

KINDS = {
    "with_actions": True,
    "pays_setup": False,
    "kind": [{"name": "look", "cost": 1}, {"name": "probe", "cost": 3, "crew": 1, "pays_setup": True}],
}
FIXED = {"wear": {"process": "markov", "matrix": np.eye(3).tolist()}, "limit": None}


def options(system, *names):
    return [system.option_names.index(name) for name in names]


def test_an_action_with_an_inspection_pays_for_both():
    part = STILL | {"inspections": {"Probe": {"cost": 4}}}
    actions = [{**REPAIR, "cost": [2, 12]}, DERATE]
    system = small_system(1, part, inspection=KINDS, action=actions, costs={"setup": 20})
    names = ["look", "probe", "repair+look", "derate+look", "derate+probe"]
    steps = run(system, *options(system, *names), wear=[2.5])
    assert column(steps, "inspection_cost") == [1, 4, 1, 1, 4]
    assert column(steps, "preventive_cost") == pytest.approx([0, 0, 7, 0, 0])
    assert column(steps, "running_cost") == [0, 0, 0, 1, 1]
    assert column(steps, "setup_cost") == [0, 20, 20, 0, 20]
    assert column(steps, "inspected_with") == [[0.5], [1], [0.5], [0.5], [1]]
    assert np.ravel(column(steps, "result")) == pytest.approx([0.5, 0.5, 0.25, 0.25, 0.25])


@pytest.mark.parametrize("limits", [{"crew": 2.5}, {"budget": 9}, {"budget": 9, "budget_steps": 2}])
def test_the_reading_counts_against_the_limits(limits):
    system = small_system(2, STILL, inspection=KINDS, limits=limits)
    both, cheap = options(system, "repair+probe", "repair+look")
    assert run(system, [both, both])[0]["done"] == [both, 0]
    assert run(system, [cheap, cheap])[0]["done"] == [cheap, cheap]


def test_an_inspection_gives_no_opportunity_but_its_action_does():
    system = small_system(2, STILL, inspection=KINDS, action=[{**REPAIR, "opportunistic": True}, REPLACE, DERATE])
    for other, granted in (("look", 0), ("derate+look", 0), ("replace+look", 1)):
        assert run(system, options(system, "repair", other))[0]["done"][0] == granted


def test_masks_follow_the_action_and_the_closed_kinds():
    states = [{"name": "a", "closed": ["probe"]}, {"name": "b", "closed": ["inspect"]}]
    system = small_system(1, STILL, inspection=KINDS, environment={"state": states})
    for start, allowed in (
        ({"failed": [1]}, {"nothing", "replace", "look", "replace+look"}),
        ({"environment": "b"}, {"nothing", "repair", "replace"}),
    ):
        assert set(np.compress(masks(system, **start)[0], system.option_names)) == allowed


@pytest.mark.parametrize(
    ("part", "detection", "start", "expected"),
    [
        (STILL, [0.1, 0.3, 0.9], {"wear": [3.75]}, 0.6),
        (STILL, [0.1, 0.3, 0.9], {"failed": [1]}, 0.9),
        (STILL, {"distribution": "exponential", "mean": 8.0}, {"wear": [4.0]}, 1 - np.exp(-0.5)),
        (FIXED, [0.1, 0.3, 0.9], {"wear": [1]}, 0.3),
        (life({"scale": 1e9}), [0.1, 0.7], {}, 0.1),
        (life(), [0.1, 0.7], {"failed": [1]}, 0.7),
    ],
)
def test_damage_is_found_with_its_probability_of_detection(part, detection, start, expected):
    system = small_system(1, part, action=[REPLACE], inspection={"detection": detection, "observation": "readings"})
    seen = blocks(system, step(started(system, 20_000, **start), system.inspect_action)[0])
    assert_mean(seen["result"], expected)
    # Either result can come from a working component. Only a life that is known to have failed stays so.
    assert np.all(seen["failed"] == bool(system.units[0].life and "failed" in start))


def test_a_reading_stands_for_a_stage_and_follows_the_likeliest_outcome():
    matrix = [[1, 0], [0.5, 0.5], [0, 1]]
    inspection = {"observation": "readings", "matrix": matrix}
    system = small_system(1, FIXED, action=[{"name": "patch", "matrix": PATCH}], inspection=inspection)
    assert column(run(system, 2, 0, 1, wear=[2]), "wear") == [[0.5], [0.5], [0]]


def test_the_reading_of_a_life_is_its_age_until_it_is_found_failed():
    part = life({"scale": 1e9}, limit=4.0)
    actions = [{**REPAIR, "revives": True}, DERATE]
    system = small_system(1, part, action=actions, inspection={"observation": "readings"})
    steps = run(system, 0, 2, 0, 0, 0, 3, 1)
    assert np.ravel(column(steps, "wear"))[:6] == pytest.approx([0.25, 0.375, 0.625, 0.875, 1, 1])
    assert np.ravel(column(steps, "failed")).tolist() == [0, 0, 0, 0, 0, 1, 0]
    assert "failure_age" not in system.layout


def readings_only(system):
    inspection = system.inspection.replace(observation="readings")
    return system.replace(inspection=inspection, learn_effects=False, load_sharing=1)


@pytest.mark.parametrize("change", [lambda system: system, readings_only], ids=["belief", "readings"])
@pytest.mark.parametrize("name", ["stages", "continuous", "continuous with effects", "life of known age"])
def test_without_a_reading_every_episode_looks_the_same(name, change):
    system = HIDDEN[name]
    calendar = system.environment and system.environment.replace(matrix=None)
    limits = {"budget": 12, "budget_steps": 3, "crew": 2}
    system = change(system.replace(environment=calendar, limits=limits, corrective="forced", observe_ages=True))
    simulator, rng = started(system, 300, timing=False), np.random.default_rng(0)
    for _ in range(15):
        action = rng.integers(len(system.actions) + 1, size=len(system.units)) * (rng.random() < 0.6)
        observations, _ = step(simulator, action)
        for seen in (observations, system.action_masks(observations), simulator.actions):
            assert np.all(seen == seen[0])
    assert simulator.hidden_state()["true_wear"].std(axis=0).any()


def test_an_effect_is_a_speed_for_stages_and_multiplies_the_hazard_of_a_life():
    markov = {"wear": {"process": "markov", "matrix": YOUNG, **RANDOM}, "limit": None}
    for part, stays in ((markov, 0.8), (life(RANDOM), np.exp(-1 / 36))):
        system = small_system(1, part, action=[REPLACE], effect=SITE)
        simulator = started(system, 50_000, effects=[3.0], unit_effects=[2.0])
        units = step(simulator) and simulator.state["units"]
        assert_mean(~units["failed"] if system.units[0].life else units["wear"] == 0, stays**6)


def test_a_discrete_effect_takes_its_values_with_their_probabilities():
    system = small_system(1, {"wear": GAMMA | {"unit_effect": TWO_VALUES}})
    factors = started(system, 20_000).state["units"]["scaled"] / 0.8
    assert set(factors.ravel()) == {0.5, 2.0}
    assert_mean(factors == 2, 0.4)


def test_reset_options_set_the_effects_unseen_and_the_wear_seen():
    plain, chosen = (started(STAGES, 200, **options) for options in ({}, {"effects": [5.0]}))
    assert np.array_equal(plain.observe(), chosen.observe())
    assert set(chosen.state["units"]["scaled"].ravel()) == {2.5, 10.0}
    seen = blocks(STAGES, started(STAGES, 1, wear=[1, 2]).observe())
    assert seen["belief"].tolist() == [[0, 1, 0, 0, 0, 1]]
    assert seen["unit_effect_belief"][0] == pytest.approx([0.6, 0.4] * 2)
    with pytest.raises(InputError, match="'unit_effects' should be finite"):
        started(VISIBLE["life"], 1, unit_effects=[0, 1])


def test_a_life_that_starts_old_is_believed_to_be_so():
    system = small_system(1, life(), inspection={})
    assert run(system, 0, age=[3.0])[0]["failed"] == pytest.approx([1 - np.exp(-(16 - 9) / 36)])


def test_stages_that_start_old_are_believed_to_be_so():
    system = HIDDEN["stages of uncertain age"]
    assert run(system, 0, age=[5.0])[0]["failed"] == pytest.approx([0.7 * 0.1 + 0.3 * 0.5])
    assert run(system, 0, age=[1.0], wear=[1])[0]["belief"] == pytest.approx([0, 0, 0, 0, 0, 0.7, 0.3])
