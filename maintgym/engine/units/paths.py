"""The steps of the paths family: monitoring up to an alarm, then visits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.distributions import pack_distribution
from maintgym.engine.frame import NEARLY, Stage
from maintgym.engine.jit import Record, fields, inline, pointer, record
from maintgym.engine.program import check_options, read_option
from maintgym.engine.units.common import (
    FATAL,
    WORKING,
    UnitProgram,
    chosen_length,
    observe_counts,
    pay_for_job,
    set_numbers,
    settle_job,
)
from maintgym.engine.units.path_wear import CURVE, PATH, SYSTEM, UNIT, level_of, renew, rewind, run
from maintgym.errors import InputError
from maintgym.model.paths import PathSystem, WearPath


@Stage
def _start(f: Record) -> None:
    renew(f, record(SYSTEM, f.params, 0), record(UNIT, f.state, 0), 0)


@inline
def _monitor(f: Record, p: Record, unit: Record, alarm: int) -> None:
    longest = min(p.longest_watch, f.horizon - f.time)
    # An alarm that rang at once would let a policy replace for ever while the clock stands still.
    shortest = min(p.shortest_watch, longest)
    f.uptime = run(f, p, unit, shortest, 0)
    f.uptime += run(f, p, unit, longest - shortest, p.alarms + 8 * p.path_count * alarm)
    f.duration = max(f.uptime, shortest)
    f.setup_cost, f.inspection_cost = p.monitoring_setup, p.monitoring * f.duration


@Stage
def _step(f: Record) -> None:
    p, unit = record(SYSTEM, f.params, 0), record(UNIT, f.state, 0)
    job, replace = pointer(np.int64, f.action)[0], p.length_count if p.alarm_count else 1
    if unit.periods == 0:
        job = max(job, replace) if p.alarm_count else 0
    elif unit.failed and p.forced and not unit.at_alarm:
        job = max(job, replace)
    settle_job(f, job)

    if unit.periods and job >= replace:
        pay_for_job(f, p.replacement_cost, unit.failed)
        f.replacements = 1
        renew(f, p, unit, unit.serial + 1)
    elif unit.periods and not unit.at_alarm:
        pay_for_job(f, p.maintenance_cost, unit.failed)
        if unit.failed == WORKING:
            rewind(f, p, unit)

    worked = unit.failed == WORKING
    unit.at_alarm = p.alarm_count > 0 and job >= replace
    if unit.at_alarm:
        _monitor(f, p, unit, job - replace)
    else:
        length = pointer(np.float64, p.lengths)[job] if p.alarm_count else chosen_length(f, p)
        f.duration = min(length, f.horizon - f.time)
        f.uptime = run(f, p, unit, f.duration, 0)
    unit.periods += 1
    f.failures = worked and unit.failed != WORKING
    f.downtime_cost = p.downtime * (f.duration - f.uptime)


@Stage
def _observe(f: Record) -> None:
    p, unit = record(SYSTEM, f.params, 0), record(UNIT, f.state, 0)
    observation, at = pointer(np.float32, f.observation), p.path_count
    for index in range(p.path_count):
        path, limit = record(PATH, p.paths, index), pointer(np.float64, p.limits)[index]
        level = level_of(f, p, unit, index) / NEARLY  # A path that stopped on a level has reached it.
        if level >= limit:
            observation[index] = 1.0
        elif p.banded:
            band = 0
            while band < path.band_count and level >= pointer(np.float64, path.bands)[band]:
                band += 1
            observation[index] = band / (path.band_count + 1)
        else:
            observation[index] = max(level / limit, 0.0)
    observation[at] = unit.failed != WORKING
    if p.can_kill:
        at += 1
        observation[at] = unit.failed == FATAL
    observation[at + 1] = unit.age / (unit.age + p.age_scale)
    observe_counts(f, p, unit.periods, at + 2)


class PathProgram(UnitProgram):
    """Runs a unit of the paths family."""

    start, step, observe = (_start,), (_step,), _observe

    def __init__(self, system: PathSystem, timing: bool) -> None:
        super().__init__()
        self._system = system
        shocks = system.shocks
        count = len(system.paths)
        memory = system.maintenance.shock_memory if shocks.rate else 0
        self.state = fields(unit=UNIT, curves=(CURVE, (count,)), past=(np.float64, (memory or 1, count + 1)))
        drawn = shocks.rate or any(path.coefficient or path.initial_wear for path in system.paths)
        self.kept_hidden = "the unit's coefficients, initial wear and past shocks" if drawn else ""
        fatal_shape, fatal_scale = shocks.first_fatal.parameters if shocks.first_fatal else (0.0, 0.0)
        self.keep_parameters(
            SYSTEM,
            system,
            path_count=count,
            joint_count=len(system.joint_limits),
            alarm_count=len(system.alarms),
            length_count=len(system.lengths),
            shock_memory=memory,
            paths=self.keep([self._pack(path) for path in system.paths], PATH),
            limits=self.keep([path.limit for path in system.paths]),
            joint_limits=self.keep(system.joint_limits),
            alarms=self.keep(system.alarms),
            rate=shocks.rate,
            fatal_growth=shocks.fatal_growth,
            fatal_shape=fatal_shape,
            fatal_scale=fatal_scale,
            maintenance_cost=system.maintenance.cost,
            replacement_cost=system.replacement.cost,
            **system.costs.model_dump(),
            keep=system.maintenance.keep,
            shortest_watch=system.interval / 100,
            longest_watch=system.episode_time,
            banded=system.observation == "bands",
            can_kill=shocks.can_kill,
            forced=system.corrective == "forced",
        )

    def _pack(self, path: WearPath) -> Any:
        numbers = path.scale, path.power, path.offset, path.speedup_per_shock, path.speedup_per_damage
        distributions = map(pack_distribution, (path.coefficient, path.initial_wear, path.shock_damage))
        return *numbers, *distributions, self.keep(path.bands), len(path.bands), path.curve == "log"

    def set_start(self, state: NDArray[Any], options: Mapping[str, Any]) -> None:
        """The options are the first unit's `coefficients`, `age` and `periods`. It has met no shock."""
        check_options(options, ("coefficients", "age", "periods"))
        system = self._system
        unit = state["unit"]
        curves = state["curves"]
        if "coefficients" in options:
            curves["coefficient"] = read_option(options, "coefficients", curves.shape, low=1e-30, high=1e30)
        set_numbers(unit, options, ("age",), most_age=system.episode_time)
        unit["at_alarm"] = bool(system.alarms) & (unit["periods"] == 1)
        if distribution := system.shocks.first_fatal:  # It has outlived the fatal shocks up to its age.
            hazards = [distribution.shape * np.log(np.maximum(unit[key], 1e-300)) for key in ("age", "fatal_age")]
            unit["fatal_age"] = np.exp(np.logaddexp(*hazards) / distribution.shape)
        for index, path in enumerate(system.paths):
            wear = curves["initial"][:, index] + curves["coefficient"][:, index] * path.growth(unit["age"])
            if np.any((wear >= path.limit) & (unit["age"] > 0)):
                raise InputError(
                    f"reset option 'age': path '{path.name}' would be past its limit; "
                    "lower the age, or give smaller 'coefficients'"
                )

    def hidden_state(self, state: NDArray[Any]) -> dict[str, NDArray[Any]]:
        unit = state["unit"]
        curves = state["curves"]
        ring = state["past"]
        back = np.arange(ring.shape[1])
        latest_first = ring[np.arange(len(state))[:, None], (unit["shocks"][:, None] - 1 - back) % len(back)]
        return {
            "coefficients": curves["coefficient"],
            "initial_wear": curves["initial"],
            "damage": curves["damage"],
            "shocks": unit["shocks"],
            "at_alarm": unit["at_alarm"],
            "past_shocks": np.where((back < unit["remembered"][:, None])[..., None], latest_first, 0.0),
        }

    def redraw_future(self, state: NDArray[Any], frames: NDArray[Any], rng: np.random.Generator) -> None:
        unit = state["unit"]
        unit["waited"] = 0.0  # Shocks have no memory, so the wait for the next one starts now.
        if distribution := self._system.shocks.first_fatal:
            hazard = (unit["age"] / distribution.scale) ** distribution.shape + rng.exponential(size=len(unit))
            unit["fatal_age"] = distribution.scale * hazard ** (1 / distribution.shape)
