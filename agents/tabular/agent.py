"""The `q-learning` agent."""

import math
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, model_validator

from maintgym.benchmark import BaseAgent, training_seed
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.evaluation import simulate
from maintgym.engine.api import Simulator, fewer_episodes
from maintgym.model import BaseSystem
from maintgym.model.base import NonNegative, Positive, Probability, fold_keys
from maintgym.model.features import MODEL_FREE

from .plan import Plan, make_plan
from .policy import TablePolicy
from .replay import affordable_entries
from .training import Settings, Training

# Yousefi (2021), chapter 6: ten million episodes of 25 steps.
_YOUSEFI = {"steps": 250_000_000, "step_size": 1.0, "epsilon": 0.02, "optimism": 0.0, "discount": 0.9, "sharing": False}
_PRESETS = {"yousefi": _YOUSEFI}

_CURVE_POINTS, _CURVE_STEPS = 10, 200_000
_FIRST_CURVE_SHARE, _CURVE_SHARE = 0.002, 0.01


class QLearning(BaseAgent):
    """Tabular Q-learning with optimistic exploration and experience replay, on binned observations.

    Attributes:
        steps: The env steps to learn from. By default from 2 to 60 million: more for a larger table, and more where a
            failure is far more expensive than a usual step. A system that runs in plain Python gets at most 3.6
            million.
        bins: The bins of each continuous entry. By default as many as the steps are enough for.
        step_size: A constant step size, which also turns `replay` off. By default the n-th update of a value has
            `forgetting / (forgetting + n - 1)`, which converges, and forgets early targets faster than a plain mean.
        forgetting: The constant in the falling step size. With 1 a value is the plain mean of its targets, and a larger
            one forgets early targets faster.
        epsilon: The probability of a random action. Where a life takes many steps, it is spread over several of them,
            and `forgetting` is raised by the same factor.
        optimism: While exploring, a value looks cheaper by this many standard errors.
        discount: The discount per interval, if not the system's own.
        sharing: Learn from each step for every number of steps left, and for every pair of a state and an action that
            has the same afterstate. This is done only for systems where it is known to be right.
        replay: Up to ten times in a training, update all values from all the steps so far.
        preset: `"yousefi"` gives the settings of Yousefi (2021), whose step size of 1 cannot converge.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.tabular import QLearning
        >>> agent = QLearning(preset="yousefi")
        >>> agent.step_size, agent.epsilon
        (1.0, 0.02)
    """

    supports = MODEL_FREE

    seconds: ClassVar[float] = 5

    steps: Annotated[int, Field(ge=1)] | None = None
    bins: Annotated[int, Field(ge=1)] | None = None
    step_size: Annotated[Positive, Field(le=1)] | None = None
    forgetting: Annotated[Positive, Field(ge=1)] = 5.0
    epsilon: Probability = 0.05
    optimism: NonNegative = 2.0
    discount: Annotated[Positive, Field(le=1)] | None = None
    sharing: bool = True
    replay: bool = True
    preset: Literal["yousefi"] | None = None

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, settings: Any) -> Any:
        settings = fold_keys(settings)
        return {**_PRESETS.get(str(settings.get("preset")), {}), **settings}

    @property
    def _replays(self) -> bool:
        return self.replay and self.step_size is None

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> TablePolicy:
        simulator = Simulator(system)
        plan = make_plan(simulator, seed, self.steps, self.bins, sharing=self.sharing, replay=self._replays)
        settings = Settings(self.step_size, self.forgetting, self.epsilon, self.optimism, self.discount)
        training = Training(settings, simulator, plan.table, seed, replay=self._replays)
        curve_steps = min(_CURVE_STEPS, _CURVE_SHARE * plan.steps)
        episodes = fewer_episodes(system, math.ceil(curve_steps / system.steps), least=8)
        done, curve = plan.trial_steps, []
        for mark in _checkpoints(plan):
            while done < mark:
                done += training.take_steps(mark - done)
                progress(done / plan.steps)
            training.replay()
            policy = TablePolicy(system, plan.binning, plan.binning.spread_over_time(training.choices()))
            curve.append([done, simulate(system, policy, episodes, training_seed(seed, "curve")).cost])
        policy.info = {"steps": plan.steps, "bins": plan.binning.bins, "afterstates": plan.table.size, "curve": curve}
        return policy


def _checkpoints(plan: Plan) -> list[int]:
    """The steps after which the table is replayed and its policy is scored.

    That reads the whole table, so a checkpoint before the last is left out if too few steps have come before it.
    """
    shares = np.geomspace(_FIRST_CURVE_SHARE, 1, _CURVE_POINTS)
    early = np.unique(np.ceil((plan.steps - plan.trial_steps) * shares).astype(int))[:-1].tolist()
    entries = plan.table.pairs.size * plan.table.levels
    return [plan.trial_steps + steps for steps in early if affordable_entries(steps) >= entries] + [plan.steps]
