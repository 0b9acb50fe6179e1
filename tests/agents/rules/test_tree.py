"""The agent `tree`: its sentences are its policy, it learns from any teacher, and its files are checked."""

import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import maintgym
from maintgym import InputError, System
from maintgym.cli.app import main
from maintgym_agents.rules.tree.nodes import Split, leaf_count
from maintgym_agents.rules.tree.outline import Outline
from maintgym_agents.rules.tree.packing import Packer
from maintgym_agents.rules.tree.policy import TreePolicy
from maintgym_agents.rules.tree.quantities import RISK
from maintgym_agents.rules.tree.refining import Refiner
from tests.agents.rules.tree_reader import Engineer, compare, follow

GAMMA = {"process": "gamma", "shape": 1.0, "scale": 0.8}
MOVES = np.array([[0.7, 0.2, 0.07, 0.03], [0, 0.7, 0.2, 0.1], [0, 0, 0.6, 0.4], [0, 0, 0, 1]])
MARKOV = {"process": "markov", "matrix": MOVES.tolist()}
REPLACE = {"name": "replace", "keep": 0, "cost": 10}

PLANT = System(
    horizon=20.0,
    structure={"k": 3},
    costs={"setup": 5, "system_failure": 100},
    spares={"stock": 2, "capacity": 4, "max_order": 3, "lead_time": 2},
    action=[{"name": "repair", "keep": 0.5, "cost": 4}, REPLACE],
    component=[
        {"name": "wall", "count": 3, "wear": GAMMA, "limit": 4.5, "new_reading": 12.0, "reading_falls": True},
        {"name": "shaft", "wear": GAMMA, "limit": 6.0},
    ],
)
DECKS = System(
    horizon=12.0,
    structure="parallel",
    costs={"system_failure": 100},
    action=[{"name": "patch", "stages_back": 1, "cost": 3, "only_in": [1, 2]}, REPLACE],
    component=[
        {"name": "deck", "count": 2, "wear": MARKOV, "ratings": ["good", "fair", "poor", "closed"]},
        {"name": "pier", "wear": MARKOV},
    ],
)
SEASONS = System(
    horizon=30.0,
    corrective="forced",
    costs={"setup": 5},
    environment={
        "state": [{"name": "spring"}, {"name": "summer"}, {"name": "fall"}, {"name": "winter", "closed": ["replace"]}],
        "matrix": np.roll(np.eye(4), 1, axis=1).tolist(),
    },
    action=[REPLACE],
    component=[{"name": "blade", "count": 2, "wear": {"process": "weibull", "shape": 2.0, "scale": 6.0}}],
)
ROUTE = System(
    horizon=20.0,
    travel={
        "site": [
            {"name": "depot"},
            {"name": "north", "components": ["pump-1", "pump-2"]},
            {"name": "east", "components": ["pump-3", "valve-1"]},
            {"name": "south", "components": ["valve-2"]},
        ]
    },
    action=[REPLACE],
    component=[
        {"name": "pump", "count": 3, "wear": MARKOV, "downtime_cost": 20},
        {"name": "valve", "count": 2, "wear": MARKOV, "downtime_cost": 20},
    ],
)
UNIT = System(
    horizon=30.0,
    costs={"system_failure": 100},
    action=[REPLACE],
    component=[{"name": "pump", "wear": GAMMA, "limit": 10.0}],
)


def risk_of_decks(shares, action):
    stages = [0 if option == 2 else round(3 * share) - option for share, option in zip(shares, action, strict=True)]
    return MOVES[stages, 3].prod()


def states_of(system, episodes=12, steps=12):
    """Observations under random actions, of which most do nothing."""
    env, rng, options = maintgym.make_vec(system, episodes), np.random.default_rng(0), system.layout.options
    found = [env.reset(seed=0)[0].copy()]
    for _ in range(steps - 1):
        actions = rng.integers(options, size=(episodes, len(options))) * (rng.random((episodes, len(options))) < 0.2)
        found.append(env.step(actions)[0].copy())
    return np.concatenate(found)


