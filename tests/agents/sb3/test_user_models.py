"""A user's model scores what a loop over the library's own wrappers gives, also after it was saved."""

import copy
import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import QRDQN, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import maintgym
from maintgym import InputError
from maintgym.benchmark import Decentralised, ScoreWarning, from_sb3, training_seed
from maintgym.benchmark.actors import Actor
from maintgym.benchmark.seeding import seeded
from maintgym.cli.app import main
from maintgym_agents.sb3.model_policy import ModelPolicy
from tests.systems import assert_mean, small_system

pytestmark = pytest.mark.filterwarnings("error::maintgym.benchmark.ScoreWarning")

# Lives differ in length, and a failed unit has masks.
SYSTEM = small_system(2, random_life={"distribution": "exponential", "mean": 8.0}, corrective="forced")
EPISODES = 12
SEED = training_seed(0, bits=32)


def normalise(venv):
    return VecNormalize(venv, clip_obs=1.5)


def stack(venv):
    return VecFrameStack(venv, 3)


def vector_env(wrappers=(), joint=False, inner=lambda env: env):
    venv = DummyVecEnv([lambda: inner(maintgym.make(SYSTEM, joint_actions=joint))])
    for wrapper in wrappers:
        venv = wrapper(venv)
    return venv


def trained(algorithm, venv, seed=SEED, **network):
    """A model that has met a few steps. Its weights are then made large, so that its actions depend on all it sees."""
    settings = {"learning_starts": 100, "buffer_size": 100} if algorithm in (DQN, QRDQN) else {"n_steps": 24}
    if algorithm in (PPO, MaskablePPO, RecurrentPPO):
        settings |= {"batch_size": 24, "n_epochs": 1}
    if algorithm is RecurrentPPO:
        network |= {"lstm_hidden_size": 6, "n_lstm_layers": 2}
    name = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    with seeded(0):
        model = algorithm(name, venv, seed=seed, policy_kwargs={"net_arch": [8], **network}, **settings).learn(24)
        for weight in model.policy.parameters():
            torch.nn.init.normal_(weight, std=1.0 if weight.ndim > 1 else 0.1)
    return model


def by_hand(model, episodes=EPISODES, deterministic=True):
    """Each scenario's cost in the model's own env."""
    venv = model.get_env()
    if model.get_vec_normalize_env():
        model.get_vec_normalize_env().training = False
    venv.seed(0)
    seen, state, ended, costs = venv.reset(), None, np.array([True]), [0.0]
    while len(costs) <= episodes:
        masks = {"action_masks": venv.env_method("action_masks")[0]} if isinstance(model, MaskablePPO) else {}
        actions, state = model.predict(seen, state, ended, deterministic, **masks)
        seen, _, ended, infos = venv.step(actions)
        costs[-1] += infos[0]["cost"]
        costs += [0.0] * int(ended[0])
    return costs[:-1]


def scores(policy, episodes=EPISODES, **options):
    return maintgym.evaluate(SYSTEM, policy, episodes, **options).scores.tolist()


@pytest.mark.parametrize(
    ("algorithm", "wrappers", "joint"),
    [
        (PPO, [normalise], False),
        (PPO, [normalise, stack], True),
        (A2C, [stack, normalise], False),
        (DQN, [stack], True),
        (QRDQN, [normalise], True),
        (MaskablePPO, [stack, normalise], False),
        (MaskablePPO, [], True),
        (RecurrentPPO, [normalise, stack], False),
    ],
)
def test_a_model_scores_as_in_its_own_env_before_and_after_saving(algorithm, wrappers, joint, tmp_path):
    model = trained(algorithm, vector_env(wrappers, joint))
    statistics = copy.deepcopy(getattr(model.get_vec_normalize_env(), "obs_rms", None))
    scored, sampled = scores(model), scores(model, deterministic=False)
    from_sb3(SYSTEM, model).save(tmp_path / "model.zip")
    loaded = maintgym.load_policy(tmp_path / "model.zip", SYSTEM)
    assert statistics is None or statistics.count == model.get_vec_normalize_env().obs_rms.count
    assert scores(loaded) == scored == pytest.approx(by_hand(model))
    assert scores(loaded, deterministic=False) == sampled != scored
    # Through `predict`, in the library's own loop over an env without wrappers.
    plain = DummyVecEnv([lambda: maintgym.make(SYSTEM, cost_scale=1)])
    plain.seed(0)
    rewards, _ = evaluate_policy(loaded, plain, EPISODES, return_episode_rewards=True, warn=False)
    assert np.negative(rewards) == pytest.approx(scored)


