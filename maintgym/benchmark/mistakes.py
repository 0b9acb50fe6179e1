"""Where a policy loses money: its mistakes, sorted by kind, by time and by state."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.replay import Steps
from maintgym.model import BaseSystem, System
from maintgym.model.environment import Environment
from maintgym.model.layout import Block, Layout
from maintgym.model.numerics import Floats, Integers

KINDS = ("too early", "too late", "wrong action")
_EARLY, _LATE, _WRONG = range(3)

_MOST_BINS = 25
_CONTINUOUS_BINS = 20
_MOST_OWN_ENTRIES = 8
_DOUBLINGS = 21  # An episode has at most a million steps.
_LAST_WEIGHT = 0.02  # The last bin of a discounted task begins about where a cost has this weight.
_RANDOM_LIVES = 2  # That of a random life begins about at so many mean lives.

# These blocks of an observation are clocks, or only qualify another block.
_NOT_STATES = ("time_left", "elapsed", "failed", "fatal", "on_order", "reading", "belief", "busy_with")


@dataclass(frozen=True, eq=False)
class Histogram:
    """A regret, split by kind of mistake and by one quantity.

    Attributes:
        quantity: What the bins divide, such as `"wear"`.
        bins: The label of each bin. Where the quantity is continuous, it is the bin's lower edge.
        losses: The money lost, with a row for each kind of mistake and a column for each bin. It sums to the regret.
    """

    quantity: str
    bins: tuple[str, ...]
    losses: Floats

    def to_dict(self) -> dict[str, Any]:
        """The histogram as JSON data."""
        losses = dict(zip(KINDS, self.losses.tolist(), strict=True))
        return {"quantity": self.quantity, "bins": list(self.bins), "losses": losses}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Histogram":
        """The histogram that `to_dict` wrote."""
        losses = np.array([data["losses"][kind] for kind in KINDS], dtype=float)
        return cls(data["quantity"], tuple(data["bins"]), losses.reshape(len(KINDS), len(data["bins"])))


def _work_entries(system: BaseSystem) -> list[int]:
    """The entries of an action that say what work is done, as opposed to the next interval, a trip or an order."""
    others = [system.layout.choice(name) for name in ("interval", "order")]
    if "travel" in system.features:
        others.append(system.layout.choice("travel"))
    return [entry for entry in range(len(system.layout.choices)) if entry not in others]


def _efforts(system: BaseSystem, actions: Integers) -> Integers:
    """For each entry, 0 if it does nothing, 1 for a load setting, and 2 for anything else."""
    efforts = 2 * (actions > 0)
    if "action-speeds" in system.features:
        work = _work_entries(system)
        is_work = cast(System, system).tables.by_kind["is_work"][0]
        efforts[:, work] -= (actions[:, work] > 0) & ~is_work[actions[:, work]]
    return efforts


def kinds_of(system: BaseSystem, actions: Integers, best: Integers) -> Integers:
    """The kind of each mistake, as an index into `KINDS`.

    Work or a trip that should have waited, a shorter interval and a larger order are too early. Their opposites are
    too late. A load setting stands between nothing and work. Other work or another site than the best is a wrong
    action, and so is a decision that is too early in one entry and too late in another, such as work on the wrong
    component.
    """
    layout = system.layout
    more_effort = _efforts(system, actions) - _efforts(system, best)
    early = more_effort > 0
    late = more_effort < 0
    if (entry := layout.choice("order")) >= 0:
        early[:, entry] = actions[:, entry] > best[:, entry]
        late[:, entry] = actions[:, entry] < best[:, entry]
    if (entry := layout.choice("interval")) >= 0:
        lengths = np.array(layout.choices[entry].options, dtype=float)
        early[:, entry] = lengths[actions[:, entry]] < lengths[best[:, entry]]
        late[:, entry] = lengths[actions[:, entry]] > lengths[best[:, entry]]
    # Other work calls for another interval, trip or order, so those count only where the work is right.
    right = actions == best
    work = _work_entries(system)
    others = [entry for entry in range(len(layout.choices)) if entry not in work]
    right[:, others] |= ~right[:, work].all(axis=1, keepdims=True)
    return np.select([(early | right).all(axis=1), (late | right).all(axis=1)], [_EARLY, _LATE], _WRONG)


class MistakeTally:
    """Adds up the losses of mistakes. Its bins depend on the system alone, so that runs can be compared."""

    def __init__(self, system: BaseSystem) -> None:
        self._system = system
        self._blocks = _state_blocks(system.layout)
        self._time_edges = _time_edges(system)
        time = "time since the last work" if system.criterion == "long-run" else "time"
        self._by_time = _empty(time, [f"{edge:.4g}" for edge in self._time_edges])
        self._by_state = [
            _empty(block.name.replace("_", " "), _state_labels(system, block)) for _, block in self._blocks
        ]

    def add(self, steps: Steps, rows: Integers, best: Integers, losses: Floats) -> None:
        """Count the mistakes in these rows of the steps, given the best action and the money lost for each."""
        system = self._system
        observations = system.layout.shares(steps.observations[rows])
        actions = steps.actions[rows]
        kinds = kinds_of(system, actions, best)

        def count(histogram: Histogram, bins: Integers) -> None:
            cells = np.bincount(kinds * len(histogram.bins) + bins, losses, histogram.losses.size)
            histogram.losses[:] += cells.reshape(histogram.losses.shape)

        time = _time_since_work(system, steps) if system.criterion == "long-run" else steps.time
        count(self._by_time, np.searchsorted(self._time_edges, time[rows] + 1e-6 * system.interval, side="right") - 1)
        components = _components_concerned(system, observations, actions != best)
        for (first, block), histogram in zip(self._blocks, self._by_state, strict=True):
            count(histogram, _state_bins(system, block, first, observations, components))

    def histograms(self, per: float) -> tuple[Histogram, tuple[Histogram, ...]]:
        """The losses by time, and those by each part of the state, divided by `per`."""
        by_time, *by_state = (
            Histogram(sums.quantity, sums.bins, sums.losses / per) for sums in (self._by_time, *self._by_state)
        )
        return by_time, tuple(by_state)


def _state_blocks(layout: Layout) -> list[tuple[int, Block]]:
    """The blocks by which losses are split, with their starts. Of a researcher's own, each entry is a block."""
    if not layout.has_own_units:
        return [(layout.start(block.name), block) for block in layout.blocks if block.name not in _NOT_STATES]
    entries = range(min(layout.size - ("time_left" in layout), _MOST_OWN_ENTRIES))
    low, high, levels = layout.low.tolist(), layout.high.tolist(), layout.levels.tolist()
    return [(at, Block(layout.entry_name(at), (levels[at],), low=low[at], high=high[at])) for at in entries]