def random_policies(system, observations, count, risks=False):
    """Trees with random questions, at the thresholds that training would try."""
    rng, packer = np.random.default_rng(1), Packer(Outline(system))
    actions = rng.integers(system.layout.options, size=(len(observations), len(system.layout.options)))
    log, questions = packer.measure(observations, np.zeros(len(observations)), actions), []
    for decision in packer.outline.decisions:
        values = log[:, list(decision.entries) or [-1]].reshape(-1, log.shape[2])
        values = values[~np.isnan(values[:, -1])]
        own = [(at, one) for at, one in enumerate(decision.quantities) if risks or one.measure < RISK]
        questions.append([(at, found) for at, one in own if (found := one.thresholds(values[:, at]))])

    def grow(decision, asked, depth):
        if depth == 0:
            return int(rng.integers(len(decision.options)))
        at, thresholds = asked[rng.integers(len(asked))]
        return Split(at, float(rng.choice(thresholds)), *(grow(decision, asked, depth - 1) for _ in range(2)))

    pairs = list(zip(packer.outline.decisions, questions, strict=True))
    return [TreePolicy(packer, [grow(*pair, 3) for pair in pairs]) for _ in range(count)]


@pytest.mark.parametrize(("system", "risk"), [(PLANT, None), (DECKS, risk_of_decks), (SEASONS, None), (ROUTE, None)])
def test_an_engineer_who_follows_the_sentences_acts_as_the_policy(system, risk):
    observations = states_of(system)
    for policy in random_policies(system, observations, 12, risks=bool(risk)):
        followed = [Engineer(system, policy.info["description"], row, risk).decide() for row in observations]
        assert policy(observations).tolist() == followed, str(policy)


def test_a_reading_that_equals_a_printed_threshold_has_reached_it():
    packer = Packer(Outline(PLANT))
    for tenths in range(76, 120):
        policy = TreePolicy(packer, [1, Split(1, tenths / 10, 0, 1), 0, 0])
        assert f"for each wall: repair if its reading is at most {tenths / 10:g}; otherwise do nothing." in str(policy)
        observation = np.zeros(PLANT.layout.size, np.float32)
        observation[:2] = (12 - tenths / 10) / 4.5, (12 - tenths / 10 - 0.001) / 4.5
        assert policy(observation)[:2].tolist() == [1, 0]


def test_other_families_go_by_the_named_entries_and_keep_to_their_masks():
    system = maintgym.load("Production")
    observations, options = states_of(system, steps=20), system.layout.choices[0].options
    for policy in random_policies(system, observations, 6):
        sentence = policy.info["description"][0].removeprefix("For the machine: ")
        for row, allowed, (action,) in zip(
            observations, system.action_masks(observations), policy(observations), strict=True
        ):
            values = dict(
                zip(("age", "condition", "spare", "time left"), row * [10, 5, 2, system.horizon], strict=True)
            )
            asked = options.index(follow(sentence, lambda condition, known=values: compare(condition, known.get)))
            assert action == (asked if allowed[asked] else allowed.argmax())
        in_python = maintgym.evaluate(system, lambda seen, policy=policy: policy(seen), 20)
        assert maintgym.evaluate(system, policy, 20).cost == in_python.cost


@pytest.mark.parametrize("name", ["AlarmPaths", "MinimalRepair", "WindFarm", "TravellingMaintainer", "NoisyGirders"])
def test_no_tree_takes_a_masked_option(name):
    system = maintgym.load(name)
    layout, rng = system.layout, np.random.default_rng(0)
    last = np.where(layout.levels > 1, layout.levels - 1, 3)
    observations = rng.integers(last + 1, size=(200, layout.size)) * (rng.random((200, layout.size)) < 0.5) / last
    observations = observations.astype(np.float32)
    masks, packer = system.action_masks(observations), Packer(Outline(system))
    starts = layout.options.cumsum() - layout.options
    for option in range(min(layout.options.max(), 4)):
        policy = TreePolicy(
            packer, [min(option, len(one.options) - 1) if one.entries else 1 for one in packer.outline.decisions]
        )
        actions = policy(observations, 0)
        assert np.take_along_axis(masks, starts + actions, axis=1).all()
        assert option >= layout.options[0] or np.array_equal(actions[:, 0] == option, masks[:, option])


def late(observations):
    return (observations[:, :1] >= 0.93).astype(int)


def test_a_function_teaches_its_threshold():
    policy = maintgym.train(UNIT, "tree", teacher=late, tune=False, probabilities=False, rounds=2, effort=0.01)
    assert policy.info["description"][0] == "For pump: replace if its wear is at least 9.3; otherwise do nothing."


def test_tuning_beats_a_poor_teacher_and_repeats_by_seed():
    settings = {"teacher": late, "probabilities": False, "rounds": 1, "effort": 0.03, "seed": 3}
    policy, again = (maintgym.train(UNIT, "tree", **settings) for _ in range(2))
    assert str(policy) == str(again)
    assert maintgym.evaluate(UNIT, policy, 2000).cost < 0.6 * maintgym.evaluate(UNIT, late, 2000).cost


