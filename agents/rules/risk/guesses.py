"""Values of the rule `risk` that follow from a system's prices. The tuner starts from the best of them."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from maintgym.model import System

from ..classes import UnitClass
from ..control_limits import ControlLimitRule
from ..corners import abandoned_classes, known_values
from ..parameters import NEVER
from ..rule import Given, Values

_RISKS = (0.002, 0.01, 0.03, 0.1, 0.25)
_FIRST_LIMITS = (0.2, 0.35, 0.5, 0.7)
_SHOCKS_BY_OVERHAUL = (0.01, 0.03, 0.1, 0.3, 1.0)
_AGE_FACTOR, _MOST_AGES = 1.02, 500  # The ages among which these numbers are sought.
_SHARES = np.linspace(0.01, 1, 100)


def _limits_by_price(
    rule: ControlLimitRule, units: UnitClass, first: float, substitutes: Mapping[str, str]
) -> dict[str, float]:
    """Control limits at which each action becomes the best buy, if wear has one price per share that is removed.

    That price is such that the first action pays at the share `first` of the limit.
    """
    numbers = list(rule.work_actions)
    options = rule.system.tables.by_kind[units.members[0], numbers]
    shares = np.append(_SHARES, first)[:, None]
    removed = options["success"] * (shares - np.maximum(shares * options["share_kept"] - options["share_back"], 0.0))
    prices = np.maximum(options["cost"], 1e-9)
    value = 1.001 / max((removed[-1] / prices).max(), 1e-9)
    gains = value * removed[:-1] - prices
    best = np.where(gains.max(axis=1) > 0, gains.argmax(axis=1), -1)
    limits = {}
    for place, name in enumerate(rule.work_actions.values()):
        share = max(_SHARES[best == place].min(initial=NEVER), first)  # A fixed step back pays alike at any wear.
        limits[f"{units.name}.{name}_from"] = share * units.scale
    for name, regular in substitutes.items():
        own, shared = f"{units.name}.{name}_from", f"{units.name}.{regular}_from"
        limits[shared] = min(limits[shared], limits[own])
    return limits


def _coasting(rule: ControlLimitRule) -> dict[str, float]:
    """Each class coasts for the time in which a new unit wears out on average."""
    classes = rule.classes if rule.system.terminates else []
    return {f"{units.name}.coast": 0.8 * units.mean_life(rule.system) for units in classes}


def _orderings(system: System, risk: float) -> list[dict[str, float]]:
    """Besides the defaults: a spare for each component, ordered at once or when the risk rises."""
    if not system.spares:
        return [{}]
    full_set = {
        "reorder_point": len(system.units) - 1,
        "order_size": 1,
        "last_order": 4 * system.spares.lead_time * system.interval,
    }
    return [{}, *({**full_set, "order_risk": factor * risk, "patience": 6} for factor in (0, 1, 3))]


def _orderings_by_wear(system: System) -> list[dict[str, float]]:
    """Besides the defaults: a low stock, with orders for the components that are worn."""
    combinations = itertools.product((-1, 0), (1, 2), (0.2, 0.45, 0.7, 1.0), (0, 1, 2)) if system.spares else ()
    names = ("reorder_point", "order_size", "foresee", "wear_demand")
    return [{}, *(dict(zip(names, values, strict=True)) for values in combinations)]


def _overhauls(system: System, limits: Mapping[str, float]) -> list[dict[str, float]]:
    """If shocks come with age: renewal at the ages by which some numbers of shocks are expected, or by the wear."""
    if not system.shocks or "system_age" not in system.layout:
        return []
    ages = [min(system.timing.step_lengths)]
    while len(ages) < _MOST_AGES and system.shocks.expected(0.0, ages[-1]) < _SHOCKS_BY_OVERHAUL[-1]:
        ages.append(_AGE_FACTOR * ages[-1])
    expected = [system.shocks.expected(0.0, age) for age in ages]
    common = {**limits, "excess_limit": 0, "wait_for": 1, "risk_limit": NEVER, "last_interval_risk": 0.4}
    ending = {"last_risk": 0.1, "overhaul_risk": 0.1, "stop": 0.8 * system.interval}
    return [
        {**common, **(ending if ends else {}), "overhaul_age": age, "interval_risk": risk}
        for age in np.interp(_SHOCKS_BY_OVERHAUL, expected, ages).tolist()
        for risk, ends in itertools.product(_RISKS[1:4], (False, True))
    ]


def _joint_inspections(rule: ControlLimitRule, outage: float) -> list[Given]:
    """The risk causes a visit, at which the components are inspected together. One class may be left to fail."""
    if not rule.system.inspect_action:
        return []
    common = {"inspect_after": NEVER, "risk_price": outage, "look_ahead": 2 * rule.system.interval}
    left_out = [{}, *abandoned_classes(rule)[: len(rule.classes)]]
    return [
        {f"{units.name}.inspect_on_visit": share * units.scale for units in rule.classes}
        | {**common, "risk_limit": risk, "interval_risk": risk, **idle}
        for risk, share, idle in itertools.product((0.005, 0.02, 0.05), (0.1, 0.3), left_out)
    ]


def first_guesses(rule: ControlLimitRule, outage: float, substitutes: Mapping[str, str]) -> list[Given]:
    """Several limits of risk, each with several sets of control limits or only a price; and plain thresholds."""
    system = rule.system
    limit_sets = [
        {
            name: value
            for units in rule.classes
            for name, value in _limits_by_price(rule, units, first, substitutes).items()
        }
        | _coasting(rule)
        for first in (_FIRST_LIMITS if rule.work_actions else ())
    ] or [{}]
    guesses: list[dict[str, Any]] = []
    for limits, risk in itertools.product(limit_sets, _RISKS):
        ending = {
            "last_visit": 4 * system.interval,
            "last_risk": min(5 * risk, 0.25),
            "last_interval_risk": min(3 * risk, 0.6),
        }
        inspecting = {"inspect_risk": risk / 2, "inspect_after": NEVER, "interval_risk": risk}
        for steps, price, ordering in itertools.product((1, 2), (0.8, 2.5), _orderings(system, risk)):
            pricing = {"risk_price": price * outage, "look_ahead": steps * system.interval}
            guesses.append({**limits, "risk_limit": risk, **pricing, **ending, **inspecting, **ordering})
        by_wear_too = {"excess_limit": 0.1 * len(system.units), "wait_for": 1}
        guesses.append({**limits, **by_wear_too, "risk_limit": risk, "interval_risk": risk})
    for limits, ordering in itertools.product(limit_sets, _orderings_by_wear(system)):
        guesses.append({**limits, "excess_limit": 0, "wait_for": 1, "risk_limit": NEVER, **ordering})
    free_visits = itertools.product(limit_sets, (1, 2), (0.7, 1.1, 2)) if not system.costs.setup else ()
    for limits, steps, price in free_visits:  # Without a set-up, any risk may call a visit.
        guesses.append({**limits, "risk_limit": 0, "risk_price": price * outage, "look_ahead": steps * system.interval})
    no_limits = {f"{name}_from": NEVER for name in rule.work_actions.values()} | {"on_failure": "nothing"}
    for risk, steps, price in itertools.product(_RISKS, (1, 2, 4, 8), (0.5, 1, 2)):
        priced = {"risk_limit": risk / steps**2, "look_ahead": steps * system.interval, "risk_price": price * outage}
        guesses.append({**no_limits, **priced, "inspect_risk": risk, "inspect_after": NEVER, "interval_risk": risk})
    guesses += [{**no_limits, **inspecting} for inspecting in _joint_inspections(rule, outage)]
    return known_values(rule, [*guesses, *_overhauls(system, limit_sets[-1])])


def earlier_limits(rule: ControlLimitRule, values: Values) -> list[Values]:
    """For each class, the values with a lower control limit that ends long before the horizon.

    Early work pays only if much time is left, while `risk_price` still pays for the urgent work. Neither change
    helps without the other, so the tuner would not find them one by one.
    """
    places, found = {parameter.name: at for at, parameter in enumerate(rule.parameters)}, []
    for units in rule.classes:
        costs = rule.system.tables.by_kind["cost"][units.members[0]]
        names = [
            f"{units.name}.{rule.work_actions[number]}_from" for number in sorted(rule.work_actions, key=costs.item)
        ]
        cheapest, coast = (
            next((places[name] for name in names if name in places), None),
            places.get(f"{units.name}.coast"),
        )
        if cheapest is None or coast is None:
            continue
        lower = min(values[cheapest], 0.75 * units.scale) - 0.25 * units.scale
        for share in (0.7, 0.9):
            found.append(values.copy())
            found[-1][[cheapest, coast]] = lower, share * rule.parameters[coast].high
            if not rule.system.costs.setup:
                found[-1][places["excess_limit"]] = 0.0
    return [rule.values(candidate) for candidate in found]
