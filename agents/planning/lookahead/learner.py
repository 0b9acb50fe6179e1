"""Learning the value of post-decision states by TD(lambda), from a batch of simulated episodes."""

from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark import training_seed
from maintgym.engine.api import LEDGER, SAME_STEP, Simulator, slowness, training_time
from maintgym.model import System
from maintgym.model.numerics import Floats

from ...rules import make_rule
from .batches import BatchPlanner
from .bins import unit_groups, wear_levels
from .expected import ExpectedCosts
from .exploration import Exploration
from .network import ValueNetwork
from .policy import PostDecisionPolicy
from .records import Singles

ENVS = 256
STRETCH = 16
"""The steps between two rounds of learning."""

_PASSES = 2
_DURATION, _SHOCKS, _FAILURE_COST = map(LEDGER.index, ("duration", "shocks", "failure_cost"))


class _Step(NamedTuple):
    """One step of every env, from the state that its action left."""

    inputs: Singles
    clocks: Singles
    prices: Floats
    ledger: Floats
    seen: Singles
    last_seen: Singles  # The observation at the end of the step, also where a new episode has then begun.
    terminated: NDArray[np.bool_]
    truncated: NDArray[np.bool_]


class Learner:
    """A batch of episodes at staggered times, and the policy that learns from them."""

    def __init__(self, system: System, seed: int, trace: float, exploration: float) -> None:
        self.system = system
        self.policy = PostDecisionPolicy(system, unit_groups(system), wear_levels(system))
        slow = slowness(system)
        self._trace = trace ** (1 / slow)
        self._rng = np.random.default_rng(training_seed(seed, "exploration"))
        self._expected = ExpectedCosts(system)
        self._planner = BatchPlanner(self.policy)
        self._exploration = Exploration(system, ENVS, exploration, slow, self._rng)
        self._simulator = _staggered_episodes(system, seed, self._rng)
        self._seen = self._simulator.observe()
        # A plain rule shows the usual size of the inputs.
        rule, time = make_rule("threshold", system).policy(), self._simulator.frames["time"]
        disturbed = np.arange(0, ENVS, 8 * slow)
        steps = (self._take(self._exploration.disturb(rule.act(self._seen, time), disturbed)) for _ in range(40 * slow))
        sample = np.concatenate([step.inputs for step in islice(steps, 0, None, slow)])
        clocks = len(self.policy.weights["outer"])
        self._network = ValueNetwork(sample, self.policy.bins.moments(), clocks, system.cost_scale / 5, self._rng)
        self._plans, self._values = self._planner.plan(self._seen)
        self._cost_rate = self._shock_cost = 0.0
        shocks = system.shocks
        is_steady = shocks and not (shocks.worn or shocks.fatal or shocks.depends_on_age)
        self._shock_rate = shocks.expected(0, 1) if shocks and is_steady and system.failures != "announced" else 0.0

    def _take(self, actions: NDArray[np.int64]) -> _Step:
        before = self._seen
        self._seen, ledger, ended, final = self._simulator.step(actions, SAME_STEP)
        described = self._planner.describe(before, self._simulator.actions)
        return _Step(*described, ledger, before, np.where((ended[0] | ended[1])[:, None], final, self._seen), *ended)

    def learn(self, rate: float) -> None:
        """Run a stretch of steps, and fit the network to their returns."""
        steps, ahead = [], []
        for _ in range(STRETCH):
            steps.append(self._take(self._exploration.choose(self._plans, self._values)))
            self._plans, self._values = self._planner.plan(self._seen)
            ahead.append(self._values[:, 0])
        run = _Step(*map(np.array, zip(*steps, strict=True)))
        inputs, clocks = self._network.centre(np.concatenate(run.inputs)), np.concatenate(run.clocks)
        values = self._network.values(inputs, clocks)
        targets = values + self._td_errors(run, values.reshape(STRETCH, ENVS), np.array(ahead)).ravel()
        for _ in range(_PASSES):
            for rows in self._rng.permutation(len(targets)).reshape(STRETCH, -1):
                self._network.learn(inputs[rows], clocks[rows], targets[rows], rate)
        self._network.export(self.policy.weights)

    def _td_errors(self, run: _Step, values: Singles, ahead: Floats) -> Floats:
        """By (step, env), the lambda-return less the value. `ahead` is the worth of the next step's best plan."""
        system, counted = self.system, ~run.truncated
        # The price and the cost of what a step finds come before the post-decision state.
        found = self._expected.found(np.concatenate([run.seen, self._seen[None]]))
        costs = run.ledger[..., 0] - run.prices
        if self._expected.is_exact:
            costs += self._expected.failure(run.last_seen) - run.ledger[..., _FAILURE_COST]
        else:
            costs -= found[:-1]
        lengths = run.ledger[..., _DURATION] / system.interval
        discounts = system.discount**lengths
        spans = lengths if system.discount == 1 else (1 - discounts) / (1 - system.discount)
        weights = discounts * ~run.terminated
        errors = (costs - self._cost_rate * spans + weights * (found[1:] + ahead) - values) * counted
        # Values are relative to a cost per interval. The long run needs that. Elsewhere it changes no decision, and
        # spares the network from learning a large constant.
        self._cost_rate += 0.3 * errors.mean() / max(spans.mean(), 1e-9)
        if self._shock_rate:
            # The luck with shocks has mean 0, so taking its cost off removes noise and nothing else.
            usual = self._shock_rate * run.ledger[..., _DURATION]
            luck = (run.ledger[..., _SHOCKS] - usual) * counted
            errors -= self._shock_cost * luck
            self._shock_cost += 0.1 * (errors * luck).mean() / (usual.mean() + 0.01)
        traces = self._trace * weights * counted
        for step in range(STRETCH - 2, -1, -1):
            errors[step] += traces[step] * errors[step + 1]
        return np.asarray(errors)


def _staggered_episodes(system: System, seed: int, rng: np.random.Generator) -> Simulator:
    simulator = Simulator(system, ENVS, threads=1)
    simulator.book_at_once()
    if training_time(system) > system.episode_time:  # Unequal lengths keep the episodes out of step.
        simulator.truncate_at(training_time(system) * np.linspace(0.5, 1, ENVS))
    times = rng.integers(system.steps, size=ENVS) * system.interval
    simulator.begin(training_seed(seed), np.arange(ENVS) << 32, {"time": times * (times < system.episode_time)})
    return simulator
