"""The memory that `dqn`, `qmix` and `mappo` share."""

import numpy as np
import pytest

import maintgym
from maintgym import InputError, System
from maintgym.benchmark import ScoreWarning
from maintgym.benchmark.adapters import actor_without_memory, as_actor
from maintgym_agents.neural.inputs import Encoder
from maintgym_agents.neural.memory import Memory, sees_only_readings
from maintgym_agents.neural.rounds import Rounds
from tests.agents.multiagent.test_teams import READINGS, with_random_weights
from tests.custom.models import Fleet, Pump
from tests.systems import small_system

NOISY = {"cost": 1, "sd": 1.0, "observation": "readings"}
NOTHING, REPAIR, REPLACE, INSPECT = range(4)


def test_it_is_the_default_only_where_there_are_readings_and_no_belief():
    assert all(map(sees_only_readings, [READINGS, Fleet(), maintgym.load("CompetingWearHidden")]))
    others = [Pump(), *map(maintgym.load, ["TwoOfThree", "NoisyGirders", "Fatigue2of3True", "Production"])]
    assert not any(map(sees_only_readings, others))
    assert as_actor(READINGS, maintgym.train(READINGS, "dqn", steps=1)).remembers
    assert not as_actor(READINGS, maintgym.train(READINGS, "dqn", steps=1, memory=False)).remembers


def summary_after(system, steps):
    """The summary of one component, after steps of (action, reading shown, whether it is new)."""
    memory, layout = Memory.for_system(system, None), system.layout
    summary = memory.start(np.zeros((1, layout.size), np.float32))
    for action, reading, is_new in steps:
        seen = np.zeros((1, layout.size), np.float32)
        seen[:, layout["wear"]], seen[:, layout["unseen_for"]] = reading, 0 if is_new else 0.1
        summary = memory.advance(summary, np.array([action]).reshape(1, -1), seen, np.array([False]))
    return summary


def test_the_summary_is_the_weighted_mean_of_the_readings_since_the_last_work():
    system = small_system(1, horizon=10.0, inspection=NOISY)
    assert system.layout.choices[0].options[INSPECT] == "inspect"
    steps = [(INSPECT, 0.5, True), (NOTHING, 0.5, False), (INSPECT, 0.3, True), (NOTHING, 0.3, False)]
    ages = np.array([4, 3, 1])
    weights = np.exp(-ages / np.array([[3], [12]]))
    summary = summary_after(system, steps)
    assert summary.weights.ravel() == pytest.approx(weights.sum(axis=1))
    assert summary.means.ravel() == pytest.approx(weights @ [0, 0.5, 0.3] / weights.sum(axis=1))
    assert summary.lags.ravel() == pytest.approx(weights @ ages / weights.sum(axis=1))
    assert (summary.since_work.item(), summary.since_option[0, INSPECT]) == (4, 1)

    repaired = summary_after(system, [*steps, (REPAIR, 0.15, False)])
    assert repaired.means.ravel() == pytest.approx([0.15, 0.15]) and repaired.since_work.item() == 0
    assert repaired.before_work.item() == summary.means[0].item()
    dropped = summary_after(system, [*steps, (REPAIR, 0.3, False)])
    assert dropped.means.ravel() == pytest.approx(summary.means.ravel()) and dropped.since_work.item() == 5


def test_a_chosen_interval_counts_with_its_length():
    system = small_system(1, intervals=[0.5, 1.0, 4.0], inspection=NOISY)
    assert summary_after(system, [([NOTHING, 2], 0, False), ([NOTHING, 0], 0, False)]).since_work.item() == 4.5


def test_training_shows_the_network_the_memory_that_its_policy_will_have():
    policy = with_random_weights(maintgym.train(READINGS, "qmix", steps=1))
    rounds, state = Rounds(READINGS, Encoder(READINGS, policy.memory), 16, 8, seed=0), None
    rounds.begin(reset=False)
    for step in range(32):
        if step % 8 == 0:
            rounds.restart_some()
        actions, state = policy.predict(rounds.observations, state, rounds.observations[:, 4] == 1)  # The time left.
        recalled = rounds.inputs()[:, -policy.memory.size :]
        assert np.array_equal(recalled[1:8], policy.memory.inputs(state[0])[1:8]) and not recalled[0].any()
        rounds.step(actions)


