"""Any Gymnasium env as a system. A policy must get exactly the score of a loop that is written by hand."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces

import maintgym
from maintgym import InputError, UnsupportedError
from maintgym.envs.vector import MaintenanceVectorEnv
from maintgym.report.page import COST_PARTS, cost_bars


class Tank(gym.Env):
    """A Dict observation with an unbounded float64 part, actions that start at 1, gains, and an early end."""

    observation_space = spaces.Dict(
        {"rust": spaces.Box(0, np.inf, (1,), np.float64), "season": spaces.Discrete(4, start=1)}
    )
    action_space = spaces.Discrete(2, start=1)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.rust, self.season = self.np_random.uniform(0, 30), 1
        return self.observe(), {}

    def observe(self):
        return {"rust": np.array([self.rust]), "season": self.season}

    def step(self, action):
        cleans = self.cleans(action)
        self.rust = (0 if cleans else self.rust) + 10 * self.np_random.exponential()
        self.season = self.season % 4 + 1
        return self.observe(), 1.0 - 2.0 * cleans, self.rust > 80, False, {}

    def cleans(self, action):
        assert self.action_space.contains(action)
        return action == 2


class Valve(Tank):
    action_space = spaces.Box(-1, 1, (1,))

    def cleans(self, action):
        return action[0] > 0


def make_tank():
    return gym.wrappers.TimeLimit(Tank(), 30)


def by_hand(make_env, act, episodes, seed=0, discount=1.0):
    env, costs = make_env(), np.zeros(episodes)
    for episode in range(episodes):
        observation, _ = env.reset(seed=1_000_000 * seed + episode)
        step, ended = 0, False
        while not ended:
            observation, reward, terminated, truncated, info = env.step(act(observation))
            costs[episode] += discount**step * info.get("cost", -reward)
            step, ended = step + 1, terminated or truncated
    return costs


def one_at_a_time(observation):
    return 2 if observation["rust"].item() > 45 and observation["season"] != 3 else 1


def batched(observations):
    assert observations["rust"].dtype == np.float64
    return 1 + ((observations["rust"][:, 0] > 45) & (observations["season"] != 3))


@pytest.mark.parametrize("policy", [batched, one_at_a_time])
def test_a_function_gets_the_score_of_the_loop(policy):
    system = maintgym.from_gymnasium(make_tank, discount=0.9)
    score = maintgym.evaluate(system, policy, episodes=70, seed=2)
    assert score.scores.tolist() == by_hand(make_tank, one_at_a_time, 70, seed=2, discount=0.9).tolist()
    assert score.cost < 0
    assert (score.to_dict()["availability"], score.to_dict()["failures"]) == (None, None)


def test_one_of_our_envs_keeps_its_wrappers_its_cost_parts_and_its_availability():
    def make_env():
        env = maintgym.make("TwoOfThree", timing=True)
        return gym.wrappers.TransformObservation(env, lambda seen: 100 * seen[:3], spaces.Box(0, 100, (3,)))

    def policy(observations):
        return 2 * (observations > 70)

    score = maintgym.evaluate(maintgym.from_gymnasium(make_env), policy, episodes=8)
    assert score.scores.tolist() == by_hand(make_env, policy, 8).tolist()
    assert score.breakdown["preventive"] > 0
    assert 0.9 < score.availability <= 1


def test_q_learning_learns_to_stay_alive_and_its_policy_is_saved(tmp_path):
    system = maintgym.from_gymnasium(make_tank)
    maintgym.train(system, "q-learning", steps=30_000).save(tmp_path / "policy.zip")
    policy = maintgym.load_policy(tmp_path / "policy.zip", maintgym.from_gymnasium(make_tank))
    score = maintgym.evaluate(system, policy, episodes=100)
    looped = by_hand(make_tank, lambda seen: system.env_action(policy(system.flat_observation(seen))), 100)
    assert score.scores.tolist() == looped.tolist()
    assert score.cost < 1.5 * by_hand(make_tank, lambda seen: 1, 100).mean()


def test_continuous_actions_are_refused_by_our_learners_and_scored_for_a_model():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    def make_env():
        return gym.wrappers.TimeLimit(gym.wrappers.FlattenObservation(Valve()), 12)

    system = maintgym.from_gymnasium(make_env)
    with pytest.raises(UnsupportedError, match="actions are continuous"):
        maintgym.train(system, "dqn")
    envs = VecNormalize(maintgym.make_sb3(system, 2))
    model = PPO("MlpPolicy", envs, n_steps=32, n_epochs=1, seed=0).learn(64)
    looped = by_hand(make_env, lambda seen: model.predict(envs.normalize_obs(seen), deterministic=True)[0], 12)
    assert maintgym.evaluate(system, model, episodes=12).scores.tolist() == looped.tolist()
    assert looped.std() > 0


def test_an_agent_does_not_train_on_the_reported_scenarios():
    class Peeker:
        def train(self, system, seed):
            return maintgym.make(system).reset(seed=0)[0]["rust"]

    system = maintgym.from_gymnasium(make_tank)
    assert maintgym.make(system).reset(seed=0)[0]["rust"] == make_tank().reset(seed=0)[0]["rust"]
    assert maintgym.train(system, Peeker()) != make_tank().reset(seed=0)[0]["rust"]


def test_the_usual_mistakes_are_named(monkeypatch):
    class Unseeded(Tank):
        def observe(self):
            return {"rust": np.random.random(1) - 1, "season": 1}  # noqa: NPY002

    with pytest.warns(UserWarning, match="does not repeat an episode"):
        system = maintgym.from_gymnasium(lambda: gym.wrappers.TimeLimit(Unseeded(), 5))
    with pytest.raises(InputError, match=r"(?s)2 problems.*does not repeat.*out of the bounds"):
        maintgym.check(system)
    with pytest.raises(InputError, match="is not in Discrete"):
        maintgym.evaluate(system, lambda seen: 0 * seen["season"], episodes=2)
    env = make_tank()
    for given, message in ((env, "takes a function"), (lambda: env, "returns the same one")):
        with pytest.raises(InputError, match=message):
            maintgym.from_gymnasium(given)
    monkeypatch.setattr("maintgym.envs.foreign.trial._LONGEST_EPISODE", 50)
    with pytest.raises(InputError, match="TimeLimit"):
        maintgym.from_gymnasium(Tank)


class Corridor(gym.Env):
    """Each step costs 1. Giving up costs 6 and terminates, and a free short cut is always masked."""

    observation_space, action_space = spaces.Discrete(1), spaces.Discrete(3)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {"action_mask": np.array([1, 1, 0], np.int8)}

    def step(self, action):
        return 0, (-1.0, -6.0, 0.0)[action], action > 0, False, {"action_mask": np.array([1, 1, 0], np.int8)}


def test_a_learner_heeds_masks_and_looks_beyond_a_truncation():
    """One that took the limit for an end would value walking at about 3, and would never give up."""
    system = maintgym.from_gymnasium(lambda: gym.wrappers.TimeLimit(Corridor(), 3))
    policy = maintgym.train(system, "q-learning", steps=5000, epsilon=0.5)
    assert system.env_action(policy(system.flat_observation(0, [1, 1, 0]))) == 1
    with pytest.raises(InputError, match="has action masks"):
        system.flat_observation(0)
    envs = MaintenanceVectorEnv(system, 2)  # What dqn and ppo learn from.
    envs.reset(seed=0)
    assert envs.action_masks().tolist() == [[True, True, False]] * 2
    ends = [np.array(envs.step([[0], [step == 2]])[2:4]).tolist() for step in range(5)]
    assert ends.pop(2) == [[False, True], [True, False]]
    assert not np.any(ends)


def test_the_masks_of_our_own_env_do_not_give_away_what_a_wrapper_hides():
    def make_env():
        return gym.wrappers.TransformObservation(maintgym.make("TwoOfThree"), lambda _: 0, spaces.Discrete(1))

    assert maintgym.from_gymnasium(make_env).layout.size == 1


def test_the_report_draws_gains_in_full():
    bars = cost_bars([dict.fromkeys(COST_PARTS, 0.0) | {"running": cost} for cost in (-20.0, -10.0, 5.0)])
    assert [(bar["cut"], bar["parts"]["running"] * bar["scale"]) for bar in bars] == [(0, -100), (0, -50), (0, 25)]
