"""The inputs of the value network: which bins describe the post-decision state of a system.

Each group of alike components has a histogram of its wear. A component adds its distribution of wear after the
action to it: one level, the outcomes of a random repair, or a belief. Whatever else is known about a component is an
*attribute* between 0 and 1, and each attribute has a coarse joint histogram with the wear. What belongs to the whole
system is a number on an *axis*, divided between the two nearest bins.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import slowness
from maintgym.model import System
from maintgym.model.numerics import Floats

from ...rules.classes import unit_classes
from .records import CHANGE, GRID, GRID_BINS

MAX_LEVELS = 48

_USUAL_LEVELS = 12
_MAX_GROUPS = 16
_AXIS_LEVELS = 16
_NAMED_LEVELS = 63  # The states of an environment and the sites have no order, so each gets a bin of its own.
_STOCK_AXES = 6
# A flag is the attribute's first point, and the spread of the component's wear moves it towards the last.
_FLAG = 1 / GRID


class Axis(NamedTuple):
    """The values of an `AXIS` record."""

    first: int = 0
    last: int = 0
    at: int = -1


def unit_groups(system: System) -> NDArray[np.int64]:
    """Each component's group. Components are told apart by their places in the system, unless that gives too many."""
    tables, count = system.tables, len(system.units)
    numbers = {kind: number for number, units in enumerate(unit_classes(system)) for kind in units.members}
    sets = [*tables.work.group_members, *(units for one in tables.influences for units in (one.causes, one.affected))]
    has_places = tables.gates["root"][tables.gate_of] > 0 if "standby" not in system.features else np.ones(count, bool)
    traits = [  # The most important comes first.
        [tables.work.site_of],
        [np.array([numbers[kind] for kind in system.kinds])],
        [tables.gate_of],
        [np.isin(np.arange(count), units) for units in sets],
        [np.where(has_places, np.arange(count), -1)],
    ]
    groups = np.zeros(count, np.int64)
    for rank, columns in enumerate(traits):
        finer = np.unique(np.column_stack([groups, *columns]), axis=0, return_inverse=True)[1].ravel()
        if rank == 0 or finer.max() < _MAX_GROUPS:
            groups = finer
    return groups


def wear_levels(system: System) -> int:
    """The intervals of a histogram between new and the limit. Wear that takes many steps gets more."""
    if system.stages.all():
        return min(int(system.stages.max()) - 1, MAX_LEVELS)
    return min(max(_USUAL_LEVELS * slowness(system), int(system.stages.max())), MAX_LEVELS)


def attribute_changes(system: System) -> NDArray[Any]:
    """How each option sets each attribute, as `CHANGE` records by (kind of component, option, attribute)."""
    layout, options = system.layout, system.tables.by_kind
    actions = np.take_along_axis(options, options["action"], axis=1)  # The options without their readings.
    renewed = options["renews"] * options["success"]
    columns = []

    def add(block: str = "", scale: Any = 1.0, keep: Any = 1.0, added: Any = 0.0, per_spread: Any = 0.0) -> None:
        column = np.zeros(options.shape, CHANGE)
        for name, value in zip(CHANGE.names or (), (layout.start(block), scale, keep, added, per_spread), strict=True):
            column[name] = value
        columns.append(column)

    if "age" in layout:
        add("age", scale=1 - renewed, keep=options["age_keep"])
    if "failure_age" in layout:
        add("failure_age", scale=~options["revives"])
    if "unseen_for" in layout and not system.has_wear_belief:
        add("unseen_for", scale=~options["renews"])
    if "effect_mean" in layout:
        add("effect_mean", scale=1 - renewed, added=renewed / 2)
    if longest := system.longest_duration:
        add("busy", scale=(longest - 1) / longest, added=options["duration"] / longest)
    if "busy_with" in layout:
        add("busy_with", added=(options["duration"] > 1) * np.arange(options.shape[1]) / (options.shape[1] - 1))
    if system.has_wear_belief or "action-matrices" in system.features or (options["success"] < 1).any():
        add(per_spread=1.0)
    flags = [options["reads"] == sensor for sensor in np.unique(options["reads"]) if sensor]
    # These actions do more than their mean effect on the wear tells.
    is_special = (actions["speed"] != 1) | ~actions["is_work"] | (actions["pauses_wear"] & (actions["duration"] == 0))
    for kind, (entry, details) in enumerate(zip(system.components, system.tables.work.details, strict=True)):
        if not (entry.stages or system.has_wear_belief):
            is_special[kind] |= [bool(one.random_keep or one.renew_to) for one in details]
    flags += [options["action"] == action for action in np.unique(options["action"][is_special]) if action]
    for flag in flags:
        add(added=_FLAG * flag, per_spread=(1 - _FLAG) * flag)
    return np.stack(columns, axis=-1) if columns else np.zeros((*options.shape, 0), CHANGE)


