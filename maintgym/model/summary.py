"""A system's spaces and score in brief, for `maintgym describe` and the catalogue's page."""

from collections.abc import Iterable
from itertools import groupby
from typing import Any

from maintgym.model.base_system import BaseSystem


def summarise(system: BaseSystem) -> dict[str, Any]:
    """The facts that every family has, as JSON data and in words."""
    layout = system.layout
    sizes = {block.name: len(block.levels) for block in layout.blocks}
    labels = ("name", "family", "description", "source", "source_policy", "criterion", "cost_scale")
    return {label: getattr(system, label) for label in labels} | {
        "components": component_count(system),
        "episode": _episode(system),
        "features": [feature._asdict() for feature in system.features.values()],
        "observation": [{"name": name, "size": size} for name, size in sizes.items()],
        "observation_text": ", ".join(f"{name} ({size})" if size > 1 else name for name, size in sizes.items()),
        "actions": [{"name": choice.name, "options": list(choice.options)} for choice in layout.choices],
        "action_text": _actions(system),
    }


def component_count(system: BaseSystem) -> int:
    """The size of a system. One whose state is not that of separate components counts as 1."""
    return len(system.component_names) or sum(choice.per_component for choice in system.layout.choices) or 1


def split_source(system: BaseSystem) -> tuple[str, str]:
    """The work that a built-in system comes from, and the place in it."""
    work, bracket, place = system.source.partition(")")
    return "Our own" if work == "maintgym" else work + bracket, place.strip(", ")


def by_source(systems: Iterable[BaseSystem]) -> dict[str, list[BaseSystem]]:
    """The systems of each work: our own first, and then by the alphabet."""
    works: dict[str, list[BaseSystem]] = {}
    for system in systems:
        works.setdefault(split_source(system)[0], []).append(system)
    return {work: works[work] for work in sorted(works, key=lambda work: (work != "Our own", work.casefold()))}


def _episode(system: BaseSystem) -> str:
    if system.horizon:
        text = f"horizon {system.horizon:g}"
    else:
        text = f"random life of mean {system.episode_time:g}" if system.terminates else "no horizon"
    return f"{text}, discount {system.discount:g}" if system.discount < 1 else text


def _actions(system: BaseSystem) -> str:
    parts = []
    for options, group in groupby(system.layout.choices, key=lambda choice: choice.options):
        names = [choice.name for choice in group]
        who = names[0] if len(names) == 1 else f"each of {len(names)} components"
        what = ", ".join(options) if len(options) <= 6 else f"{len(options)} from {options[0]} to {options[-1]}"
        parts.append(f"{who}: {what}")
    return "; ".join(parts)