def test_pruning_removes_the_leaf_that_does_not_pay_and_keeps_the_other():
    refiner, useful = Refiner(Packer(Outline(UNIT)), None, 0, 0.02), Split(1, 7.0, 0, 1)
    assert refiner.pruned((Split(2, 1.0, 1, useful),), 0.001) == (useful,)  # The time left is never under 1.


@pytest.mark.parametrize("is_solved", [False, True])
def test_pruning_undoes_a_removal_that_only_seemed_harmless(is_solved, monkeypatch):
    teacher = maintgym.train(UNIT, "optimal", tolerance=0.01) if is_solved else None
    refiner, useful = Refiner(Packer(Outline(UNIT)), teacher, 0, 0.02), Split(1, 7.0, 0, 1)
    monkeypatch.setattr(refiner, "_removals", lambda trees, least_saving: [(useful,), (0,)])
    assert refiner.pruned((Split(2, 1.0, 1, useful),), 0.001) == (useful,)


def test_entries_whose_names_read_alike_get_keys_of_their_own():
    class Alike(maintgym.CustomSystem):
        state = {"wear": maintgym.Real(0, 1, size=2), "wear_1": maintgym.Real(0, 1)}  # noqa: RUF012
        actions = ("run", "renew")

        def step(self, state, action, info, rng):
            info.cost += 1

    system = Alike()
    policy = TreePolicy(Packer(Outline(system)), [Split(2, 0.5, 0, 1)])
    assert TreePolicy.from_arrays(system, policy.to_arrays(), {}).trees == policy.trees


def test_the_optimal_teacher_gives_small_trees_near_the_optimum():
    solution = maintgym.train(DECKS, "optimal")
    policy = maintgym.train(DECKS, "tree", leaves=5, rounds=3, states=1000, tune=False, effort=0.05)
    assert policy.info["teacher"] == "optimal" and max(map(leaf_count, policy.trees)) <= 5
    assert maintgym.evaluate(DECKS, policy, 4000, regret=solution).regret.gap < 0.05


def test_a_tree_sends_the_crew_to_the_most_worn_component_and_is_saved_so(tmp_path):
    system = maintgym.load("TravellingMaintainer")
    policy = maintgym.train(system, "tree", rounds=4, states=1000, tune=False, effort=0.02)
    assert "go to the most worn" in str(policy)
    assert maintgym.evaluate(system, policy, 20, regret=True).regret.gap < 0.03
    policy.save(tmp_path / "tree.zip")
    assert str(maintgym.load_policy(tmp_path / "tree.zip")) == str(policy)


@pytest.mark.slow
def test_hidden_stages_are_taught_by_a_grid_of_beliefs():
    policy = maintgym.train("BridgeGirder", "tree", rounds=2, states=500, tune=False, effort=0.02)
    solution = maintgym.train("BridgeGirder", "relaxation", effort=0.03)
    assert policy.info["teacher"] == "relaxation"
    assert maintgym.evaluate("BridgeGirder", policy, 50, regret=solution).regret.gap < 0.01


def test_parts_with_cracks_share_a_tree_that_asks_for_their_risks():
    system = maintgym.load("Fatigue2of3")
    observations, packer = states_of(system, episodes=4, steps=29), Packer(Outline(system))
    (decision,), keys = packer.outline.decisions, ["own risk 4", "highest risk 4", "summed risk 4"]
    log = packer.measure(observations, np.zeros(len(observations)), np.zeros((len(observations), 3), np.int64))
    own, highest, summed = (log[:, :3, [one.key for one in decision.quantities].index(key)] for key in keys)
    for row, found in zip(observations, own, strict=True):
        beliefs, ages = row[system.layout["belief"]].reshape(3, -1), row[system.layout["age"]].astype(int)
        for year in range(min(4, round(30 * row[-1]))):
            beliefs = np.einsum("px,pxy->py", beliefs, system.probabilities.growth[ages + year])
        assert found == pytest.approx(beliefs[:, -1], rel=1e-4, abs=1e-12)
    others = np.stack([np.roll(own, 1, axis=1), np.roll(own, 2, axis=1)])
    assert np.array_equal(highest, others.max(axis=0)) and np.allclose(summed, others.sum(axis=0))
    assert not any(one.is_offered for one in decision.quantities if "belief" in one.key)


