"""What holds for all the agents with networks."""

import random
from contextlib import contextmanager
from itertools import product

import numpy as np
import pytest
import torch

import maintgym
from maintgym.benchmark.policy_writing import policy_to_bytes
from maintgym.errors import InputError
from maintgym.model import System
from maintgym_agents.neural.checkpoints import Checkpoints
from tests.systems import small_system

each_agent = pytest.mark.parametrize("agent", ["dqn", "sb3-dqn", "ppo", "qmix", "mappo"])

FLEET = small_system(8, horizon=10.0, limits={"crew": 3}, spares={"capacity": 3, "stock": 2})
FORCED = small_system(2, horizon=10.0, corrective="forced", costs={"system_failure": 20})


@each_agent
def test_a_rare_large_cost_counts_in_full(agent):
    # Waiting costs 100 with chance 5%, and repair costs 2. A Huber loss on raw costs prefers to wait.
    wear = {"process": "markov", "start": [0, 1, 0], "matrix": [[1, 0, 0], [0, 0.95, 0.05], [0, 0, 1]]}
    system = System(
        horizon=1.0,
        costs={"system_failure": 100},
        action=[{"name": "replace", "keep": 0, "cost": 2}],
        component=[{"name": "unit", "wear": wear}],
    )
    assert maintgym.evaluate(system, maintgym.train(system, agent, steps=3000), 100).cost == 2


@each_agent
def test_a_seed_gives_one_policy_and_the_process_is_left_as_it_was(agent):
    @contextmanager
    def unusual_torch():
        threads = torch.get_num_threads()
        torch.set_num_threads(threads + 1)
        torch.set_default_dtype(torch.float64)
        try:
            with torch.no_grad():
                yield
        finally:
            torch.set_num_threads(threads)
            torch.set_default_dtype(torch.float32)

    def state():
        numpy = np.random.get_state()  # noqa: NPY002
        generators = random.getstate(), numpy[1].tolist(), numpy[2], torch.get_rng_state().tolist()
        return generators, torch.get_num_threads(), torch.get_default_dtype(), torch.is_grad_enabled()

    def trained(seed):
        return policy_to_bytes(maintgym.train(FORCED, agent, seed=seed, steps=200))

    first = trained(1)
    with unusual_torch():
        torch.rand(1), random.random()
        before = state()
        assert trained(1) == first
        assert state() == before
    assert trained(2) != first


@pytest.mark.parametrize(
    ("agent", "system"),
    [("sb3-dqn", FORCED), *product(["dqn", "ppo", "qmix", "mappo"], [FORCED, FLEET])],
)
def test_a_saved_policy_acts_alike_and_keeps_to_the_masks(agent, system, tmp_path):
    shares = []
    policy = maintgym.train(system, agent, steps=300, progress=shares.append)
    assert shares == sorted(shares) and shares[-1] == 1
    assert policy.info["curve"][-1][0] == policy.info["steps"] >= 300

    policy.save(tmp_path / "policy.zip")
    seen = np.random.default_rng(0).integers(2, size=(2000, system.layout.size)).astype(np.float32)
    actions = maintgym.load_policy(tmp_path / "policy.zip", system)(seen)
    assert np.array_equal(actions, policy(seen))
    options = system.layout.options
    assert np.take_along_axis(system.action_masks(seen), np.cumsum(options) - options + actions, axis=1).all()


@pytest.mark.parametrize("agent", ["dqn", "ppo"])
@pytest.mark.parametrize("damage", [lambda array: array[:-1], lambda array: array * np.nan, np.ravel])
def test_damaged_weights_are_refused(agent, damage, tmp_path):
    policy = maintgym.train(FORCED, agent, steps=1)
    arrays = policy.to_arrays()
    policy.to_arrays = lambda: arrays | {"first": damage(arrays["first"])}
    policy.save(tmp_path / "policy.zip")
    with pytest.raises(InputError, match="damaged"):
        maintgym.load_policy(tmp_path / "policy.zip")


@pytest.mark.parametrize("agent", ["dqn", "sb3-dqn", "ppo"])
@pytest.mark.parametrize("name", ["Production", "DefectsAgeShocks", "AlarmPaths", "AgeShocksRandomLife"])
def test_other_families_and_clocks_run(agent, name):
    curve = maintgym.train(name, agent, steps=100).info["curve"]
    assert 0 < curve[-1][1] < np.inf


def test_a_last_policy_that_is_clearly_worse_is_not_returned():
    good, bad = (maintgym.train("StagedSeries", agent) for agent in ("optimal", "run-to-failure"))
    checkpoints = Checkpoints(good.system, 0, 10**6, lambda share: None)
    checkpoints.reach(500_000, lambda: good)
    checkpoints.reach(10**6, lambda: bad)
    assert checkpoints.best() is good
    assert good.info["chosen_at"] == 500_000
