"""How a unit of the paths family wears, fails and is rewound. Every crossing is solved for."""

import math

import numpy as np

from maintgym.engine.distributions import DISTRIBUTION, draw, draw_positive
from maintgym.engine.jit import Record, fields, inline, kernel, pointer, record
from maintgym.engine.random import exponential
from maintgym.engine.units.common import FATAL, PARAMETERS, STATE, WORKING, WORN_OUT, seek_unit
from maintgym.model.paths import FASTEST

_COEFFICIENT, _INITIAL, _SHOCK, _DAMAGE, _FATAL_AGE = range(5)

_COUNTS = ("path_count", "joint_count", "alarm_count", "length_count", "shock_memory")
_ADDRESSES = ("paths", "limits", "joint_limits", "alarms")
_SHOCKS = ("rate", "fatal_growth", "fatal_shape", "fatal_scale")
_PRICES = ("maintenance_cost", "replacement_cost", "downtime", "monitoring_setup", "monitoring")
SYSTEM = fields(
    **PARAMETERS,
    **dict.fromkeys((*_COUNTS, *_ADDRESSES), np.int64),
    **dict.fromkeys((*_SHOCKS, *_PRICES, "keep", "shortest_watch", "longest_watch"), np.float64),
    **dict.fromkeys(("banded", "can_kill", "forced"), np.bool_),
)
PATH = fields(
    **dict.fromkeys(("scale", "power", "offset", "per_shock", "per_damage"), np.float64),
    **dict.fromkeys(("coefficient", "initial", "jump"), DISTRIBUTION),
    bands=np.int64,
    band_count=np.int64,
    logarithmic=np.bool_,
)

# A state is a UNIT, a CURVE for each path, and a ring of past shocks: the age, then the damages before it.
UNIT = fields(
    **STATE,
    **dict.fromkeys(("failed", "at_alarm", "shocks", "remembered"), np.int64),
    **dict.fromkeys(("age", "waited", "fatal_age"), np.float64),
)
CURVE = fields(coefficient=np.float64, initial=np.float64, damage=np.float64)
_UNIT_BYTES, _CURVE_BYTES = UNIT.itemsize, CURVE.itemsize

_TINY = 1e-200
"""The least coefficient of a path. A draw can underflow to 0, and `_crossing` divides by it."""


@inline
def _curve(f: Record, index: int) -> Record:
    return record(CURVE, f.state + _UNIT_BYTES, index)


@inline
def _past_shock(f: Record, p: Record, number: int) -> Record:
    ring = f.state + _UNIT_BYTES + p.path_count * _CURVE_BYTES
    return pointer(np.float64, ring + 8 * (p.path_count + 1) * (number % p.shock_memory))


@inline
def _speed(path: Record, unit: Record, curve: Record) -> float:
    return math.exp(min(path.per_shock * unit.shocks + path.per_damage * curve.damage, FASTEST))


@inline
def level_of(f: Record, p: Record, unit: Record, index: int) -> float:
    """A path's wear now."""
    path, curve = record(PATH, p.paths, index), _curve(f, index)
    clock = unit.age * _speed(path, unit, curve)
    growth = math.log(path.offset + clock) if path.logarithmic else clock**path.power
    return curve.initial + curve.damage + path.scale * curve.coefficient * growth


@kernel
def _crossing(f: Record, p: Record, unit: Record, levels: int, every: bool) -> float:
    """The age at which any path, or every path, reaches its level unless a shock comes first."""
    found = 0.0 if every else math.inf
    for index in range(p.path_count):
        path, curve = record(PATH, p.paths, index), _curve(f, index)
        level = pointer(np.float64, levels)[index]
        growth = (level - curve.initial - curve.damage) / (path.scale * curve.coefficient)
        age = 0.0
        if growth > 0 and level > 0:
            if path.logarithmic:
                clock = max(math.exp(growth) - path.offset, 0.0)
            else:
                clock = growth if path.power == 1 else growth ** (1 / path.power)
            age = clock / _speed(path, unit, curve) if clock else 0.0
        found = max(found, age) if every else min(found, age)
    return found


