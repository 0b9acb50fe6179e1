"""What a policy costs, measured on scenarios that are the same for every policy."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym import catalog
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.policies import TrainedPolicy, as_act, check_made_for
from maintgym.catalog import SystemLike
from maintgym.engine.frame import COSTS, LEDGER
from maintgym.engine.rollout import run_compiled, run_out, scoring_window
from maintgym.engine.simulator import Simulator
from maintgym.errors import check_count
from maintgym.model import BaseSystem
from maintgym.model.base_system import Criterion

MAX_EPISODES = 20_000_000

TAIL = 0.05
"""The worst share of the episodes, whose mean cost is the tail cost."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A policy's costs in money, and the system's record under it.

    Costs and counts are per episode, or per unit time if the criterion is `"long-run"`.

    Attributes:
        totals: Each episode's sums of the keys of `info`, the costs discounted if the system is.
    """

    criterion: Criterion
    totals: dict[str, NDArray[np.float64]] = field(repr=False)

    def _mean(self, key: str) -> float:
        per = self.totals["duration"].sum() if self.criterion == "long-run" else self.episodes
        return float(self.totals[key].sum() / per)

    @property
    def episodes(self) -> int:
        """The number of scenarios."""
        return len(self.totals["cost"])

    @property
    def cost(self) -> float:
        """The score: the mean total or discounted cost, or all cost over all time."""
        return self._mean("cost")

    @cached_property
    def scores(self) -> NDArray[np.float64]:
        """One number per scenario, with mean `cost`. Subtract two policies' scores to compare them in pairs."""
        costs, times = self.totals["cost"], self.totals["duration"]
        if self.criterion != "long-run":
            return costs
        return self.cost + (costs - self.cost * times) / times.mean()  # The ratio, linearised.

    @property
    def stderr(self) -> float:
        """The standard error of `cost`."""
        return float(self.scores.std(ddof=1) / math.sqrt(self.episodes)) if self.episodes > 1 else math.nan

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of `cost`."""
        return self.cost - 1.96 * self.stderr, self.cost + 1.96 * self.stderr

    @property
    def breakdown(self) -> dict[str, float]:
        """The parts of `cost`."""
        return {key.removesuffix("_cost"): self._mean(key) for key in COSTS}

    @property
    def availability(self) -> float:
        """The share of the time that the system is up."""
        return float(self.totals["uptime"].sum() / self.totals["duration"].sum())

    @property
    def failures(self) -> float:
        """The mean number of system failures."""
        return self._mean("failures")

    @property
    def tail_cost(self) -> float:
        """The mean score of the worst 5% of the scenarios."""
        return float(np.sort(self.scores)[-math.ceil(TAIL * self.episodes) :].mean())

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON data."""
        keys = ("criterion", "episodes", "cost", "stderr", "availability", "failures", "tail_cost", "breakdown")
        figures = {key: getattr(self, key) for key in keys}
        return figures | ({} if self.episodes > 1 else {"stderr": None})

    def __repr__(self) -> str:
        return (
            f"Evaluation(cost={self.cost:.6g}, stderr={self.stderr:.2g}, "
            f"availability={self.availability:.4f}, episodes={self.episodes})"
        )


def simulate(
    system: BaseSystem, policy: Any, episodes: int, seed: int, *, timing: bool = False, progress: Progress | None = None
) -> Evaluation:
    """`evaluate` for tuning loops: it checks nothing, and its availability is exact only with `timing`."""
    compiled = policy.compiled if isinstance(policy, TrainedPolicy) else None
    scored = scoring_window(system)[1]
    steps = system.steps if system.terminates else math.ceil(scored / system.interval)
    # A batch takes about a second if compiled, so that Ctrl-C works; otherwise it fits the processor's cache.
    batch = 10**8 // (steps * system.layout.size) if compiled else min(4096, 2**20 // system.layout.size)
    parts = []
    for first in range(0, episodes, max(batch, 16)):
        numbers = range(first, min(first + max(batch, 16), episodes))
        if compiled:
            parts.append(run_compiled(system, compiled, seed, numbers, timing=timing))
        else:
            simulator = Simulator(system, len(numbers), timing=timing, threads=1)
            simulator.begin(seed, np.array(numbers))
            parts.append(run_out(simulator, as_act(system, policy)))
        if progress:
            progress(numbers.stop / episodes)
    return Evaluation(system.criterion, dict(zip(LEDGER, np.concatenate(parts).T, strict=True)))


def evaluate(
    system: SystemLike, policy: Any, episodes: int = 10_000, seed: int = 0, *, progress: Progress | None = None
) -> Evaluation:
    """Score a policy on the first `episodes` scenarios of a seed.

    Scenario k is the k-th episode of the single env after `reset(seed=seed)`. A policy that was made for another
    system is refused; to try it there all the same, wrap it in a function.
    """
    system = catalog.load(system)
    check_made_for(policy, system)
    episodes, seed = check_count(episodes, "episodes", most=MAX_EPISODES), check_count(seed, "seed", least=0)
    return simulate(system, policy, episodes, seed % 2**64, timing=True, progress=progress)
