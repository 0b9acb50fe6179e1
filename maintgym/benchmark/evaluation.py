"""What a policy costs, measured on scenarios that are the same for every policy."""

import itertools
import math
import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from maintgym import catalog
from maintgym.benchmark.actors import Actor
from maintgym.benchmark.adapters import ScoreWarning, as_actor, compiled_form, seeded_for_actions
from maintgym.benchmark.advantages import measure_regret
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.convergence import drift, longer_windows, window_warnings
from maintgym.benchmark.decentralised import PolicyLike
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.benchmark.recording import RecordingActor, logged_episodes
from maintgym.benchmark.references import below_known_reference, below_reference
from maintgym.benchmark.regret import Regret, Solution, solution_for
from maintgym.catalog import SystemLike
from maintgym.engine.families import program_of
from maintgym.engine.frame import COSTS, LEDGER, LEDGER_SIZE
from maintgym.engine.replay import ActionLog, log_compiled
from maintgym.engine.rollout import PARTS, Act, PolicyKernel, run_compiled, run_out
from maintgym.engine.simulator import Simulator
from maintgym.engine.window import DefaultEpisodes, Window, fewer_episodes, scenario_steps, scoring_window
from maintgym.envs.training import scoring_seed
from maintgym.errors import UnsupportedError, check_count
from maintgym.model import BaseSystem
from maintgym.model.base_system import Criterion

MAX_EPISODES = 20_000_000
USUAL_EPISODES = DefaultEpisodes(10_000)

