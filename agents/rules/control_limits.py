"""From a component rule's named values to the records that the control stage reads."""

from collections import defaultdict
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from maintgym.engine.api import Memory
from maintgym.model import System
from maintgym.model.features import ANY_DYNAMICS
from maintgym.model.known_features import AGES, CORE_INTERFACE, FAMILIES
from maintgym.model.tables import GATE, NODE, OPTION

from .classes import UnitClass, unit_classes
from .control import CLASS, CONTROL, CONTROL_LIMIT, control
from .parameters import NEVER
from .rule import Rule, Values
from .supply import pack_supply


class ControlLimitRule(Rule):
    """A rule that runs on the control stage. A setting of the stage for which it declares no parameter stays off.

    A class's parameter has the setting's name as its group; the others have it as their name.
    """

    system: System
    stage = control
    supports = FAMILIES | CORE_INTERFACE | AGES | {ANY_DYNAMICS}  # Tuning by simulation takes in any dynamics.
    fresh_only: ClassVar[bool] = False

    @cached_property
    def classes(self) -> list[UnitClass]:
        return unit_classes(self.system)

    @property
    def is_redundant(self) -> bool:
        """Whether the system stays up after some component's failure."""
        return self.system.tables.is_redundant

    def cures(self, units: UnitClass) -> list[str]:
        """The actions that revive a failed unit, the usual replacement first."""
        system = self.system
        options = system.tables.by_kind[list(units.members)]
        usable = (options["revives"] & ~options["opportunistic"]).all(axis=0)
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
        slowdown = (1 + traced) * (4 if system.dependence else 1)
        return super().work * slowdown * system.interval / float(np.median(lengths))

    @cached_property
    def _actions_by_preference(self) -> list[int]:
        """The actions by preference: the strongest first, and those that need an opportunity last."""

        def weakness(number: int) -> tuple[Any, ...]:
            action = self.system.actions[number - 1]
            price = action.price(failed=False)
            return action.opportunistic, action.mean_keep, -(action.stages_back or 0), -action.success, -price

        return sorted(range(1, len(self.system.actions) + 1), key=weakness)

    @cached_property
    def _fixed(self) -> tuple[Memory, dict[str, Any]]:
        """The fields that no parameter changes, and the memory behind their addresses."""
        system = self.system
        layout = self.system.layout
        memory = Memory()
        count = len(self.system.units)
        tables = system.tables
        return memory, {
            "count": count,
            "class_of": memory.keep(self._class_of, np.int64),
            "limit_count": len(system.actions),
            "option_count": tables.by_unit.shape[1],
            "options": memory.keep(tables.by_unit, OPTION),
            "inspect_action": system.inspect_action,
            "treats": bool(system.actions or system.inspect_action),
            "whole": system.maintenance == "system",
            "forced": system.corrective == "forced",
            "fresh_only": self.fresh_only,
            "by_age": system.failures == "announced",
            "age_scale": system.age_scale,
            "horizon": system.horizon or 0.0,
            "time_at": layout.start("time_left"),
            "age_at": layout.start("age"),
            "unseen_at": layout.start("unseen_for"),
            "reading_at": layout.start("reading" if "reading" in layout else "wear"),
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

    def pack(self, memory: Memory, values: Values) -> int:
        system = self.system
        shared = {}
        owned: dict[str, dict[str, float]] = defaultdict(dict)
        for parameter, value in zip(self.parameters, values.tolist(), strict=True):
            if parameter.name.endswith(f".{parameter.group}"):
                owned[parameter.name.removesuffix(f".{parameter.group}")][parameter.group] = value
            else:
                shared[parameter.name] = value
        chosen = shared.get("interval", 0)
        length = sorted(set(system.timing.step_lengths))[int(chosen)]
        classes = [self._pack_class(memory, units, owned[units.name], length) for units in self.classes]
        supply = 0
        if system.tables.capacity.binds:
            priorities = np.array([owned[units.name].get("priority", 0.0) for units in self.classes])
            supply = pack_supply(memory, system, priorities[self._class_of].tolist(), shared)
        return memory.keep_record(
            CONTROL,
            **self._fixed[1],
            classes=memory.keep(classes, CLASS),
            supply=supply,
            length=length,
            failed_from=shared.get("failed_from", 1.0),
            stop=shared.get("stop", 0.0),
            batch=shared.get("batch", NEVER),
            wait_for=shared.get("wait_for", 1),
            inspect_period=_in_steps(shared.get("inspect_every", NEVER), length),
            inspect_count=shared.get("inspect_count", 1),
            interval_new=chosen,
            interval_worn=shared.get("worn_interval", chosen),
        )

    def _pack_class(self, memory: Memory, units: UnitClass, own: dict[str, float], length: float) -> tuple[Any, ...]:
        system = self.system
        limits = []
        names = [action.name for action in system.actions]
        for number in self._actions_by_preference:
            threshold = units.share(own.get(f"{names[number - 1]}_from", NEVER))
            period = _in_steps(own.get(f"{names[number - 1]}_every", NEVER), length)
            age = own.get("renewal_age", NEVER) if number == system.replace_action else NEVER
            limits.append((number, threshold, period, age))
        on_failure = system.replace_action
        if "on_failure" in own:
            on_failure = [*(names.index(name) + 1 for name in self.cures(units)), 0][int(own["on_failure"])]
        return (
            memory.keep(limits, CONTROL_LIMIT),
            on_failure,
            units.share(own.get("trigger", 0.0)),
            own.get("coast", 0.0),
            own.get("leave", 0.0),
            own.get("inspect_after", NEVER),
            units.share(own.get("inspect_from", NEVER)),
            units.share(own.get("inspect_on_visit", NEVER)),
        )


def _in_steps(period: float, length: float) -> float:
    return max(float(np.rint(period / length)), 1.0)
