"""From a component rule's named values to the records that the control stage reads."""

from collections import defaultdict
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from maintgym.engine.api import Memory, PolicyKernel, Stage
from maintgym.model import System
from maintgym.model.features import ANY_DYNAMICS
from maintgym.model.known_features import AGES, CONTEXT_FEATURES, CORE_INTERFACE, FAMILIES, SENSING
from maintgym.model.numerics import Floats
from maintgym.model.tables import GATE, NODE, OPTION

from .classes import UnitClass, unit_classes
from .context.packing import can_be_delayed, fixed_context, has_context, kinds_of_inspection
from .context.records import CONTEXT, CONTEXT_CLASS, WEAR_LIMIT, WHEN_DUE
from .context.signals import load_signals, pressures, work_signals
from .context.stage import control_in_context
from .control import CLASS, CONTROL, CONTROL_LIMIT, control, inspect_likeliest, keep_to_supply
from .effects import by_declared_strength, by_effect
from .parameters import NEVER
from .rule import Rule, Values
from .supply import pack_supply

Named = dict[str, float]

# The fields of `CONTEXT` that are parameters, with their values in a rule that does not declare them.
_CONTEXT_DEFAULTS = {
    **dict.fromkeys(
        ("by_surplus", "by_criticality", "by_waiting", "by_backlog", "by_rate", "critical_priority", "cheap_first"), 0.0
    ),
    **dict.fromkeys(("budget_reserve", "reserve", "nearness", "crowding", "window"), 0.0),
    "failed_priority": 1.0,
    "most_out": NEVER,
    "leave_for": NEVER,
}


