"""The price of work by condition and by depth, and the set-ups of groups."""

import numpy as np

from maintgym.engine.components.maintenance import maintains, number_of, treatment_of
from maintgym.engine.components.records import part_of, plant_of, unit_of
from maintgym.engine.components.work.effects import has_effect
from maintgym.engine.components.work.records import details_of, found_of, terms_of, value_at, work_of
from maintgym.engine.frame import Stage
from maintgym.engine.jit import Record, inline, pointer


@inline
def _depth(f: Record, index: int) -> float:
    """The share of a component's wear that the step's action has removed."""
    found, after = found_of(f, index), unit_of(f, index).wear
    if not has_effect(f, index):
        return 0.0
    if treatment_of(f, index).renews:
        return 1.0
    if part_of(f, index).stages:
        return (found.wear - after) / found.wear if after < found.wear else 0.0
    return 1.0 - found.keep


@Stage
def charge_prices(f: Record) -> None:
    """Put the prices by condition and depth in the place of the fixed ones that `maintain` has charged."""
    f.preventive_cost = f.corrective_cost = 0.0
    for index in range(plant_of(f).count):
        treatment, found = treatment_of(f, index), found_of(f, index)
        if maintains(f, index):
            price = value_at(f, details_of(f, index, number_of(f, index)).price, index, found.wear, found.failed)
            if treatment.depth_exponent:
                price *= _depth(f, index) ** treatment.depth_exponent
            if found.failed:
                f.corrective_cost += price
            else:
                f.preventive_cost += price


@inline
def _paid_groups(f: Record) -> Record:
    return pointer(np.uint8, f.scratch + work_of(f).paid_groups_offset)


@inline
def clear_groups(f: Record) -> None:
    """Mark every group's set-up as not paid."""
    for group in range(work_of(f).group_count):
        _paid_groups(f)[group] = 0


@inline
def unpaid_setups(f: Record, index: int) -> float:
    """The set-ups of a component's groups that are not marked as paid."""
    terms, total = terms_of(f, index), 0.0
    for place in range(terms.group_count):
        group = pointer(np.int64, terms.groups)[place]
        if not _paid_groups(f)[group]:
            total += pointer(np.float64, work_of(f).group_setups)[group]
    return total


@inline
def mark_groups(f: Record, index: int) -> None:
    """Mark the set-ups of a component's groups as paid."""
    terms = terms_of(f, index)
    for place in range(terms.group_count):
        _paid_groups(f)[pointer(np.int64, terms.groups)[place]] = 1


@Stage
def charge_groups(f: Record) -> None:
    """Pay the set-up of each group that has a treated member."""
    clear_groups(f)
    for index in range(plant_of(f).count):
        if treatment_of(f, index).pays_setup:
            f.setup_cost += unpaid_setups(f, index)
            mark_groups(f, index)
