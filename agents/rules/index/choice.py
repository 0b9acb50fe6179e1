"""The decision of the rule `index`: which parts to repair, which to inspect, and whether the year's work pays.

Each of the three questions has an index, which is a weighted sum of terms. The answer is yes if the index is above 0.
docs/families/fatigue.md has the formulas. The constants in the terms only bring their usual values near 0 and their
spread near 1, which helps the search. Saved policies depend on them, so they must not change.
"""

import math

import numpy as np

from maintgym.engine.api import Record, fields, inline, kernel, pointer, record

from .groups import GROUP

KNOTS = 7
"""The calendar's term is linear between so many evenly spaced times, from the start to the horizon."""

CALENDAR = tuple(f"calendar_{knot}" for knot in range(KNOTS))
COMMON_TERMS = (*CALENDAR, "base", "down", "factor", "spread")
PART_TERMS = ("later", "next", "detection", "renewed", "others", "others_soon", "others_late", "chosen")
VISIT_TERMS = ("all_parts", "repairs", "repaired")

_PART_INDEX = fields(**dict.fromkeys(COMMON_TERMS + PART_TERMS, np.float64))
_VISIT_INDEX = fields(**dict.fromkeys(COMMON_TERMS + VISIT_TERMS, np.float64))

NAMES = (
    *(f"{action}.{term}" for action in ("inspect", "repair") for term in COMMON_TERMS + PART_TERMS),
    *(f"visit.{term}" for term in COMMON_TERMS + VISIT_TERMS),
)
"""The names of the weights, in the order in which `choose` reads them."""

_REPAIR_AT, _VISIT_AT = _PART_INDEX.itemsize, 2 * _PART_INDEX.itemsize
_FLOOR = 1e-5  # It is added to a probability, so that the logarithm is finite.


@inline
def _common_terms(address: int, situation: Record, down: float) -> float:
    """The terms that are the same for all parts, for the index whose weights are at an address."""
    weights, calendar = record(_PART_INDEX, address, 0), pointer(np.float64, address)
    place = situation.elapsed * (KNOTS - 1)
    knot = min(int(place), KNOTS - 2)
    total = calendar[knot] + (place - knot) * (calendar[knot + 1] - calendar[knot])
    total += weights.base + weights.down * down
    return float(total + weights.factor * situation.factor + weights.spread * (3 * situation.spread - 2))


@inline
def _own_terms(weights: Record, group: Record, soon: float, later: float, detection: float) -> float:
    """The terms of a part's own belief. The last three arguments are logarithms of its probabilities."""
    total = soon + weights.later * (later - soon - 1.2) + weights.detection * (2 * detection - 0.6 * soon + 1)
    return float(
        total + weights.next * (4 * group.next / (group.soon + _FLOOR) - 1.5) + weights.renewed * group.is_renewed
    )


@inline
def _others_terms(weights: Record, situation: Record, level: float, urgency: float) -> float:
    """The terms of the other parts: the `level` of their later risk, and the share of it that comes soon."""
    slope = weights.others + weights.others_late * (2 * situation.elapsed - 1)
    return float(slope * (level + 3.7) + weights.others_soon * (4 * urgency - 1.2))


@inline
def _sort_by_risk(situation: Record) -> None:
    """Put the numbers of the groups in `order`, from the most likely to fail soon to the least."""
    order = pointer(np.int64, situation.order)
    for index in range(situation.count):
        place, soon = index, record(GROUP, situation.groups, index).soon
        while place > 0 and record(GROUP, situation.groups, order[place - 1]).soon < soon:
            order[place] = order[place - 1]
            place -= 1
        order[place] = index


@inline
def _benefit(index: float) -> float:
    return index + index * index / 2


@kernel
def choose(weights: int, situation: Record) -> bool:
    """Set each group's numbers of repairs and inspections, and return whether that work is to be done.

    The parts are taken one by one, so a group acts as its parts would if each were a group.
    """
    inspect, repair = record(_PART_INDEX, weights, 0), record(_PART_INDEX, weights + _REPAIR_AT, 0)
    visit, share = record(_VISIT_INDEX, weights + _VISIT_AT, 0), 1 / situation.parts
    all_soon, all_later = 0.0, 0.0
    for index in range(situation.count):
        group = record(GROUP, situation.groups, index)
        all_soon += group.size * group.soon
        all_later += group.size * group.later
    mean_later, per_other = all_later * share, 1 / max(situation.parts - 1, 1)
    down = (math.log(situation.down + 1e-6) + 9) / 2
    inspect_common = _common_terms(weights, situation, down)
    repair_common = _common_terms(weights + _REPAIR_AT, situation, down)
    _sort_by_risk(situation)

    inspected, repaired, inspecting, repairing = 0.0, 0.0, 0.0, 0.0  # Shares of the parts, and their benefits.
    for place in range(situation.count):
        group = record(GROUP, situation.groups, pointer(np.int64, situation.order)[place])
        group.repairs, group.inspections = 0, 0
        soon, later = math.log(group.soon + _FLOOR), math.log(group.later + _FLOOR)
        detection, level, urgency = math.log(group.detection + _FLOOR), 0.0, 0.0
        while group.repairs < group.size:
            others_later = max(all_later - group.later, 0.0) * per_other + 10 * _FLOOR
            level = math.log(others_later)
            urgency = (max(all_soon - group.soon, 0.0) * per_other + 10 * _FLOOR) / others_later
            value = repair_common + _own_terms(repair, group, soon, later, detection)
            value += _others_terms(repair, situation, level, urgency) - repair.chosen * repaired
            if value <= 0:
                break
            group.repairs += 1
            repaired += share
            repairing += share * _benefit(value)
            all_soon -= group.soon  # A repaired part no longer counts as a risk.
            all_later -= group.later
        value = inspect_common + _own_terms(inspect, group, soon, later, detection)
        value += _others_terms(inspect, situation, level, urgency) - visit.repaired * repaired
        while group.repairs + group.inspections < group.size and value > inspect.chosen * inspected:
            group.inspections += 1
            inspecting += share * _benefit(value - inspect.chosen * inspected)
            inspected += share

    if inspected + repaired == 0:
        return False
    value = math.log(inspecting + math.exp(visit.repairs) * repairing) + _common_terms(
        weights + _VISIT_AT, situation, down
    )
    return bool(value + visit.all_parts * (math.log(mean_later + _FLOOR) + 3.7) > 0)