class ControlLimitRule(Rule):
    """A rule that runs on the control stage. A setting of the stage for which it declares no parameter stays off.

    A class's parameter has the setting's name as its group; the others have it as their name.
    """

    system: System
    stage = control
    # Where the system has a context, each of these stages gives way to a longer one.
    context_stages: ClassVar[dict[Stage, Stage]] = {control: control_in_context}
    # Tuning by simulation takes in any dynamics.
    supports = FAMILIES | CORE_INTERFACE | AGES | CONTEXT_FEATURES | SENSING | {ANY_DYNAMICS}
    fresh_only: ClassVar[bool] = False

    @cached_property
    def classes(self) -> list[UnitClass]:
        return unit_classes(self.system)

    @cached_property
    def has_context(self) -> bool:
        """Whether the system needs the longer stage, which has more parameters."""
        return has_context(self.system)

    @cached_property
    def work_actions(self) -> dict[int, str]:
        """The names of the actions other than load settings, by their numbers."""
        numbered = enumerate(self.system.actions, start=1)
        return {number: action.name for number, action in numbered if action.kind != "load setting"}

    @cached_property
    def load_settings(self) -> dict[int, str]:
        """The names of the load settings, by their numbers."""
        numbered = enumerate(self.system.actions, start=1)
        return {number: action.name for number, action in numbered if number not in self.work_actions}

    @property
    def is_redundant(self) -> bool:
        """Whether the system stays up after some component's failure."""
        return self.system.tables.is_redundant

    def cures(self, units: UnitClass) -> list[str]:
        """The actions that revive a failed unit, the usual replacement first."""
        system = self.system
        options = system.tables.by_kind[list(units.members)]
        usable = (options["revives"] & ~options["opportunistic"]).all(axis=0)
        if (allowed := system.tables.work.allowed_in) is not None:
            usable &= np.any([allowed[k, max(system.components[k].stages - 1, 0)] for k in units.members], axis=0)
        found = [action for number, action in enumerate(system.actions, start=1) if usable[number]]
        return [action.name for action in sorted(found, key=lambda action: not action.renews)]

    def notes(self) -> dict[str, Any]:
        entries = self.system.components
        if len(self.classes) == len(entries):
            return {}
        return {"classes": {c.name: [entries[kind].name for kind in c.members] for c in self.classes}}

    @property
    def work(self) -> float:
        system = self.system
        lengths = system.timing.step_lengths
        traced = system.costs.downtime > 0 or system.failures == "announced"
        slowdown = (1 + traced) * (4 if system.dependence else 1) * (2 if self.has_context else 1)
        return super().work * slowdown * system.interval / float(np.median(lengths))

    @cached_property
    def _actions_by_preference(self) -> dict[str, list[int]]:
        """For each class by its name, the actions with the strongest first."""
        if self.has_context:
            return {units.name: by_effect(self.system, units.members) for units in self.classes}
        return {units.name: by_declared_strength(self.system) for units in self.classes}

    @cached_property
    def _cure_options(self) -> dict[str, list[int]]:
        numbers = {name: number for number, name in self.work_actions.items()}
        return {units.name: [*(numbers[name] for name in self.cures(units)), 0] for units in self.classes}

    @cached_property
    def _owners(self) -> list[tuple[str, str]]:
        """For each parameter, the name of its class and its name there. A shared parameter's class is ""."""
        return [
            (p.name.removesuffix(f".{p.group}"), p.group) if p.name.endswith(f".{p.group}") else ("", p.name)
            for p in self.parameters
        ]

    @cached_property
    def _fixed(self) -> tuple[Memory, dict[str, Any]]:
        """The fields that no parameter changes, and the memory behind their addresses."""
        system = self.system
        layout = self.system.layout
        memory = Memory()
        count = len(self.system.units)
        tables = system.tables
        is_plain = self.stage is control and not self.has_context
        has_dates = any(parameter.name == "inspect_every" for parameter in self.parameters)
        return memory, {
            "inspect_likeliest": inspect_likeliest.address if is_plain and has_dates else 0,
            "keep_to_supply": keep_to_supply.address if is_plain and tables.capacity.binds else 0,
            "count": count,
            "class_of": memory.keep(self._class_of, np.int64),
            "limit_count": len(self.work_actions),
            "option_count": tables.by_unit.shape[1],
            "options": memory.keep(tables.by_unit, OPTION),
            "inspect_action": system.inspect_action,
            "treats": bool(system.actions or system.inspect_action),
            "whole": system.maintenance == "system",
            "forced": system.corrective == "forced",
            "fresh_only": self.fresh_only,
            "by_age": system.failures == "announced",
            "delays": can_be_delayed(system),
            "age_scale": system.age_scale,
            "horizon": system.horizon or 0.0,
            "time_at": layout.start("time_left"),
            "age_at": layout.start("age"),
            "unseen_at": layout.start("unseen_for"),
            "reading_at": layout.start("reading" if "reading" in layout else "wear"),
            "travel_at": layout.choice("travel"),
            "interval_at": layout.choice("interval"),
            "interval_order": memory.keep(np.unique(system.intervals, return_index=True)[1], np.int64),
            "gate_count": len(tables.gates),
            "gates": memory.keep(tables.gates, GATE),
            "nodes": memory.keep(tables.nodes, NODE),
            "gate_of": memory.keep(tables.gate_of, np.int64),
        }

    @cached_property
    def _class_of(self) -> np.ndarray:
        numbers = {kind: number for number, units in enumerate(self.classes) for kind in units.members}
        return np.array([numbers[kind] for kind in self.system.kinds])

    @cached_property
    def _fixed_context(self) -> tuple[Memory, dict[str, Any]]:
        memory = Memory()
        return memory, fixed_context(memory, self.system)

    @cached_property
    def _signals(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        return work_signals(self.system), load_signals(self.system)

    def kernel(self, values: Values) -> PolicyKernel:
        compiled = super().kernel(values)
        if self.has_context:
            compiled.stage = self.context_stages.get(self.stage, self.stage)
        return compiled

    def pack(self, memory: Memory, values: Values) -> int:
        system = self.system
        owned: dict[str, Named] = defaultdict(dict)
        for (owner, name), value in zip(self._owners, values.tolist(), strict=True):
            owned[owner][name] = value
        shared = owned.pop("", {})
        chosen = shared.get("interval", 0)
        length = sorted(set(system.timing.step_lengths))[int(chosen)]
        classes = [self._pack_class(memory, units, owned[units.name], length) for units in self.classes]
        return memory.keep_record(
            CONTROL,
            **self._fixed[1],
            classes=memory.keep(classes, CLASS),
            supply=self.pack_supply(memory, shared, owned) if system.tables.capacity.binds else 0,
            context=self._pack_context(memory, shared, owned) if self.has_context else 0,
            length=length,
            offset=round(shared.get("offset", 0.0) / length),
            catch_up=round(shared.get("catch_up", 0.0) / length),
            failed_from=shared.get("failed_from", 1.0),
            stop=shared.get("stop", 0.0),
            batch=shared.get("batch", NEVER),
            wait_for=shared.get("wait_for", 1),
            inspect_period=_in_steps(shared.get("inspect_every", NEVER), length),
            inspect_count=shared.get("inspect_count", 1),
            interval_new=chosen,
            interval_worn=shared.get("worn_interval", chosen),
        )

    def pack_supply(self, memory: Memory, shared: Named, owned: dict[str, Named]) -> int:
        """The address of the settings for limits and spares."""
        priorities = np.array([owned[units.name].get("priority", 0.0) for units in self.classes])
        return pack_supply(memory, self.system, priorities[self._class_of].tolist(), shared)

    def _pack_class(self, memory: Memory, units: UnitClass, own: Named, length: float) -> tuple[Any, ...]:
        system = self.system
        limits = []
        for number in self._actions_by_preference[units.name]:
            if name := self.work_actions.get(number):
                threshold = units.share(own.get(f"{name}_from", NEVER))
                period = _in_steps(own.get(f"{name}_every", NEVER), length)
                age = own.get("renewal_age" if number == system.replace_action else f"{name}_age", NEVER)
                limits.append((number, threshold, period, age))
        on_failure = self._cure(units, own["on_failure"]) if "on_failure" in own else system.replace_action
        return (
            memory.keep(limits, CONTROL_LIMIT),
            on_failure,
            units.share(own.get("trigger", 0.0)),
            own.get("coast", 0.0),
            own.get("leave", 0.0),
            own.get("inspect_after", NEVER),
            units.share(own.get("inspect_from", NEVER)),
            units.share(own.get("inspect_on_visit", NEVER)),
            units.share(own.get("catch_up_from", NEVER)),
        )

    def _cure(self, units: UnitClass, choice: float) -> int:
        """The option for a choice among a class's `cures` and, after them, nothing."""
        return self._cure_options[units.name][int(choice)]

    def _pack_context(self, memory: Memory, shared: Named, owned: dict[str, Named]) -> int:
        fixed = self._fixed_context[1]
        classes = [self._pack_context_class(memory, units, owned[units.name]) for units in self.classes]
        for_work, for_loads = (pressures(signals, shared, fixed["state_count"]) for signals in self._signals)
        return memory.keep_record(
            CONTEXT,
            **fixed,
            **{name: shared.get(name, default) for name, default in _CONTEXT_DEFAULTS.items()},
            classes=memory.keep(classes, CONTEXT_CLASS),
            load_count=len(self.load_settings),
            rations=self.system.tables.capacity.binds or shared.get("most_out", NEVER) < NEVER,
            pressures=memory.keep(for_work),
            load_pressures=memory.keep(for_loads),
            goes_to_port=shared.get("when_idle") == 0,
        )

    def _pack_context_class(self, memory: Memory, units: UnitClass, own: Named) -> tuple[Any, ...]:
        always = [0, *self.load_settings][int(own.get("load", 0))]
        loads = [
            (number, 0.0 if number == always else units.share(own.get(f"{self.load_settings[number]}_from", NEVER)))
            for number in self._actions_by_preference[units.name]
            if number in self.load_settings
        ]
        kinds = kinds_of_inspection(self.system)
        prices = self.system.tables.by_kind["cost"][units.members[0], self.system.inspect_action :][: len(kinds)]
        closer_looks = [
            (place + 1, units.share(own.get(f"inspect_{kinds[place]}_from", NEVER)))
            for place in np.argsort(-prices, kind="stable").tolist()
        ]
        return (
            memory.keep(loads, WEAR_LIMIT),
            self._cure(units, own.get("when_closed", -1)),
            units.share(own.get("renew_failed_from", NEVER)),
            units.share(own.get("group_trigger", 0.0)),
            units.share(own["travel_from"]) if "travel_from" in own else -1.0,
            own.get("priority", 0.0),
            own.get("inspect_with", 0) + 1,
            own.get("inspect_with_work", 0) + WHEN_DUE,  # Its labels are "when due", "nothing" and the kinds.
            memory.keep(closer_looks, WEAR_LIMIT),
        )


def _in_steps(period: float, length: float) -> float:
    return max(round(period / length, 0), 1.0)