def test_a_file_with_a_tree_for_each_part_and_questions_about_bins_still_opens():
    system = maintgym.load("Fatigue2of3")
    arrays = {
        "decisions": np.array(["part-1", "part-2", "part-3"]),
        "quantities": np.array(["belief 60", "", "", "", ""]),
        "values": np.array([0.01, 0, 2, 1, 0]),
    }
    observations = np.zeros((2, system.layout.size), np.float32)
    observations[1, 59] = 0.02
    assert TreePolicy.from_arrays(system, arrays, {})(observations).tolist() == [[0, 1, 0], [2, 1, 0]]


def test_a_teacher_with_memory_is_asked_at_every_step():
    class Remembering:
        def predict(self, observations, state):
            steps = 0 if state is None else state
            assert np.allclose(observations[:, 2], 1 - steps / 30)
            return late(observations), steps + 1

    policy = maintgym.train(UNIT, "tree", teacher=Remembering(), tune=False, rounds=2, states=900, effort=0.01)
    assert policy(np.array([[0.85, 0, 0.5], [0.99, 0, 0.5]])).tolist() == [[0], [1]]


def test_the_command_takes_a_saved_teacher_and_prints_the_sentences(tmp_path, capsys):
    maintgym.train("Tijms", "optimal").save(teacher := tmp_path / "teacher.zip")
    settings = ["--set", f"teacher={teacher}", "--set", "effort=0.02", "--set", "rounds=2"]
    assert main(["train", "Tijms", "tree", *settings, "--episodes", "20", "--out", str(tmp_path / "tree.zip")]) == 0
    assert "repair if state is at least 3; otherwise do nothing." in " ".join(capsys.readouterr().out.split())


def test_bad_teachers_are_refused():
    with pytest.raises(InputError, match="needs a 'teacher'"):
        maintgym.train(UNIT, "tree", teacher_settings={"effort": 1})
    with pytest.raises(InputError, match="another system"):
        maintgym.train(UNIT, "tree", teacher=maintgym.train("Tijms", "optimal"))
    with pytest.raises(InputError, match="a policy should be a function"):
        maintgym.train(UNIT, "tree", teacher=3)


def test_a_saved_policy_is_the_same_and_its_sentences_are_not_taken_from_the_file(tmp_path):
    observations = states_of(PLANT)
    (policy,) = random_policies(PLANT, observations, 1)
    sentences, policy.info["description"] = policy.info["description"], ["Do nothing."]
    policy.save(tmp_path / "tree.zip")
    for copy in (maintgym.load_policy(tmp_path / "tree.zip"), pickle.loads(pickle.dumps(policy))):
        assert copy.info["description"] == sentences and np.array_equal(copy(observations), policy(observations))


@pytest.mark.parametrize(
    "damage",
    [
        {"values": [7.0, 0, 2]},
        {"values": [7.0, 0, 0.5]},
        {"values": [np.nan, 0, 1]},
        {"values": [7.0, 0]},
        {"quantities": ["own height", "", ""]},
        {"quantities": ["own wear", "own wear", ""]},
        {"quantities": ["", "", ""], "values": [0.0, 0, 0]},
        {"quantities": ["own wear"] * 2000, "values": [1.0] * 2000},
        {"decisions": ["valve"]},
    ],
)
def test_a_damaged_file_is_refused(damage, tmp_path, monkeypatch):
    policy = TreePolicy(Packer(Outline(UNIT)), [Split(1, 7.0, 0, 1)])
    arrays = policy.to_arrays() | {name: np.array(values) for name, values in damage.items()}
    monkeypatch.setattr(policy, "to_arrays", lambda: arrays)
    policy.save(tmp_path / "tree.zip")
    with pytest.raises(InputError, match="damaged"):
        maintgym.load_policy(tmp_path / "tree.zip")


def test_loading_needs_no_scikit_learn():
    path = Path(__file__).parents[2] / "stored" / "1-added" / "policies" / "tree.zip"
    code = "import sys, maintgym; print(maintgym.load_policy(sys.argv[1])); assert 'sklearn' not in sys.modules"
    assert (
        "At a visit"
        in subprocess.run([sys.executable, "-c", code, path], check=True, capture_output=True, text=True).stdout
    )


def test_with_spares_a_tree_may_ask_for_the_risk_up_to_the_step_after_a_delivery():
    packer = Packer(Outline(PLANT))
    keys = [quantity.key for quantity in packer.outline.decisions[-1].quantities]
    observations = states_of(PLANT)
    log = packer.measure(observations, np.zeros(len(observations)), np.zeros((len(observations), 5), np.int64))
    soon, later = (log[:, 4, keys.index(key)] for key in ("risk 1", "risk 3"))
    assert (later >= soon).all() and later.mean() > soon.mean()
