"""What a component system means, resolved once into tables that the engine and every agent read.

Python code reads the rows as named tuples. Compiled code reads the same rows as NumPy records, whose types follow
from those tuples. So a new column is one attribute, and one line where the row is filled in.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from maintgym.model.component import Component
from maintgym.model.diagrams import FAILS, Node
from maintgym.model.effect_grids import EffectGrids
from maintgym.model.interactions import Influence
from maintgym.model.options import OPTION as OPTION
from maintgym.model.options import Option as Option
from maintgym.model.options import columns_of, resolve_options
from maintgym.model.sensors import Sensor, resolve_sensors
from maintgym.model.system_keys import SystemKeys
from maintgym.model.work_tables import WorkTables

SLACK = 1 + 1e-9
"""Sums of prices and of crew may pass a limit by this factor, through rounding."""


class PackedGate(NamedTuple):
    """A gate that fails if more than `bearable` of its inputs do, and is itself an input of the gate `parent`.

    If it has a `root` above 0, the diagram that starts at this entry of `Tables.nodes` decides instead. It then bears
    any `bearable` failures, and may bear more.
    """

    parent: int
    bearable: int
    root: int


class Capacity(NamedTuple):
    """What the actions of one step may take. A limit that the system does not have is infinite.

    Attributes:
        crew: The crew of one step.
        budget: The budget of one period of `system.budget_steps` steps, from which the set-up is paid too.
        spares: The most spares on hand and on order together, or 0 if renewals need none.
        max_order: The most spares in one order.
        lead_time: The steps until an order can be used.
    """

    crew: float = math.inf
    budget: float = math.inf
    spares: int = 0
    max_order: int = 0
    lead_time: int = 0

    @property
    def binds(self) -> bool:
        """Whether a request can be dropped for lack of crew, budget or spares."""
        return self.spares > 0 or min(self.crew, self.budget) < math.inf

    def with_slack(self) -> "Capacity":
        """The limits with which a sum of floats is compared."""
        return self._replace(crew=self.crew * SLACK, budget=self.budget * SLACK)


class Outage(NamedTuple):
    """The costs of being down: in a step that starts so, in one that ends so, and per unit of time."""

    found_down: float
    system_failure: float
    downtime: float

    def over(self, duration: float) -> float:
        """The cost of being down for the whole of a step of this length."""
        return self.system_failure + self.found_down + self.downtime * duration


GATE = np.dtype(list(columns_of(PackedGate).items()), align=True)
NODE = np.dtype([("unit", np.int64), ("if_failed", np.int64), ("if_working", np.int64)], align=True)
CAPACITY_FIELDS = columns_of(Capacity)
"""The columns of `Capacity`, for a record of parameters that includes them."""


class Tables:
    """The resolved form of a component system. Its arrays are read-only. Step lengths are in `system.timing`.

    Attributes:
        options: For each entry of `system.components`, its options by their number in the action.
        sensors: For each entry, the ways in which it is read. With `every_step`, the routine one comes first.
        effects: The values of the random effects over which the agent holds a belief.
        capacity: The limits on crew, budget and spares.
        outage: The costs of being down.
        forced_option: The option that a failed component gets whatever was asked for, or 0.
        has_opportunistic: Whether some option is carried out only together with another.
        work: Values by condition, action matrices, groups, sites, and what the environment closes.
    """

    def __init__(self, system: SystemKeys) -> None:
        self._system = system
        self.sensors = tuple(resolve_sensors(system, entry) for entry in system.components)
        entries = zip(system.components, self.sensors, strict=True)
        self.options = tuple(resolve_options(system, entry, sensors) for entry, sensors in entries)
        self.effects = EffectGrids(system)
        self.capacity = _resolve_capacity(system)
        self.outage = Outage(system.costs.found_down, system.costs.system_failure, system.costs.downtime)
        self.forced_option = system.replace_action if system.corrective == "forced" else 0
        self.has_opportunistic = any(option.opportunistic for options in self.options for option in options)
        self.work = WorkTables(system)
        self._kind_by_name = {unit.name: kind for unit, kind in zip(system.units, system.kinds, strict=True)}
        self._kind_by_name |= {entry.name: kind for kind, entry in enumerate(system.components)}

    def options_of(self, component: Component) -> tuple[Option, ...]:
        """The options of an entry of `system.components` or of `system.units`."""
        return self.options[self._kind_by_name[component.name]]

    def sensors_of(self, component: Component) -> tuple[Sensor, ...]:
        """Its sensors. An option's `reads` counts them from 1."""
        return self.sensors[self._kind_by_name[component.name]]

    def actions_of(self, component: Component) -> tuple[Option, ...]:
        """Those of its options that come from an [[action]]. The first is option 1."""
        return self.options_of(component)[1 : 1 + len(self._system.actions)]

    @cached_property
    def by_kind(self) -> NDArray[Any]:
        """The options as `OPTION` records, by (entry of `system.components`, number)."""
        return _read_only(np.array([list(options) for options in self.options], OPTION))

    @cached_property
    def by_unit(self) -> NDArray[Any]:
        """The options as `OPTION` records, by (unit, number)."""
        return _read_only(self.by_kind[list(self._system.kinds)])

    @cached_property
    def gate_of(self) -> NDArray[np.int64]:
        """For each unit, the gate of which it is an input."""
        return _read_only(self._system.parents[: len(self._system.units)])

    @cached_property
    def gates(self) -> NDArray[Any]:
        """The structure as `GATE` records, inner gates first. The last is the system, whose parent is one past it."""
        system = self._system
        parents = system.parents[len(system.units) :].tolist()
        rows = []
        last_node = 1
        for parent, gate in zip(parents, system.gates, strict=True):
            last_node += len(gate.diagram.nodes) - 2 if gate.diagram else 0
            rows.append(PackedGate(parent, len(gate.inputs) - gate.need, last_node if gate.diagram else 0))
        return _read_only(np.array(rows, GATE))

    @cached_property
    def nodes(self) -> NDArray[Any]:
        """The decision diagrams of all gates as `NODE` records. They share the ends: 0 is failed, and 1 is working."""
        rows = [Node(0, 0, 0), Node(0, 1, 1)]
        for diagram in (gate.diagram for gate in self._system.gates if gate.diagram):
            numbers = [0, 1, *range(len(rows), len(rows) + len(diagram.nodes) - 2)]
            for place, if_failed, if_working in diagram.nodes[2:]:
                rows.append(Node(diagram.inputs[place], numbers[if_failed], numbers[if_working]))
        return _read_only(np.array(rows, NODE))

    @cached_property
    def influences(self) -> tuple[Influence, ...]:
        """The [[interaction]] tables, by the numbers of their units. `interactions.stresses` applies them."""
        named = self._system.units_named
        return tuple(
            Influence(one.weight, named(one.causes or one.components), named(one.affected or one.components))
            for one in self._system.interactions
        )

    @property
    def delays_work(self) -> bool:
        """Whether repairing a failure takes time, or may have to wait for the crew or the environment."""
        return bool(self._system.longest_duration or self._system.travel or self.work.closed.any())

    @cached_property
    def restricts_access(self) -> bool:
        """Whether work that goes on, the crew's place, the environment or `only_in` can forbid an option."""
        system = self._system
        if system.longest_duration > 1 or system.travel or self.work.closed.any():
            return True
        return any(action.only_in is not None for entry in system.components for action in system.actions_of(entry))

    @property
    def is_redundant(self) -> bool:
        """Whether some gate bears a failure. If none does, the components are in series."""
        return bool(self.gates["bearable"].any() or (self.nodes["if_failed"][2:] != FAILS).any())


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def _resolve_capacity(system: SystemKeys) -> Capacity:
    capacity = Capacity()
    if limits := system.limits:
        capacity = capacity._replace(crew=limits.crew or math.inf, budget=limits.budget or math.inf)
    if spares := system.spares:
        capacity = capacity._replace(spares=spares.capacity, max_order=spares.max_order, lead_time=spares.lead_time)
    return capacity
