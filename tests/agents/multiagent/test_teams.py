"""`qmix` and `mappo`: what their agents may know, what they learn, and what they refuse."""

import numpy as np
import pytest
import torch

import maintgym
from maintgym import InputError, System, UnsupportedError
from maintgym_agents.multiagent import QMIX
from maintgym_agents.multiagent.central import MonotonicMixer
from maintgym_agents.multiagent.policy import TeamPolicy
from maintgym_agents.multiagent.team import Team, component_kinds
from maintgym_agents.neural.inputs import Encoder
from maintgym_agents.neural.rounds import Rounds
from tests.agents.test_every_feature import FLEET as TRAVELLING
from tests.custom.models import Fleet
from tests.systems import small_system

each_learner = pytest.mark.parametrize("agent", ["qmix", "mappo"])

COSTS = {"system_failure": 40, "setup": 3, "inspection": 1}
READINGS = small_system(2, horizon=10.0, inspection={"cost": 1, "sd": 1.0, "observation": "readings"})
SPARES = small_system(3, horizon=10.0, spares={"capacity": 3, "stock": 2})


def with_random_weights(policy):
    """The policy with weights that let every input which a network gets have an effect."""
    random = np.random.default_rng(0)
    arrays = policy.to_arrays()
    for name in arrays:
        if name.startswith(("first", "second", "output")):
            weights = random.normal(size=arrays[name].shape).astype(np.float32)
            arrays[name] = (weights - weights.mean(axis=0)) * (not name.endswith("bias"))
    if "input_factors" in arrays:
        arrays["input_factors"] = np.ones_like(arrays["input_factors"])
    return type(policy).from_arrays(policy.system, arrays, {})


def play(policy, history):
    state, actions = None, []
    for observations in history:
        chosen, state = policy.predict(observations, state)
        actions.append(chosen)
    return np.array(actions)


@pytest.mark.parametrize(
    ("agent", "system", "memory"),
    [
        ("qmix", SPARES, False),
        ("mappo", TRAVELLING, False),
        ("qmix", READINGS, True),
        ("mappo", Fleet(), True),
        ("qmix", "Fatigue2of3", False),
        ("mappo", "Fatigue2of3", True),
    ],
)
def test_an_action_depends_only_on_what_the_pettingzoo_env_shows_its_agent(agent, system, memory, monkeypatch):
    system = maintgym.load(system)
    policy = with_random_weights(maintgym.train(system, agent, steps=1, memory=memory))
    layout, env, random = system.layout, maintgym.make_parallel(system), np.random.default_rng(0)
    env.reset(seed=0)
    env._state = np.arange(layout.size)
    shown, _ = env._share({})
    assert len(shown) == len(layout.choices)
    everything_allowed = lambda self, seen: np.ones((len(seen), layout.options.sum()), bool)  # noqa: E731
    monkeypatch.setattr(type(system), "action_masks", everything_allowed)

    def draw():
        shape = (4, 200, layout.size)
        return (random.random(shape) * (random.random(shape) < 0.7)).astype(np.float32)

    history = draw()
    actions = play(policy, history)
    for number, entries in enumerate(shown.values()):
        is_shown = np.isin(np.arange(layout.size), entries)
        assert np.array_equal(play(policy, np.where(is_shown, history, draw()))[..., number], actions[..., number])
        assert not np.array_equal(play(policy, np.where(is_shown, draw(), history))[..., number], actions[..., number])


@each_learner
def test_only_with_a_global_view_does_an_agent_react_to_another_component(agent, tmp_path):
    seen = np.random.default_rng(0).random((300, SPARES.layout.size), np.float32)
    changed = seen.copy()
    changed[:, 1] = 1 - seen[:, 1]  # The wear of the second component.
    for view in ("local", "global"):
        with_random_weights(maintgym.train(SPARES, agent, steps=1, view=view)).save(tmp_path / "policy.zip")
        policy = maintgym.load_policy(tmp_path / "policy.zip")
        before, after = (policy.predict(observations)[0][:, 0] for observations in (seen, changed))
        assert np.array_equal(before, after) == (view == "local")


