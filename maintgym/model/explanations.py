"""A system's features in plain words, for `maintgym describe`."""

from collections.abc import Callable, Iterable
from typing import Any

from maintgym.model.base_system import BaseSystem
from maintgym.model.system import System

_MOST_ITEMS = 4


def explain_features(system: BaseSystem) -> dict[str, str]:
    """For each feature but the family, what it means and how this system has it.

    Where one key cannot show that, as for a whole table, there is a sentence of its own. Any other feature, and so a
    new one too, is told by its meaning and the first key that brings it.
    """
    explanations = {}
    for feature in system.features.values():
        if feature.changes == "family":
            continue
        meaning = feature.meaning[:1].upper() + feature.meaning[1:]
        is_ours = feature.changes is not None and feature.name in _DETAILS  # A subclass may have a key of that name.
        details = _DETAILS[feature.name](system) if is_ours else feature.evidence
        explanations[feature.name] = f"{meaning}: {details.replace(f'{system.name} has ', 'it has ', 1)}."
    return explanations


def _some(items: Iterable[str], separator: str = ", ") -> str:
    """A list in words, cut short if it is long."""
    every = list(items)
    if len(every) > _MOST_ITEMS:
        every[_MOST_ITEMS - 1 :] = [f"and {len(every) - _MOST_ITEMS + 1:,} more"]
    return separator.join(every)


def _span(values: Iterable[float], unit: str = "") -> str:
    """The range of some numbers, as in "1 step" or "2 to 4 steps"."""
    numbers = sorted(values)
    text = f"{numbers[0]:g}" if numbers[0] == numbers[-1] else f"{numbers[0]:g} to {numbers[-1]:g}"
    return f"{text} {unit}{'' if text == '1' else 's'}" if unit else text


def _environment(system: System) -> str:
    assert system.environment
    states = system.environment.states
    order = "follow in turn" if system.environment.matrix is None else "change at random"
    parts = [f"{len(states)} states ({_some(system.environment.names)}) {order}"]
    for key, words in (("prices", "the prices of work"), ("output", "downtime and running costs")):
        factors = [getattr(state, key) for state in states]
        if set(factors) != {1}:
            parts.append(f"they multiply {words} by {_span(factors)}")
    closures = [
        f"in '{state.name}', " + (f"{_some(state.closed)} cannot" if state.closed is not True else "no work can")
        for state in states
        if state.closed
    ]
    return "; ".join([*parts, _some((f"{closure} start" for closure in closures), "; ")] if closures else parts)


def _environment_speeds(system: System) -> str:
    assert system.environment
    changed = (state for state in system.environment.states if state.speed != 1)
    return "wear is " + _some(f"{state.speed:g} times as fast in '{state.name}'" for state in changed)


def _travel(system: System) -> str:
    assert system.travel
    names, steps = system.travel.names, system.travel.trip_steps
    return (
        f"it works at one of {len(names)} sites ({_some(names)}) and starts at the first; "
        f"a trip takes {_span([steps[steps > 0].min(), steps.max()], 'step')}"
    )


def _limits(system: System) -> str:
    assert system.limits
    parts = [f"take a crew of at most {system.limits.crew:g}"] if system.limits.crew else []
    if system.limits.budget:
        parts.append(f"cost at most {system.limits.budget:g} in {_span([system.budget_steps], 'step')}")
    return "work may " + " and ".join(parts)


def _budget_periods(system: System) -> str:
    return f"it is renewed every {system.budget_steps} steps, and what is left of it is then lost"


def _spares(system: System) -> str:
    assert system.spares
    return (
        f"each renewal takes one from a stock of at most {system.spares.capacity}, "
        f"and an order takes {_span([system.spares.lead_time], 'step')}"
    )


def _durations(system: System) -> str:
    durations: dict[str, list[float]] = {}
    for entry in system.components:
        for action in system.actions_of(entry):
            durations.setdefault(action.name, []).append(action.duration)
    spans = (f"{_span(steps, 'step')} after '{name}' starts" for name, steps in durations.items() if any(steps))
    return f"a component is out of service for {_some(spans)}"


def _groups(system: System) -> str:
    return "a step with work pays " + _some(f"{group.setup:g} in '{group.name}'" for group in system.groups)


def _interactions(system: System) -> str:
    sentences = []
    for table in system.interactions:
        causes = _some(table.components or table.causes)
        affected = _some(table.affected)
        who = f"from {causes} to {affected}" if affected else f"among {causes}"
        sentences.append(f"{who} with weight {table.weight:g}")
    return _some(sentences, "; ")


def _lives(system: System) -> str:
    lives = (
        f"'{entry.name}' has a median life of {entry.life.median_life:.4g} ({entry.life.process})"
        for entry in system.components
        if entry.life
    )
    return f"{_some(lives)}; the age stands in for wear"


def _standby(system: System) -> str:
    groups = (f"{gate.need} of {len(gate.inputs)} members" for gate in system.gates if gate.standby)
    return f"the system runs {_some(groups)}, and the others wait without wear"


def _coherent_structure(system: System) -> str:
    return _some(
        f"it joins {len(gate.inputs)} components, and {_span([gate.diagram.fewest_failures()], 'failure')} can stop it"
        for gate in system.gates
        if gate.diagram
    )


def _inspection_kinds(system: System) -> str:
    assert system.inspection
    return "the agent chooses from " + _some(f"'{kind.name}'" for kind in system.inspection.kinds)


def _inspections_with_actions(system: System) -> str:
    assert system.inspection
    pairs = (f"'{action.name}+{kind}'" for action in system.actions for kind in system.inspection.option_names)
    return f"the options {_some(pairs)} read the state that follows the action"


def _learned_effects(system: System) -> str:
    hidden = [f"the shared effect '{effect.name}'" for effect in system.effects]
    hidden += [f"each unit's own factor in '{entry.name}'" for entry in system.components if entry.wear.unit_effect]
    return f"the agent learns {_some(hidden)} from the {'readings' if system.inspection else 'wear that it sees'}"


# Only the components family has these features.
_DETAILS: dict[str, Callable[[Any], str]] = {
    "budget-periods": _budget_periods,
    "coherent-structure": _coherent_structure,
    "durations": _durations,
    "environment": _environment,
    "environment-speeds": _environment_speeds,
    "group-setups": _groups,
    "inspection-kinds": _inspection_kinds,
    "inspections-with-actions": _inspections_with_actions,
    "interactions": _interactions,
    "learned-effects": _learned_effects,
    "limits": _limits,
    "lives": _lives,
    "spares": _spares,
    "standby": _standby,
    "travel": _travel,
}
