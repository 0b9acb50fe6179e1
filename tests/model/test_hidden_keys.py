"""The keys of inspections and learned effects, and the model of a component that solvers read."""

import numpy as np
import pytest

import maintgym
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import read_system, write_system
from maintgym.model.belief_model import chain_of, option_models
from tests.hidden_systems import HIDDEN, LOOK, OLD, SPREAD, STAGES, TWO_VALUES, UNIFORM, VISIBLE, YOUNG, blocks, life
from tests.systems import GAMMA, REPAIR, REPLACE, WIENER, assert_mean, small_system, started, step

MARKOV = {"wear": {"process": "markov", "matrix": YOUNG}, "limit": None}
AGEING = {"wear": {"process": "markov", "matrices": [YOUNG, OLD]}, "limit": None}
UNLIKE = {"wear": GAMMA | {"unit_effect": SPREAD}}
UNSURE = {**REPLACE, "success": 0.9}
LEARN = {"learn_effects": True}
BELIEF = {"inspection": {}}


def kinds(*tables, **keys):
    return {"inspection": {"kind": [{"name": "look", **table} for table in tables], **keys}, "action": [REPLACE]}


def discrete(**keys):
    return {"wear": GAMMA | {"unit_effect": TWO_VALUES | keys}}


@pytest.mark.parametrize(
    ("part", "keys", "message"),
    [
        ({}, kinds({}, {}), "'look' is used for two kinds"),
        ({}, kinds({"name": "Replace"}), "'Replace' is used for two options"),
        ({}, kinds(*({"name": f"k{number}"} for number in range(21))), "inspection.kind: .* at most 20"),
        ({}, kinds({}, cost=3), "'cost' belongs in each kind"),
        ({}, kinds({"sd": 1, "detection": [0, 1]}), "kind 'look': give either 'sd'"),
        ({}, kinds({"detection": [0, 2]}), r"kind 'look'.detection\[2\]: should be less than or equal to 1"),
        ({}, kinds({"matrix": [[0.5, 0.5], [1, 0, 0]]}), "row 2 of 'matrix' has 3 entries, but the first has 2"),
        (
            {},
            {"inspection": {"every_step": True, "with_actions": True}},
            "'with_actions' needs an inspection that the agent chooses",
        ),
        ({"inspections": {"lok": {}}}, kinds({}), "no .* named 'lok'.*'look'"),
        ({"inspection": {"cost": 1}}, kinds({}), "inspections.look"),
        (MARKOV, kinds({"matrix": LOOK[:2]}), "inspection 'look': the 'matrix' has 2 rows, but there are 3 stages"),
        (MARKOV, kinds({"detection": UNIFORM}), "'detection' should be a list: one probability for each of the 3"),
        (life(), kinds({"detection": [0, 0.5, 1]}), r"'detection' should be a list: \[working, failed\]"),
        (life(inspection={"sd": 1}), BELIEF, "shows only whether it has failed"),
        (life(), {"inspection": {"sd": 1}}, "inspection: 'sd' is for continuous wear"),
        (MARKOV, kinds({"sd": 1}), "kind 'look': 'sd' is for continuous wear"),
        ({}, kinds({"matrix": LOOK}), "kind 'look': 'matrix' is for stage wear"),
        (
            {"count": 10_000},
            kinds(*({"name": f"k{number}"} for number in range(20)), with_actions=True)
            | {"action": [{**REPAIR, "name": f"a{number}"} for number in range(100)]},
            "with_actions: .* 21,210,000 options",
        ),
        (
            AGEING | {"count": 1000, "wear": {"process": "markov", "matrices": [YOUNG] * 1000}},
            BELIEF | {"action": [UNSURE]},
            "limit of 1,000,000 numbers: use fewer 'matrices'",
        ),
        (discrete(values=[1, 2, 3]), {}, "unit_effect: 'probabilities' has 2 entries, but 'values' has 3"),
        (discrete(values=[0, 1]), {}, r"unit_effect.values\[1\]: should be greater than 0"),
        (discrete(probabilities=[0.5, 0.6]), {}, "'probabilities' sums to 1.1"),
        (life({"effects": {"site": 1}}), {}, "no .* named 'site'"),
        ({}, LEARN, "'learn_effects' needs a component"),
        (UNLIKE, {"effect_levels": 9}, "'effect_levels' needs learn_effects"),
        (UNLIKE, BELIEF, "set learn_effects = true"),
        (UNLIKE, LEARN | {"inspection": {"observation": "readings"}}, "needs a belief about the wear"),
        (UNLIKE, LEARN | {"failures": "announced"}, "cannot be combined with announced failures"),
        (
            {"wear": WIENER | {"unit_effect": SPREAD}, "shock_damage": UNIFORM},
            LEARN | {"shocks": {"rate": 1}},
            "can fall",
        ),
        (UNLIKE | {"count": 10_000}, LEARN | BELIEF, "limit of 1,000,000 numbers"),
        (UNLIKE, LEARN | BELIEF | {"intervals": list(range(1, 201))}, "more than the limit of 2,000"),
        ({}, BELIEF | {"interaction": [{"components": ["unit"], "weight": 1}]}, "the hidden state of the others"),
        ({}, BELIEF | {"structure": {"standby": ["unit"]}}, "with a 'standby' structure"),
        (AGEING, BELIEF | {"action": [UNSURE, {"name": "fix", "stages_back": 1}]}, "'fix' repairs it after a failure"),
        (AGEING, BELIEF | {"action": [UNSURE, {"name": "fix", "age_keep": 0.5}]}, "'fix' has an 'age_keep'"),
        (life(), BELIEF | {"action": [{**REPAIR, "revives": True}]}, "needs the unknown age at which"),
        (
            life(initial_wear=UNIFORM),
            {"inspection": {"levels": 9}},
            "inspection.levels: .* longer than the last level, which is the age 8",
        ),
    ],
)
def test_a_bad_value_gets_a_message_that_names_its_key(part, keys, message):
    with pytest.raises(InputError, match=message):
        small_system(2, part, **keys)