def test_gymnasiums_normalisation_and_stack_are_reproduced():
    def wrap(env):
        return gym.wrappers.FrameStackObservation(gym.wrappers.NormalizeObservation(env), 2)

    model = trained(PPO, vector_env(inner=wrap))
    model.get_env().envs[0].env.update_running_mean = False
    assert scores(model) == pytest.approx(by_hand(model))


@pytest.mark.parametrize(("algorithm", "joint"), [(MaskablePPO, False), (DQN, True)])
def test_sampled_actions_follow_the_model_and_depend_on_the_seed_alone(algorithm, joint, monkeypatch):
    model = trained(algorithm, vector_env(joint=joint))
    if algorithm is DQN:
        model.exploration_rate = 0.5
    before, sampled = torch.get_rng_state(), scores(model, 2000, deterministic=False)
    assert torch.equal(torch.get_rng_state(), before)
    assert scores(from_sb3(SYSTEM, model, deterministic=False), 50) == sampled[:50]
    monkeypatch.setattr(Actor, "batch_size", 7)
    assert scores(model, 20, deterministic=False) == sampled[:20]

    seen = np.tile(np.float32([1, 0.4, 1, 0, 0.3]), (1500, 1))
    with seeded(0):
        ours = SYSTEM.layout.encode(from_sb3(SYSTEM, model).predict(seen, deterministic=False)[0])
        if joint:  # The library explores with a whole batch at once.
            theirs = np.array([model.predict(one)[0] for one in seen])
        else:
            theirs = SYSTEM.layout.encode(model.predict(seen, action_masks=SYSTEM.action_masks(seen))[0])
    assert set(ours) == set(theirs)
    for action in range(9):
        assert_mean(ours == action, theirs == action)


class Doubled(FlattenExtractor):
    def forward(self, observations):
        return 2 * super().forward(observations)


@pytest.mark.parametrize(
    ("algorithm", "network", "reason"),
    [
        (RecurrentPPO, {"features_extractor_class": Doubled}, "Doubled"),
        (MaskablePPO, {"activation_fn": lambda: torch.nn.LeakyReLU(0.5)}, r"LeakyReLU\(negative_slope=0.5"),
    ],
)
def test_a_model_with_code_of_its_own_is_scored_and_says_why_it_is_not_saved(algorithm, network, reason, tmp_path):
    model = trained(algorithm, vector_env([normalise, stack]), **network)
    policy = from_sb3(SYSTEM, model)
    assert scores(model, deterministic=False) == scores(policy, deterministic=False)
    assert scores(model) == scores(policy) == pytest.approx(by_hand(model))
    with pytest.raises(InputError, match=reason):
        policy.save(tmp_path / "model.zip")
    with pytest.raises(InputError, match="has a memory"):
        policy(np.zeros(5))


def test_a_model_without_its_wrappers_is_not_scored_in_silence(tmp_path):
    model = trained(PPO, vector_env([normalise]))
    model.save(tmp_path / "normalised.zip")
    loaded = PPO.load(tmp_path / "normalised.zip")
    with pytest.raises(InputError, match="changed observations such as those of VecNormalize"):
        scores(loaded)
    assert scores(from_sb3(SYSTEM, loaded, model.get_env())) == scores(model)
    with pytest.raises(InputError, match="new statistics"):
        from_sb3(SYSTEM, loaded, vector_env([normalise]))
    with pytest.warns(ScoreWarning, match="trained with VecNormalize, but its env does not have"):
        scores(PPO.load(tmp_path / "normalised.zip", vector_env()))
    with pytest.raises(InputError, match="stacks of 3"):
        scores(trained(PPO, vector_env([stack])).policy)
    plain = trained(PPO, vector_env())
    plain.save(tmp_path / "plain.zip")
    assert scores(PPO.load(tmp_path / "plain.zip")) == scores(plain)


