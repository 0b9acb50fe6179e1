"""What a policy costs, measured on scenarios that are the same for every policy."""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym import catalog
from maintgym.benchmark.actors import Actor
from maintgym.benchmark.adapters import as_actor, seeded_for_actions, warn_about
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.catalog import SystemLike
from maintgym.engine.frame import COSTS, LEDGER
from maintgym.engine.rollout import Act, PolicyKernel, run_compiled, run_out, scoring_window
from maintgym.engine.simulator import Simulator
from maintgym.envs.training import scoring_seed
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
        warnings: The reasons to doubt the score, which `evaluate` also issues as `ScoreWarning`s.
    """

    criterion: Criterion
    totals: dict[str, NDArray[np.float64]] = field(repr=False)
    warnings: tuple[str, ...] = ()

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
        if self.warnings:
            figures["warnings"] = list(self.warnings)
        return figures | ({} if self.episodes > 1 else {"stderr": None})

    def __repr__(self) -> str:
        return (
            f"Evaluation(cost={self.cost:.6g}, stderr={self.stderr:.2g}, "
            f"availability={self.availability:.4f}, episodes={self.episodes})"
        )


def simulate(
    system: BaseSystem, policy: Any, episodes: int, seed: int, *, timing: bool = False, progress: Progress | None = None
) -> Evaluation:
    """`evaluate` for tuning loops: it gives no warnings, and its availability is exact only with `timing`."""
    report = progress or (lambda share: None)
    if isinstance(policy, TrainedPolicy) and policy.compiled:
        totals = _compiled_totals(system, policy.compiled, episodes, seed, timing, report)
    else:
        actor = as_actor(system, policy, allow_changed_system=True)
        with seeded_for_actions(seed):
            totals = _actor_totals(system, actor, episodes, seed, timing, report)
    return Evaluation(system.criterion, dict(zip(LEDGER, np.concatenate(totals).T, strict=True)))


def _usual_steps(system: BaseSystem) -> int:
    """About how many steps of an episode are scored."""
    return system.steps if system.terminates else math.ceil(scoring_window(system)[1] / system.interval)


def _batches(episodes: int, size: int) -> list[range]:
    return [range(first, min(first + size, episodes)) for first in range(0, episodes, size)]


def _compiled_totals(
    system: BaseSystem, policy: PolicyKernel, episodes: int, seed: int, timing: bool, progress: Progress
) -> list[NDArray[np.float64]]:
    """The totals of each batch of episodes. A batch takes about a second, so that Ctrl-C works."""
    totals = []
    for batch in _batches(episodes, max(10**8 // (_usual_steps(system) * system.layout.size), 16)):
        totals.append(run_compiled(system, policy, seed, batch, timing=timing))
        progress(batch.stop / episodes)
    return totals


def _actor_totals(
    system: BaseSystem, actor: Actor, episodes: int, seed: int, timing: bool, progress: Progress
) -> list[NDArray[np.float64]]:
    """The totals of each batch of episodes, under a policy that is asked from Python."""
    steps = _usual_steps(system) + scoring_window(system)[0] / system.interval

    def reporting(act: Act, batch: range) -> Act:
        """One batch may be the whole work, so its progress is told by the step."""
        taken = itertools.count()

        def report_and_act(*step: Any) -> NDArray[np.int64]:
            progress((batch.start + len(batch) * min(next(taken) / steps, 1)) / episodes)
            return act(*step)

        return report_and_act

    totals = []
    for batch in _batches(episodes, actor.batch_size):
        simulator = Simulator(system, len(batch), timing=timing, threads=1)
        simulator.begin(seed, np.array(batch))
        totals.append(run_out(simulator, reporting(actor.start(seed, batch), batch)))
    progress(1.0)
    return totals


def evaluate(
    system: SystemLike,
    policy: Any,
    episodes: int = 10_000,
    seed: int = 0,
    *,
    deterministic: bool | None = None,
    allow_changed_system: bool = False,
    progress: Progress | None = None,
) -> Evaluation:
    """Score a policy on the first `episodes` scenarios of a seed.

    Scenario k is the k-th episode of the single env after `reset(seed=seed)`.

    Args:
        system: A catalogue name, a path or a description.
        policy: A trained policy, a function of observations, an object with `predict`, a `Decentralised` policy,
            or a Stable-Baselines3 model.
        episodes: The number of scenarios.
        seed: It fixes the scenarios, and any actions that are sampled.
        deterministic: False samples a model's actions, and True takes the most likely ones. By default they are the
            most likely ones, unless the policy was made with `from_sb3(..., deterministic=False)`.
        allow_changed_system: Accept a policy that was made for another system with the same observations and actions.
        progress: A function that takes the share of the work that is done.

    Returns:
        The costs in money, with their standard error, and the system's record.
    """
    system = catalog.load(system)
    episodes = check_count(episodes, "episodes", most=MAX_EPISODES)
    seed = scoring_seed(check_count(seed, "seed", least=0))
    actor = as_actor(system, policy, deterministic=deterministic, allow_changed_system=allow_changed_system)
    is_compiled = isinstance(policy, TrainedPolicy) and policy.compiled
    result = simulate(system, policy if is_compiled else actor, episodes, seed, timing=True, progress=progress)
    return replace(result, warnings=warn_about(actor, seed))
