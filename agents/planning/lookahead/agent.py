"""Approximate dynamic programming on post-decision states (Powell, Approximate Dynamic Programming, 2011)."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from maintgym.benchmark import BaseAgent, training_seed
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.evaluation import simulate
from maintgym.engine.api import fewer_episodes
from maintgym.model import BaseSystem, System
from maintgym.model.base import Positive, Probability

from ...dqn.layers import one_thread
from .learner import ENVS, STRETCH, Learner
from .local_search import FEW
from .policy import INSTEAD, SUPPORTS, PostDecisionPolicy, plannable

_CURVE_POINTS = 10
# The final weights are the mean over this last share of the training, in which the luck of single rounds cancels.
_AVERAGED_ROUNDS = 0.25


class Lookahead(BaseAgent):
    """Learns the value of the state that a decision leaves, and searches for the best decision with it.

    Attributes:
        steps: The env steps to learn from. By default 2 million, and fewer above 100 components.
        learning_rate: The optimiser's first learning rate, from which it falls to 0. By default 0.012, and less
            above 10 components.
        trace: How far a TD error is passed back to earlier steps: the lambda of TD(lambda). By default 0.2, and 0.5
            above 24 components.
        exploration: The share of the steps in which the plan is disturbed. By default 0.3, and 0.1 above 24
            components.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.planning import Lookahead
        >>> agent = Lookahead(steps=1_000_000)
        >>> agent.steps
        1000000
    """

    supports = SUPPORTS
    instead = INSTEAD

    seconds: ClassVar[float] = 25

    steps: Annotated[int, Field(strict=True, ge=1, le=10**10)] | None = None
    learning_rate: Annotated[Positive, Field(le=0.1)] | None = None
    trace: Probability | None = None
    exploration: Probability | None = None

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> PostDecisionPolicy:
        system = plannable(system)
        settings = {
            name: usual if getattr(self, name) is None else getattr(self, name)
            for name, usual in _usual_settings(len(system.units)).items()
        }
        with one_thread():
            return _learn(system, seed, progress, **settings)


def _usual_settings(components: int) -> dict[str, Any]:
    return {
        "steps": min(2_000_000, 200_000_000 // components),
        # In a fleet, one component's action is a small part of the value, so the weights must be less noisy.
        "learning_rate": 0.012 * min(1, 10 / components) ** (2 / 3),
        "trace": 0.2 if components <= FEW else 0.5,
        "exploration": 0.3 if components <= FEW else 0.1,
    }


def _learn(
    system: System, seed: int, progress: Progress, *, steps: int, learning_rate: float, trace: float, exploration: float
) -> PostDecisionPolicy:
    batch = ENVS * STRETCH
    rounds = max(1, steps // batch)
    learner = Learner(system, seed, trace, exploration)
    policy, curve, averaged = learner.policy, [], 0
    mean = {name: np.zeros(weights.shape) for name, weights in policy.weights.items()}
    trials = fewer_episodes(system, max(16, min(1000, rounds * batch // (200 * system.steps))), least=4)
    for done in range(1, rounds + 1):
        learner.learn(learning_rate * (1 - (done - 1) / rounds))
        if done > (1 - _AVERAGED_ROUNDS) * rounds:
            averaged += 1
            for name, weights in policy.weights.items():
                mean[name] += (weights - mean[name]) / averaged
                if done == rounds:  # So the curve's last point is that of the result.
                    weights[:] = mean[name]
        if done * _CURVE_POINTS // rounds > (done - 1) * _CURVE_POINTS // rounds:
            curve.append([done * batch, simulate(system, policy, trials, training_seed(seed, "curve")).cost])
        progress(done / rounds)
    policy.info = {"steps": rounds * batch, "curve": curve}
    return policy
