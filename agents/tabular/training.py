"""A running training: the compiled loop with its settings, and the replay memory."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark import training_seed
from maintgym.engine.api import Memory, Simulator, pack, slowness, training_discount, training_time

from .bins import AXIS
from .learning import LEARNER, LONGEST_TRAJECTORY, REMEMBERED, STEP, learn
from .replay import ReplayMemory
from .table import UNTRIED, Table

_CHUNK = 500_000
_RATE_STEP = 1e-4
_PATIENCE = 1e-3
# An endless discounted episode starts anew when the weight of a cost has fallen to this.
_SMALL_WEIGHT = 0.02


class Settings(NamedTuple):
    """The settings of `QLearning` that the updates and the exploration use."""

    step_size: float | None
    forgetting: float
    epsilon: float
    optimism: float
    discount: float | None


class Training:
    """Fills a table from the episodes of a simulator."""

    def __init__(self, settings: Settings, simulator: Simulator, table: Table, seed: int, *, replay: bool) -> None:
        system, binning = simulator.system, table.binning
        layout = system.layout
        self._simulator = simulator
        self._table = table
        self._is_careful = settings.step_size is None
        self._remembered = np.zeros(_CHUNK, REMEMBERED)
        self._memory = memory = Memory()
        table.statistics["bonus"] = UNTRIED if settings.optimism else 0.0

        decay = math.log(settings.discount or training_discount(system)) / system.interval
        # For a cost per unit time, a discount as slow as an episode keeps the values stable, and hardly changes which
        # action is best.
        long_run = decay == 0 and (not system.terminates or simulator.program.time_limit > 0)
        # Costs may count from any constant rate, if no action can change when the episode ends.
        centred = long_run or binning.timeless or (self._is_careful and not system.terminates)
        leaving = 1 / (system.steps - table.levels + 1) if binning.timeless else 0.0
        self._replay = ReplayMemory(table, leaving, centred=centred) if replay else None
        self._learner = pack(
            LEARNER,
            axes=memory.keep(binning.axes, AXIS),
            actions=memory.keep(layout.decode(np.arange(layout.joint_actions)), np.int64),
            pairs=table.pairs.ctypes.data,
            statistics=table.statistics.ctypes.data,
            values=table.values.ctypes.data,
            rates=table.rates.ctypes.data,
            row_values=memory.keep(np.zeros((binning.rows, table.levels + 1))),
            refreshed_at=memory.keep(np.zeros(binning.rows, np.int64), np.int64),
            trajectory=memory.keep(np.zeros(LONGEST_TRAJECTORY, STEP), STEP),
            remembered=self._remembered.ctypes.data,
            axis_count=len(binning.axes),
            action_count=layout.joint_actions,
            levels=table.levels,
            horizon=system.steps if binning.timeless else 0,
            epsilon=settings.epsilon / slowness(system),
            optimism=settings.optimism,
            step_size=settings.step_size or 0.0,
            forgetting=settings.forgetting * slowness(system),
            decay=-1 / training_time(system) if long_run else decay,
            leaving=leaving,
            rate_step=_RATE_STEP / system.interval if centred else 0.0,
            patience=_PATIENCE if self._is_careful else 0.0,
            has_prices=table.has_prices,
            square_error=system.cost_scale**2,
        )

        simulator.report_truncations()
        if not system.terminates:
            time = training_time(system)
            if self._is_careful and system.discount < 1:
                time = min(time, system.interval * math.log(_SMALL_WEIGHT) / math.log(system.discount))
            simulator.truncate_at(time)
        simulator.begin(training_seed(seed), 0)

    @property
    def _square_error(self) -> float:
        return float(self._learner["square_error"][0])

    def take_steps(self, most: int) -> int:
        """Take at most so many steps and learn from each. Returns their number."""
        steps = min(most, _CHUNK)
        learn(self._simulator.address, self._learner.ctypes.data, steps)
        if self._replay:
            self._replay.add(self._remembered[:steps])
            if self._replay.is_full:
                self._replay = None
        return steps

    def replay(self) -> None:
        """Learn again from all steps so far, if they are remembered."""
        if self._replay:
            self._replay.replay(self._table.margins(self._square_error))

    def choices(self) -> NDArray[np.int64]:
        """The best joint action of each row and level, by what has been learned."""
        table = self._table
        return table.careful_choices(self._square_error) if self._is_careful else table.greedy_choices()