class Bins:
    """The bins of one system, in their order.

    Attributes:
        groups: Each component's group.
        levels: The intervals of a histogram of wear.
        changes: The result of `attribute_changes`.
        group_size: The bins of one group: its histogram of wear, and then the joint ones.
        chosen: The axes that a plan changes, by their field in `PLANNER`.
        stocks: The axes for the stock together with the orders that arrive within so many steps.
        fixed: The axes that no plan changes.
        size: The number of all bins.
    """

    def __init__(self, system: System, groups: NDArray[np.int64], levels: int) -> None:
        self.groups = groups
        self.levels = levels
        self.changes = attribute_changes(system)
        self.group_size = levels + 2 + self.changes.shape[-1] * GRID_BINS
        self.size = self._group_bins = (int(groups.max()) + 1) * self.group_size
        layout = system.layout
        self.chosen: dict[str, Axis] = {}
        if len(system.intervals) > 1:
            self.chosen["interval"] = self._axis(min(len(system.intervals) - 1, _AXIS_LEVELS))
        if travel := system.travel:
            longest = min(int(travel.trip_steps.max()), _AXIS_LEVELS)
            self.chosen["site"] = self._axis(len(travel.sites) - 1, layout.start("site"))
            self.chosen["travel_left"] = self._axis(longest, layout.start("travel_left"))
        for name in ("budget_left", "system_age"):
            if name in layout:
                self.chosen[name] = self._axis(_AXIS_LEVELS, layout.start(name))
        self.stocks: list[Axis] = []
        if spares := system.spares:
            waits = np.unique(np.linspace(0, spares.lead_time, _STOCK_AXES).round().astype(int))
            self.stocks = [self._axis(min(spares.capacity, _AXIS_LEVELS), wait) for wait in waits]
        self.fixed = [
            self._axis(min(layout.levels[place] - 1, _NAMED_LEVELS) if layout.levels[place] else last, place)
            for name, last in (("environment", 0), ("budget_step", 0), ("elapsed", _AXIS_LEVELS), ("effect_belief", 1))
            if name in layout
            for place in range(layout[name].start, layout[name].stop)
        ]

    def _axis(self, last: int, at: int = -1) -> Axis:
        self.size += last + 1
        return Axis(self.size - last - 1, last, at)

    def moments(self) -> Floats:
        """Smooth sums over the bins, by (bin, sum): for each group, for all groups together, and for each axis.

        They add nothing that the bins cannot express, but they let neighbouring bins learn from each other.
        """
        from scipy.linalg import block_diag

        wear = np.append(np.linspace(0, 1, self.levels + 1), 1.0)
        of_wear = np.column_stack([wear, wear**3, wear**8, np.arange(len(wear)) > self.levels])
        value = np.repeat(np.arange(1, GRID + 1) / GRID, GRID + 2)
        coarse = np.tile(np.append(np.linspace(0, 1, GRID + 1), 1.0), GRID)
        of_attribute = np.column_stack([np.ones(GRID_BINS), value, coarse, value * coarse])
        of_group = block_diag(of_wear, *[of_attribute] * self.changes.shape[-1])
        groups = self._group_bins // self.group_size
        of_groups = np.hstack([np.kron(np.eye(groups), of_group), np.tile(of_group, (groups, 1))])
        axes = sorted([*self.chosen.values(), *self.stocks, *self.fixed])
        shares = [np.linspace(0, 1, axis.last + 1) for axis in axes]
        return np.asarray(block_diag(of_groups, *(np.column_stack([share, (1 - share) ** 3]) for share in shares)))
