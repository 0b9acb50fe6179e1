"""The kernel of the families whose states can be listed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.frame import Stage, time_left
from maintgym.engine.jit import Record, fields, pointer, record
from maintgym.engine.program import Program, check_options, read_option
from maintgym.engine.random import pick, seek
from maintgym.model.finite import COST_KINDS, TabularSystem

_TABLE = fields(
    interval=np.float64,
    actions=np.int64,
    width=np.int64,
    features=np.int64,
    down=np.int64,
    moves=np.int64,
    targets=np.int64,
    cumulative=np.int64,
)
_MOVE = fields(**dict.fromkeys(COST_KINDS, np.float64), action=np.int64, first=np.int64, count=np.int64)


@Stage
def _start(f: Record) -> None:
    pointer(np.int64, f.state)[0] = 0


@Stage
def _step(f: Record) -> None:
    table, state, action = (record(_TABLE, f.params, 0), pointer(np.int64, f.state), pointer(np.int64, f.action))
    move = record(_MOVE, table.moves, state[0] * table.actions + action[0])
    f.refused = move.action != action[0]
    action[0] = move.action
    f.running_cost, f.spares_cost, f.downtime_cost = move.running_cost, move.spares_cost, move.downtime_cost
    f.preventive_cost, f.corrective_cost = move.preventive_cost, move.corrective_cost
    seek(f, 0, 0, 0)
    outcome = pick(f, pointer(np.float64, table.cumulative), move.first, move.count)
    target, down = pointer(np.int64, table.targets)[move.first + outcome], pointer(np.uint8, table.down)
    f.duration = table.interval
    f.uptime = 0.0 if down[state[0]] else table.interval
    f.failures = down[target] > down[state[0]]
    state[0] = target


@Stage
def _observe(f: Record) -> None:
    table, observation = record(_TABLE, f.params, 0), pointer(np.float32, f.observation)
    features, state = pointer(np.float32, table.features), pointer(np.int64, f.state)[0]
    for index in range(table.width):
        observation[index] = features[state * table.width + index]
    if f.observation_size > table.width:
        observation[table.width] = time_left(f)


class TabularProgram(Program):
    """Samples the next state from a system's table."""

    state = fields(number=np.int64)
    start, step, observe = (_start,), (_step,), _observe
    overrules = True
    kept_hidden = ""

    def __init__(self, system: TabularSystem, timing: bool) -> None:
        super().__init__()
        self._system, table = system, system.table
        possible = table.transitions > 0
        moves = np.zeros(table.allowed.shape, _MOVE)
        moves["action"] = np.arange(moves.shape[1])
        moves["count"] = possible.sum(axis=-1)
        moves["first"] = np.cumsum(moves["count"]).reshape(moves.shape) - moves["count"]
        for index, kind in enumerate(COST_KINDS):
            moves[kind] = table.costs[..., index]
        applied = np.where(table.allowed, moves["action"], table.allowed.argmax(axis=1, keepdims=True))
        self.params = self.keep_record(
            _TABLE,
            interval=system.interval,
            actions=moves.shape[1],
            width=table.features.shape[1],
            features=self.keep(table.features, np.float32),
            down=self.keep(table.down, np.uint8),
            moves=self.keep(np.take_along_axis(moves, applied, axis=1), _MOVE),
            targets=self.keep(np.nonzero(possible)[-1], np.int64),
            cumulative=self.keep(np.cumsum(table.transitions, axis=-1)[possible]),
        )

    def set_start(self, state: NDArray[Any], options: Mapping[str, Any]) -> None:
        """The options are the observation's blocks, as whole numbers."""
        blocks = [block for block in self._system.layout.blocks if block.name != "time_left"]
        check_options(options, [block.name for block in blocks])
        features = np.zeros((len(state), len(blocks)), np.float32)
        for index, block in enumerate(blocks):
            if block.name in options:
                last = block.levels[0] - 1
                features[:, index] = read_option(options, block.name, state.shape, high=last, whole=True) / last
        state["number"] = self._system.states_of(features)

    def restore(self, state: NDArray[Any], observations: NDArray[np.float32], rng: np.random.Generator) -> None:
        state["number"] = self._system.states_of(observations)
