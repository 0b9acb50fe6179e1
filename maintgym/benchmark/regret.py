"""Regret: a policy's cost above the optimum, measured decision by decision.

The expected cost less the optimum equals the expected (discounted) sum of Q*(s, a) - V*(s) along the policy's own
episodes; in the long run, that sum per unit time. A lucky or unlucky step adds nothing to it, so it is far less noisy
than the cost itself. This is the performance difference lemma. It holds for any values V in the place of V*, and then
gives the cost above the value of the start. So the values behind a lower bound give the cost above that bound.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, cast, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from maintgym.benchmark.agents import Progress, train
from maintgym.benchmark.mistakes import KINDS, Histogram
from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.base_system import Criterion
from maintgym.model.numerics import Floats, Integers
from maintgym.text import measured

_FALSE_ALARMS = 6e-5  # That of four standard errors.
_ROUNDING = 1e-5  # An endless discounted sum is cut off, and tables hold 32-bit numbers.


@runtime_checkable
class Solution(Protocol):
    """The solution of a system, against which regret is measured. The policies of the agent `optimal` are such.

    Both methods take a batch: a row of `observations` and an entry of `time` for each decision.

    Attributes:
        system: The system that was solved.
        info: It holds the `optimum`, and may hold its `optimum_error`. Or it holds a `bound` and a true `bound_regret`.
            The solution then also has `state_values(observations, time)`, which is the bound when an episode starts.
            `cost_to_go` is then the step's expected cost plus the discounted mean of the next of those values.

    Examples:
        >>> import numpy as np
        >>> import maintgym
        >>> solution = maintgym.train("Tijms", "optimal")
        >>> heavy_wear = np.array([[0.6]], dtype=np.float32)
        >>> solution.best_actions(heavy_wear, time=np.zeros(1))  # Action 1 is the repair.
        array([[1]])
    """

    @property
    def system(self) -> BaseSystem:
        """The system that was solved."""

    @property
    def info(self) -> Mapping[str, Any]:
        """The `optimum` or the `bound`, and what else the solver found."""

    def best_actions(self, observations: NDArray[np.float32], time: Floats) -> Integers:
        """Choose an action with the least cost to go for each decision.

        Args:
            observations: An array with the shape `(batch, system.layout.size)`.
            time: The clock at each decision, with the shape `(batch,)`.

        Returns:
            The actions, with the shape `(batch, len(system.layout.choices))`.
        """

    def cost_to_go(self, observations: NDArray[np.float32], time: Floats, actions: Integers) -> Floats:
        """Compute Q*(s, a): the expected cost of one action for each decision, if the best actions follow.

        Args:
            observations: An array with the shape `(batch, system.layout.size)`.
            time: The clock at each decision, with the shape `(batch,)`.
            actions: An array with the shape `(batch, len(system.layout.choices))`. They are the actions of
                `best_actions`, or those that the system really carried out.

        Returns:
            Money, discounted to the time of the decision, with the shape `(batch,)`. In the long run it is a relative
                value, from which the optimum is subtracted for each unit of time. It is infinite for an action that the
                solution does not cover.
        """


@dataclass(frozen=True, eq=False)
class Regret:
    """A policy's cost above the optimum, in money: per episode, or per unit time if the criterion is `"long-run"`.

    Attributes:
        criterion: What the score is: the `"total"` cost, the `"discounted"` cost, or the `"long-run"` cost rate.
        optimum: The least expected cost of the system, or a lower bound on it.
        optimum_error: The solver's estimate of the error of `optimum`.
        losses: The sum of Q*(s, a) - V*(s) in each scenario, with the shape `(episodes,)`. It is discounted if the
            system is.
        durations: The time over which each sum was taken, with the shape `(episodes,)`.
        by_time: The regret by the time of the mistake; in the long run, by the time since the last work.
        by_state: The regret by each part of the state, such as the wear of the component concerned.
        above_bound: Whether `optimum` is only a lower bound. `value` is then the most that could be saved, and the
            splits hold only what is lost against the solution's own actions.

    Examples:
        >>> import maintgym
        >>> def repair_early(observations):
        ...     return (observations[:, 0] > 0).astype(int)
        >>> regret = maintgym.evaluate("Tijms", repair_early, episodes=100, regret=True).regret
        >>> print(f"{regret.value:.2f} above the optimum of {regret.optimum:.2f}")
        0.20 above the optimum of 0.43
        >>> max(regret.by_kind, key=regret.by_kind.get)
        'too early'
    """

    criterion: Criterion
    optimum: float
    optimum_error: float
    losses: Floats = field(repr=False)
    durations: Floats = field(repr=False)
    by_time: Histogram = field(repr=False)
    by_state: tuple[Histogram, ...] = field(repr=False)
    above_bound: bool = False

    @property
    def episodes(self) -> int:
        """The number of scenarios."""
        return len(self.losses)

    @cached_property
    def exposures(self) -> Floats:
        """What each scenario's loss is counted against: its duration in the long run, and otherwise 1."""
        return self.durations if self.criterion == "long-run" else np.ones(self.episodes)

    @property
    def value(self) -> float:
        """The regret."""
        return float(self.losses.sum() / self.exposures.sum())

    @property
    def stderr(self) -> float:
        """The standard error of `value`."""
        if self.episodes < 2:
            return math.nan
        deviations = (self.losses - self.value * self.exposures) / self.exposures.mean()
        return float(deviations.std(ddof=1) / math.sqrt(self.episodes))

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of `value`."""
        return self.value - 1.96 * self.stderr, self.value + 1.96 * self.stderr

    @property
    def gap(self) -> float | None:
        """The regret as a share of the optimum, or None if the optimum is 0."""
        return self.value / self.optimum if self.optimum > 0 else None

    @property
    def by_kind(self) -> dict[str, float]:
        """The parts of the regret that come from acting too early, too late, and with a wrong action."""
        return dict(zip(KINDS, self.by_time.losses.sum(axis=1).tolist(), strict=True))

    def disagreement(self, cost: float, stderr: float, episodes: int) -> str | None:
        """A warning if the policy's mean cost, with this standard error, is not the optimum plus the regret."""
        from scipy import special

        if min(episodes, self.episodes) < 2:
            return None
        spread = math.hypot(stderr, self.stderr)
        margin = -special.stdtrit(min(episodes, self.episodes) - 1, _FALSE_ALARMS / 2) * spread
        if abs(cost - self.optimum - self.value) <= margin + self.optimum_error + _ROUNDING * abs(cost):
            return None
        reference = "bound" if self.above_bound else "optimum"
        return (
            f"The regret, {measured(self.value, 1.96 * self.stderr)}, disagrees with the mean cost less the "
            f"{reference}, {measured(cost - self.optimum, 1.96 * stderr)}. The solver's grid may be too coarse, the "
            "policy may see more than its observations, or the scenarios may be too few or too short to show rare "
            "failures."
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures as JSON data."""
        return {
            **({"bound": self.optimum, "gap_to_bound": self.gap} if self.above_bound else {}),
            "optimum": None if self.above_bound else self.optimum,
            "optimum_error": None if self.above_bound else self.optimum_error,
            "gap": None if self.above_bound else self.gap,
            "regret": self.value,
            "regret_stderr": self.stderr if self.episodes > 1 else None,
            "regret_episodes": self.episodes,
            "regret_by_kind": self.by_kind,
            "regret_by_time": self.by_time.to_dict(),
            "regret_by_state": [histogram.to_dict() for histogram in self.by_state],
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], criterion: Criterion, losses: Floats, durations: Floats) -> "Regret":
        """The regret again, from what `to_dict` gave and the figures of its scenarios."""
        by_time = Histogram.from_dict(data["regret_by_time"])
        by_state = tuple(map(Histogram.from_dict, data["regret_by_state"]))
        if data["optimum"] is None:
            return cls(criterion, data["bound"], 0.0, losses, durations, by_time, by_state, above_bound=True)
        return cls(criterion, data["optimum"], data["optimum_error"], losses, durations, by_time, by_state)

    def __repr__(self) -> str:
        return f"Regret(value={self.value:.6g}, stderr={self.stderr:.2g}, episodes={self.episodes})"


def is_bound_solution(solution: Solution) -> bool:
    """Whether it has the values behind a lower bound, and they measure the cost above that bound without bias."""
    info = solution.info
    return info.get("optimum") is None and info.get("bound_regret") is True and hasattr(solution, "state_values")


def is_solution(policy: Any) -> bool:
    """Whether regret can be measured against this."""
    return isinstance(policy, Solution) and (policy.info.get("optimum") is not None or is_bound_solution(policy))


def solution_for(
    system: BaseSystem, given: Any, policies: Iterable[Any] = (), progress: Progress | None = None
) -> Solution:
    """The `given` solution, once it is checked. For True, one of the `policies` if it is one, and else a new one."""
    if given is True:
        for policy in policies:
            if is_solution(policy) and policy.system.fingerprint == system.fingerprint:
                return policy
        try:
            return cast(Solution, train(system, "optimal", progress=progress))
        except UnsupportedError as error:
            raise UnsupportedError(f"regret needs the exact optimum, but {error}") from None
    if not is_solution(given):
        raise InputError(
            f"regret is measured against a policy of the agent 'optimal', not a {type(given).__name__}. A policy of "
            "'relaxation' can be used only where the belief is exact, as with hidden stages without shocks"
        )
    if given.system.fingerprint != system.fingerprint:
        raise InputError(
            f"regret needs the optimum of exactly this system, '{system.name}', but the optimal policy was made for "
            f"another system, '{given.system.name}'"
        )
    return given