def _bin_width(count: int) -> int:
    """How many of `count` values share a bin, so that there are at most `_MOST_BINS`."""
    return math.ceil(count / _MOST_BINS)


def _empty(quantity: str, bins: list[str]) -> Histogram:
    return Histogram(quantity, tuple(bins), np.zeros((len(KINDS), len(bins))))


def _time_edges(system: BaseSystem) -> Floats:
    """The lower edges of the bins of time. In the long run nothing tells their scale, so they double."""
    if system.criterion == "long-run":
        return system.interval * np.array([0, 1, 2, 3, *2 ** np.arange(2, _DOUBLINGS)], dtype=float)
    if system.horizon:
        steps = system.steps
    elif system.terminates:
        steps = _RANDOM_LIVES * system.steps
    else:
        steps = int(np.log(_LAST_WEIGHT) / np.log(system.discount)) + 1
    return system.interval * np.arange(0, steps, _bin_width(steps), dtype=float)


def _time_since_work(system: BaseSystem, steps: Steps) -> Floats:
    """At each decision, the time since the last maintenance or replacement, or else since the start."""
    worked = (_efforts(system, steps.actions)[:, _work_entries(system)] > 1).any(axis=1)
    # Work is done at the start of its step, and an automatic replacement at the end.
    last_work = np.append(0.0, np.where(worked, steps.time, steps.ends)[:-1])
    is_known = np.append(True, (worked | steps.replaced)[:-1])
    is_first = np.diff(steps.episodes, prepend=-1) != 0
    last_work[is_first] = 0.0
    latest_known = np.maximum.accumulate(np.where(is_known | is_first, np.arange(len(last_work)), 0))
    return steps.time - last_work[latest_known]


