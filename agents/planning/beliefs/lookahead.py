"""Looking one step ahead from beliefs that need not be on the grids."""

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import kernel
from maintgym.model.numerics import Floats, Integers

from .bellman import Values
from .grid import BeliefGrid
from .problem import Problem

Singles = NDArray[np.float32]

_MOST_RESULTS = 12  # A measurement is rounded to about so many results.


@kernel
def _add(target: Singles, at: int, source: Singles, start: int, count: int, weight: float) -> None:
    to, origin = np.uint64(at), np.uint64(start)  # Without a sign, the loop is vectorised.
    for index in range(np.uint64(count)):
        target[to + index] += weight * source[origin + index]


@kernel
def _sparse_means(table: Singles, sizes: Integers, weights: Singles, means: Floats) -> None:
    """`means_of` for two or more units. It reads only those lines of the flat table that have a weight."""
    units, rows, options = weights.shape[:3]
    line, stride = sizes[-1], len(table) // sizes[0]
    used, counts = np.empty((units, weights.shape[3]), np.int64), np.empty(units, np.int64)
    room = max(options * stride, len(means[0]))
    for unit in range(units):
        room *= -(-options // sizes[unit])
    now, then, starts = np.empty(room, np.float32), np.empty(room, np.float32), np.empty(stride, np.int64)
    for row in range(rows):
        lines, starts[0], inner = 1, 0, line
        for unit in range(units - 1, 0, -1):
            counts[unit] = 0
            for point in range(sizes[unit]):
                is_used = unit == units - 1
                for option in range(options):
                    is_used |= weights[unit, row, option, point] != 0
                used[unit, counts[unit]] = point
                counts[unit] += is_used
            if unit < units - 1:
                for place in range(counts[unit] - 1, -1, -1):
                    for index in range(lines):
                        starts[place * lines + index] = starts[index] + used[unit, place] * inner
                lines, inner = lines * counts[unit], inner * sizes[unit]
        outer, rest = options, lines * line
        for index in range(outer * rest):
            now[index] = 0
        for point in range(sizes[0]):
            for option in range(options):
                weight = weights[0, row, option, point]
                for index in range(lines if weight != 0 else 0):
                    _add(now, option * rest + index * line, table, point * stride + starts[index], line, weight)
        for unit in range(1, units):
            rest //= counts[unit]
            for index in range(outer * options * rest):
                then[index] = 0
            for option in range(options):
                for place in range(counts[unit]):
                    weight = weights[unit, row, option, used[unit, place]]
                    for index in range(outer if weight != 0 else 0):
                        start = (index * counts[unit] + place) * rest
                        _add(then, (index * options + option) * rest, now, start, rest, weight)
            now, then, outer = then, now, outer * options
        for index in range(outer):
            means[row, index] = now[index]


def means_of(table: NDArray[np.floating], weights: list[Floats]) -> Floats:
    """The mean of a table by (row, joint option), from each unit's weights by (row, option, entry of its axis)."""
    if len(weights) == 1:
        return weights[0] @ table
    rows, options = weights[0].shape[:2]
    padded = np.zeros((len(weights), rows, options, max(table.shape)), np.float32)
    for target, source in zip(padded, weights, strict=True):
        target[..., : source.shape[-1]] = np.where(source > 1e-9, source, 0.0)
    means = np.empty((rows, options ** len(weights)))
    _sparse_means(np.ascontiguousarray(table, np.float32).ravel(), np.array(table.shape), padded, means)
    return means


def with_few_results(readings: Floats) -> Floats:
    """A measurement with its neighbouring results joined. The last, which is "failed", stays apart."""
    if (results := readings.shape[1]) <= _MOST_RESULTS:
        return readings
    return np.add.reduceat(readings, [*range(0, results - 1, -(-results // _MOST_RESULTS)), results - 1], axis=1)


class Lookahead:
    """The cost of each action: that of its step, and the mixed values of the beliefs to which it leads.

    The methods take one array of beliefs for each unit, with a row for each decision. `left` counts the steps that
    are left, this one included. The next belief is that of the system's own filter, which does not see the shocks.
    """

    def __init__(self, problem: Problem, grids: list[BeliefGrid], values: Values) -> None:
        self.problem, self.grids, self.values = problem, grids, values
        system = problem.system
        self._events = problem.events / problem.events.sum()
        self._transitions = [np.tensordot(self._events, part.transitions, (0, 1)) for part in problem.parts]
        self._readings = [
            [one if entry.stages else with_few_results(one) for one in part.readings]
            for entry, part in zip(system.components, problem.parts, strict=True)
        ]
        self._outage_costs = np.concatenate(
            [[system.costs.found_down], problem.moment_costs, system.costs.system_failure * self._events]
        )
        self._failed = []  # By (option, moment of an outage cost, state).
        for part in problem.parts:
            before = np.broadcast_to(part.failed, (len(part.costs), 1, len(part.failed)))
            self._failed.append(np.concatenate([before, part.failed_within, part.transitions @ part.failed], axis=1))

    def _mean_value(self, weights: list[Floats], left: int) -> Floats:
        left = left if self.problem.system.horizon else 0
        return self.values.levels[left] + means_of(self.values.table(left), weights)

    def state_values(self, beliefs: list[Floats], left: int) -> Floats:
        """The mixed value of each row, in one column."""
        kinds = self.problem.system.kinds
        weights = [self.grids[kind].mix(belief)[:, None] for kind, belief in zip(kinds, beliefs, strict=True)]
        return self._mean_value(weights, left)

    def action_values(self, beliefs: list[Floats], left: int, actions: Integers | None = None) -> Floats:
        """By (row, joint action), with the last unit's option changing fastest. With `actions`, one for each row."""
        problem, system = self.problem, self.problem.system
        rows = np.arange(len(beliefs[0]))
        own, failed, onward = np.zeros((len(rows), 1)), [], []
        for unit, (kind, belief) in enumerate(zip(system.kinds, beliefs, strict=True)):
            costs = problem.parts[kind].costs
            options = np.arange(len(costs))[None] if actions is None else actions[:, unit, None]
            own = (own[:, :, None] + (belief @ costs.T)[rows[:, None], options][:, None]).reshape(len(rows), -1)
            failed.append(np.tensordot(belief, self._failed[kind], (1, 2))[rows[:, None], options])
            onward.append(self._onward(kind, belief, np.broadcast_to(options, (len(rows), options.shape[1]))))
        total = own + (problem.joint_costs.ravel() if actions is None else problem.joint_costs[(*actions.T, None)])
        for moment in np.flatnonzero(self._outage_costs):
            flags = [np.stack([1 - one[..., moment], one[..., moment]], axis=-1) for one in failed]
            total += self._outage_costs[moment] * means_of(problem.down, flags)
        return total + system.discount * self._mean_value(onward, left - 1)

    def _onward(self, kind: int, beliefs: Floats, options: Integers) -> Floats:
        """The weights of the grid's points after each of these options of each row."""
        grid = self.grids[kind]
        weights = np.empty((*options.shape, len(grid)))
        for option, (matrix, readings) in enumerate(zip(self._transitions[kind], self._readings[kind], strict=True)):
            rows, columns = np.nonzero(options == option)
            weights[rows, columns] = grid.mix_after(beliefs[rows] @ matrix, readings)
        return weights