def test_the_mixer_never_prefers_a_higher_utility_and_is_no_plain_sum():
    team = Team(SPARES, Encoder(SPARES), 8, component_kinds(SPARES))
    mixer, random = MonotonicMixer(team), torch.Generator().manual_seed(0)
    weights = {name: torch.randn(shape, generator=random) for name, shape in mixer.shapes.items()}
    inputs, utilities = (torch.randn(size, 500, generator=random) for size in (team.encoder.size, team.size))
    base = mixer(weights, inputs, utilities[None])
    rises = mixer(weights, inputs, utilities + torch.eye(team.size)[..., None]) - base
    assert rises.min() > 0 and rises.std() > 0.1 * rises.mean()


@pytest.mark.parametrize(
    ("agent", "settings", "clock"),
    [
        ("qmix", {}, {"horizon": 12.0}),
        ("qmix", {"mixer": "vdn"}, {"truncation": 3.0, "discount": 0.9}),
        ("mappo", {}, {"intervals": [0.25, 1.0, 4.0], "truncation": 50.0}),
    ],
    ids=str,
)
def test_it_nears_the_optimum_under_every_criterion(agent, settings, clock):
    system = small_system(costs=COSTS, **clock)
    policies = (
        maintgym.train(system, agent, steps=40_000, batch_size=256, **settings),
        maintgym.train(system, "optimal", tolerance=0.005),
    )
    learned, optimal = (maintgym.evaluate(system, policy, 300).cost for policy in policies)
    assert learned < 1.1 * optimal


@each_learner
def test_alike_components_learn_different_parts(agent):
    # Both fail in this step unless they are replaced, and one that works is enough.
    wear = {"process": "markov", "start": [0, 1, 0], "matrix": [[1, 0, 0], [0, 0, 1], [0, 0, 1]]}
    system = System(
        horizon=1.0,
        structure={"k": 1},
        costs={"system_failure": 10},
        action=[{"name": "replace", "keep": 0, "cost": 4}],
        component=[{"name": "unit", "count": 2, "wear": wear}],
    )
    assert maintgym.evaluate(system, maintgym.train(system, agent, steps=5000), 10).cost == 4


def test_an_error_in_the_value_of_the_best_action_does_not_move_the_advantages():
    system = small_system(2, horizon=5.0)
    team = Team(system, Encoder(system), 8, component_kinds(system))
    agent = QMIX(mixer="vdn")
    with torch.no_grad():
        training = agent._training(system, team, Rounds(system, team.encoder, 8, 8, 0), 8, 0)
    training.agents.online.named["output_components_bias"][1] = -1  # Option 1 is the best.
    weights = training.agents.leaves

    def slopes(option):
        costs = training._costs_to_go(weights, torch.ones(team.encoder.size, 1), torch.full((1, 2, 1), option))
        return torch.autograd.grad(costs.sum(), weights["output_components_bias"])[0].sign().tolist()

    assert slopes(1) == [1, 0, 0]  # The first output is the state's value, and the others are advantages.
    assert slopes(2) == [1, -1, 1]


def test_the_weights_do_not_grow_with_a_large_fleet():
    policies = [maintgym.train(small_system(count, horizon=2.0), "qmix", steps=1) for count in (20, 40)]
    small, large = ({name: array.shape for name, array in policy._weights.items()} for policy in policies)
    assert small == large


@each_learner
@pytest.mark.parametrize(
    ("system", "reason"),
    [
        ("Production", "the production family.*use dqn or ppo"),
        ("CompetingWearHidden", "one action for the whole system"),
        ("tests.custom.models:Pump", "needs a system with agents.*only the one decision"),
    ],
)
def test_a_system_without_agents_is_refused(agent, system, reason):
    with pytest.raises(UnsupportedError, match=f"{agent} .*{reason}"):
        maintgym.train(system, agent)


@pytest.mark.parametrize("name", ["kinds", "input_factors", "first_components", "output_agent3_bias"])
@pytest.mark.parametrize("damage", [lambda array: array[:-1], lambda array: array * np.nan])
def test_damaged_arrays_are_refused(name, damage, tmp_path):
    policy = maintgym.train(SPARES, "qmix", steps=1)
    arrays = policy.to_arrays()
    assert isinstance(TeamPolicy.from_arrays(SPARES, arrays, {}), TeamPolicy)
    policy.to_arrays = lambda: arrays | {name: damage(arrays[name])}
    policy.save(tmp_path / "policy.zip")
    with pytest.raises(InputError, match="damaged"):
        maintgym.load_policy(tmp_path / "policy.zip")
