"""Policies with memory, sampling and several agents score what a hand-written loop gives."""

import numpy as np
import pytest

import maintgym
from maintgym import InputError, UnsupportedError
from maintgym.benchmark import Decentralised, ScoreWarning, TrainedPolicy, callables
from maintgym.benchmark.seeding import seeded
from maintgym.cli.app import main
from maintgym.study.policy_maps import record_behaviour
from tests.systems import small_system

pytestmark = pytest.mark.filterwarnings("error::maintgym.benchmark.ScoreWarning")

RANDOM_LIFE = "AgeShocksRandomLife"


def by_hand(system, make_policy, episodes):
    """Each scenario's cost, with a new policy for each episode."""
    env, costs = maintgym.make(system), np.zeros(episodes)
    for episode in range(episodes):
        observation, policy, over = env.reset(seed=None if episode else 0)[0], make_policy(), False
        while not over:
            observation, _, over, _, info = env.step(policy(observation[None])[0])
            costs[episode] += info["cost"]
    return costs


def replace_after_a_jump(seen, last):
    replace = (seen[:, 0] - last > 0.3) | (seen[:, 0] >= 1)
    return np.stack([replace, np.full(len(seen), 2)], axis=1), np.where(replace, 0, seen[:, 0])


class Declared:
    def predict(self, seen, state, episode_start):
        assert episode_start.all() == episode_start.any() == (state is None)
        return replace_after_a_jump(seen, 0 if state is None else state)


class Hidden:
    last = 0

    def __call__(self, seen):
        actions, self.last = replace_after_a_jump(seen, self.last)
        return actions


class HiddenInAct(TrainedPolicy):
    to_arrays = from_arrays = None
    last = 0

    def act(self, seen, time):
        return Hidden.__call__(self, seen)


@pytest.fixture(scope="module")
def right():
    return by_hand(RANDOM_LIFE, Hidden, 100)


@pytest.mark.parametrize("batch", [2, 33, 1000])
def test_a_declared_memory_follows_its_episode_in_any_batch(right, batch, monkeypatch):
    monkeypatch.setattr(callables.FunctionActor, "batch_size", batch)
    assert maintgym.evaluate(RANDOM_LIFE, Declared(), 100).scores == pytest.approx(right)


@pytest.mark.parametrize("make", [Hidden, lambda: HiddenInAct(maintgym.load(RANDOM_LIFE))])
def test_a_hidden_memory_is_scored_rightly_and_named(right, make):
    with pytest.warns(ScoreWarning, match="memory of its own.*empty at the start"):
        result = maintgym.evaluate(RANDOM_LIFE, make(), 5000)
    assert result.scores[:100] == pytest.approx(right)
    assert result.scores == pytest.approx(maintgym.evaluate(RANDOM_LIFE, Declared(), 5000).scores)
    assert result.to_dict()["warnings"] == list(result.warnings)


def test_a_hidden_memory_over_several_batches_is_not_passed_as_right(monkeypatch):
    monkeypatch.setattr(callables.FunctionActor, "batch_size", 50)
    with pytest.warns(ScoreWarning, match="within one batch of episodes, and this result took 2"):
        maintgym.evaluate(RANDOM_LIFE, Hidden(), 100)


def test_availability_and_policy_maps_carry_the_memory(right):
    with pytest.warns(ScoreWarning):
        hidden = maintgym.availability(RANDOM_LIFE, Hidden(), episodes=200)
    declared = maintgym.availability(RANDOM_LIFE, Declared(), episodes=200)
    forgetful = maintgym.availability(RANDOM_LIFE, lambda seen: Hidden()(seen), episodes=200)
    assert hidden.outages.starts.tolist() == declared.outages.starts.tolist() != forgetful.outages.starts.tolist()
    behaviour = record_behaviour(maintgym.load(RANDOM_LIFE), Declared(), 100, 0)
    assert sum(behaviour["life"]["cost"]) == pytest.approx(right[0])
    assert behaviour["maps"] and all(one["visited"] for one in behaviour["maps"])


def test_what_starts_in_mid_episode_refuses_a_memory():
    system = small_system(horizon=8.0)

    class Counting:
        def predict(self, seen, state=None):
            return np.full(len(seen), (state or 0) % 3), (state or 0) + 1

    class CountingInSecret:
        steps = 0

        def __call__(self, seen):
            self.steps += 1
            return np.full(len(seen), self.steps % 7 == 0)

    with pytest.raises(UnsupportedError, match=r"Advice starts from one observation.*memory"):
        maintgym.advise(system, [1.0], policy=Counting())
    with pytest.raises(UnsupportedError, match=r"rollout starts from one observation.*memory"):
        maintgym.train(system, "rollout", base=Counting())
    with pytest.warns(ScoreWarning, match="Advice needs a policy without memory"):
        maintgym.advise(system, [1.0], policy=CountingInSecret(), episodes=16)


def test_draws_from_the_global_generators_are_repeatable_and_leave_the_callers_alone():
    def at_random(seen):
        return np.random.randint(3, size=(len(seen), 3))  # noqa: NPY002

    with seeded(1):
        expected = np.random.rand()  # noqa: NPY002
    with seeded(1):
        first = maintgym.evaluate("TwoOfThree", at_random, 20).scores
        assert np.random.rand() == expected  # noqa: NPY002
    assert maintgym.evaluate("TwoOfThree", at_random, 20).scores.tolist() == first.tolist()
    with pytest.raises(InputError, match="no distribution to sample"):
        maintgym.evaluate("TwoOfThree", at_random, 20, deterministic=False)


