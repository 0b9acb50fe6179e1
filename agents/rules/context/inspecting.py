"""Inspections of several kinds, together with actions, and where access is restricted."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Record, inline, kernel, pointer, record

from ..control import SLACK, age_in, inspection_is_due, option_of
from .records import WEAR_LIMIT, WHEN_DUE, can_start, context_class_of, context_of


@inline
def option_number(c: Record, action: int, kind: int) -> int:
    """The option that inspects with this kind, together with an action unless that is 0."""
    return c.inspect_action + action * context_of(c).kind_count + kind - 1


@kernel
def _inspect(f: Record, c: Record, index: int, situation: Record, kind: int) -> None:
    """Add an inspection to a unit's request, if it has none yet and the two can go together."""
    action, entry = pointer(np.int64, f.action), 0 if c.whole else index
    if action[entry] == 0 or (context_of(c).combines and not option_of(c, index, action[entry]).reads):
        number = option_number(c, action[entry], kind)
        if can_start(situation, number):
            action[entry] = number


@inline
def _inspect_by_condition(f: Record, c: Record, index: int, situation: Record, visit: bool) -> None:
    """Take the most expensive open kind whose own threshold is reached, or else the usual kind if that is due."""
    own, seen = context_class_of(c, index), pointer(np.float32, f.observation)
    for place in range(context_of(c).kind_count if seen[c.count + index] < 1 else 0):
        limit = record(WEAR_LIMIT, own.closer_looks, place)
        if seen[index] + SLACK >= limit.threshold:
            _inspect(f, c, index, situation, limit.number)
    if inspection_is_due(f, c, index, visit):
        _inspect(f, c, index, situation, own.inspect_with)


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
        _inspect(f, c, index, situations[index], context_class_of(c, index).inspect_with)


@kernel
def request_inspections(
    f: Record, c: Record, situations: NDArray[Any], visit: bool, time_left: float, step: int
) -> None:
    """Add the inspections that are due. One by the calendar that cannot be made on its date is made later."""
    if not c.fresh_only and time_left > c.length:  # A later reading could not be acted on.
        for index in range(c.count):
            with_work = context_class_of(c, index).inspect_with_work
            if with_work == WHEN_DUE or pointer(np.int64, f.action)[0 if c.whole else index] == 0:
                _inspect_by_condition(f, c, index, situations[index], visit)
            elif with_work:
                _inspect(f, c, index, situations[index], with_work)
    if c.inspect_period <= step:
        steps_late = (step - c.offset) % np.int64(c.inspect_period)
        if steps_late == 0 or c.delays:
            _inspect_likeliest(f, c, situations, steps_late)
