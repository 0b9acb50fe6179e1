"""A network's memory: a fixed summary of the readings and actions of an episode so far.

It is computed and not learned, so every learner can go on learning from single steps in any order.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.api import slowness
from maintgym.envs.vector import MaintenanceVectorEnv
from maintgym.model import BaseSystem, System

Floats = NDArray[np.float32]

# In intervals of a usual system: the times in which the weight of a reading or an action falls by the factor e.
_SPANS = (3.0, 12.0)
# The range of all inputs but the means. They are many, and at full size their noise costs more than they tell.
_FAINT = 0.5
_NEVER = 1e9
# Limits that keep subnormal numbers away, on which arithmetic is a hundred times slower.
_MOST_SPANS, _LEAST_WEIGHT = 20, 1e-6
_FARTHEST = 10


class Summary(NamedTuple):
    """What is remembered of a batch of episodes. The last two axes are the episode and the entry.

    Attributes:
        shown: The followed entries of the last observation.
        means: For each span, the weighted mean of the readings since the last repair or renewal.
        weights: For each span, the sum of the weights of those readings.
        lags: For each span, their weighted mean age.
        before_work: The short mean just before the last repair or renewal.
        since_work: The time since then, or since the episode began.
        since_option: For each option of each action entry, the time since it was chosen.
    """

    shown: Floats
    means: Floats
    weights: Floats
    lags: Floats
    before_work: Floats
    since_work: Floats
    since_option: Floats


class Memory:
    """Keeps the `Summary` of each episode, and turns it into inputs. Inputs of 0 stand for no memory at all.

    With `[inspection]` it follows each component's readings. For any other system, it takes every entry of the
    observation for a new reading in every step, and knows of no repairs.

    Attributes:
        size: The length of a row of inputs.
        entries: For each input, the entry of the observation that it sums up, or -1.
        choices: For each input, the entry of the action that it sums up, or -1.
    """

    def __init__(self, system: BaseSystem, spans: Floats, is_repair: NDArray[np.bool_]) -> None:
        """`is_repair` says which options of the first action entry make earlier readings out of date."""
        layout = self._layout = system.layout
        self._spans, self._is_repair = spans[:, None, None], is_repair
        self._has_readings = _has_readings(system)
        followed = np.setdiff1d(np.arange(layout.size), layout.start("time_left"))
        self._followed = followed[layout["wear"]] if self._has_readings else followed
        self._repairing_entries = sum(choice.per_component for choice in layout.choices) or 1
        self._starts = np.cumsum(layout.options) - layout.options
        self._later_options = np.setdiff1d(np.arange(layout.options.sum()), self._starts)
        self._interval = layout.choice("interval") if len(system.timing.step_lengths) > 1 else -1
        self._lengths = np.array(system.timing.step_lengths, np.float32) / np.float32(system.interval)

        entries = np.tile(self._followed, 4 * len(spans) + 1 if self._has_readings else len(spans))
        choices = np.tile(np.repeat(np.arange(len(layout.options)), layout.options - 1), len(spans))
        self.size = len(entries) + len(choices) + 1
        self.entries, self.choices = np.full((2, self.size), -1)
        self.entries[: len(entries)], self.choices[len(entries) : -1] = entries, choices

    @classmethod
    def for_system(cls, system: BaseSystem, wanted: bool | None) -> Self | None:
        """The memory for an agent's setting `memory`, where None asks for one if the agent sees only readings."""
        if not (sees_only_readings(system) if wanted is None else wanted):
            return None
        is_repair = np.zeros(system.layout.options[0], dtype=bool)
        if _has_readings(system) and len(options := cast(System, system).tables.options[0]) > 1:
            is_repair = np.array([option.is_work and not option.inspects for option in options])
        return cls(system, np.array(_SPANS, np.float32) * slowness(system), is_repair)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """What a policy file must hold of it."""
        return {"memory_spans": self._spans.ravel(), "memory_repairs": self._is_repair}

    @classmethod
    def from_arrays(cls, system: BaseSystem, arrays: Mapping[str, NDArray[Any]]) -> Self:
        """The memory of a policy file."""
        spans, is_repair = arrays["memory_spans"], arrays["memory_repairs"]
        if spans.shape != (len(_SPANS),) or spans.dtype != np.float32 or not np.all((spans >= 1) & (spans < np.inf)):
            raise ValueError(f"'memory_spans' should be {len(_SPANS)} finite float32 numbers of at least 1")
        if is_repair.shape != (system.layout.options[0],) or is_repair.dtype != bool:
            raise ValueError("'memory_repairs' should have a flag for each option")
        return cls(system, spans, is_repair)

    def _shown(self, observations: Floats) -> Floats:
        return self._layout.shares(observations)[:, self._followed].clip(-_FARTHEST, _FARTHEST)

    def start(self, observations: Floats) -> Summary:
        """The summary of episodes that begin with these observations."""
        shown = self._shown(observations)
        means = np.repeat(shown[None], len(self._spans), axis=0)
        never = np.full((len(shown), self._layout.options.sum()), _NEVER, np.float32)
        return Summary(shown, means, np.ones_like(means), np.zeros_like(means), shown, np.zeros_like(shown), never)

    def advance(
        self, last: Summary, actions: NDArray[np.int64], observations: Floats, is_first: NDArray[np.bool_]
    ) -> Summary:
        """The summary after these actions and the observations that followed. Rows that are `is_first` start anew."""
        shown = self._shown(observations)
        length = self._lengths[actions[:, [self._interval]]] if self._interval >= 0 else np.float32(1)
        is_read, is_repaired = np.ones(shown.shape, bool), np.zeros(shown.shape, bool)
        if self._has_readings:
            is_read = observations[:, self._layout["unseen_for"]] == 0
            # A request that leaves no trace in the observation was dropped.
            is_repaired = self._is_repair[actions[:, : self._repairing_entries]] & (is_read | (shown != last.shown))
        weights = last.weights * np.exp(-np.minimum(length / self._spans, _MOST_SPANS)) * ~is_repaired
        weights = np.maximum(weights + is_read, np.float32(_LEAST_WEIGHT))
        share_of_new = np.maximum(is_read / weights, is_repaired)
        since_option = last.since_option + length
        np.put_along_axis(since_option, self._starts + actions, 0, axis=1)
        summary = Summary(
            shown=shown,
            means=last.means + share_of_new * (shown - last.means),
            weights=weights,
            lags=(last.lags + length) * (1 - share_of_new),
            before_work=np.where(is_repaired, last.means[0], last.before_work),
            since_work=(last.since_work + length) * ~is_repaired,
            since_option=since_option,
        )
        return self.restart(summary, observations, is_first) if is_first.any() else summary

    def restart(self, summary: Summary, observations: Floats, is_first: NDArray[np.bool_]) -> Summary:
        """The summary in which the rows that are `is_first` begin a new episode."""
        pairs = zip(self.start(observations), summary, strict=True)
        return Summary(*(np.where(is_first[:, None], new, old) for new, old in pairs))

    def inputs(self, summary: Summary) -> Floats:
        """A row of inputs for each episode. The last is a constant, which tells a network that it has its memory."""
        parts = []
        if self._has_readings:
            parts += [*(summary.weights / (summary.weights + 2)), *(summary.lags / (summary.lags + self._spans))]
            parts += [*self._recency(summary.since_work), summary.before_work]
        parts += [*self._recency(summary.since_option[:, self._later_options]), np.ones((len(summary.shown), 1))]
        faint = _FAINT * np.concatenate(parts, axis=1, dtype=np.float32)
        return np.concatenate([*(3 * (summary.means - summary.shown)), faint], axis=1)

    def _recency(self, times: Floats) -> Floats:
        return np.exp(-np.minimum(times / self._spans, _MOST_SPANS))


def _has_readings(system: BaseSystem) -> bool:
    return "inspection" in system.features


def sees_only_readings(system: BaseSystem) -> bool:
    """Whether there is no `belief`, although `[inspection]` hides the wear or a custom system hides a variable."""
    if "belief" in system.layout:
        return False
    if system.layout.has_own_units:
        return len(MaintenanceVectorEnv(system, 1, threads=1).true_state_layout) > 1
    return _has_readings(system) and not cast(System, system).has_wear_belief
