"""The policy that looks one decision ahead with a learned value."""

from collections.abc import Mapping
from typing import Any, Self, cast

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import PolicyKernel
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem, System
from maintgym.model.features import check_supported
from maintgym.model.known_features import AGES, CONTEXT_FEATURES, CORE, SENSING, STATELESS_DYNAMICS

from ...compiled import CompiledPolicy
from .bins import MAX_LEVELS, Bins
from .parameters import pack_planner
from .records import CLOCKS, HIDDEN
from .search import decide

MAX_BINS = 5000

SUPPORTS = CORE | AGES | CONTEXT_FEATURES | SENSING | STATELESS_DYNAMICS | {"components"}
"""The features whose prices, limits and post-decision states the search knows."""

INSTEAD = "use 'rollout' or 'dqn'"


def plannable(system: BaseSystem) -> System:
    """The system, if `lookahead` can plan for it."""
    check_supported(system, SUPPORTS, "lookahead", INSTEAD)
    return cast(System, system)


class PostDecisionPolicy(CompiledPolicy):
    """Takes the action whose price, plus the value of the state that it leaves, is least.

    Attributes:
        bins: The inputs of the value network.
        weights: The value network, which the compiled search reads in place. It starts at 0.
    """

    kind = "post-decision"
    system: System

    def __init__(
        self, system: System, groups: NDArray[np.int64], levels: int, info: Mapping[str, Any] | None = None
    ) -> None:
        super().__init__(system, info)
        self.bins = Bins(system, groups, levels)
        size, clocks = self.bins.size, CLOCKS if "time_left" in system.layout else 1
        if size > MAX_BINS:
            raise UnsupportedError(
                f"lookahead would need {size:,} inputs to describe a state of {system.name}, and its limit is "
                f"{MAX_BINS:,}. Each site, kind of inspection and load setting adds to them; {INSTEAD}"
            )
        shapes = {"inner": (size + clocks, HIDDEN), "outer": (clocks, HIDDEN), "direct": (clocks, size + 1)}
        self.weights = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}

    def _compile(self) -> PolicyKernel:
        kernel = PolicyKernel(decide)
        kernel.params = pack_planner(kernel, self.system, self.bins, self.weights)
        return kernel

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {**self.weights, "groups": self.bins.groups, "levels": np.array([self.bins.levels])}

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        components, groups, levels = plannable(system), arrays["groups"], arrays["levels"]
        count = len(components.units)
        if groups.shape != (count,) or not np.isin(groups, np.arange(count)).all():
            raise ValueError("the groups of components do not fit the system")
        if levels.shape != (1,) or levels[0] not in range(1, MAX_LEVELS + 1):
            raise ValueError(f"the levels of wear should be one whole number from 1 to {MAX_LEVELS}")
        policy = cls(components, groups.astype(np.int64), int(levels[0]), info)
        for name, weights in policy.weights.items():
            if arrays[name].shape != weights.shape or not np.all(np.abs(arrays[name]) < 1e30):
                raise ValueError(f"the weights '{name}' do not fit the system")
            weights[:] = arrays[name]
        return policy
