"""The kernel of the random-threshold family."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.distributions import DISTRIBUTION, draw, pack_distribution
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, fields, inline, pointer, record
from maintgym.engine.program import check_options
from maintgym.engine.random import exponential
from maintgym.engine.units.common import (
    FATAL,
    PARAMETERS,
    STATE,
    WORKING,
    WORN_OUT,
    UnitProgram,
    chosen_length,
    observe_counts,
    pay_for_job,
    seek_unit,
    set_numbers,
    settle_job,
)
from maintgym.errors import UnsupportedError
from maintgym.model.random_threshold import RandomThresholdSystem

_MAINTAIN, _REPLACE = range(2)
_THRESHOLD, _SHOCK = range(2)

_NUMBERS = ("wear_rate", "threshold_mean", "lift", "rate", "exponent", "fatal_growth", "downtime")
_SYSTEM = fields(
    **PARAMETERS,
    **dict.fromkeys(_NUMBERS, np.float64),
    job_costs=(np.float64, 2),
    job_durations=(np.float64, 2),
    failure_costs=(np.float64, 3),
    jump=DISTRIBUTION,
    renewed=np.bool_,
)
# `strength` is the unit's fixed threshold before any lift, as a multiple of the mean.
_UNIT = fields(**STATE, failed=np.int64, **dict.fromkeys(("age", "level", "last_shock", "strength"), np.float64))


@inline
def _renew(f: Record, unit: Record, serial: int) -> None:
    unit.serial, unit.periods, unit.shocks_met, unit.failed = serial, 0, 0, WORKING
    unit.age = unit.level = unit.last_shock = 0.0
    seek_unit(f, serial, _THRESHOLD, 0, 0)
    unit.strength = exponential(f)


@Stage
def _start(f: Record) -> None:
    _renew(f, record(_UNIT, f.state, 0), 0)


@inline
def _run(f: Record, p: Record, unit: Record, length: float) -> float:
    """Run for a period, and return the time to its first failure. Age and level go on growing after that."""
    seek_unit(f, unit.serial, _THRESHOLD, 0, unit.periods)
    strength = exponential(f) if p.renewed else unit.strength
    threshold = strength * p.threshold_mean * p.lift ** float(unit.periods) + p.renewed * unit.level
    start, end, uptime = unit.age, unit.age + length, length
    unit.failed = WORKING
    while True:
        seek_unit(f, unit.serial, _SHOCK, 0, unit.shocks_met)
        shock = (unit.last_shock**p.exponent + exponential(f) * p.exponent / p.rate) ** (1 / p.exponent)
        span, room = min(shock, end) - unit.age, threshold - unit.level
        if unit.failed == WORKING and room < p.wear_rate * span:
            unit.failed, uptime = WORN_OUT, unit.age - start + (room / p.wear_rate if room > 0 else 0.0)
        unit.age += span
        unit.level += p.wear_rate * span
        if shock >= end:
            return min(uptime, length)
        unit.last_shock = shock
        unit.shocks_met += 1
        f.shocks += 1
        if exponential(f) >= p.fatal_growth * shock:
            unit.level += draw(f, p.jump)
        elif unit.failed == WORKING:
            unit.failed, uptime = FATAL, shock - start


@Stage
def _step(f: Record) -> None:
    p, unit = record(_SYSTEM, f.params, 0), record(_UNIT, f.state, 0)
    job, pause = settle_job(f, pointer(np.int64, f.action)[0] if unit.periods else _MAINTAIN), 0.0
    if unit.periods:
        pay_for_job(f, p.job_costs[job], unit.failed)
        pause = p.job_durations[job]
    if job == _REPLACE:
        f.replacements = 1
        _renew(f, unit, unit.serial + 1)
    f.duration = min(pause + chosen_length(f, p), f.horizon - f.time)
    length = max(f.duration - pause, 0.0)
    f.uptime = _run(f, p, unit, length)
    unit.periods += 1
    f.failures = unit.failed != WORKING
    f.failure_cost, f.downtime_cost = p.failure_costs[unit.failed], p.downtime * (length - f.uptime)


@Stage
def _observe(f: Record) -> None:
    p, unit = record(_SYSTEM, f.params, 0), record(_UNIT, f.state, 0)
    observation = pointer(np.float32, f.observation)
    observation[0], observation[1] = unit.failed != WORKING, unit.failed == FATAL
    observation[2] = unit.age / (unit.age + p.age_scale)
    observe_counts(f, p, unit.periods, 3)


class RandomThresholdProgram(UnitProgram):
    """Goes from shock to shock, and solves for the time at which the level meets the threshold."""

    state = _UNIT
    start, step, observe = (_start,), (_step,), _observe

    def __init__(self, system: RandomThresholdSystem, timing: bool) -> None:
        super().__init__()
        self._system = system
        shocks = system.shocks
        costs = system.costs
        self.kept_hidden = "the unit's level and threshold" if system.threshold == "fixed" else ""
        self.keep_parameters(
            _SYSTEM,
            system,
            wear_rate=system.wear_rate,
            threshold_mean=system.threshold_mean,
            lift=system.maintenance.lift,
            rate=shocks.rate if shocks else 0.0,
            exponent=1 + shocks.power if shocks else 1.0,
            fatal_growth=shocks.fatal_growth if shocks else 0.0,
            jump=pack_distribution(shocks.damage if shocks else None),
            downtime=costs.downtime,
            job_costs=(system.maintenance.cost, system.replacement.cost),
            job_durations=(system.maintenance.duration, system.replacement.duration),
            failure_costs=(0.0, costs.wear_failure, costs.shock_failure),
            renewed=system.threshold == "renewed",
        )

    def set_start(self, state: NDArray[Any], options: Mapping[str, Any]) -> None:
        """The options are the first unit's `age`, `level` and `periods`."""
        check_options(options, ("age", "level", "periods"))
        set_numbers(state, options, ("age", "level"), most_age=self._system.episode_time)
        state["last_shock"] = state["age"]

    def restore(self, state: NDArray[Any], observations: NDArray[np.float32], rng: np.random.Generator) -> None:
        system = self._system
        if system.threshold == "fixed":
            raise UnsupportedError(
                "a fixed threshold's distribution depends on earlier failures, which are not observed"
            )
        state["age"] = state["last_shock"] = system.ages_of(observations)
        state["periods"] = system.periods_of(observations)
        state["failed"] = np.rint(observations[:, 0] + observations[:, 1])

    def hidden_state(self, state: NDArray[Any]) -> dict[str, NDArray[Any]]:
        blocks = {"level": state["level"], "true_periods": state["periods"]}
        if self._system.threshold == "fixed":
            blocks["threshold"] = state["strength"] * self._system.threshold_mean
        return blocks

    def redraw_future(self, state: NDArray[Any], frames: NDArray[Any], rng: np.random.Generator) -> None:
        state["last_shock"] = state["age"]  # The next shock depends on the age alone, so its wait starts now.

    def redraw_hidden(self, state: NDArray[Any], rng: np.random.Generator) -> None:
        """With a renewed margin the level has no effect on anything to come, so it may stay."""
