"""A policy from each component's own values, under a few prices that stand for all the others."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from maintgym.engine.api import Memory
from maintgym.errors import UnsupportedError
from maintgym.model import System
from maintgym.model.belief_sizes import belief_size
from maintgym.model.known_features import CORE
from maintgym.model.numerics import Floats
from maintgym.model.tables import GATE, OPTION

from ...exact.interpolation import between
from ...rules import Parameter, Rule
from .kinds import Kinds, shock_bins
from .lagrangian import separable
from .priced_stage import KIND, PLAN, plan
from .relaxations import fully_observed, spare_price

_LEVELS = 33
_PRODUCTS_PER_WORK = 30
_MOST_TABLES = 100  # So far from the end, values no longer change but by a constant.


class Priced(Rule):
    """Visits when the best set of actions that fits the limits saves more than the set-up costs.

    An action's saving is the fall in its component's own cost to go, and in the risk that the system ends the
    step down. A component alone expects a visit with `visit_chance`, pays `surcharge` times a typical action's
    cost with each action, and pays `failed_price` times that cost for each step that it ends failed. The
    set-up counts `patience` times, and the risk `caution` times. A reading is taken if
    what it could save, times `curiosity`, is more than it costs. Spares are ordered up to `order_up_to` once
    stock and orders are down to `reorder_at`, but not in the `last_steps`.
    """

    name = "relaxation"
    stage = plan
    supports = (CORE - {"ageing-wear", "random-effects"}) | {"components"}
    system: System

    def declare(self) -> Sequence[Parameter]:
        system = self.system
        if not system.actions:
            raise UnsupportedError(f"the policy of relaxation needs an [[action]], and {system.name} has none")
        if system.inspection and "belief" not in system.layout:
            raise UnsupportedError(f"the policy of relaxation needs a belief, and {system.name} shows only readings")
        self._alone = separable(fully_observed(system))
        parameters = [
            Parameter("visit_chance", 0.03, 1.0, 0.4, log=True),
            Parameter("failed_price", 0.01, 100.0, 2.0, log=True),
            Parameter("surcharge", 0.0, 2.0, 0.1),
            Parameter("patience", 0.03, 20.0, 1.0, log=True),
            Parameter("caution", 0.1, 10.0, 1.0, log=True),
        ]
        if system.inspect_action:
            parameters.append(Parameter("curiosity", 0.03, 30.0, 1.0, log=True))
        if spares := system.spares:
            parameters += [
                Parameter("reorder_at", 0, spares.capacity - 1, spares.capacity // 2, step=1),
                Parameter("order_up_to", 1, spares.capacity, spares.capacity, step=1),
                Parameter("last_steps", 0, system.steps * system.terminates, spares.lead_time, step=1, minor=True),
            ]
        return parameters

    @property
    def work(self) -> float:
        return super().work * (1.5 if self.system.inspection else 4)

    @property
    def packing_work(self) -> float:
        return _MOST_TABLES * self._kinds.moves.size / _PRODUCTS_PER_WORK

    @cached_property
    def _kinds(self) -> Kinds:
        return Kinds(self._alone, _LEVELS)

    @cached_property
    def _even(self) -> Floats:
        """For each kind, the matrix from its states to even levels from 0 to the limit, and then the failed state."""
        system = self.system
        levels = system.inspection.levels if system.inspection else _LEVELS
        width = max(entry.stages or levels + 1 for entry in system.components)
        even = np.zeros((len(system.components), width, self._kinds.start.shape[1]))
        for matrix, axis in zip(even, self._kinds.axes, strict=True):
            nodes = axis.conditions.wear
            points = nodes if axis.component.stages else np.linspace(0, axis.component.failure_level, levels)
            matrix[: len(points), : len(nodes)] = between(nodes, points, 2)
            matrix[len(points), len(nodes)] = 1.0
        return even

    @cached_property
    def _risks(self) -> tuple[Floats, Floats, Floats]:
        """The probability of each bin of shock counts, that of failing given each, and that of failing at all."""
        groups = shock_bins(self._kinds.probabilities[:, 0])
        failing = np.tensordot(groups, self._kinds.failing, 1)
        given = np.einsum("kls,gkas->klag", self._even, failing) / groups.sum(axis=1)
        return groups.sum(axis=1), np.ascontiguousarray(given), failing.sum(axis=0)

    def _costs_to_go(self, prices: dict[str, float], typical: float) -> Floats:
        """By (steps left, kind, level, action), what the action costs more than doing nothing."""
        system = self.system
        kinds = self._kinds
        probability = prices["visit_chance"]
        renews = self._alone.tables.by_kind["renews"][0]
        extra = prices["surcharge"] * typical * (np.arange(len(renews)) > 0) + spare_price(system) * renews
        costs = kinds.prices + extra[:, None] + prices["failed_price"] * typical * self._risks[2]
        tables = np.empty((min(system.steps, _MOST_TABLES) if system.horizon else _MOST_TABLES, *costs.shape))
        values = np.zeros(kinds.start.shape)
        for table in tables:
            table[:] = costs + kinds.ahead(system.discount * values)
            values = probability * table.min(axis=1) + (1 - probability) * table[:, 0]
        tables = tables if system.horizon else tables[-1:]
        return self._even @ (tables - tables[:, :, :1]).swapaxes(2, 3)

    def pack(self, memory: Memory, values: Floats) -> int:
        system = self.system
        layout = self.system.layout
        costs = self.system.costs
        resolved = system.tables
        capacity = system.tables.capacity
        prices: dict[str, Any] = {p.name: value for p, value in zip(self.parameters, values, strict=True)}
        typical = float(self._kinds.action_prices[:, 1:, 0].mean()) or system.cost_scale / len(system.units)
        tables = self._costs_to_go(prices, typical)
        (probabilities, risks, _) = self._risks
        return memory.keep_record(
            PLAN,
            count=len(system.units),
            options=1 + len(system.actions),
            kind_count=len(system.components),
            kind_of=memory.keep(system.kinds, np.int64),
            kinds=memory.keep([self._kind(number) for number in range(len(system.components))], KIND),
            option_count=resolved.by_unit.shape[1],
            unit_options=memory.keep(resolved.by_unit, OPTION),
            width=self._even.shape[1],
            table_count=len(tables),
            tables=memory.keep(tables),
            steps=(system.horizon or 0.0) / system.interval,
            time_at=layout.start("time_left"),
            belief_at=layout.start("belief"),
            belief_size=belief_size(system) if system.inspection else 0,
            stock_at=layout.start("stock"),
            bins=len(probabilities),
            probabilities=memory.keep(probabilities),
            risks=memory.keep(risks),
            gate_count=len(resolved.gates),
            gates=memory.keep(resolved.gates, GATE),
            gate_of=memory.keep(resolved.gate_of, np.int64),
            **capacity._replace(budget=max(capacity.budget - costs.setup, 1e-300))._asdict(),
            setup=costs.setup * prices["patience"],
            outage=prices["caution"] * resolved.outage.over(system.interval),
            forced=system.corrective == "forced",
            inspect=system.inspect_action,
            reading_setup=costs.setup * bool(system.inspection and system.inspection.pays_setup),
            **{
                name: prices[name]
                for name in ("curiosity", "reorder_at", "order_up_to", "last_steps")
                if name in prices
            },
        )

    def _kind(self, number: int) -> tuple[int, float]:
        """The level of a kind's failed state, and the level that an observed wear of 1 stands for."""
        failed = int(self._even[number, :, self._kinds.axes[number].states - 1].argmax())
        return failed, failed if self.system.components[number].stages else failed - 1
