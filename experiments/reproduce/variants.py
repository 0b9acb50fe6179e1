"""Catalogue systems with a few keys changed, as single figures need them."""

from typing import Any

import maintgym
from maintgym.model import System


def load(name: str) -> System:
    """A component system from the catalogue."""
    system = maintgym.load(name)
    assert isinstance(system, System)
    return system


def with_costs(system: System, **costs: float) -> System:
    """The system with some of its `[costs]` changed."""
    return system.replace(costs=system.costs.replace(**costs))


def with_components(system: System, **keys: Any) -> System:
    """The system with the same keys changed in every component."""
    return system.replace(components=[entry.replace(**keys) for entry in system.components])


def with_wear(system: System, **keys: Any) -> System:
    """The system with the same keys changed in every component's wear."""
    return system.replace(components=[c.replace(wear=c.wear.replace(**keys)) for c in system.components])


def with_price(system: System, **prices: float) -> System:
    """The system with the `cost` or `corrective_cost` of its only action changed."""
    return system.replace(actions=[system.actions[0].replace(**prices)])


def with_other_beta(system: System) -> System:
    """The system with every wear rate read as a scale, and every scale as a rate."""
    wears = [entry.wear.model_dump(exclude_unset=True) for entry in system.components]
    swapped = {"rate": "scale", "scale": "rate"}
    return system.replace(
        components=[
            entry.replace(wear={swapped.get(key, key): value for key, value in wear.items()})
            for entry, wear in zip(system.components, wears, strict=True)
        ]
    )


def at_interval(system: System, interval: float) -> System:
    """The system with another fixed interval, and as many steps to an episode as before."""
    return system.replace(interval=interval, intervals=(), truncation=system.steps * interval)
