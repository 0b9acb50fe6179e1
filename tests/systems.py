"""Small systems and checks that tests share."""

import os

import numpy as np
import pytest

from maintgym import catalog
from maintgym.engine.frame import LEDGER
from maintgym.engine.simulator import Simulator
from maintgym.model import System

# Each shape of a fatigue system takes seconds to compile, so tests that run every system take only these variants.
_SAMPLE = {"Fatigue2of3", "Fatigue2of3CorrCampaign", "Fatigue2of3CorrTrue"}
NAMES_TO_RUN = [
    system.name
    for variants, members in catalog.by_file(catalog.built_in_systems().values())
    for system in members
    if not variants or system.name in _SAMPLE or os.environ.get("MAINTGYM_TEST_ALL_VARIANTS")
]

GAMMA = {"process": "gamma", "shape": 1.5, "scale": 0.8}
WIENER = {"process": "wiener", "drift": 1.2, "sigma": 1.5}
INVERSE_GAUSSIAN = {"process": "inverse-gaussian", "mean": 1.2, "shape": 2.0}
REPAIR = {"name": "repair", "keep": 0.5, "cost": 2}
REPLACE = {"name": "replace", "keep": 0, "cost": 5, "corrective_cost": 9}


def small_system(count=1, part=None, **keys):
    """`count` alike gamma components that can be repaired or replaced, with any keys changed."""
    component = {"name": "unit", "count": count, "wear": GAMMA, "limit": 5.0, **(part or {})}
    return System(**{"action": [REPAIR, REPLACE], "component": [component], **keys})


def started(system, size=200_000, timing=True, **options):
    """A simulator at the start of `size` episodes."""
    simulator = Simulator(system, size, timing=timing)
    simulator.begin(0, np.arange(size), options)
    return simulator


def step(simulator, action=0):
    """Take one step with the same action everywhere, and return the observations and the ledger by name."""
    observations, ledger, *_ = simulator.step(np.broadcast_to(action, simulator.actions.shape))
    return observations, dict(zip(LEDGER, ledger.T, strict=True))


def step_all_alike(single, batched, parallel, action, agent):
    """Take one step in each kind of env, compare them, and return the observation. Batched envs have two copies."""
    observation, reward, *_ = single.step(action)
    for env in batched:
        observations, rewards, *_ = env.step(np.array([action, action]))
        assert np.array_equal(observations[0], observation)
        assert rewards[0] == pytest.approx(reward)
    assert parallel.step(dict(zip(parallel.agents, action, strict=True)))[1][agent] == reward
    return observation


def assert_mean(samples, expected):
    """The mean lies within four standard errors of a number, or of the mean of other samples."""
    samples, expected = np.asarray(samples, float), np.atleast_1d(np.asarray(expected, float))
    stderr = np.sqrt(samples.var() / samples.size + expected.var() / expected.size)
    assert abs(samples.mean() - expected.mean()) <= 4 * stderr + 1e-12, (samples.mean(), expected.mean(), stderr)
