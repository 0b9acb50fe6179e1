"""Settings of the component rules that pay only if several parameters change together.

A search that changes one parameter at a time would not find them, so the rules suggest them to the tuner.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from .classes import UnitClass
from .control_limits import ControlLimitRule
from .parameters import NEVER
from .rule import Given, Values

_INSPECTION_SHARES = (0.15, 0.25, 0.4, 0.6)
_STOP_INTERVALS = (0, 1, 1.5)
_STRETCHES = (0.8, 0.9, 1.1, 1.25)
_MOST_LENGTHS = 12


def known_values(rule: ControlLimitRule, suggestions: Sequence[Given]) -> list[Given]:
    """The suggestions with each value moved into its range, and without the values that the rule cannot take."""
    by_name = {name: parameter for parameter in rule.parameters for name in (parameter.name, parameter.group)}

    def known(suggestion: Given) -> Iterator[tuple[str, str | float]]:
        for name, value in suggestion.items():
            if not (parameter := by_name.get(name)):
                continue
            if parameter.labels:
                yield from [(name, value)] if value in parameter.labels else ()
            elif value != NEVER or parameter.never:
                yield name, parameter.snap(value)

    return [dict(known(suggestion)) for suggestion in suggestions]


def changed(rule: ControlLimitRule, values: Values, changes: Sequence[Given]) -> list[Values]:
    """A copy of the values for each change."""
    found = []
    for change in known_values(rule, changes):
        found.append(values.copy())
        for at, value in rule.read(change).items():
            found[-1][at] = value
    return found


def inspections_by_wear(rule: ControlLimitRule, classes: Sequence[UnitClass]) -> list[Given]:
    """These classes are inspected by their believed wear in the place of the calendar, or not at all."""
    if not rule.system.inspect_action or rule.fresh_only:
        return []
    return [
        {f"{units.name}.inspect_after": NEVER for units in classes}
        | {f"{units.name}.inspect_from": share * units.scale for units in classes}
        for share in (*_INSPECTION_SHARES, NEVER)
    ]


def abandoned_classes(rule: ControlLimitRule) -> list[Given]:
    """In a redundant system, each class in turn gets no more work. Then all classes but one get none."""
    if not rule.is_redundant or len(rule.classes) < 2:
        return []
    ends = ("from", "every", "age")
    off = {f"{name}_{end}": NEVER for name in (*rule.work_actions.values(), "inspect") for end in ends}
    idle = {**off, "inspect_after": NEVER, "inspect_on_visit": NEVER, "on_failure": "nothing"}
    sets = [[units] for units in rule.classes]
    sets += [[other for other in rule.classes if other is not units] for units in rule.classes]
    return [{f"{units.name}.{name}": value for units in chosen for name, value in idle.items()} for chosen in sets]


def first_thresholds(rule: ControlLimitRule, values: Values) -> list[Given]:
    """A class without preventive work gets some. Its `coast` had no effect so far, and might forbid that work."""
    shown, found = rule.show(values), list[Given]()
    for units in rule.classes:
        names = [name for action in rule.work_actions.values() if (name := f"{units.name}.{action}_from") in shown]
        if f"{units.name}.coast" in shown and all(shown[name] == "never" for name in names):
            coast = {f"{units.name}.coast": 0.4 * units.mean_life(rule.system)}
            found += [{name: share * units.scale, **coast} for name, share in itertools.product(names, (0.5, 0.75))]
    return found


def even_intervals(rule: ControlLimitRule) -> list[Given]:
    """One interval throughout. The best time to stop before the horizon depends on it."""
    lengths = sorted(set(rule.system.intervals))
    lengths = lengths[:: len(lengths) // (_MOST_LENGTHS + 1) + 1]
    stops = _STOP_INTERVALS if rule.system.horizon else (0,)
    return [{"interval": length, "stop": count * length} for length, count in itertools.product(lengths, stops)]


def work_at_every_visit(rule: ControlLimitRule) -> list[Given]:
    """For each action and even interval, the action's period is that interval."""
    return [
        {**even, f"{name}_every": even["interval"], "coast": 0}
        for name, even in itertools.product(rule.work_actions.values(), even_intervals(rule))
    ]


def common_thresholds(rule: ControlLimitRule, shares: Sequence[float]) -> list[Given]:
    """For each action and share, all classes get only this action, from that share of their limits."""
    names = rule.work_actions.values()
    return [
        {
            f"{units.name}.{name}_from": share * units.scale if name == chosen else NEVER
            for units in rule.classes
            for name in names
        }
        for chosen, share in itertools.product(names, shares)
    ]


def stretched_periods(rule: ControlLimitRule, values: Values) -> list[Given]:
    """All periods of one class get longer or shorter with its `coast`, so that their dates keep their order."""
    found: list[Given] = []
    for units, factor in itertools.product(rule.classes, _STRETCHES):
        names = {f"{units.name}.coast", *(f"{units.name}.{action}_every" for action in rule.work_actions.values())}
        own = zip(rule.parameters, values.tolist(), strict=True)
        found.append({parameter.name: factor * value for parameter, value in own if parameter.name in names})
    return found


def grouped_periods(rule: ControlLimitRule, values: Values) -> list[Values]:
    """Periods that are multiples of one basic period, so that their work shares its visits (indirect grouping)."""
    periods = [at for at, p in enumerate(rule.parameters) if p.name.endswith("_every") and values[at] != NEVER]
    if len(periods) < 2:
        return []
    found, step = [], rule.parameters[periods[0]].step or 0.1 * values[periods].min()
    for basic in values[periods].min() + step * np.arange(-2, 3):
        for stretch in (0.8, 1.0, 1.25) if basic > 0 else ():
            multiples = np.maximum(np.rint(stretch * values[periods] / basic), 1)
            # With powers of two, each visit for a longer period is also one for all the shorter periods.
            for factors in (multiples, 2 ** np.rint(np.log2(multiples))):
                found.append(values.copy())
                found[-1][periods] = basic * factors
    return [rule.values(candidate) for candidate in found]
