"""The policy that earlier releases trained, for visible wear and even steps."""

from collections.abc import Mapping
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import PolicyKernel
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem, System
from maintgym.model.features import check_supported
from maintgym.model.known_features import CORE_DYNAMICS
from maintgym.model.tables import OPTION

from ....compiled import CompiledPolicy
from ....rules.classes import unit_classes
from .search import CLOCKS, HIDDEN, LEVELS, PLANNER, decide

_MAX_GROUPS = 12

_SUPPORTS = (CORE_DYNAMICS - {"opportunistic-actions", "pausing-actions"}) | {"components", "observed-ages"}


def unit_groups(system: System) -> NDArray[np.int64]:
    """Each unit's histogram: one for each class and place in the structure, or for each class if those are many."""
    numbers = {kind: number for number, units in enumerate(unit_classes(system)) for kind in units.members}
    pairs = np.column_stack([[numbers[kind] for kind in system.kinds], system.tables.gate_of])
    groups = np.unique(pairs, axis=0, return_inverse=True)[1].ravel()
    return groups if groups.max() < _MAX_GROUPS else pairs[:, 0]


class LookaheadPolicy(CompiledPolicy):
    """Takes the actions whose price, plus the value of the state that they leave, is least.

    Attributes:
        weights: The value network, which the compiled search reads in place. It starts at 0.
    """

    kind = "lookahead"
    system: System

    def __init__(self, system: System, info: Mapping[str, Any] | None = None) -> None:
        super().__init__(system, info)
        self.groups = unit_groups(system)
        self._bins = bins = (int(self.groups.max()) + 1) * (LEVELS + 1)
        shapes = {"inner": (bins + CLOCKS, HIDDEN), "outer": (CLOCKS, HIDDEN), "direct": (CLOCKS, bins + 1)}
        self.weights = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}

    def _compile(self) -> PolicyKernel:
        system = self.system
        tables = self.system.tables
        options = tables.by_unit
        capacity = tables.capacity.with_slack()
        kernel = PolicyKernel(decide)
        kernel.params = kernel.keep_record(
            PLANNER,
            count=len(options),
            width=options.shape[1],
            options=kernel.keep(options, OPTION),
            first_bin=kernel.keep(self.groups * (LEVELS + 1), np.int64),
            bins=self._bins,
            forced_action=tables.forced_option,
            setup=system.costs.setup,
            crew=capacity.crew,
            budget=max(capacity.budget - system.costs.setup, 1e-30),
            usual_toll=system.cost_scale / 30,
            doubt=options["cost"].max(),
            steps=system.steps,
            time_at=system.layout.start("time_left"),
            **{name: kernel.keep(array, np.float32) for name, array in self.weights.items()},
        )
        return kernel

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return dict(self.weights)

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        check_supported(system, _SUPPORTS, "a lookahead policy of an earlier release", "train 'lookahead' again")
        components = cast(System, system)
        if not components.actions:
            raise UnsupportedError(f"this lookahead policy needs maintenance actions, and {system.name} has none")
        policy = cls(components, info)
        for name, weights in policy.weights.items():
            if arrays[name].shape != weights.shape or not np.all(np.abs(arrays[name]) < 1e30):
                raise ValueError(f"the weights '{name}' do not fit the system")
            weights[:] = arrays[name]
        return policy
