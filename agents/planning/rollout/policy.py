"""The policy that searches by simulation, and how it is stored with its base."""

import hashlib
import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from maintgym.benchmark import TrainedPolicy
from maintgym.benchmark.adapters import actor_without_memory, as_trained
from maintgym.benchmark.policy_files import rebuild_policy
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.base import Description, NonNegative

from .futures import Futures

Actions = NDArray[np.int64]

# Two rounds narrow the candidates down, and two more test the winner against the base's action.
_ROUNDS = 4
_FEWEST_FUTURES = 8


class Search(Description):
    """The settings of `Rollout`, the seed of its futures, and the base's cost per unit time if that is needed.

    Attributes:
        stride: Where the base treats no component, only every so many steps are searched.
    """

    runs: Annotated[int, Field(ge=64, le=1_000_000)]
    depth: Annotated[int, Field(ge=1, le=100_000)]
    confidence: NonNegative
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    cost_rate: NonNegative
    stride: Annotated[int, Field(ge=1)] = 1


class RolloutPolicy(TrainedPolicy):
    """The base's action, unless simulation shows a cheaper one. It depends on the observation and clock alone."""

    kind = "rollout"
    max_episodes = 100  # What the benchmark scores by default, since every decision simulates.

    def __init__(self, system: BaseSystem, base: Any, search: Search) -> None:
        base = as_trained(system, base)
        described = {"kind": base.kind, "info": base.info} if isinstance(base, TrainedPolicy) else None
        super().__init__(system, {"search": search.model_dump(), "base": described})
        self.base = base
        self.search = search
        self._actor = actor_without_memory(system, base, "A rollout")
        if self._actor.samples:
            raise UnsupportedError("a rollout needs a base that takes its most likely action, not one that samples")
        self._futures = Futures(system, base, self._actor, search.runs // _ROUNDS, search.depth, search.cost_rate)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.system, self.base, self.search)

    @property
    def needs_time(self) -> bool:
        return self.search.stride > 1 or (isinstance(self.base, TrainedPolicy) and self.base.needs_time)

    def act(self, observations: NDArray[np.float32], time: NDArray[np.float64]) -> Actions:
        ask_base = self._actor.start(self.search.seed, range(len(observations)))
        actions = ask_base(observations, time, np.arange(len(observations))).copy()
        decided = dict[bytes, Actions]()
        for row in np.flatnonzero(self._is_searched(actions, time)):
            observation = observations[row]
            now = time[row]
            key = observation.tobytes() + np.float64(now).tobytes() * self.needs_time
            if key not in decided:
                digest = int.from_bytes(hashlib.sha256(key).digest()[:8])
                rng = np.random.default_rng([self.search.seed, digest])
                decided[key] = self._decide(observation, now, actions[row].copy(), rng)
            actions[row] = decided[key]
        return actions

    def _is_searched(self, usual: Actions, time: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Which decisions are searched. In a slow system little changes in a step, and a life has too many."""
        is_treatment = [choice.name != "interval" for choice in self.system.layout.choices]
        on_stride = np.rint(time / self.system.interval) % self.search.stride == 0
        return on_stride | usual[:, is_treatment].any(axis=1)

    def _decide(
        self, observation: NDArray[np.float32], time: float, usual: Actions, rng: np.random.Generator
    ) -> Actions:
        most = max(self._futures.size // _FEWEST_FUTURES, 2)
        others = candidates(self.system, observation, usual, most, rng)
        if not len(others):
            return usual
        for kept in (max(2, len(others) // 4), 1):
            if len(others) > kept:
                costs = self._futures.costs(observation, time, others, rng).mean(axis=1)
                others = others[np.argsort(costs, kind="stable")[:kept]]
        pair = np.array([usual, others[0]])
        savings = np.empty(0)
        for _ in range(2):
            savings = np.append(savings, np.subtract(*self._futures.costs(observation, time, pair, rng)))
            if savings.mean() <= 0:
                return usual
        return others[0] if savings.mean() > self.search.confidence * savings.std() / math.sqrt(len(savings)) else usual

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        if not isinstance(self.base, TrainedPolicy):
            raise InputError("a rollout can be saved only if its base can: give it a trained policy, not a function")
        return self.base.to_arrays()

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]], info: Mapping[str, Any]) -> Self:
        base = rebuild_policy(info["base"]["kind"], system, arrays, info["base"]["info"])
        return cls(system, base, Search(**info["search"]))


def candidates(
    system: BaseSystem, observation: NDArray[np.float32], usual: Actions, most: int, rng: np.random.Generator
) -> Actions:
    """At most so many unmasked actions besides the usual one.

    First come those that change many components, since a set-up cost hides their worth from single changes: no
    visit at all, and each action on the most worn. Then come changes of one entry, sampled if they are too many.
    """
    layout = system.layout
    allowed = np.split(system.action_masks(observation[None])[0], np.cumsum(layout.options)[:-1])
    units = sum(choice.per_component for choice in layout.choices)
    broad = []
    if units > 1:
        mask = np.array(allowed[:units])
        worst = np.argsort(-observation[layout["wear"]], kind="stable")
        broad.append(np.concatenate([mask.argmax(axis=1), usual[units:]]))
        for count in np.unique(np.geomspace(2, units, 4).round().astype(int)):
            for option in range(1, mask.shape[1]):
                chosen = worst[:count][mask[worst[:count], option] & (usual[worst[:count]] == 0)]
                broad.append(usual.copy())
                broad[-1][chosen] = option
    changes = [(entry, option) for entry, row in enumerate(allowed) for option in np.flatnonzero(row)]
    changes = [(entry, option) for entry, option in changes if option != usual[entry]]
    single = np.tile(usual, (min(len(changes), most), 1))
    for row, index in enumerate(rng.permutation(len(changes))[:most]):
        single[row, changes[index][0]] = changes[index][1]
    if "travel" in system.features and units:  # A trip is dropped if work starts, so it is tried in the place of that.
        trips = single[:, layout.choice("travel")] != usual[layout.choice("travel")]
        single[trips, :units] = np.array(allowed[:units]).argmax(axis=1)
    found = {action.tobytes(): action for action in (*broad[: most // 2 + 1], *single)}
    found.pop(usual.tobytes(), None)
    return np.array(list(found.values())[:most], dtype=np.int64)
