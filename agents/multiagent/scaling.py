"""Standardises the inputs, since a probability of 0.003 can decide an action but is lost in a range from 0 to 1."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from maintgym.engine.api import slowness
from maintgym.model import BaseSystem

from ..neural.inputs import Floats
from ..neural.rounds import LIFE_STEPS, Rounds
from .team import Team

_MOST_TRIAL_STEPS = 200
_BUSIEST = 0.3
_LEAST_SPREAD = 0.03


class Scaling(NamedTuple):
    """For each input, the constants that standardise it."""

    input_means: Floats
    input_factors: Floats

    def __call__(self, inputs: Floats) -> Tensor:
        """Rows of inputs as columns. Far from its mean an input grows like a logarithm, so none gets very large."""
        return torch.from_numpy(np.ascontiguousarray(np.arcsinh((inputs - self.input_means) * self.input_factors).T))


def measure_scaling(system: BaseSystem, team: Team, rounds: Rounds) -> Scaling:
    """The scaling of a trial with random actions, in which the envs range from idle to busy."""
    envs, options = rounds.env.num_envs, system.layout.options
    activity = np.linspace(0, _BUSIEST / slowness(system), envs)[:, None]
    steps = min(max(system.steps, LIFE_STEPS * slowness(system)), _MOST_TRIAL_STEPS)
    moments = np.zeros((2, team.encoder.size))
    rounds.begin(reset=False)
    for _ in range(steps):
        inputs = rounds.inputs().astype(float)
        moments += inputs.mean(axis=0) / steps, np.square(inputs).mean(axis=0) / steps
        actions = rounds.random.integers(options, size=(envs, len(options)))
        rounds.step(actions * (rounds.random.random(actions.shape) < activity))
    if team.own.size:  # The components share their weights, so an input must mean the same for each.
        moments[:, team.own] = moments[:, team.own].mean(axis=1, keepdims=True)
    spreads = np.sqrt(np.maximum(moments[1] - moments[0] ** 2, _LEAST_SPREAD**2))
    if memory := team.encoder.memory:  # Its inputs are faint on purpose.
        spreads[-memory.size :] = 1
    return Scaling(moments[0].astype(np.float32), (1 / spreads).astype(np.float32))
