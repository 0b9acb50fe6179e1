"""Inspections where access is restricted."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Record, inline, kernel, pointer

from ..control import age_in, inspection_is_due
from .records import can_start


@inline
def _inspect(f: Record, c: Record, index: int, situation: Record) -> None:
    action, entry = pointer(np.int64, f.action), 0 if c.whole else index
    if action[entry] == 0 and can_start(situation, c.inspect_action):
        action[entry] = c.inspect_action


@kernel
def _inspect_likeliest(f: Record, c: Record, situations: NDArray[Any], steps_late: int) -> None:
    """Inspect the units most likely to have failed, until `inspect_count` have been seen since the date."""
    seen, wanted = pointer(np.float32, f.observation), c.inspect_count
    doubt = np.full(c.count, np.inf)
    for index in range(c.count):
        if age_in(f, c, c.unseen_at + index) < (steps_late - 0.5) * c.length:
            wanted -= 1
        else:
            doubt[index] = -np.float64(seen[c.count + index]) - 1e-9 * np.float64(seen[c.unseen_at + index])
    for index in np.argsort(doubt)[: max(wanted, 0)]:
        _inspect(f, c, index, situations[index])


@kernel
def request_inspections(
    f: Record, c: Record, situations: NDArray[Any], visit: bool, time_left: float, step: int
) -> None:
    """Add the inspections that are due. One by the calendar that cannot be made on its date is made later."""
    if not c.fresh_only and time_left > c.length:  # A later reading could not be acted on.
        for index in range(c.count):
            if inspection_is_due(f, c, index, visit):
                _inspect(f, c, index, situations[index])
    if c.inspect_period <= step:
        steps_late = (step - c.offset) % np.int64(c.inspect_period)
        if steps_late == 0 or c.delays:
            _inspect_likeliest(f, c, situations, steps_late)
