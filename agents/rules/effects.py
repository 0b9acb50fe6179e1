"""The order of a component's actions by their effect, which decides among several that are due."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from maintgym.model import Action, Component, System
from maintgym.model.work_tables import stage_transition

# Repairs of continuous wear are compared with renewals on a component that has this share of its wear scale.
_TYPICAL_WEAR = 0.75


def by_declared_strength(system: System) -> list[int]:
    """The actions' numbers, the strongest by `keep` and `stages_back` first, and the opportunistic ones last."""

    def weakness(number: int) -> tuple[Any, ...]:
        action = system.actions[number - 1]
        price = action.price(failed=False)
        return action.opportunistic, action.mean_keep, -(action.stages_back or 0), -action.success, -price

    return sorted(range(1, len(system.actions) + 1), key=weakness)


def by_effect(system: System, members: Sequence[int]) -> list[int]:
    """The actions' numbers by the mean wear that they leave on these entries, then by the age and the speed.

    The strongest is first, and the opportunistic ones are last.
    """
    entries = [system.components[kind] for kind in members]
    effects = np.mean([[_effect(action, entry) for action in system.actions_of(entry)] for entry in entries], axis=0)
    numbers = range(1, len(system.actions) + 1)
    return sorted(numbers, key=lambda number: (system.actions[number - 1].opportunistic, *effects[number - 1].round(9)))


def _effect(action: Action, entry: Component) -> tuple[float, ...]:
    age_left = 0.0 if action.renews else 1.0 if action.age_keep is None else action.age_keep
    speed = 1.0 if action.speed is None else action.speed
    return _wear_left(action, entry), age_left, speed, -action.success, -action.price(failed=False)


def _wear_left(action: Action, entry: Component) -> float:
    """The mean wear after an action that works on a worn component, as a share of the wear scale."""
    if entry.stages:
        stages = np.arange(entry.stages)
        return float((stage_transition(action, entry.stages) @ stages)[1:].mean()) / entry.wear_scale
    if not action.renews:
        return action.mean_keep * _TYPICAL_WEAR
    new_wear: Any = action.renew_to or entry.initial_wear
    return max(float(new_wear.scipy().mean()), 0.0) / entry.wear_scale if new_wear else 0.0
