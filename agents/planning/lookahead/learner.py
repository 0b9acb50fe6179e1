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
from .noise import ErrorWeights, ShockLuck
from .policy import PostDecisionPolicy
from .prior import first_values
from .records import Singles

ENVS = 256
STRETCH = 8
"""The steps between two rounds of learning."""

_PASSES, _BATCH = 2, 512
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
        self._network.start_from(first_values(system, self.policy.bins))
        self._network.export(self.policy.weights)
        self._plans, self._values = self._planner.plan(self._seen)
        self._luck, self._weights = ShockLuck(system), ErrorWeights()
        self._cost_rate, self._rounds = 0.0, 0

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
        values, hidden = self._network.values(inputs, clocks)
        errors = self._td_errors(run, values.reshape(STRETCH, ENVS), np.array(ahead), hidden).ravel()
        targets, weights = values + errors, self._weights.weigh(errors, hidden)
        for _ in range(_PASSES):
            for rows in self._rng.permutation(len(targets)).reshape(-1, _BATCH):
                self._network.learn(inputs[rows], clocks[rows], targets[rows], weights[rows], rate)
        self._network.export(self.policy.weights)

    def _td_errors(self, run: _Step, values: Singles, ahead: Floats, hidden: Singles) -> Floats:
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
        self._update_cost_rate(errors, run.ledger[..., 0], spans)
        shocks, durations = ((run.ledger[..., column] * counted).ravel() for column in (_SHOCKS, _DURATION))
        errors = self._luck.remove(errors.ravel(), hidden, shocks, durations).reshape(errors.shape)
        traces = self._trace * weights * counted
        for step in range(STRETCH - 2, -1, -1):
            errors[step] += traces[step] * errors[step + 1]
        return np.asarray(errors)

    def _update_cost_rate(self, errors: Floats, costs: Floats, spans: Floats) -> None:
        """Values are relative to a cost per interval.

        The long run needs that. Elsewhere it changes no decision, and spares the network a large constant.
        """
        self._rounds += 1
        span = max(spans.mean(), 1e-9)
        if "time_left" in self.system.layout:
            # The errors cannot find the rate here: the network would make up for any rate by the time left.
            self._cost_rate += max(2 / (self._rounds + 1), 0.02) * (costs.mean() / span - self._cost_rate)
        else:
            self._cost_rate += 0.3 * errors.mean() / span


def _staggered_episodes(system: System, seed: int, rng: np.random.Generator) -> Simulator:
    simulator = Simulator(system, ENVS, threads=1)
    simulator.book_at_once()
    if training_time(system) > system.episode_time:  # Unequal lengths keep the episodes out of step.
        simulator.truncate_at(training_time(system) * np.linspace(0.5, 1, ENVS))
    times = rng.integers(system.steps, size=ENVS) * system.interval
    simulator.begin(training_seed(seed), np.arange(ENVS) << 32, {"time": times * (times < system.episode_time)})
    return simulator
