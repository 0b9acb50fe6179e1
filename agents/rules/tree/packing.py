"""From trees to the records that the stage reads."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import Memory, PolicyKernel, pack
from maintgym.model.numerics import Floats, Integers
from maintgym.model.tables import OPTION

from ..control import CONTROL
from ..risk import records as risk_records
from ..risk.packing import fixed_risk
from ..risk.tables import Extent
from .cracks import pack_cracks
from .masks import pack_masks
from .nodes import Node, Split, leaf_count, walk
from .outline import MASK_BLOCK, Outline
from .quantities import ENTRY, RISK, Quantity
from .stage import LEAF, NODE, SLOT, TREES, assess, by_trees


def _node(quantity: Quantity, cut: float = 0.0, reached: int = 0) -> tuple[Any, ...]:
    return quantity.measure, quantity.at, quantity.stride, quantity.argument, cut, reached


class Packer:
    """Packs any trees of one outline. What does not depend on them is packed once, and lives as long as this.

    Attributes:
        measures_risks: Whether `measure` computes the risks. Otherwise their columns have no meaning.
    """

    def __init__(self, outline: Outline, *, measures_risks: bool = True) -> None:
        self.outline, self.measures_risks = outline, measures_risks
        self._memory = Memory()
        layout = outline.system.layout
        self._slots = np.zeros(len(layout.choices) + 1, SLOT)
        self._slots["first_option"][:-1] = layout.options.cumsum() - layout.options
        self._slots["option_count"][:-1] = layout.options
        self._decision_of = np.zeros(len(self._slots), np.int64)
        for number, decision in enumerate(outline.decisions):
            self._decision_of[list(decision.entries) or -1] = number
        self._fixed = {
            "has_visits": outline.has_visits,
            "order_at": -1,
            "travel_at": outline.travel_entry,
            "cracks": pack_cracks(self._memory, outline.system) if outline.has_cracks else 0,
            "mask_size": layout.options.sum(),
            "mask_at": layout.start(MASK_BLOCK),
            **pack_masks(self._memory, outline),
            **self._of_components(),
        }

    def _of_components(self) -> dict[str, Any]:
        if (system := self.outline.components) is None:
            return {}
        tables, layout, keep = system.tables, system.layout, self._memory.keep
        options = tables.by_kind[0]
        return {
            "count": len(system.units),
            "unit_entries": self.outline.unit_entries,
            "whole": layout.choice("system") == 0,
            "forces": tables.forced_option > 0,
            "kind_of": keep(self.outline.kind_of, np.int64),
            "renews": keep(options["renews"], np.uint8),
            "is_work": keep(options["is_work"] & ~options["inspects"], np.uint8),
            "site_of": keep(tables.work.site_of, np.int64),
            "site_at": layout.start("site"),
            "last_site": len(system.travel.sites) - 1 if system.travel else 0,
            "order_at": layout.choice("order"),
            "stock_at": layout.start("stock"),
            "capacity": tables.capacity.spares,
            "max_order": tables.capacity.max_order,
            "lead_time": tables.capacity.lead_time,
        }

    @cached_property
    def _forecast(self) -> dict[str, Any]:
        system, memory = self.outline.system, self._memory
        layout, options = system.layout, system.tables.by_unit
        control = memory.keep_record(
            CONTROL,
            count=len(system.units),
            option_count=options.shape[1],
            options=memory.keep(options, OPTION),
            treats=options.shape[1] > 1,
            whole=system.maintenance == "system",
            age_scale=system.age_scale,
            time_at=layout.start("time_left"),
            age_at=layout.start("age"),
        )
        return {
            "assess": assess.address,
            "risk": memory.keep_record(risk_records.RISK, **fixed_risk(memory, Extent(system)), control=control),
            "horizon": system.horizon or 0.0,
            "time_at": layout.start("time_left"),
            "environment_at": layout.start("environment"),
            "last_state": len(system.environment.states) - 1 if system.environment else 0,
        }

    def pack(self, memory: Memory, trees: Sequence[Node]) -> int:
        """The address of the `TREES` record."""
        nodes: list[tuple[Any, ...]] = []
        roots = []
        for decision, tree in zip(self.outline.decisions, trees, strict=True):
            roots.append(len(nodes))
            for _, node in walk(tree):
                if isinstance(node, Split):
                    quantity, reached = decision.quantities[node.quantity], len(nodes) + 2 * leaf_count(node.below)
                    nodes.append(_node(quantity, quantity.cut(node.threshold), reached))
                else:
                    nodes.append((LEAF, node, 0, 0.0, 0.0, 0))
        slots = self._slots.copy()
        slots["root"] = np.array(roots)[self._decision_of]
        forecast = self._forecast if any(node[0] >= RISK for node in nodes) else {}
        addresses = {"nodes": memory.keep(nodes, NODE), "slots": memory.keep(slots, SLOT)}
        return memory.keep_record(TREES, **self._fixed, **forecast, **addresses)

    def measure(self, observations: NDArray[np.float32], time: Floats, actions: Integers) -> NDArray[np.float32]:
        """The raw quantities by (row, slot, quantity), if the decisions are those of `actions`.

        The last number of a slot is its place in the order of the decisions. A slot that is not decided has NaN.
        """
        return self._follow(observations, time, actions)[0]

    def destinations(self, observations: NDArray[np.float32], time: Floats, actions: Integers, option: int) -> Integers:
        """The entry `travel` of the action that an option of its tree stands for, after the other `actions`."""
        entry, actions = self.outline.travel_entry, actions.copy()
        actions[:, entry] = option
        return self._follow(observations, time, actions)[1][:, entry]

    def _probe(self, quantity: Quantity) -> tuple[Any, ...]:
        is_skipped = quantity.measure >= RISK and not self.measures_risks
        return _node(replace(quantity, measure=ENTRY) if is_skipped else quantity)

    def _follow(
        self, observations: NDArray[np.float32], time: Floats, actions: Integers
    ) -> tuple[NDArray[np.float32], Integers]:
        """Run the stage with given decisions. Return its log of the quantities, and the actions that it takes."""
        decisions, kernel, slots = self.outline.decisions, PolicyKernel(by_trees), self._slots.copy()
        counts = np.array([len(decision.quantities) for decision in decisions])
        probes = [kernel.keep([self._probe(one) for one in decision.quantities], NODE) for decision in decisions]
        slots["probes"], slots["probe_count"] = np.array(probes)[self._decision_of], counts[self._decision_of]
        log = np.full((len(time), len(slots), counts.max() + 1), np.nan, np.float32)
        has_risks = any(one.measure >= RISK for decision in decisions for one in decision.quantities)
        needs_forecast = has_risks and self.measures_risks
        logging = {"log": log.ctypes.data, "log_width": log.shape[2], "given": kernel.keep(actions, np.int64)}
        packed = pack(TREES, **self._fixed, **(self._forecast if needs_forecast else {}), **logging)
        packed["slots"] = kernel.keep(slots, SLOT)
        kernel.params = kernel.keep(packed, TREES)
        return log, kernel.act(self.outline.system, observations, time)