@kernel
def renew(f: Record, p: Record, unit: Record, serial: int) -> None:
    """Put in the new unit with this serial number."""
    unit.serial, unit.failed, unit.age, unit.waited = serial, WORKING, 0.0, 0.0
    unit.periods = unit.shocks_met = unit.shocks = unit.remembered = unit.at_alarm = 0
    seek_unit(f, serial, _FATAL_AGE, 0, 0)
    unit.fatal_age = p.fatal_scale * exponential(f) ** (1 / p.fatal_shape) if p.fatal_shape else math.inf
    for index in range(p.path_count):
        path, curve = record(PATH, p.paths, index), _curve(f, index)
        seek_unit(f, serial, _COEFFICIENT, index, 0)
        curve.coefficient = max(draw_positive(f, path.coefficient), _TINY) if path.coefficient.kind else 1.0
        seek_unit(f, serial, _INITIAL, index, 0)
        curve.initial, curve.damage = draw(f, path.initial), 0.0


@inline
def _take_damage(f: Record, p: Record, unit: Record) -> None:
    if p.shock_memory:
        past = _past_shock(f, p, unit.shocks)
        past[0] = unit.age
        for index in range(p.path_count):
            past[1 + index] = _curve(f, index).damage
        unit.remembered = min(unit.remembered + 1, p.shock_memory)
    unit.shocks += 1
    for index in range(p.path_count):
        seek_unit(f, unit.serial, _DAMAGE, index, unit.shocks_met)
        _curve(f, index).damage += draw(f, record(PATH, p.paths, index).jump)


@kernel
def run(f: Record, p: Record, unit: Record, length: float, alarm: int) -> float:
    """The time run until `length`, a failure, or the alarm levels at this address (0 for none)."""
    elapsed = 0.0
    while unit.failed == WORKING:
        worn_out = _crossing(f, p, unit, p.limits, False)
        for row in range(p.joint_count):
            worn_out = min(worn_out, _crossing(f, p, unit, p.joint_limits + 8 * p.path_count * row, True))
        to_failure = max(min(worn_out, unit.fatal_age) - unit.age, 0.0)
        to_alarm = max(_crossing(f, p, unit, alarm, False) - unit.age, 0.0) if alarm else math.inf
        seek_unit(f, unit.serial, _SHOCK, 0, unit.shocks_met)
        to_shock = exponential(f) / p.rate - unit.waited
        span = min(to_failure, to_alarm, to_shock, length - elapsed)
        unit.age += span
        unit.waited += span
        elapsed += span
        if span == to_failure:
            unit.failed = WORN_OUT if worn_out <= unit.fatal_age else FATAL
        elif span < to_shock:
            return elapsed if span == to_alarm else length
        else:
            f.shocks += 1
            if exponential(f) < p.fatal_growth * unit.age:
                unit.failed = FATAL
            else:
                _take_damage(f, p, unit)
            unit.shocks_met, unit.waited = unit.shocks_met + 1, 0.0
    return min(elapsed, length)


@inline
def rewind(f: Record, p: Record, unit: Record) -> None:
    """Cut the age, and undo the remembered shocks that came after the new one."""
    age = p.keep * unit.age
    if p.fatal_shape:  # The hazard that the unit has yet to use up stays the same.
        undone = (unit.age / unit.fatal_age) ** p.fatal_shape * (1 - p.keep**p.fatal_shape)
        unit.fatal_age *= (1 - undone) ** (1 / p.fatal_shape)
    unit.age = age
    while unit.remembered and _past_shock(f, p, unit.shocks - 1)[0] > age:
        unit.shocks -= 1
        unit.remembered -= 1
        for index in range(p.path_count):
            _curve(f, index).damage = _past_shock(f, p, unit.shocks)[1 + index]