TAIL = 0.05
"""The worst share of the episodes, whose mean cost is the tail cost."""


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The result of `maintgym.evaluate`: what a policy costs, and how well the system works under it.

    Costs are in the money of the system file. Costs and counts are per episode, or per unit time if the criterion is
    `"long-run"`. The main figures are the properties `cost`, `stderr`, `breakdown`, `availability` and `failures`.

    Attributes:
        criterion: What the score is: the `"total"` cost, the `"discounted"` cost, or the `"long-run"` cost rate.
        totals: For each key of the env's `info`, its sum in each episode, with the shape `(episodes,)`. The costs are
            discounted if the system is.
        warnings: The reasons to doubt the score, which `evaluate` also issues as `ScoreWarning`s.
        window: The `warm_up` of each scenario (at most), and the time that was `scored` after it.
        converged: False if a long-run score may not be the long-run cost. `warnings` says why.
        regret: The cost above the optimum, if `evaluate` was asked for it.
        measures_availability: False if the system's model gives failures no duration.

    Examples:
        Two policies meet the same scenarios, so their `scores` can be compared in pairs:

        >>> import maintgym
        >>> early = maintgym.evaluate("TwoOfThree", lambda seen: 2 * (seen[:, :3] > 0.3), episodes=200)
        >>> late = maintgym.evaluate("TwoOfThree", lambda seen: 2 * (seen[:, :3] > 0.7), episodes=200)
        >>> saving = early.scores - late.scores
        >>> saving.shape, round(saving.mean())
        ((200,), 2168)
    """

    criterion: Criterion
    totals: dict[str, NDArray[np.float64]] = field(repr=False)
    warnings: tuple[str, ...] = ()
    window: Window | None = None
    converged: bool = True
    regret: Regret | None = None
    measures_availability: bool = True
    # For a long-run score, each episode's costs in the parts of the window, and then their times.
    _parts: NDArray[np.float64] | None = field(default=None, repr=False)

    @cached_property
    def _drift(self) -> float:
        return 0.0 if self._parts is None else drift(self._parts[:, :PARTS], self._parts[:, PARTS:])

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
        """The score of each scenario, with the shape `(episodes,)` and the mean `cost`.

        Subtract the scores of two policies to compare them in pairs.
        """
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
        """The parts of `cost` by name, such as `"preventive"`, `"setup"` and `"downtime"`."""
        return {key.removesuffix("_cost"): self._mean(key) for key in COSTS}

    @property
    def availability(self) -> float:
        """The share of the time that the system is up, or NaN if its model cannot measure that."""
        if not self.measures_availability:
            return math.nan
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
        if not self.measures_availability:
            figures["availability"] = None
        if math.isnan(self.failures):  # A researcher's own env need not report them.
            figures["failures"] = None
        if self.regret:
            figures |= self.regret.to_dict()
        if self.warnings:
            figures["warnings"] = list(self.warnings)
        return figures | ({} if self.episodes > 1 else {"stderr": None})

    def __repr__(self) -> str:
        regret = f"regret={self.regret.value:.6g}, regret_stderr={self.regret.stderr:.2g}, " if self.regret else ""
        is_whole = "failures" in self.totals  # A study keeps only the costs and the durations.
        availability = f"availability={self.availability:.4f}, " if is_whole and self.measures_availability else ""
        failures = f"failures={self.failures:.3g}, " if is_whole and not math.isnan(self.failures) else ""
        return (
            f"Evaluation(cost={self.cost:.6g}, stderr={self.stderr:.2g}, {regret}"
            f"{failures}{availability}episodes={self.episodes})"
        )


def simulate(
    system: BaseSystem,
    policy: Any,
    episodes: int,
    seed: int,
    *,
    timing: bool = False,
    window: Window | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """`evaluate` for tuning loops: it keeps its window, gives no warnings, and has exact availability with `timing`."""
    report, window = progress or (lambda share: None), window or scoring_window(system)
    if compiled := compiled_form(system, policy):
        batches = _compiled_totals(system, compiled, episodes, seed, window, timing, report)
    else:
        actor = as_actor(system, policy, allow_changed_system=True)
        with seeded_for_actions(seed):
            batches = _actor_totals(system, actor, episodes, seed, window, timing, report)
    totals = np.concatenate(batches)
    ledger = dict(zip(LEDGER, totals[:, :LEDGER_SIZE].T, strict=True))
    parts = totals[:, LEDGER_SIZE:] if window.warm_up else None
    return Evaluation(
        system.criterion, ledger, window=window, measures_availability=system.measures_availability, _parts=parts
    )


def _batches(episodes: int, size: int) -> list[range]:
    return [range(first, min(first + size, episodes)) for first in range(0, episodes, size)]


def _compiled_totals(
    system: BaseSystem, policy: PolicyKernel, episodes: int, seed: int, window: Window, timing: bool, progress: Progress
) -> list[NDArray[np.float64]]:
    """The totals of each batch of episodes. A batch takes about a second, so that Ctrl-C works."""
    totals = []
    work = scenario_steps(system, window) * system.layout.size
    for batch in _batches(episodes, max(int(1e8 / work), 16)):
        totals.append(run_compiled(system, policy, seed, batch, window, timing=timing))
        progress(batch.stop / episodes)
    return totals


def _actor_totals(
    system: BaseSystem, actor: Actor, episodes: int, seed: int, window: Window, timing: bool, progress: Progress
) -> list[NDArray[np.float64]]:
    """The totals of each batch of episodes, under a policy that is asked from Python."""
    if actor.scorer:
        return [actor.scorer.totals(episodes, seed, progress)]
    steps = scenario_steps(system, window) + window.warm_up / (4 * system.interval)  # Those of the longest warm-up.

    def reporting(act: Act, batch: range) -> Act:
        """One batch may be the whole work, so its progress is told by the step."""
        taken = itertools.count()

        def report_and_act(*step: Any) -> NDArray[np.int64]:
            progress((batch.start + len(batch) * min(next(taken) / steps, 1)) / episodes)
            return act(*step)

        return report_and_act

    totals = []
    for batch in _batches(episodes, min(actor.batch_size, program_of(system, timing).most_episodes)):
        simulator = Simulator(system, len(batch), timing=timing, threads=1)
        simulator.begin(seed, np.array(batch))
        totals.append(run_out(simulator, reporting(actor.start(seed, batch), batch), window))
    progress(1.0)
    return totals


def simulate_and_log(
    system: BaseSystem, policy: Any, actor: Actor, episodes: int, seed: int, *, log: bool, **options: Any
) -> tuple[Evaluation, ActionLog | None]:
    """`simulate`, given the policy's actor too.

    With `log`, it also gives the actions on the first scenarios, from which their regret can be measured.
    """
    compiled = compiled_form(system, policy)
    if not log or actor.scorer:
        return simulate(system, policy if compiled else actor, episodes, seed, **options), None
    logged = logged_episodes(system, scenario_steps(system), episodes)
    if compiled:
        result = simulate(system, policy, episodes, seed, **options)
        return result, log_compiled(system, compiled, seed, result.totals["time"][:logged])
    recording = RecordingActor(actor, logged)
    return simulate(system, recording, episodes, seed, **options), recording.log()


def score(
    system: BaseSystem, policy: Any, actor: Actor, episodes: int, seed: int, *, log: bool, progress: Progress | None
) -> tuple[Evaluation, ActionLog | None]:
    """`evaluate` for checked arguments, with the log of `simulate_and_log`. Its warnings are kept, and not issued."""
    first = scoring_window(system)
    is_compiled = bool(compiled_form(system, policy))
    for window in (first, *longer_windows(system, first, episodes, compiled=is_compiled)):
        result, actions = simulate_and_log(
            system, policy, actor, episodes, seed, log=log, timing=True, window=window, progress=progress
        )
        if not result._drift:
            break
    unsettled = window_warnings(system, window, result._drift)
    impossible = below_known_reference(result.cost, result.stderr, system, [policy])
    found = (*actor.warnings(seed), *unsettled, *filter(None, [impossible]))
    return replace(result, warnings=found, converged=not unsettled), actions


def _with_regret(result: Evaluation, solution: Solution, log: ActionLog) -> Evaluation:
    """The result with its regret, and with a warning if its cost contradicts the regret or the optimum."""
    regret = measure_regret(solution, log, result.totals)
    optimum, bound = (None, regret.optimum) if regret.above_bound else (regret.optimum, None)
    doubts = (
        below_reference(result.cost, result.stderr, optimum, regret.optimum_error, bound),
        regret.disagreement(result.cost, result.stderr, result.episodes),
    )
    return replace(result, regret=regret, warnings=tuple(dict.fromkeys([*result.warnings, *filter(None, doubts)])))


def evaluate(
    system: SystemLike,
    policy: PolicyLike,
    episodes: int = USUAL_EPISODES,
    seed: int = 0,
    *,
    deterministic: bool | None = None,
    allow_changed_system: bool = False,
    regret: bool | Solution | TrainedPolicy = False,
    progress: Progress | None = None,
) -> Evaluation:
    """Score a policy on the first `episodes` scenarios of a seed.

    Scenario k is the k-th episode of the single env after `reset(seed=seed)`. A long-run cost is scored over many
    lives of the system. If it has not settled there, the scenarios are run again for longer.

    Args:
        system: A catalogue name, the path of a system file, or a description. See `maintgym.load`.
        policy: A trained policy, a function of observations, an object with `predict`, a `Decentralised` policy, or a
            Stable-Baselines3 model.
        episodes: The number of scenarios. The default is smaller where a long life makes each of them long.
        seed: The seed of the scenarios, and of any actions that are sampled.
        deterministic: False samples a model's actions, and True takes the most likely ones. By default they are the
            most likely ones, unless the policy was made with `from_sb3(..., deterministic=False)`.
        allow_changed_system: Accept a policy that was made for another system with the same observations and actions.
        regret: Also measure the cost above the optimum, with far less noise than `cost` has. Give the system's policy
            from the agent `optimal`, or True to solve the system first.
        progress: A function that is called with the share of the work that is done, from 0 to 1.

    Returns:
        The `Evaluation`: the `cost` in money with its `stderr`, its parts, the availability and the failures.

    Raises:
        InputError: The policy was made for another system, or gives actions that the system does not have.
        UnsupportedError: Regret was asked for, but the system has no exact solution.

    Warns:
        ScoreWarning: There is a reason to doubt the score, such as a long-run cost that has not settled.

    Examples:
        Replace each pump once it has used 70% of its wear limit:

        >>> import maintgym
        >>> def policy(observations):
        ...     return 2 * (observations[:, :3] > 0.7)
        >>> result = maintgym.evaluate("TwoOfThree", policy, episodes=200)
        >>> print(f"{result.cost:.0f} +- {result.stderr:.0f}")
        2494 +- 21
    """
    system = catalog.load(system)
    if isinstance(episodes, DefaultEpisodes):
        episodes = fewer_episodes(system, int(episodes))
    episodes = check_count(episodes, "episodes", most=MAX_EPISODES)
    seed = scoring_seed(check_count(seed, "seed", least=0))
    actor = as_actor(system, policy, deterministic=deterministic, allow_changed_system=allow_changed_system)
    if regret is not False and actor.scorer:
        raise UnsupportedError(f"regret cannot be measured for a policy in the own spaces of {system.name}")
    solution = None if regret is False else solution_for(system, regret, [policy])
    result, log = score(system, policy, actor, episodes, seed, log=solution is not None, progress=progress)
    if solution is not None and log is not None:
        result = _with_regret(result, solution, log)
    for warning in result.warnings:
        warnings.warn(warning, ScoreWarning, stacklevel=2)
    return result
