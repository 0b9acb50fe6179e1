"""Which trees a system gets, which entries of the action each decides, and what each may ask for."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym.model.layout import Block
from maintgym.model.numerics import Integers

from ..classes import unit_classes
from . import component_quantities as components
from .cracks import OUTLOOKS, crack_quantities
from .quantities import ENTRY, IS_CHOSEN, Quantity

MOST_QUANTITIES = 500
MASK_BLOCK = "action_mask"

_MOST_OWN_TREES = 4  # More agents than these share one tree, unless a system file tells their kinds.
_FEW_OPTIONS = 6
_FEW_ENTRIES = 64
_DETECTED_WORDS = ("showed no crack last year", "showed a crack last year")
_UNREADABLE = ("belief", "factor", "year")  # With cracks, the risks and the time left say the same more plainly.


@dataclass(frozen=True)
class Decision:
    """What one tree decides: these `entries` of the action, one after another. The visit's tree has none."""

    name: str
    entries: tuple[int, ...]
    options: tuple[str, ...]
    quantities: tuple[Quantity, ...]


def _told_apart(quantities: tuple[Quantity, ...]) -> tuple[Quantity, ...]:
    """Number each repeat of a key. A vector `wear` and a number `wear_1` would otherwise share the key "wear 1"."""
    counts: Counter[str] = Counter()
    found = []
    for one in quantities:
        counts[one.key] += 1
        mark = f" (number {counts[one.key]} of that name)" if counts[one.key] > 1 else ""
        found.append(replace(one, key=one.key + mark, subject=one.subject + mark))
    return tuple(found)


