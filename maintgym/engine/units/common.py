"""What the kernels of one unit share.

Their steps differ in length, so their random numbers are keyed by the unit's serial number, not by the step:
under every policy, the k-th unit of an episode is the same unit and meets the same shocks.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.frame import time_left
from maintgym.engine.jit import Record, inline, pointer
from maintgym.engine.program import Program, read_option
from maintgym.engine.random import seek, step_key
from maintgym.model.unit import UnitSystem

WORKING, WORN_OUT, FATAL = range(3)

PARAMETERS = {"lengths": np.int64, "max_periods": np.int64, "age_scale": np.float64, "has_horizon": np.bool_}
STATE = {"serial": np.int64, "periods": np.int64, "shocks_met": np.int64}


@inline
def seek_unit(f: Record, serial: int, purpose: int, component: int, event: int) -> None:
    """Go to the start of a stream of the unit with this serial number."""
    f.key = step_key(f.episode_key, serial)
    seek(f, purpose, component, event)


@inline
def chosen_length(f: Record, p: Record) -> float:
    """The length of the period that the action's second entry, if any, asks for."""
    return pointer(np.float64, p.lengths)[pointer(np.int64, f.action)[1] if f.action_size > 1 else 0]


@inline
def settle_job(f: Record, job: int) -> int:
    """Record the option that is carried out."""
    action = pointer(np.int64, f.action)
    f.refused = job != action[0]
    action[0] = job
    return job


@inline
def pay_for_job(f: Record, cost: float, failed: int) -> None:
    """Book maintenance or a replacement as corrective if the unit has failed, else as preventive."""
    if failed:
        f.corrective_cost += cost
    else:
        f.preventive_cost += cost


@inline
def observe_counts(f: Record, p: Record, periods: int, at: int) -> None:
    """Write the last blocks of an observation, from entry `at` on."""
    observation = pointer(np.float32, f.observation)
    observation[at] = min(periods, p.max_periods) / p.max_periods
    if p.has_horizon:
        observation[at + 1] = time_left(f)


class UnitProgram(Program):
    """The part of a program that does not depend on the family."""

    overrules = True

    def keep_parameters(self, kind: np.dtype, system: UnitSystem, **values: Any) -> None:
        """Set `params` to a record with the `PARAMETERS` and these values."""
        self.params = self.keep_record(
            kind,
            lengths=self.keep(system.lengths),
            max_periods=system.max_periods,
            age_scale=system.age_scale,
            has_horizon=system.horizon is not None,
            **values,
        )


def set_numbers(
    state: NDArray[Any], options: Mapping[str, Any], names: tuple[str, ...], most_age: float = 1e30
) -> None:
    """Copy the reset options that are a number each into the state, and then `periods`.

    A unit with any age or damage is not new, so it has run for one period unless the options say more.
    """
    for name in names:
        if name in options:
            state[name] = read_option(options, name, state.shape, high=most_age if name == "age" else 1e30)
    used = np.any([state[name] > 0 for name in names if name != "slope"], axis=0)
    given = read_option(options, "periods", state.shape, high=10**6, whole=True) if "periods" in options else 0
    state["periods"] = np.maximum(given, used)
