"""The program of a custom system that lists its transitions and has no `step`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.frame import COSTS, Stage, time_left
from maintgym.engine.jit import Record, fields, inline, kernel, pointer, record, signed
from maintgym.engine.program import Program, check_options, read_option
from maintgym.engine.random import pick, seek
from maintgym.errors import InputError
from maintgym.model.custom import CustomSystem
from maintgym.model.declarations import STEP_KEYS
from maintgym.model.variables import Variables

_REPORTED = (*COSTS, "duration", "uptime", "failures", "replacements", "shocks")
_REPORT = fields(**dict.fromkeys(_REPORTED, np.float64), terminated=np.bool_)
_TABLE = fields(
    actions=np.int64,
    width=np.int64,
    start_count=np.int64,
    # Addresses.
    starts=np.int64,
    start_cumulative=np.int64,
    features=np.int64,
    moves=np.int64,
    outcomes=np.int64,
    cumulative=np.int64,
    reports=np.int64,
)
_MOVE = fields(action=np.int32, first=np.int32, count=np.int32)
_OUTCOME = fields(target=np.int32, report=np.int32)


@Stage
def _start(f: Record) -> None:
    table = record(_TABLE, f.params, 0)
    seek(f, 0, 0, 0)
    chosen = pick(f, pointer(np.float64, table.start_cumulative), 0, table.start_count)
    pointer(np.int64, f.state)[0] = pointer(np.int64, table.starts)[chosen]


@Stage
def _step(f: Record) -> None:
    table, state = record(_TABLE, f.params, 0), pointer(np.int64, f.state)
    action, options = pointer(np.int64, f.action), pointer(np.int64, f.options)
    asked = action[0]
    for entry in range(1, f.action_size):
        asked = asked * options[entry] + action[entry]
    move = record(_MOVE, table.moves, state[0] * table.actions + asked)
    if f.action_size == 1:  # The usual case, without the slow division.
        f.refused = move.action != asked
        action[0] = move.action
    else:
        rest = signed(move.action)
        for entry in range(f.action_size - 1, -1, -1):
            rest, option = divmod(rest, options[entry])
            f.refused += option != action[entry]
            action[entry] = option
    seek(f, 0, 0, 0)
    chosen = move.first + pick(f, pointer(np.float64, table.cumulative), move.first, move.count)
    outcome = record(_OUTCOME, table.outcomes, chosen)
    state[0] = outcome.target
    report = record(_REPORT, table.reports, outcome.report)
    f.inspection_cost, f.preventive_cost = report.inspection_cost, report.preventive_cost
    f.corrective_cost, f.setup_cost = report.corrective_cost, report.setup_cost
    f.failure_cost, f.downtime_cost = report.failure_cost, report.downtime_cost
    f.running_cost, f.spares_cost = report.running_cost, report.spares_cost
    f.duration, f.uptime = report.duration, report.uptime
    f.failures, f.replacements, f.shocks = report.failures, report.replacements, report.shocks
    f.terminated |= report.terminated


@inline
def cut_at_horizon(f: Record) -> None:
    """Shorten a step that would pass the horizon. Its costs stay as they are."""
    if f.time + f.duration > f.horizon * (1 + 1e-9):
        f.uptime = max(f.horizon - f.time - (f.duration - f.uptime), 0.0)
        f.duration = f.horizon - f.time


@Stage
def _cut(f: Record) -> None:
    cut_at_horizon(f)


@Stage
def _observe(f: Record) -> None:
    table, observation = record(_TABLE, f.params, 0), pointer(np.float32, f.observation)
    features, state = pointer(np.float32, table.features), pointer(np.int64, f.state)[0]
    for index in range(table.width):
        observation[index] = features[state * table.width + index]
    if f.observation_size > table.width:
        observation[table.width] = time_left(f)


@kernel
def _accumulate(first: NDArray[np.int64], probabilities: NDArray[np.float64]) -> NDArray[np.float64]:
    """The cumulative probabilities within each pair of a state and an action."""
    cumulative = np.empty_like(probabilities)
    for pair in range(len(first) - 1):
        total = 0.0
        for outcome in range(first[pair], first[pair + 1]):
            total += probabilities[outcome]
            cumulative[outcome] = total
    return cumulative


def set_variables(variables: Variables, rows: NDArray[np.float64], options: Mapping[str, Any]) -> None:
    """Change rows of a state's variables as the options of `reset` ask."""
    check_options(options, list(variables.declared))
    for name in options:
        variable = variables.declared[name]
        shape = (len(rows), *variables.declared[name].shape)
        whole = variable.dtype is np.int64
        values = read_option(options, name, shape, low=variable.low[()], high=variable.high[()], whole=whole)
        rows[:, variables.places[name]] = values.reshape(len(rows), -1)


class TabularProgram(Program):
    """Samples the next state from a system's table."""

    state = fields(number=np.int64)
    start, observe = (_start,), _observe

    def __init__(self, system: CustomSystem, timing: bool) -> None:
        super().__init__()
        self._variables = system.declarations.state
        self._table = system.transition_table
        table = self._table
        self.step = (_step,) if system.even_steps else (_step, _cut)
        self.overrules = "allows" in system.declarations.methods
        self.kept_hidden = self.kept_hidden if table.look_alikes else ""
        pairs = np.arange(len(table.states))[:, None] * table.applied.shape[1] + table.applied
        moves = np.zeros(pairs.shape, _MOVE)
        moves["action"], moves["first"], moves["count"] = table.applied, table.first[pairs], np.diff(table.first)[pairs]
        outcomes = np.zeros(len(table.targets), _OUTCOME)
        outcomes["target"], outcomes["report"] = table.targets, table.reports
        infos = dict(zip(STEP_KEYS, table.infos.T, strict=True))
        infos["uptime"] = np.maximum(infos["duration"] - infos["downtime"], 0)
        reports = np.zeros(len(table.infos), _REPORT)
        for key in (*_REPORTED, "terminated"):
            reports[key] = infos[key]
        starts = np.flatnonzero(table.starts)
        self.params = self.keep_record(
            _TABLE,
            actions=moves.shape[1],
            width=table.features.shape[1],
            start_count=len(starts),
            starts=self.keep(starts, np.int64),
            start_cumulative=self.keep(np.cumsum(table.starts[starts])),
            features=self.keep(table.features, np.float32),
            moves=self.keep(moves, _MOVE),
            outcomes=self.keep(outcomes, _OUTCOME),
            cumulative=self.keep(_accumulate(table.first, table.probabilities)),
            reports=self.keep(reports, _REPORT),
        )

    def set_start(self, state: NDArray[Any], options: Mapping[str, Any]) -> None:
        """The options are the variables of the state."""
        rows = self._table.states[state["number"]]
        set_variables(self._variables, rows, options)
        state["number"] = numbers = self._table.numbers_of(rows)
        if (numbers < 0).any():
            unknown = self._variables.named(rows[numbers.argmin()])
            raise InputError(f"{unknown} cannot be reached; to start there, set `lists_all_states = True`")

    def restore(self, state: NDArray[Any], observations: NDArray[np.float32], rng: np.random.Generator) -> None:
        if self._table.look_alikes:
            super().restore(state, observations, rng)
        state["number"] = self._table.states_of(observations)

    def hidden_state(self, state: NDArray[Any]) -> dict[str, NDArray[Any]]:
        rows = self._table.states[state["number"]]
        return {name: rows[:, place] for name, place in self._variables.places.items() if self._table.look_alikes}