class Patient:
    """Replaces at the second reading above a level that depends on the agent."""

    def predict(self, seen, state, action_masks, agent_index):
        worn = seen[:, 0] > 0.3 + 0.1 * agent_index
        wanted = worn & (False if state is None else state)
        last = action_masks.shape[1] - 1
        return last * (wanted & action_masks[:, last]), worn


@pytest.mark.parametrize("shared", [True, False])
def test_decentralised_policies_score_as_in_the_pettingzoo_env(shared):
    system = maintgym.load("SparePumps").replace(horizon=20.0, truncation=None, discount=1.0)
    env, costs = maintgym.make_parallel(system), np.zeros(7)

    class Order:
        def predict(self, seen, state, action_masks, agent_index):
            return action_masks[:, 1] & (seen[:, :4].max(axis=1) > 0.4), None

    policies = {agent: Order() if agent == "order" else Patient() for agent in env.possible_agents}
    for episode in range(len(costs)):
        (seen, infos), states = env.reset(seed=None if episode else 0), {}
        while env.agents:
            actions = {}
            for index, agent in enumerate(env.agents):
                masks = infos[agent]["action_mask"][None].astype(bool)
                chosen, states[agent] = policies[agent].predict(seen[agent][None], states.get(agent), masks, index)
                actions[agent] = int(chosen[0])
            seen, _, _, _, infos = env.step(actions)
            costs[episode] += infos["order"]["cost"]
    policy = Decentralised({"order": Order()}, others=Patient()) if shared else Decentralised(policies)
    result = maintgym.evaluate(system, policy, len(costs))
    assert result.scores == pytest.approx(costs)
    assert result.breakdown["preventive"] > 0


def idle(seen):
    return np.zeros(len(seen), int)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (Decentralised(idle), "and 'order' differ in their observations or actions"),
        (Decentralised({"order": idle}), "has no policy"),
        (Decentralised({"ordr": idle}, others=idle), "did you mean 'order'"),
        (Decentralised({"order": lambda seen: seen > 2}, others=idle), "agent 'order'.*one number for each"),
        ({"order": idle}, "Decentralised"),
    ],
)
def test_a_decentralised_policy_that_does_not_fit_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        maintgym.evaluate("SparePumps", policy, 5)


def test_a_policy_is_scored_on_a_changed_system_only_on_request(tmp_path, capsys):
    policy = maintgym.train("TwoOfThree", "threshold", tune=False)
    changed = policy.system.replace(horizon=80.0, name="Longer")
    with pytest.raises(InputError, match="allow_changed_system=True"):
        maintgym.evaluate(changed, policy)
    result = maintgym.evaluate(changed, policy, 9, allow_changed_system=True)
    assert result.scores == pytest.approx(by_hand(changed, lambda: policy, 9))
    with pytest.raises(InputError, match=r"observation has other entries \(3 wear"):
        maintgym.evaluate("Fleet10", policy, allow_changed_system=True)

    policy.save(tmp_path / "rule.zip")
    maintgym.model.write_system(changed, tmp_path / "longer.toml")
    command = ["evaluate", str(tmp_path / "longer.toml"), str(tmp_path / "rule.zip"), "--episodes", "9", "--json"]
    assert main(command) == 2
    assert main([*command, "--allow-changed-system"]) == 0
    assert f'"cost": {result.cost}' in capsys.readouterr().out


def test_predict_counts_the_steps_for_a_calendar_without_a_horizon():
    class EveryThird(TrainedPolicy):
        to_arrays = from_arrays = None
        needs_time = True

        def act(self, seen, time):
            return (time % 3 == 2).astype(int)[:, None]

    policy, state, actions = EveryThird(small_system()), None, []
    for step in range(5):
        action, state = policy.predict(np.zeros((2, 2)), state, np.array([step == 0, step in (0, 2)]))
        actions.append(action[:, 0].tolist())
    assert actions == [[0, 0], [0, 0], [1, 0], [0, 0], [0, 1]]
    assert policy.predict(np.zeros(2), time=5.0)[0].tolist() == [1]
    with pytest.raises(InputError, match="calendar"):
        policy.predict(np.zeros(2))


@pytest.mark.parametrize("horizon", [10.0, 60.0])
def test_a_solvers_policy_reads_the_share_of_a_changed_horizon(horizon):
    policy = maintgym.train("Production", "optimal")
    changed = policy.system.replace(horizon=horizon)
    result = maintgym.evaluate(changed, policy, 20, allow_changed_system=True)
    assert result.scores == pytest.approx(by_hand(changed, lambda: policy, 20))


def test_a_calendar_keeps_its_period_under_a_changed_horizon():
    policy = maintgym.train("TwoOfThree", "periodic", tune=False)
    changed = policy.system.replace(horizon=80.0)
    result = maintgym.evaluate(changed, policy, 20, allow_changed_system=True)
    assert result.cost == pytest.approx(maintgym.evaluate(changed, lambda seen, time: policy(seen, time), 20).cost)