@pytest.mark.parametrize("system", [*HIDDEN.values(), VISIBLE["life"]])
def test_a_written_file_reads_back_as_the_same_system(system, tmp_path):
    write_system(system, tmp_path / "system.toml")
    assert read_system(tmp_path / "system.toml").fingerprint == system.fingerprint
    assert all(feature.changes for feature in system.features.values())


def test_a_components_own_zero_changes_the_fingerprint():
    free, usual = (small_system(1, {"inspections": {"look": own}}, **kinds({"cost": 2})) for own in ({"cost": 0}, {}))
    assert free.fingerprint != usual.fingerprint


def test_results_that_are_no_stages_are_a_feature():
    for matrix, expected in ((LOOK, True), (YOUNG, False)):
        system = small_system(1, MARKOV, action=[REPLACE], inspection={"matrix": matrix})
        assert ("reading-sets" in system.features) is ("result" in system.layout) is expected


def test_the_option_models_say_what_the_simulator_does():
    system = STAGES.replace(components=[STAGES.components[0].replace(count=1)])
    models = option_models(system, system.units[0], speed=2, age=2.0, parameter=0.6)
    assert len(models) == 15
    for stage in range(3):
        start = {"wear": [stage], "age": [2.0], "environment": "harsh", "effects": [0.6], "unit_effects": [1.0]}
        simulator, numbers = started(system, 15 * 3000, timing=False, **start), np.arange(15).repeat(3000)
        observations, ledger = step(simulator, numbers[:, None])
        results = blocks(system, observations)["result"][:, 0]
        prices = ledger["inspection_cost"] + ledger["preventive_cost"] + ledger["corrective_cost"]
        for number, model in enumerate(models):
            rows, count = numbers == number, model.readings.shape[1]
            ends = simulator.state["units"]["wear"][rows, 0].astype(int)
            seen = np.bincount(ends * count + np.rint(results[rows] * (count - 1)).astype(int), minlength=3 * count)
            expected = 3000 * (model.transition[stage, :, None] * model.readings).ravel()
            assert np.all(np.abs(seen - expected) <= 4.5 * np.sqrt(expected))
            assert_mean(prices[rows], model.price[stage])
            assert_mean((ledger["cost"] - prices)[rows], model.condition_cost[stage])


