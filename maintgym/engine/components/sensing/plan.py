"""Which of these stages a system runs, and the memory that they need."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from maintgym.engine.components.sensing import beliefs, knowledge, learning, predicting, readings
from maintgym.engine.components.sensing.packing import pack_beliefs, pack_sensing
from maintgym.engine.components.sensing.records import KNOWLEDGE, ROW_COUNT
from maintgym.engine.frame import Stage
from maintgym.engine.processes.compiled import ProcessCompiler
from maintgym.engine.program import Memory
from maintgym.model import System
from maintgym.model.belief_sizes import belief_size, knows_virtual_age

SUPPORTS = frozenset(
    {"inspection-kinds", "inspections-with-actions", "reading-sets", "learned-effects", "discrete-effects"}
)
"""The features that these stages simulate, and the distribution that `maintenance.py` draws from."""


class SensingPlan:
    """The stages that a system adds for what is hidden. For a system that shows all, every list is empty.

    Attributes:
        start: Those that set up a new episode.
        before_settling: Those just before `settle`.
        after_settling: Those that come once the step's failures and costs are known.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        hidden, believed = system.inspection is not None, system.has_wear_belief
        self._has_beliefs = believed or system.learn_effects
        self._width = belief_size(system) if believed else 1
        grids = system.tables.effects
        self._row_size = max(self._width, grids.shared_size * grids.unit_size)
        start = {
            knowledge.start_knowledge: hidden,
            beliefs.start_beliefs: self._has_beliefs,
            beliefs.show_beliefs: believed,
        }
        after_settling = {
            knowledge.note_actions: hidden,
            predicting.predict: believed,
            predicting.predict_lives: believed and any(knows_virtual_age(system, one) for one in system.components),
            knowledge.pass_time: hidden,
            readings.take_readings: hidden,
            beliefs.show_beliefs if believed else knowledge.show_readings: hidden,
        }
        self.start = [stage for stage, needed in start.items() if needed]
        self.before_settling = [learning.learn] if system.learn_effects and not hidden else []
        self.after_settling = [stage for stage, needed in after_settling.items() if needed]

    def state_fields(self) -> dict[str, Any]:
        """What they add to an episode's state."""
        count, grids = len(self._system.units), self._system.tables.effects
        width = self._width if self._has_beliefs else 0
        return {
            "knowledge": (KNOWLEDGE, (count if self._system.inspection else 0,)),
            "beliefs": (np.float64, (count, grids.shared_size, grids.unit_size, width)),
            "shared_belief": (np.float64, (grids.shared_size if self._has_beliefs else 0,)),
        }

    def scratch_fields(self) -> dict[str, Any]:
        """What they add to the scratch space."""
        return {"rows": (np.float64, (ROW_COUNT * self._row_size if self._has_beliefs else 0,))}

    def observing(self, visible: Stage) -> Stage:
        """The stage that observes the components, given the one that would show them as they are."""
        return beliefs.observe_effects if self._system.learn_effects else self._of_wear(visible)

    def _of_wear(self, visible: Stage) -> Stage:
        if self._system.inspection is None:
            return visible
        return beliefs.observe_beliefs if self._system.has_wear_belief else knowledge.observe_knowledge

    def plant_fields(
        self, memory: Memory, compiler: ProcessCompiler, visible: Stage, offsets: Mapping[str, int]
    ) -> dict[str, int]:
        """Their fields of `PLANT`."""
        system, addresses = self._system, {}
        if system.inspection:
            addresses["sensing"] = pack_sensing(memory, system, offsets["knowledge"])
        if self._has_beliefs:
            addresses["beliefs"] = pack_beliefs(
                memory,
                system,
                compiler,
                width=self._width,
                row_size=self._row_size,
                sight=knowledge.observe_knowledge.address if system.inspection else 0,
                before_effects=self._of_wear(visible).address,
                **{f"{name}_offset": offsets[name] for name in ("beliefs", "shared_belief", "rows")},
            )
        return addresses