class Outline:
    """The decisions of a system, in the order in which they are made.

    Args:
        by_part: Whether a few parts with cracks get a tree each, as in older policy files, and not one for all.

    Attributes:
        has_cracks: Whether the parts have hidden cracks, for which there are quantities of their own.
        components: The system, if it is made of components with wear; else None.
        unit_entries: The number of the action's entries that belong to one of those each. They come first.
        travel_entry: The entry of the action that sends the crew to a site, or -1.
    """

    def __init__(self, system: Any, *, by_part: bool = False) -> None:
        layout = system.layout
        self.system, self._by_part = system, by_part
        self.has_cracks = system.family in OUTLOOKS
        self.components: System | None = None if layout.has_own_units or not layout.blocks[0].per_component else system
        self.unit_entries = sum(choice.per_component for choice in layout.choices) if self.components else 0
        self.travel_entry = layout.choice("travel") if self.components else -1
        self.kinds = unit_classes(system) if self.components else []
        found = self._of_components(system) if self.components else self._of_entries()
        self.decisions = tuple(replace(one, quantities=_told_apart(one.quantities)) for one in found)
        if (most := max(len(decision.quantities) for decision in self.decisions)) > MOST_QUANTITIES:
            raise UnsupportedError(
                f"a tree for {system.name} would choose from {most:,} entries of the observation, more than the "
                f"limit of {MOST_QUANTITIES}: observe fewer, or use a learner such as 'dqn'"
            )

    @cached_property
    def has_visits(self) -> bool:
        """Whether several components share a set-up that all work needs, so that the visit has a tree of its own."""
        if self.components is None or self.unit_entries < 2 or not self.components.costs.setup:
            return False
        return bool(self.components.tables.by_kind["pays_setup"][:, 1:].all())

    @property
    def has_stage_beliefs(self) -> bool:
        """Whether all components have hidden stages, of which the observation shows the probabilities."""
        return bool(self.components and self.components.has_wear_belief and self.components.stages.all())

    @cached_property
    def kind_of(self) -> Integers:
        """The number of each component's kind."""
        by_entry = {member: number for number, kind in enumerate(self.kinds) for member in kind.members}
        return np.array([by_entry[entry] for entry in self.components.kinds] if self.components else [], np.int64)

    def _of_components(self, system: System) -> Iterator[Decision]:
        choices = system.layout.choices
        context = (*components.context_quantities(system), *components.site_quantities(system, self.kinds))
        overall = (
            *components.fleet_quantities(system, self.kinds, None),
            *components.single_quantities(system),
            *context,
            *components.risk_quantities(system, has_own=False),
        )
        if self.has_visits:
            yield Decision("visit", (), ("wait", "visit"), overall)
        for number, kind in enumerate(self.kinds if self.unit_entries else ()):
            known = (
                *components.own_quantities(system, kind),
                *components.fleet_quantities(system, self.kinds, number),
                *context,
                *components.risk_quantities(system, has_own=True),
            )
            yield Decision(kind.name, tuple(np.flatnonzero(self.kind_of == number).tolist()), choices[0].options, known)
        for entry, choice in list(enumerate(choices))[self.unit_entries :]:
            options = (*choice.options, *(self._destinations if entry == self.travel_entry else ()))
            yield Decision(choice.name, (entry,), options, (*overall, *self._chosen_before(entry)))

    @property
    def _destinations(self) -> list[str]:
        """The options of the travel's tree that name a component in the place of a site: of all, then of each kind."""
        names = [kind.name for kind in self.kinds]
        return [f"the most worn {name} elsewhere" for name in (["component", *names] if names[1:] else names)]

    def _chosen_before(self, entry: int) -> Iterator[Quantity]:
        """Whether each option of the system's own entries has been chosen."""
        for earlier, choice in list(enumerate(self.system.layout.choices))[self.unit_entries : entry]:
            for number, option in enumerate(choice.options if len(choice.options) <= _FEW_OPTIONS else ()):
                subject, words = f"the choice for {choice.name}", (f"is not {option}", f"is {option}")
                key = f"chosen {earlier} {number}"
                yield Quantity(key, subject, IS_CHOSEN, earlier, argument=number, form="flag", names=words)

    def _of_entries(self) -> Iterator[Decision]:
        """For any other system, the trees ask for the named entries of the observation."""
        layout = self.system.layout
        blocks = [block for block in layout.blocks if block.name != MASK_BLOCK]
        agents = [choice for choice in layout.choices if choice.per_component]
        are_alike = self.has_cracks and not self._by_part
        shares = (are_alike or len(agents) > _MOST_OWN_TREES) and len({choice.options for choice in agents}) == 1
        shares &= any(block.per_component for block in blocks)
        common = [one for block in blocks if not block.per_component for one in self._entries_of(block)]
        each = [block for block in blocks if block.per_component]
        everything = (*common, *(one for block in each for one in self._entries_of(block)))
        if shares:
            own = [one for block in each for one in self._entries_of(block, len(agents))]
            own += crack_quantities() if self.has_cracks else ()
            yield Decision("each component", tuple(range(len(agents))), agents[0].options, (*own, *common))
        known = tuple(common) if shares and common and len(everything) > _FEW_ENTRIES else everything
        for entry, choice in list(enumerate(layout.choices))[len(agents) * shares :]:
            # A researcher's masks may overrule an earlier choice after the stage has run.
            earlier = () if layout.has_own_units else self._chosen_before(entry)
            yield Decision(choice.name, (entry,), choice.options, (*known, *earlier))

    def _entries_of(self, block: Block, agents: int = 0) -> Iterator[Quantity]:
        """A block's entries; or, if it is shared among some `agents`, those of the one that is decided."""
        layout = self.system.layout
        start, size = layout.start(block.name), len(block.levels) // max(agents, 1)
        for place in range(size):
            name = block.name.replace("_", " ") + (f" {place + 1}" if size > 1 else "")
            key, subject = (f"own {name}", f"its {name}") if agents else (name, name)
            scale = self._scale(block, start + place)
            if self.has_cracks and agents and block.name == "detected":
                subject, scale = "it", {"form": "flag", "names": _DETECTED_WORDS}
            yield Quantity(key, subject, ENTRY, start + place, size if agents else 0, **scale)

    def _scale(self, block: Block, entry: int) -> dict[str, Any]:
        system, layout = self.system, self.system.layout
        if self.has_cracks and block.name in _UNREADABLE:
            return {"is_offered": False}
        if block.name == "time_left":
            return {"factor": system.horizon}
        if block.name == "elapsed" and not block.usual:
            return {"factor": system.episode_time, "is_age": True}
        if block.name == "age" and not layout.has_own_units:
            return {"factor": system.age_scale, "is_age": True}
        last, low, high = int(layout.levels[entry]) - 1, layout.low[entry], layout.high[entry]
        if last > 0 and (low, high) == (0, 1):  # Levels between 0 and 1 are printed by their numbers.
            return {"factor": last, "form": "whole"}
        return {"form": "whole"} if last == high - low and low % 1 == 0 else {}
