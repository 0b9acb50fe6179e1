"""Approximate dynamic programming on post-decision states (Powell, Approximate Dynamic Programming, 2011)."""

from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from maintgym.benchmark import BaseAgent, training_seed
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.evaluation import simulate
from maintgym.engine.api import fewer_episodes
from maintgym.model import BaseSystem
from maintgym.model.base import Positive, Probability

from .learner import ENVS, STRETCH, Learner
from .policy import INSTEAD, SUPPORTS, PostDecisionPolicy, plannable

_CURVE_POINTS = 10
# The final weights are the mean over this last share of the training, in which the luck of single rounds cancels.
_AVERAGED_ROUNDS = 0.25


class Lookahead(BaseAgent):
    """Learns the value of the state that a decision leaves, and searches for the best decision with it.

    Attributes:
        steps: The env steps to learn from. By default 3 million, 5 million from 10 components, and fewer above 100.
        learning_rate: The first learning rate of Adam, from which it falls to 0.
        trace: How far a TD error is passed back to earlier steps: the lambda of TD(lambda).
        exploration: The share of the steps in which the plan is disturbed.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.planning import Lookahead
        >>> agent = Lookahead(steps=1_000_000)
        >>> agent.steps, agent.trace
        (1000000, 0.2)
    """

    supports = SUPPORTS
    instead = INSTEAD

    seconds: ClassVar[float] = 80

    steps: Annotated[int, Field(strict=True, ge=1, le=10**10)] | None = None
    learning_rate: Annotated[Positive, Field(le=0.1)] = 8e-3
    trace: Probability = 0.2
    exploration: Probability = 0.3

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> PostDecisionPolicy:
        system = plannable(system)
        batch = ENVS * STRETCH
        rounds = max(1, (self.steps or _usual_steps(len(system.units))) // batch)
        learner = Learner(system, seed, self.trace, self.exploration)
        curve, averaged = [], 0
        mean = {name: np.zeros(weights.shape) for name, weights in learner.policy.weights.items()}
        trials = fewer_episodes(system, max(16, min(1000, rounds * batch // (200 * system.steps))), least=4)
        for done in range(1, rounds + 1):
            learner.learn(self.learning_rate * (1 - (done - 1) / rounds))
            if done * _CURVE_POINTS // rounds > (done - 1) * _CURVE_POINTS // rounds:
                cost = simulate(system, learner.policy, trials, training_seed(seed, "curve")).cost
                curve.append([done * batch, cost])
            if done > (1 - _AVERAGED_ROUNDS) * rounds:
                averaged += 1
                for name, weights in learner.policy.weights.items():
                    mean[name] += (weights - mean[name]) / averaged
            progress(done / rounds)
        for name, weights in learner.policy.weights.items():
            weights[:] = mean[name]
        learner.policy.info = {"steps": rounds * batch, "curve": curve}
        return learner.policy


def _usual_steps(components: int) -> int:
    return 3_000_000 if components < 10 else min(5_000_000, 500_000_000 // components)
