"""Approximate dynamic programming on post-decision states (Powell, Approximate Dynamic Programming, 2011)."""

from itertools import islice
from typing import Annotated, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from maintgym.benchmark import BaseAgent, training_seed
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.evaluation import simulate
from maintgym.engine.api import LEDGER, SAME_STEP, Simulator, fewer_episodes, slowness, training_time
from maintgym.model import BaseSystem, System
from maintgym.model.base import Positive, Probability
from maintgym.model.numerics import Floats

from ...rules import make_rule
from .network import ValueNetwork
from .policy import INSTEAD, SUPPORTS, LookaheadPolicy, plannable
from .search import CLOCKS, Singles, describe, plan_visits

_ENVS = 256
_STRETCH = 16  # The steps between two rounds of learning.
_PASSES = 2
_CURVE_POINTS = 10


class Lookahead(BaseAgent):
    """Learns the value of the state that a visit leaves, and plans each visit against it. For large fleets.

    Attributes:
        steps: The env steps to learn from. By default 5 million, and fewer above 100 components.
        learning_rate: The first learning rate of Adam, from which it falls to 0.
        trace: How far a TD error is passed back to earlier steps: the lambda of TD(lambda).
        exploration: The share of the steps in which the plan is disturbed.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.planning import Lookahead
        >>> agent = Lookahead(steps=1_000_000)
        >>> agent.steps, agent.trace
        (1000000, 0.5)
    """

    supports = SUPPORTS
    instead = INSTEAD

    seconds: ClassVar[float] = 80

    steps: Annotated[int, Field(strict=True, ge=1, le=10**10)] | None = None
    learning_rate: Annotated[Positive, Field(le=0.1)] = 2e-3
    trace: Probability = 0.5
    exploration: Probability = 0.1

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> LookaheadPolicy:
        system = plannable(system)
        batch = _ENVS * _STRETCH
        rounds = max(1, (self.steps or min(5_000_000, 500_000_000 // len(system.units))) // batch)
        learner = _Learner(self, system, seed)
        curve = []
        trials = fewer_episodes(system, max(16, min(1000, rounds * batch // (200 * system.steps))), least=4)
        for done in range(1, rounds + 1):
            learner.learn(self.learning_rate * (1 - (done - 1) / rounds))
            if done * _CURVE_POINTS // rounds > (done - 1) * _CURVE_POINTS // rounds:
                cost = simulate(system, learner.policy, trials, training_seed(seed, "curve")).cost
                curve.append([done * batch, cost])
            progress(done / rounds)
        learner.policy.info = {"steps": rounds * batch, "curve": curve}
        return learner.policy


class _Step(NamedTuple):
    """One step of every env, from the state that its actions left."""

    histograms: Singles
    clocks: Singles
    costs: Floats  # Without the actions' prices, which were known before.
    shocks: Floats
    terminated: NDArray[np.bool_]
    truncated: NDArray[np.bool_]


class _Learner:
    """A batch of episodes at staggered times, and temporal-difference learning from them."""

    def __init__(self, agent: Lookahead, system: System, seed: int) -> None:
        self.agent = agent
        self.system = system
        self.policy = LookaheadPolicy(system)
        self._rng = np.random.default_rng(training_seed(seed, "exploration"))
        self._simulator = Simulator(system, _ENVS, threads=1)
        self._slowness = slowness(system)
        if training_time(system) > system.episode_time:  # Unequal lengths keep the episodes out of step.
            self._simulator.truncate_at(training_time(system) * np.linspace(0.5, 1, _ENVS))
        times = self._rng.integers(system.steps, size=_ENVS) * system.interval
        self._simulator.begin(training_seed(seed), np.arange(_ENVS) << 32, {"time": times})
        self._seen = self._simulator.observe()
        # A plain rule shows the usual size of the inputs.
        rule = make_rule("threshold", system).policy()
        clock = self._simulator.frames["time"]
        steps = (self._take(rule.act(self._seen, clock)) for _ in range(40 * self._slowness))
        sample = np.concatenate([step.histograms for step in islice(steps, 0, None, self._slowness)])
        self._network = ValueNetwork(sample, system.cost_scale / 5, self._rng)
        self._plans, self._values = self._plan()
        self._usual_cost = self._shock_cost = 0.0
        shocks = system.shocks
        steady = shocks and not (shocks.worn or shocks.fatal)
        self._usual_shocks = shocks.expected(0, system.interval) if shocks and steady else 0.0

    def _plan(self) -> tuple[NDArray[np.int64], Floats]:
        plans = np.zeros_like(self._simulator.actions)
        values = np.empty((_ENVS, 2))
        plan_visits(self.policy.compiled.params, self._seen, plans, values)
        return plans, values

    def _take(self, actions: NDArray[np.int64]) -> _Step:
        before = self._seen
        bins = self.policy.weights["direct"].shape[1]
        self._seen, ledger, ended, _ = self._simulator.step(actions, SAME_STEP)
        histograms = np.empty((_ENVS, bins), np.float32)
        clocks = np.empty((_ENVS, CLOCKS), np.float32)
        prices = describe(self.policy.compiled.params, before, self._simulator.actions, histograms, clocks)
        return _Step(histograms[:, :-1], clocks, ledger[:, 0] - prices, ledger[:, LEDGER.index("shocks")], *ended)

    def _explore(self) -> NDArray[np.int64]:
        """The planned actions; but now and then the other answer to "visit or not", or another action on a unit."""
        draws = self._rng.random(_ENVS) / max(self.agent.exploration / self._slowness, 1e-12)
        visits = (self._values[:, 0] < self._values[:, 1]) ^ (draws < 0.3)
        actions = self._plans * visits[:, None]
        rows = np.flatnonzero((draws >= 0.3) & (draws < 1))
        units = self._rng.integers(len(self.system.units), size=len(rows))
        actions[rows, units] = self._rng.integers(len(self.system.actions) + 1, size=len(rows))
        return actions

    def learn(self, rate: float) -> None:
        """Run a stretch of steps, and fit the network to their returns."""
        steps = []
        ahead = []
        for _ in range(_STRETCH):
            steps.append(self._take(self._explore()))
            self._plans, self._values = self._plan()
            ahead.append(self._values.min(axis=1))
        run = _Step(*map(np.array, zip(*steps, strict=True)))
        values = self._network.values(run.histograms, run.clocks)
        weights = self.system.discount * ~run.terminated
        td_errors = (run.costs + weights * np.array(ahead) - self._usual_cost - values) * ~run.truncated
        # Values are relative to a cost per step. The long run needs that; elsewhere it changes no decision, and
        # spares the network from learning a large constant.
        self._usual_cost += 0.3 * td_errors.mean()
        if self._usual_shocks:
            # The luck with shocks has mean 0, so taking its cost off removes noise and nothing else.
            luck = (run.shocks - self._usual_shocks) * ~run.truncated
            td_errors -= self._shock_cost * luck
            self._shock_cost += 0.1 * (td_errors * luck).mean() / (self._usual_shocks + 0.01)
        trace = self.agent.trace ** (1 / self._slowness)
        for step in range(_STRETCH - 2, -1, -1):
            td_errors[step] += trace * weights[step] * ~run.truncated[step] * td_errors[step + 1]
        histograms, clocks, targets = map(np.concatenate, (run.histograms, run.clocks, values + td_errors))
        for _ in range(_PASSES):
            for rows in self._rng.permutation(len(targets)).reshape(_STRETCH, -1):
                self._network.learn(histograms[rows], clocks[rows], targets[rows], rate)
        self._network.export(self.policy.weights)
