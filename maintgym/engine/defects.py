"""The kernel of the defects family."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.components.program import shock_rates
from maintgym.engine.frame import NEARLY, Stage, time_left
from maintgym.engine.jit import Record, call, fields, inline, kernel, pointer, record
from maintgym.engine.processes.compiled import PATH_METHODS, QUERY, ProcessCompiler, passage
from maintgym.engine.program import Program, check_options, read_option
from maintgym.engine.random import exponential, seek, uniform
from maintgym.errors import InputError
from maintgym.model.consistency import MAX_SHOCKS
from maintgym.model.defects import COUNT_SCALE, DefectCosts, DefectSystem

_GROWTH, _ONSETS, _SHOCKS = range(3)

_F, _I = np.float64, np.int64

_PARAMS = fields(
    **dict.fromkeys(("interval", "limit", "onset_scale", "onset_shape", "age_scale"), _F),
    **dict.fromkeys(("intervals", "grow", "sampler", "capacity", "shown", "time_at", "age_at"), _I),
    **dict.fromkeys(DefectCosts.model_fields, _F),
    # As in the component family: where the rate depends on wear, `shock_rate` is the larger one.
    **dict.fromkeys(("shock_rate", "shock_growth", "shock_power", "fatal"), _F),
    **dict.fromkeys(("worn_above", "fresh_share", "worn_share"), _F),
    paths=PATH_METHODS,
)
_HEAD = fields(age=_F, count=_I, failed=np.bool_)
_SCRATCH = fields(query=QUERY, segment=_I, start=_F, end=_F, failure=_F)
_LEVELS_OFFSET = _HEAD.itemsize


@inline
def _params(f: Record) -> Record:
    return record(_PARAMS, f.params, 0)


@inline
def _head(f: Record) -> Record:
    return record(_HEAD, f.state, 0)


@inline
def _levels(f: Record) -> Any:
    return pointer(np.float64, f.state + _LEVELS_OFFSET)


@inline
def _next_shock(f: Record, params: Record, age: float) -> float:
    """The age at the next shock, or at the next candidate for one."""
    if params.shock_rate == 0:
        return math.inf
    wait, growth, power = exponential(f), params.shock_growth, params.shock_power
    if growth != 0:
        rise = wait * growth / params.shock_rate * math.exp(-growth * age)
        return age + math.log1p(rise) / growth if rise > -1 else math.inf
    return ((params.shock_rate * age) ** power + wait) ** (1 / power) / params.shock_rate


@cache
def _growing_stage(sample: Any) -> Stage:
    """The stage behind `_grow`, for one sampler."""

    @inline
    def grow_one(f: Record, index: int, segment: int, start: float, end: float) -> float:
        """Grow a defect between two ages. Returns the age at which it reaches the limit, if it does."""
        params, levels = _params(f), _levels(f)
        seek(f, _GROWTH, index, segment)
        wear, span = levels[index], end - start
        increment = sample(f, params.sampler, 1.0, wear, span) if span > 0 else 0.0
        levels[index] += increment
        if increment < params.limit - wear:
            return math.inf
        return start + passage(f, params.paths, 1.0, params.limit - wear, increment, wear, span)

    def grow(f: Record) -> None:
        params, head, levels, asked = _params(f), _head(f), _levels(f), record(_SCRATCH, f.scratch, 0)
        segment, start, end = asked.segment, asked.start, asked.end
        failure = math.inf
        for index in range(head.count):
            if failure > start:
                failure = min(failure, grow_one(f, index, segment, start, min(end, failure)))
        expected = (start / params.onset_scale) ** params.onset_shape
        while head.count < params.capacity:
            seek(f, _ONSETS, head.count, segment)
            expected += exponential(f)
            onset = params.onset_scale * expected ** (1 / params.onset_shape)
            if onset >= min(end, failure):
                break
            levels[head.count] = 0.0
            failure = min(failure, grow_one(f, head.count, segment, onset, min(end, failure)))
            head.count += 1
        asked.failure = failure

    return Stage(grow)


@inline
def _grow(f: Record, segment: int, start: float, end: float) -> float:
    """Grow the old defects and add new ones between two ages. Returns the age at failure, if there is one.

    Only the first failure matters, so each defect is followed just up to the earliest one found so far.
    """
    asked = record(_SCRATCH, f.scratch, 0)
    asked.segment, asked.start, asked.end = segment, start, end
    call(_params(f).grow, f)
    return asked.failure


@kernel
def _run(f: Record, start: float, end: float) -> float:
    """Run a working unit from shock to shock between two ages. Returns the age at failure, if there is one."""
    params, head, levels = _params(f), _head(f), _levels(f)
    for segment in range(2 * MAX_SHOCKS):
        seek(f, _SHOCKS, 0, segment)
        shock, drawn = max(start, _next_shock(f, params, start)), uniform(f)
        failure = _grow(f, segment, start, min(shock, end)) if shock > start else math.inf
        if failure < math.inf or shock >= end:
            return failure
        share = params.fresh_share
        for index in range(head.count):
            if levels[index] > params.worn_above:
                share = params.worn_share
        f.shocks += drawn < share
        if drawn < share * params.fatal:
            return shock
        start = shock
    return _grow(f, 2 * MAX_SHOCKS, start, end)


@Stage
def _start(f: Record) -> None:
    head = _head(f)
    head.age, head.count, head.failed = 0.0, 0, False


@Stage
def _step(f: Record) -> None:
    params, head = _params(f), _head(f)
    action = pointer(_I, f.action)
    if head.failed or action[0]:
        if head.failed:
            f.corrective_cost = params.corrective
        else:
            f.preventive_cost = params.preventive
        f.refused, f.replacements, action[0] = 1 - action[0], 1, 1
        head.age, head.count, head.failed = 0.0, 0, False
    length = pointer(_F, params.intervals)[action[1]] if f.action_size > 1 else params.interval
    whole = (f.time + length) * NEARLY <= f.horizon
    f.duration = length if whole else f.horizon - f.time
    failure = _run(f, head.age, head.age + f.duration) if f.duration > 0 else math.inf
    f.uptime = min(failure - head.age, f.duration)
    f.failures = head.failed = failure < math.inf
    f.downtime_cost = params.downtime * (f.duration - f.uptime)
    f.inspection_cost = params.inspection if whole else 0.0
    head.age += f.duration


@Stage
def _observe(f: Record) -> None:
    params, head, levels = _params(f), _head(f), _levels(f)
    observation, shown = pointer(np.float32, f.observation), params.shown
    for place in range(shown):
        observation[place] = head.failed
    for index in range(0 if head.failed else head.count):
        share, place = np.float32(levels[index] / params.limit), shown - 1
        if share > observation[place]:
            while place > 0 and share > observation[place - 1]:
                observation[place] = observation[place - 1]
                place -= 1
            observation[place] = share
    observation[shown] = head.failed
    if params.time_at >= 0:
        observation[params.time_at] = time_left(f)
    observation[params.age_at] = head.age / (head.age + params.age_scale)
    observation[params.age_at + 1] = head.count / (head.count + COUNT_SCALE)


def _largest_first(state: NDArray[Any]) -> NDArray[np.float64]:
    """The levels of the defects in falling order, and then zeros."""
    present = np.arange(state["levels"].shape[1]) < state["head"]["count"][:, None]
    return np.sort(np.where(present, state["levels"], 0.0), axis=1)[:, ::-1]


class DefectProgram(Program):
    """Keeps the level of every defect, in the order of their onsets."""

    start, step, observe = (_start,), (_step,), _observe
    overrules = True
    scratch = _SCRATCH.itemsize
    kept_hidden = ""

    def __init__(self, system: DefectSystem, timing: bool) -> None:
        super().__init__()
        self._system = system
        self.state = fields(head=_HEAD, levels=(_F, (system.capacity,)))
        self._processes = ProcessCompiler()
        sampler = self._processes.sampler(system.growth)
        paths = self._processes.path_methods(system.growth, system.limit, system.interval, bridge=False)
        self.in_python = self._processes.in_python
        self.params = self.keep_record(
            _PARAMS,
            interval=system.interval,
            intervals=self.keep(system.intervals),
            grow=_growing_stage(sampler.call).address,
            sampler=sampler.parameters,
            paths=paths,
            limit=system.limit,
            onset_scale=system.onsets.scale,
            onset_shape=system.onsets.shape,
            capacity=system.capacity,
            shown=system.shown,
            age_scale=system.age_scale,
            time_at=system.layout.start("time_left"),
            age_at=system.layout.start("system_age"),
            **system.costs.model_dump(),
            **{"fresh_share": 1.0, **shock_rates(system.shocks)},
        )

    def set_start(self, state: NDArray[Any], options: Mapping[str, Any]) -> None:
        """The options are `wear` (the level of each defect, in the file's units), `failed` and `system_age`."""
        check_options(options, ("wear", "failed", "system_age"))
        head = state["head"]
        system = self._system
        if "wear" in options:
            count = np.array(options["wear"], dtype=object, ndmin=1).shape[-1]
            if count > system.capacity:
                raise InputError(f"reset option 'wear' lists more than the limit of {system.capacity} defects")
            levels = read_option(options, "wear", (len(state), count))
            state["levels"][:, :count], head["count"] = levels, count
            head["failed"] = (levels >= system.limit).any(axis=1)
        if "failed" in options:
            head["failed"] |= read_option(options, "failed", state.shape, high=1, whole=True) > 0
        if "system_age" in options:
            head["age"] = read_option(options, "system_age", state.shape)

    def restore(self, state: NDArray[Any], observations: NDArray[np.float32], rng: np.random.Generator) -> None:
        system = self._system
        head = state["head"]
        layout = self._system.layout
        age, count = observations[:, layout.start("system_age") :].astype(float).T
        head["age"] = system.age_scale * age / np.maximum(1 - age, 1e-9)
        head["count"] = np.minimum(np.rint(COUNT_SCALE * count / np.maximum(1 - count, 1e-9)), system.capacity)
        head["failed"] = observations[:, layout.start("failed")] >= 1
        levels = state["levels"]
        shown = system.shown
        levels[:, :shown] = np.minimum(observations[:, :shown].astype(float), 1 - 1e-7) * system.limit
        self._draw_unshown(state, rng)

    def hidden_state(self, state: NDArray[Any]) -> dict[str, NDArray[Any]]:
        return {"unshown_wear": _largest_first(state)[:, self._system.shown :] / self._system.limit}

    def redraw_hidden(self, state: NDArray[Any], rng: np.random.Generator) -> None:
        state["levels"] = _largest_first(state)
        self._draw_unshown(state, rng)

    def _draw_unshown(self, state: NDArray[Any], rng: np.random.Generator) -> None:
        """Draw the defects that are not shown from their distribution at this age, below the smallest one shown."""
        system = self._system
        head = state["head"]
        levels = state["levels"]
        shown = system.shown
        rows, places = np.nonzero(np.arange(head["count"].max()) < head["count"][:, None])
        rows = rows[places >= shown]
        places = places[places >= shown]
        for _ in range(50):
            spans = head["age"][rows] * (1 - rng.random(len(rows)) ** (1 / system.onsets.shape)) + 1e-12
            drawn = system.growth.sample_many(np.zeros(len(rows)), spans, rng)
            ceiling = levels[rows, shown - 1]
            levels[rows, places] = np.minimum(drawn, ceiling)
            rows = rows[drawn > ceiling]
            places = places[drawn > ceiling]
