import numpy as np
import pytest
import torch
from sb3_contrib.common.maskable.distributions import MaskableMultiCategoricalDistribution

import maintgym
from maintgym.errors import UnsupportedError
from maintgym_agents.sb3 import ppo_model
from maintgym_agents.sb3.actor import ActionLayer, Categoricals, JointCategorical
from maintgym_agents.sb3.task import ReplayTask, RolloutTask
from tests.systems import assert_mean, small_system


@pytest.mark.parametrize("agent", ["sb3-dqn", "ppo"])
def test_the_shipped_settings_learn_in_a_short_run(agent):
    # With Stable-Baselines3's own, the target network would not be updated once in this time.
    system = small_system(horizon=12.0, costs={"system_failure": 40, "setup": 3})
    policies = maintgym.train(system, agent, steps=8000), maintgym.train(system, "optimal")
    learned, optimal = (maintgym.evaluate(system, policy, 1000).cost for policy in policies)
    assert learned < 1.25 * optimal


def test_dqn_refuses_a_fleet_and_names_the_alternatives():
    with pytest.raises(UnsupportedError, match=r"'dqn'.*'ppo'"):
        maintgym.train("Fleet10", "sb3-dqn")


def test_ppo_keeps_to_the_masks_without_sb3_contrib(monkeypatch):
    monkeypatch.setattr(ppo_model, "find_spec", lambda name: None)
    system = small_system(horizon=5.0, corrective="forced")
    assert maintgym.train(system, "ppo", steps=100)([1, 1, 0.4]).tolist() == [system.replace_action]


def test_uneven_steps_are_discounted_by_their_length():
    system = small_system(intervals=[0.5, 3.0], discount=0.9)
    task = ReplayTask(system, 5000, 0, joint=False)
    task.reset()
    for number, length in enumerate(system.intervals):
        ended = task.step(np.tile([0, number], (5000, 1)))[2]
        assert_mean(task.discount * ~ended, 0.9**length)


def test_a_short_step_is_discounted_less_than_an_interval_under_a_mild_discount():
    task = ReplayTask(small_system(intervals=[0.5, 3.0], discount=0.99), 100, 0, joint=False)
    task.reset()
    assert not task.step(np.zeros((100, 2), int))[2].any()
    assert task.discount == pytest.approx(0.99**0.5)


def test_in_the_long_run_a_longer_step_at_the_same_cost_earns_more():
    system = small_system(part={"limit": 1e6}, intervals=[0.5, 3.0], costs={"inspection": 1})
    task = ReplayTask(system, 2, 0, joint=False)
    task.reset()
    short, long = task.step(np.array([[0, 0], [0, 1]]))[1]
    assert short < 0 < long


@pytest.mark.parametrize(
    "clock", [{"intervals": [0.5, 3.0], "truncation": 6.0}, {"truncation": 4.0}, {"horizon": 4.0}], ids=str
)
def test_ppo_counts_the_next_value_once_with_the_discount_of_the_step(clock):
    system = small_system(discount=0.9, **clock)
    tasks = [RolloutTask(system, 50, 0) for _ in range(2)]
    for value, task in enumerate(tasks):
        task.value_of = lambda inputs, value=value: np.full(len(inputs), value)
        task.reset()
    actions = np.zeros((50, len(system.layout.options)), int)
    lengths = np.ones(50)
    if system.intervals:
        actions[::2, -1] = 1
        lengths = np.array(system.intervals)[actions[:, -1]]
    ages, endings = np.zeros(50), 0
    for _ in range(12):
        (_, without, ended, _), (_, with_value, _, _) = (task.step(actions) for task in tasks)
        ages += lengths
        counted = with_value - without + tasks[0].discount * ~ended
        assert counted == pytest.approx(0.9**lengths * (ages < clock.get("horizon", np.inf)), abs=1e-5)
        ages[ended] = 0
        endings += ended.sum()
    assert endings > 50


def test_a_rollout_holds_all_times_of_an_episode():
    system = small_system(horizon=10.0)
    task = RolloutTask(system, 100, 0)
    task.value_of = lambda inputs: np.zeros(len(inputs))
    task.reset()
    for _ in range(10):
        inputs = task.step(np.zeros((100, 1), int))[0]
    assert np.unique(inputs[:, system.layout.start("time_left")], return_counts=True)[1].tolist() == [10] * 10


@pytest.mark.parametrize("joint", [True, False])
@pytest.mark.parametrize("options", [[5], [3, 3], [2, 4, 3]], ids=str)
def test_our_distributions_are_those_of_the_library(options, joint):
    random = np.random.default_rng(0)
    logits = torch.tensor(random.normal(size=(4, sum(options))), dtype=torch.float32).repeat(3000, 1)
    masks = np.tile(random.random((4, sum(options))) < 0.6, (3000, 1))
    masks[:, np.cumsum(options) - 1] = True
    theirs = MaskableMultiCategoricalDistribution(options)
    theirs.proba_distribution(logits).apply_masking(masks)
    if joint:  # A joint logit that is the sum of its options' logits makes the entries independent.
        logits = logits[:, np.array(list(np.ndindex(*options))) + np.cumsum(options) - options].sum(dim=2)
    ours = (JointCategorical if joint else Categoricals)(options, random)
    ours.proba_distribution(logits).apply_masking(masks)
    actions = ours.sample()
    assert torch.allclose(ours.log_prob(actions), theirs.log_prob(actions), atol=1e-5)
    assert torch.allclose(ours.entropy(), theirs.entropy(), atol=1e-5)
    assert torch.equal(ours.mode(), theirs.mode())
    for drawn, entry in zip(actions.T, theirs.distributions, strict=True):
        shares = torch.nn.functional.one_hot(drawn, entry.probs.shape[1]).view(3000, 4, -1).float().mean(dim=0)
        assert torch.allclose(shares, entry.probs[:4], atol=0.04)


@pytest.mark.parametrize("joint", [True, False])
def test_a_component_starts_with_the_given_odds_of_work(joint):
    layout = small_system(2).layout
    logits = ActionLayer(layout, 4, joint=joint, odds=0.25)(torch.ones(1, 4))
    distribution = (JointCategorical if joint else Categoricals)(layout.options.tolist(), None)
    nothing = torch.zeros(1, 2)
    assert distribution.proba_distribution(logits).log_prob(nothing).exp().item() == pytest.approx(0.8**2)


@pytest.mark.parametrize("joint", [True, False])
def test_the_entropy_bonus_pulls_toward_the_first_policy_and_later_toward_equal_probabilities(joint):
    system = small_system(2, horizon=5.0)
    model = ppo_model.build_ppo(system, RolloutTask(system, 8, 0), 0, joint=joint, n_steps=8, device="cpu")
    first = model.policy.action_net.as_linear()[1].detach()[None]

    def pull_at(logits):
        logits = logits.clone().requires_grad_()
        bonus = model.policy.action_dist.proba_distribution(logits).entropy().sum()
        return torch.autograd.grad(bonus, logits)[0].abs().max()

    assert pull_at(first) < 1e-5 and pull_at(0 * first) > 0.1
    callback = ppo_model.Rescaling(model.env, steps=100, entropy=0.35)
    callback.model = model
    model.num_timesteps = 60
    callback._on_rollout_end()
    assert pull_at(0 * first) < 1e-5 and pull_at(first) > 0.1
