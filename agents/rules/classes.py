"""Which components share their parameters, so that a rule stays tunable on a large system."""

import math
from dataclasses import dataclass

import numpy as np

from maintgym.model import Component, System

MAX_CLASSES = 8

# Thresholds on a life are sought up to so many medians, or up to the age that one unit in a thousand reaches.
_MOST_MEDIANS = 4


@dataclass(frozen=True)
class UnitClass:
    """Entries of the system file that share parameters.

    Attributes:
        scale: The limit or last stage in which thresholds are given; 1 if they are shares of unlike limits.
        staged: Whether the members have stage wear, if `scale` counts stages.
        median_life: For a life without a limit, its median. Thresholds are then ages, and `scale` is a high one.
    """

    name: str
    members: tuple[int, ...]
    scale: float
    staged: bool
    median_life: float | None = None

    def share(self, level: float) -> float:
        """A threshold as the observation shows wear."""
        if self.median_life is None or level == math.inf:
            return level / self.scale
        return level / (level + self.median_life)

    def mean_life(self, system: System) -> float:
        """About the time in which a new member wears out."""
        entry = system.components[self.members[0]]
        return system.interval / max(entry.wear.step_moments(system.interval, entry.failure_level)[0], 1e-9)


def _class_of_entry(kind: int, entry: Component) -> UnitClass:
    if entry.life is None or entry.limit is not None:
        return UnitClass(entry.name, (kind,), entry.failure_level, entry.stages > 0)
    oldest = _MOST_MEDIANS * entry.wear_scale
    oldest = min(oldest, entry.life.span_to_failure(0.0, oldest, math.log(1000)))
    return UnitClass(entry.name, (kind,), oldest, False, entry.wear_scale)


def unit_classes(system: System) -> list[UnitClass]:
    """A class for each entry of the file; or, if there are many, for each cluster of similar ones."""
    entries = system.components
    if len(entries) <= MAX_CLASSES:
        return [_class_of_entry(kind, entry) for kind, entry in enumerate(entries)]
    from scipy.cluster.vq import kmeans2

    spare = np.zeros(len(entries))
    tables = system.tables
    kinds = np.array(system.kinds)
    for number, gate in enumerate(tables.gates):
        spare[kinds[tables.gate_of == number]] = gate["bearable"] or gate["root"] > 0
    # Logarithms, so that twice the pace weighs the same as twice the price. Redundancy changes a rule most.
    traits = np.column_stack([np.log([_traits(system, entry) for entry in entries]), 3 * (spare > 0)])
    centres = traits[:1]
    while len(centres) < MAX_CLASSES:  # Farthest-first seeds need no random numbers, so files stay valid.
        distances = np.linalg.norm(traits[:, None] - centres, axis=-1).min(axis=1)
        if distances.max() < 0.05:
            break
        centres = np.vstack([centres, traits[distances.argmax()]])
    labels = kmeans2(traits, centres, minit="matrix")[1]
    return [
        UnitClass(f"class-{number}", tuple(np.flatnonzero(labels == label).tolist()), 1.0, False)
        for number, label in enumerate(dict.fromkeys(labels.tolist()), start=1)
    ]


def _traits(system: System, entry: Component) -> list[float]:
    """The mean and the spread of a step's wear as shares of the limit, and the price of a replacement."""
    mean, variance = entry.wear.step_moments(system.interval, entry.failure_level)
    return [
        abs(mean) + 1e-4,
        variance**0.5 + 1e-4,
        system.replacement_cost(entry) + 1e-3 * system.cost_scale,
    ]