@pytest.mark.parametrize(
    ("agent", "system"),
    [
        ("dqn", READINGS),
        ("dqn", small_system(7, horizon=6.0, inspection=NOISY)),
        ("qmix", READINGS),
        ("mappo", Fleet()),
    ],
)
def test_evaluate_equals_a_loop_by_hand_also_after_saving(agent, system, tmp_path):
    policy = with_random_weights(maintgym.train(system, agent, steps=1))
    policy.save(tmp_path / "policy.zip")
    env, costs, state = maintgym.make(system), np.zeros(5), None
    for episode in range(5):
        (observation, _), ended, is_first = env.reset(seed=None if episode else 3), False, True
        while not ended:
            action, state = policy.predict(observation, state, is_first)
            observation, _, ended, _, info = env.step(action)
            costs[episode], is_first = costs[episode] + info["cost"], False
    loaded = maintgym.load_policy(tmp_path / "policy.zip", system)
    assert maintgym.evaluate(system, loaded, 5, seed=3).scores == pytest.approx(costs)
    with pytest.warns(ScoreWarning, match="has a memory.*predict"):
        assert maintgym.evaluate(system, lambda seen: policy(seen), 5, seed=3).scores != pytest.approx(costs)


@pytest.mark.slow
def test_every_learner_with_it_beats_a_network_without_it():
    # A unit is sound or flawed for good. One reading is wrong three times in ten, and most of many are not.
    wear = {"process": "markov", "start": [0.5, 0.5, 0], "matrix": [[1, 0, 0], [0, 1, 0], [0, 0, 1]]}
    noise = [[0.7, 0.3, 0], [0.3, 0.7, 0], [0, 0, 1]]
    system = System(
        horizon=20.0,
        inspection={"every_step": True, "matrix": noise, "observation": "readings"},
        action=[{"name": "replace", "keep": 0, "renew_to": [0.5, 0.5, 0], "cost": 2}],
        component=[{"name": "unit", "wear": wear, "running_cost": [0, 2, 2]}],
    )

    def cost(agent, **settings):
        policy = maintgym.train(system, agent, steps=100_000, batch_size=256, **settings)
        return maintgym.evaluate(system, policy, 2000).cost

    assert max(map(cost, ["dqn", "qmix", "mappo"])) < 0.8 * cost("dqn", memory=False)


def test_advice_and_rollouts_still_take_the_policy_and_warn():
    policy = with_random_weights(maintgym.train(READINGS, "dqn", steps=1))
    seen = np.random.default_rng(0).random((50, READINGS.layout.size), np.float32)
    act = actor_without_memory(READINGS, policy, "Advice").start(0, range(50))
    with pytest.warns(ScoreWarning, match="asked without the past"):
        assert np.array_equal(act(seen, np.zeros(50), np.arange(50)), policy(seen))


def test_bad_input_is_refused(tmp_path):
    policy = maintgym.train(READINGS, "dqn", steps=1)
    seen = np.zeros((3, READINGS.layout.size))
    with pytest.raises(InputError, match="as many episodes"):
        policy.predict(seen[:2], policy.predict(seen)[1])
    with pytest.raises(InputError, match="no distribution to sample"):
        maintgym.evaluate(READINGS, policy, 5, deterministic=False)
    arrays = policy.to_arrays()
    for damage in ({"memory_spans": 0 * arrays["memory_spans"]}, {"memory_repairs": arrays["memory_repairs"][1:]}):
        policy.to_arrays = lambda damage=damage: arrays | damage
        policy.save(tmp_path / "policy.zip")
        with pytest.raises(InputError, match=r"damaged.*memory_"):
            maintgym.load_policy(tmp_path / "policy.zip")