def _components_concerned(system: BaseSystem, observations: NDArray[np.float32], wrong: NDArray[np.bool_]) -> Integers:
    """The most worn of the components whose entry is `wrong`; of all, if the mistake was no component's."""
    layout = system.layout
    if layout.has_own_units or not any(_is_wear(block) for block in layout.blocks):
        return np.zeros(len(wrong), np.int64)
    urgency = observations[:, layout["wear"]].astype(float)
    if own := [entry for entry, choice in enumerate(layout.choices) if choice.per_component]:
        urgency += 3 * wrong[:, own]  # Wear lies between -1 and 1.
    return np.asarray(urgency.argmax(axis=1))


def _levels(block: Block) -> int:
    """The number of values of a block's entries, or 0 if they are continuous or not alike."""
    return block.levels[0] if len(set(block.levels)) == 1 else 0


def _is_wear(block: Block) -> bool:
    return block.name == "wear" and block.per_component


def _names_of_values(system: BaseSystem, block: Block) -> list[str]:
    """The names of the environment's states or of the sites, if the block shows one of them."""
    if block.name == "environment" and "environment" in system.features:
        return cast(Environment, cast(System, system).environment).names
    if block.name == "site" and "travel" in system.features:
        return list(system.layout.choices[system.layout.choice("travel")].options[1:])
    return []


def _state_labels(system: BaseSystem, block: Block) -> list[str]:
    if system.layout.has_own_units and (block.low, block.high) != (0, 1):
        levels = _levels(block)
        edges = np.linspace(block.low, block.high, levels or _CONTINUOUS_BINS, endpoint=levels > 0)
        return [f"{edge:.4g}" for edge in edges[:: _bin_width(len(edges))]]
    if names := _names_of_values(system, block):
        labels = names[:: _bin_width(len(names))]
    elif levels := _levels(block):
        labels = [str(level) for level in range(0, levels - _is_wear(block), _bin_width(levels))]
    else:
        shares = np.arange(_CONTINUOUS_BINS) / _CONTINUOUS_BINS
        is_age = block.name.endswith("age") and block.name != "failure_age"  # That one is scaled as wear is.
        if is_age and (scale := getattr(system, "age_scale", None)):
            labels = [f"{age:.3g}" for age in scale * shares / (1 - shares)]  # Seen as age / (age + scale).
        else:
            labels = [f"{share:.0%}" for share in shares]
    return [*labels, "failed"] if _is_wear(block) else labels


def _state_bins(
    system: BaseSystem, block: Block, first: int, observations: NDArray[np.float32], components: Integers
) -> Integers:
    rows = np.arange(len(observations))
    offsets = components if block.per_component else 0
    values = observations[rows, first + offsets].astype(float).clip(0, 1)
    if levels := _levels(block):
        bins = np.rint(values * (levels - 1)).astype(np.int64) // _bin_width(levels)
    else:
        bins = np.minimum((values * _CONTINUOUS_BINS).astype(np.int64), _CONTINUOUS_BINS - 1)
    if _is_wear(block):
        failed = observations[rows, system.layout.start("failed") + offsets] >= 1
        bins[failed] = len(_state_labels(system, block)) - 1
    return bins
