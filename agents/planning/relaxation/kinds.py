"""Each kind of component as a small decision process of its own, all stacked in the same arrays."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from maintgym.errors import UnpaidCostWarning
from maintgym.model import System
from maintgym.model.by_condition import Curve
from maintgym.model.numerics import Floats

from ...exact.axes import Axis
from ...exact.conditions import Pace
from ...exact.expectation import move, shock_probabilities
from ...exact.grid import Grid
from ...exact.interpolation import CUBIC, as_matrix, between
from ...exact.transitions import Transitions

# Shock counts are put into bins, whose edges lie where the probability of fewer shocks passes these.
_BIN_EDGES = (0.5, 0.8, 0.95, 0.99)
MOST_BINS = len(_BIN_EDGES) + 1
DOWNTIME_POINTS = 6


def shock_bins(probabilities: Floats) -> Floats:
    """A few bins of shock counts: each row has the probabilities of one bin's counts, and 0 for the others."""
    groups = np.searchsorted(_BIN_EDGES, np.cumsum(probabilities) - probabilities)
    rows = probabilities * (groups == np.unique(groups)[:, None])
    return rows[rows.sum(axis=1) > 0]


def own_grid(system: System, levels: int) -> Grid:
    """The grid for each component's own axis, without a budget of several steps, whose amounts take long to list."""
    with warnings.catch_warnings(action="ignore", category=UnpaidCostWarning):  # It is not the user's system.
        return Grid(system.replace(limits=None) if system.budget_steps > 1 else system, levels)


class Kinds:
    """Arrays by (kind, action, state), padded to the largest kind. Action 0 is doing nothing.

    Attributes:
        prices: What a step costs the component itself.
        moves: The distribution of the next state.
        forbidden: Where `only_in` rules an action out.
        real: The states that are no padding.
    """

    def __init__(self, system: System, levels: int) -> None:
        self.system = system
        self._grid = own_grid(system, levels)
        self.axes = list(dict.fromkeys(self._grid.axes))
        self.counts = np.array([entry.count for entry in system.components], float)
        options = system.tables.by_kind
        self.crew = options["crew"].copy()
        self._motions = [Transitions(axis) for axis in self.axes]
        self._landings = [_landings(axis) for axis in self.axes]
        self._states = max(len(axis.failed) for axis in self.axes)
        self.real = self._stack([np.ones(len(axis.failed)) for axis in self.axes]) > 0
        self.start = self._stack([axis.start for axis in self.axes])
        self.failed = self._stack([axis.failed for axis in self.axes])
        numbers = range(options.shape[1])
        self.action_prices = self._stack([np.array([axis.price(n, axis.nodes) for n in numbers]) for axis in self.axes])
        self.prices = self.action_prices + self._stack(list(map(_condition_costs, self.axes, self._landings)))
        self.forbidden = self._stack([_forbidden(axis, kind) for kind, axis in enumerate(self.axes)]) > 0
        self.moves = np.zeros((*self.action_prices.shape, self._states))
        self.probabilities, counts = shock_probabilities(self._grid, system.interval)
        self._distributions = [motion.transitions(system.interval, counts, Pace()) for motion in self._motions]
        for kind in range(len(self.axes)):
            self._fill(kind)

    def _stack(self, arrays: list) -> Floats:
        padded = np.zeros((len(arrays), *arrays[0].shape[:-1], self._states))
        for row, array in zip(padded, arrays, strict=True):
            row[..., : array.shape[-1]] = array
        return padded

    def _fill(self, kind: int) -> None:
        system = self.system
        axis = self.axes[kind]
        size = len(axis.failed)
        older = between(axis.ages, axis.ages + system.interval, CUBIC) if len(axis.ages) > 1 else None
        distribution = np.tensordot(self.probabilities[:, 0], self._distributions[kind], 1)
        moves = self._landings[kind] @ move(axis, distribution, older, np.eye(size), 0)
        if system.corrective == "automatic":
            fails = moves @ axis.failed
            moves = moves * ~axis.failed + fails[..., None] * axis.replaced
            setup = system.costs.setup / len(system.units)
            self.prices[kind, :, :size] += fails * (system.replacement_cost(axis.component) + setup)
        self.moves[kind, :, :size, :size] = moves

    def _failing(self, distributions: list[Floats]) -> Floats:
        """By (shock count, kind, action, state), the probability of the last outcome of these distributions."""
        each = [
            (to @ distribution[..., -1].reshape(len(distribution), -1).T).transpose(2, 0, 1)
            for to, distribution in zip(self._landings, distributions, strict=True)
        ]
        return np.clip(self._stack(each).swapaxes(0, 1), 0.0, 1.0)

    @property
    def failing(self) -> Floats:
        """By (shock count, kind, action, state), the probability of being failed at the end of the step."""
        return self._failing(self._distributions)

    def outages(self) -> Iterator[tuple[float, Floats, Floats]]:
        """For each moment at which being down has a cost: that cost, the shock counts' probabilities, and `failing`."""
        system = self.system
        costs = self.system.tables.outage
        if costs.found_down:
            yield costs.found_down, np.ones(1), np.broadcast_to(self.failed[:, None], (1, *self.prices.shape))
        if costs.system_failure:
            yield costs.system_failure, self.probabilities[:, 0], self.failing
        # A system stays down to the end of the step, so the left ends of its parts never count too much.
        for part in range(DOWNTIME_POINTS if costs.downtime else 0):
            time = system.interval * max(part / DOWNTIME_POINTS, 1e-9)
            probabilities, counts = shock_probabilities(self._grid, time)
            distributions = [motion.survival(time, counts, Pace()) for motion in self._motions]
            yield costs.downtime * system.interval / DOWNTIME_POINTS, probabilities[:, 0], self._failing(distributions)

    def ahead(self, values: Floats) -> Floats:
        """The mean of the next state's value, after each action."""
        kinds, actions, states = self.prices.shape
        return (self.moves.reshape(kinds, -1, states) @ values[..., None]).reshape(kinds, actions, states)

    def onward(self, shares: Floats) -> Floats:
        """The distribution of the next state, from the probability of each action and state."""
        kinds, states = self.start.shape
        return (shares.reshape(kinds, 1, -1) @ self.moves.reshape(kinds, -1, states))[:, 0]


def _condition_costs(axis: Axis, landings: Floats) -> Floats:
    """By (action, state), the cost of the condition that a step finds, and of that in which the component runs."""
    found = axis.by_condition(Curve.of(axis.component.found_cost), axis.nodes.wear, axis.failed)
    running = np.tile(axis.row_means(Curve.of(axis.component.running_cost)), len(axis.ages))
    return found + axis.system.interval * landings @ running


def _forbidden(axis: Axis, kind: int) -> Floats:
    allowed = axis.system.tables.work.allowed_in
    if allowed is None:
        return np.zeros((len(axis.options), len(axis.failed)))
    stages = np.rint(axis.nodes.wear).astype(int) * bool(axis.component.stages)
    return 1.0 - allowed[kind, stages].T


def _landings(axis: Axis) -> Floats:
    columns = math.prod((axis.rows, len(axis.ages)))
    return np.array([as_matrix(axis.landing(n, axis.nodes, CUBIC), columns) for n in range(len(axis.options))])
