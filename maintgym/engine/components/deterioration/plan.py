"""Which of these stages a system runs, where in the step, and their parameters."""

from typing import Any

from numpy.typing import NDArray

from maintgym.engine.components.deterioration import lives, speeds, standby
from maintgym.engine.frame import Stage
from maintgym.engine.plain import RNG, Packed, PlainFunction
from maintgym.engine.program import Memory
from maintgym.model import Component, System
from maintgym.model.life import Life
from maintgym.model.speeds import running_when_new
from maintgym.model.wear import StageWear

_SPEEDS = ("action-speeds", "environment-speeds", "interactions", "stage-load-sharing", "random-speeds")

SUPPORTS = frozenset({*_SPEEDS, "lives", "minimal-repairs", "ageing-stages", "standby", "coherent-structure"})
"""The features that these stages simulate, and the structures that `structure.py` follows."""

# In `drawn_by`, stage wear has -1, and the kinds of life count down from here.
_FIRST_LIFE = -2


class DeteriorationPlan:
    """The stages that a system adds around `wear`. For a system without these features every list is empty.

    Attributes:
        own_speeds: Whether each component has its own speed, which the draws must then use.
        times_failures: Whether they use the time of every component's failure.
        standing_by: Those that come after the actions, once it is known what is out of service.
        drawing: Those that fix the speeds and draw the ends of lives. They are complete once all lives are added.
        after_wear: Those just after `wear`.
        after_tracing: Those just before `settle`. They are complete once all lives are added.
    """

    def __init__(self, system: System, memory: Memory) -> None:
        self._system, self._memory = system, memory
        self._functions: dict[tuple[type[Life], bool], tuple[PlainFunction, int]] = {}
        self._packed: list[Packed] = []

        def has(*names: str) -> bool:
            return any(name in system.features for name in names)

        self.own_speeds = has(*_SPEEDS, "lives", "ageing-stages") or (has("standby") and has("load-sharing"))
        self.times_failures = bool(system.shocks) and (system.revives_lives or has("minimal-repairs"))
        self.standing_by = [standby.rest_spares] if has("standby") else []
        self.drawing = [speeds.set_speeds] if self.own_speeds else []
        if has("interactions"):
            self.drawing.append(speeds.add_stresses)
        self.after_wear = [lives.end_lives] if has("lives") else []
        self.after_tracing = [lives.stop_ages] if self.times_failures else []

    def scratch_fields(self) -> dict[str, Any]:
        """What they add to the scratch space."""
        count = len(self._system.units) + len(self._system.gates) if self.standing_by else 0
        return {"status": (standby.STATUS, (count,))}

    def observing(self, sight: Stage) -> Stage:
        """The stage that observes the components, given the usual one."""
        return lives.observe_lives if self.after_wear else sight

    def plant_fields(self, sight: Stage) -> dict[str, Any]:
        """Their fields of `PLANT`."""
        system, memory = self._system, self._memory
        return {
            "own_speeds": self.own_speeds,
            "running_when_new": running_when_new(system) if self.standing_by else len(system.units),
            "influence_count": len(system.interactions),
            "influences": speeds.pack_influences(memory, system),
            "standby": standby.pack_standby(memory, system) if self.standing_by else 0,
            "sight": sight.address,
            "failure_age_at": system.layout.start("failure_age"),
        }

    def add_stages(self, part: NDArray[Any], component: Component, wear: StageWear) -> None:
        """Enter the matrices for all ages in a component's record."""
        if self.own_speeds:
            matrices = wear.transition_matrices(self._system, component)
            part["matrices"] = self._memory.keep(matrices.cumsum(axis=-1))
            part["matrix_count"] = len(matrices)

    def add_life(self, part: NDArray[Any], component: Component, life: Life) -> None:
        """Compile what the system needs of a component's life, and enter it in the component's record."""
        key = (type(life), component.minimal_repair_cost is not None)
        if key not in self._functions:
            number = _FIRST_LIFE - len(self._functions)
            self._functions[key] = self._compile(life, number, is_mended=key[1]), number
        function, part["drawn_by"] = self._functions[key]
        self._packed.append(function.pack(life))
        part["parameters"] = self._packed[-1].address
        part["is_life"] = True
        part["minimal_repair_cost"] = component.minimal_repair_cost or 0.0

    def _compile(self, life: Life, number: int, *, is_mended: bool) -> PlainFunction:
        if is_mended:
            function = PlainFunction(lives.count_repairs, life, (float, float, float, RNG), float)
            self.drawing.append(lives.draw_no_ends(number))
            self.after_tracing.append(lives.charge_repairs(function.call, number))
        else:
            function = PlainFunction(type(life).span_to_failure, life, (float, float, float), float)
            self.drawing.append(lives.draw_ends(function.call, number))
        return function