@pytest.mark.parametrize("name", ["continuous", "life of uncertain age"])
def test_the_option_models_give_the_belief_before_a_reading(name):
    system = HIDDEN[name]
    models = option_models(system, system.units[0], speed=0.5 if system.environment else 1.0)
    assert len(models) == system.layout.options[0]
    for number, model in enumerate(models):
        assert model.transition.sum(axis=1) == pytest.approx(1)
        assert model.readings.sum(axis=1) == pytest.approx(1)
        observations, _ = step(started(system, 2000, timing=False, wear=[3.0]), number)
        beliefs = blocks(system, observations)["belief"]
        expected = chain_of(system, system.units[0]).at(3.0) @ model.transition
        assert_mean(((beliefs - expected) @ np.arange(len(expected))).round(4), 0)


def test_option_models_need_a_belief_and_a_value_for_the_effects():
    for system, message in ((small_system(), "keeps no belief"), (STAGES, "needs a value for 'parameter'")):
        with pytest.raises(UnsupportedError, match=message):
            option_models(system, system.units[0])


def girder_values():
    """The girder's transitions and costs by option, and its optimal cost by stage if the stage is seen for free."""
    system = maintgym.load("BridgeGirder")
    models = option_models(system, system.units[0])
    moves = np.array([model.transition for model in models])
    costs, values = np.array([model.price + model.condition_cost for model in models]), np.zeros(5)
    for _ in range(600):
        values = (costs + 0.95 * moves @ values).min(axis=0)
    return system, models, costs + 0.95 * moves @ values


def test_the_bridge_girder_has_twelve_actions_and_the_known_optimum_in_plain_sight():
    system, models, action_values = girder_values()
    assert system.layout.joint_actions == 12
    assert action_values[:, 0].min() == pytest.approx(4257.75, abs=0.005)
    strengthen = models[system.option_names.index("strengthen+visual")]
    assert (strengthen.price + strengthen.condition_cost).tolist() == [29, 84, 104, 454, 2504]


def test_no_policy_of_the_bridge_girder_beats_its_optimum_and_a_good_one_meets_it():
    system, models, seen_for_free = girder_values()
    costs = np.array([model.price + model.condition_cost for model in models])
    moves = [model.transition[None] * model.readings.T[:, None, :] for model in models]
    beliefs = np.vstack([np.eye(5), np.random.default_rng(0).dirichlet([0.3] * 5, 300)])
    plans = np.full((1, 5), 1e5)
    for _ in range(200):  # Point-based value iteration. Each plan is the cost by stage of a real policy.
        backed_up = []
        for cost, by_result in zip(costs, moves, strict=True):
            ahead = [plans @ move.T for move in by_result]
            backed_up.append(cost + 0.95 * sum(values[(beliefs @ values.T).argmin(axis=1)] for values in ahead))
        best = (np.array(backed_up) * beliefs).sum(axis=2).argmin(axis=0)
        plans, first = np.unique(np.array(backed_up)[best, np.arange(len(beliefs))], axis=0, return_index=True)
    assert 4603.38 <= plans[:, 0].min() <= 4603.38 * 1.003

    def cost_of(policy):
        simulator, total = started(system, 4000, timing=False), 0.0
        observations = simulator.observe()
        for time in range(200):
            observations, ledger = step(simulator, policy(observations[:, system.layout["belief"]])[:, None])
            total += 0.95**time * ledger["cost"]
        return total

    assert_mean(cost_of(lambda belief: best[first][(belief @ plans.T).argmin(axis=1)]), 4603.39)
    for option in ("visual", "ultrasonic"):
        numbers = [number for number, name in enumerate(system.option_names) if name.endswith(option)]
        total = cost_of(lambda belief, numbers=numbers: np.take(numbers, (belief @ seen_for_free[numbers].T).argmin(1)))
        assert total.mean() > 4603.38 - 4 * total.std() / np.sqrt(len(total))
