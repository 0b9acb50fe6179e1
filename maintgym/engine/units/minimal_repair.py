"""The kernel of the minimal-repair family."""

import math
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
    PARAMETERS,
    STATE,
    UnitProgram,
    chosen_length,
    observe_counts,
    seek_unit,
    set_numbers,
    settle_job,
)
from maintgym.model.minimal_repair import MinimalRepairSystem

_NOTHING, _MAINTAIN, _REPLACE = range(3)
_SLOPE, _SHOCK = range(2)

_NUMBERS = ("rate", "fragility", "keep", "maintenance_cost", "replacement_cost", "repair_cost")
_SYSTEM = fields(
    **PARAMETERS,
    **dict.fromkeys(_NUMBERS, np.float64),
    slope=DISTRIBUTION,
    jump=DISTRIBUTION,
    whole_period=np.bool_,
    repaired=np.bool_,
)
_UNIT = fields(**STATE, slope=np.float64, damage=np.float64, waited=np.float64)


@inline
def _renew(f: Record, p: Record, unit: Record, serial: int) -> None:
    seek_unit(f, serial, _SLOPE, 0, 0)
    unit.serial, unit.periods, unit.damage, unit.slope = serial, 0, 0.0, draw(f, p.slope)


@Stage
def _start(f: Record) -> None:
    unit = record(_UNIT, f.state, 0)
    unit.shocks_met, unit.waited = 0, 0.0
    _renew(f, record(_SYSTEM, f.params, 0), unit, 0)


@Stage
def _step(f: Record) -> None:
    p, unit = record(_SYSTEM, f.params, 0), record(_UNIT, f.state, 0)
    job = settle_job(f, pointer(np.int64, f.action)[0] if unit.periods else _NOTHING)
    if job == _MAINTAIN:
        f.preventive_cost = p.maintenance_cost
        unit.damage *= p.keep
    elif job == _REPLACE:
        f.preventive_cost, f.replacements = p.replacement_cost, 1
        _renew(f, p, unit, unit.serial + 1)

    length, last_shock = min(chosen_length(f, p), f.horizon - f.time), -unit.waited
    f.duration = f.uptime = length
    while True:
        seek_unit(f, 0, _SHOCK, 0, unit.shocks_met)  # These shocks do not depend on the unit that they hit.
        time = last_shock + exponential(f) / p.rate
        if time >= length:
            break
        last_shock = time
        unit.shocks_met += 1
        f.shocks += 1
        unit.damage += draw(f, p.jump)
        wear = unit.slope * (length if p.whole_period else time)
        if exponential(f) < p.fragility * (unit.damage + wear) and (p.repaired or not f.failures):
            f.failures += 1
            f.uptime = length if p.repaired else time
    unit.waited = length - last_shock
    unit.damage += unit.slope * length
    unit.periods += 1
    f.corrective_cost = f.failures * p.repair_cost


@Stage
def _observe(f: Record) -> None:
    p, unit = record(_SYSTEM, f.params, 0), record(_UNIT, f.state, 0)
    pointer(np.float32, f.observation)[0] = -math.expm1(-p.fragility * unit.damage)
    observe_counts(f, p, unit.periods, 1)


class MinimalRepairProgram(UnitProgram):
    """Goes from shock to shock."""

    state = _UNIT
    start, step, observe = (_start,), (_step,), _observe
    kept_hidden = "the unit's slope of wear"

    def __init__(self, system: MinimalRepairSystem, timing: bool) -> None:
        super().__init__()
        self.keep_parameters(
            _SYSTEM,
            system,
            rate=system.shocks.rate,
            fragility=system.fragility,
            keep=system.maintenance.keep,
            maintenance_cost=system.maintenance.cost,
            replacement_cost=system.replacement.cost,
            repair_cost=system.repair.cost if system.repair else 0.0,
            repaired=system.repair is not None,
            slope=pack_distribution(system.slope),
            jump=pack_distribution(system.shocks.damage),
            whole_period=system.wear_counted == "period",
        )

    def set_start(self, state: NDArray[Any], options: Mapping[str, Any]) -> None:
        """The options are the first unit's `damage`, `slope` and `periods`."""
        check_options(options, ("damage", "slope", "periods"))
        set_numbers(state, options, ("damage", "slope"))

    def hidden_state(self, state: NDArray[Any]) -> dict[str, NDArray[Any]]:
        return {"slope": state["slope"], "damage": state["damage"]}

    def redraw_future(self, state: NDArray[Any], frames: NDArray[Any], rng: np.random.Generator) -> None:
        state["waited"] = 0.0  # Shocks have no memory, so the wait for the next one starts now.