def test_a_model_that_does_not_fit_is_refused_with_the_reason():
    model = PPO("MlpPolicy", vector_env())
    with pytest.raises(InputError, match="observation has other entries"):
        maintgym.evaluate("TwoOfThree", model)
    with pytest.raises(InputError, match=r"actions are MultiDiscrete\(\[3 3\]\)"):
        maintgym.evaluate("TwoOfThree", model.policy)
    dearer = SYSTEM.replace(costs={"setup": 9})
    with pytest.warns(ScoreWarning, match="allow_changed_system=True"):
        maintgym.evaluate(dearer, model, 5)
    assert not maintgym.evaluate(dearer, model, 5, allow_changed_system=True).warnings

    def doubled(env):
        return gym.wrappers.TransformObservation(env, lambda seen: 2 * seen, None)

    with pytest.raises(InputError, match="with TransformObservation, which maintgym cannot reproduce"):
        scores(PPO("MlpPolicy", vector_env(inner=doubled)))
    with pytest.warns(ScoreWarning, match="has the wrapper Wrapper"):
        scores(PPO("MlpPolicy", vector_env(inner=gym.Wrapper)))
    venv = SubprocVecEnv([lambda: doubled(maintgym.make(SYSTEM))], start_method="fork")
    model = PPO("MlpPolicy", venv)
    try:
        with pytest.raises(InputError, match=r"in a subprocess \(TransformObservation\)"):
            scores(model)
    finally:
        venv.close()
    with pytest.warns(ScoreWarning, match="env is closed"):
        scores(model)


def test_a_model_for_one_agent_may_be_shared():
    class OneAgent(gym.Env):
        observation_space, action_space = gym.spaces.Box(0, 1, (3,)), gym.spaces.Discrete(3)

    with seeded(0):
        model = PPO("MlpPolicy", OneAgent())
    by_function = scores(Decentralised(lambda seen: model.predict(seen, deterministic=True)[0]))
    assert scores(Decentralised(model)) == by_function != scores(Decentralised(model), deterministic=False)


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (("architecture", "layers"), ["Linear", "os.system", "Linear"], "not a layer"),
        (("architecture", "options"), [2, 4], "do not fit the system"),
        (("architecture", "lstm_layers"), 10**9, "lstm_layers"),
        (("steps", 0, "mean"), [0.0], "statistics are for 1"),
        (("steps", 1, "count"), 10**12, "should be finite float32 numbers of shape"),
        (("version",), 2, "version"),
    ],
)
def test_a_stored_model_is_rebuilt_only_from_what_is_allowed(path, value, message):
    arrays = from_sb3(SYSTEM, A2C("MlpPolicy", vector_env([normalise, stack]))).to_arrays()
    place = description = json.loads(arrays["description"].tobytes())
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    arrays["description"] = np.frombuffer(json.dumps(description).encode(), np.uint8)
    with pytest.raises(ValueError, match=message):
        ModelPolicy.from_arrays(SYSTEM, arrays, {})


def test_training_on_the_scored_scenarios_is_named():
    model = trained(PPO, vector_env(), seed=0)
    with pytest.warns(ScoreWarning, match="trains on the scenarios of seed 0"):
        scores(model)
    assert not maintgym.evaluate(SYSTEM, model, 5, seed=1).warnings


AGENT = """
import maintgym.benchmark

class Mine:
    def train(self, system, seed):
        from stable_baselines3 import A2C
        from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize, VecMonitor

        class Quiet(VecMonitor):
            pass

        envs = VecFrameStack(VecNormalize(Quiet(maintgym.make_sb3(system, 2))), 2)
        model = A2C("MlpPolicy", envs, seed=maintgym.benchmark.training_seed(seed, bits=32))
        return model.learn(20)
"""


def test_a_study_and_the_command_keep_the_model_and_its_warnings(tmp_path, capfd, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(AGENT)
    for _ in ("trained", "found stored"):
        results = maintgym.bench(
            "TwoOfThree", "mine.py:Mine", episodes=20, references=False, workers=1, out="out", progress=False
        )
        assert capfd.readouterr().err.count("has the wrapper Quiet") == 1
    assert main(["train", "TwoOfThree", "mine.py:Mine", "--episodes", "20", "--out", "mine.zip"]) == 0
    assert "Warning: The model's env has the wrapper Quiet" in capfd.readouterr().err
    (stored,) = (tmp_path / "out" / "policies").iterdir()
    for path in ("mine.zip", stored):
        assert main(["evaluate", "TwoOfThree", str(path), "--episodes", "20", "--json"]) == 0
        assert json.loads(capfd.readouterr().out)["results"][0]["cost"] == pytest.approx(results.rows[0]["cost"])
    assert results.policy("TwoOfThree", "Mine").kind == "sb3-model"
