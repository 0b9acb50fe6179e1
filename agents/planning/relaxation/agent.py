"""The agent `relaxation`."""

import warnings
from typing import Annotated, Any, ClassVar

from pydantic import Field

from maintgym.benchmark import BaseAgent, TrainedPolicy
from maintgym.benchmark.agents import Progress
from maintgym.errors import UnpaidCostWarning, UnsupportedError
from maintgym.model import System
from maintgym.model.base import Positive
from maintgym.model.features import check_supported
from maintgym.model.known_features import CORE

from ...exact import Optimal
from ...rules import Rule, make_rule, tune
from .lagrangian import lagrangian_bound, separable
from .priced import Priced
from .relaxations import fully_observed, with_unlimited_spares


def lower_bound(
    system: System, effort: float = 1.0, progress: Progress = lambda share: None, memory: float = 4.0
) -> tuple[float, str]:
    """A cost that no policy gets below, and the easier problem that it comes from."""
    check_supported(system, Relaxation.supports, "relaxation")
    easier, saving = with_unlimited_spares(fully_observed(system))
    steps = []
    if system.inspection:
        steps.append("wear in plain sight")
    if system.spares:
        steps.append("spares always on hand")
    try:
        with warnings.catch_warnings(action="ignore", category=UnpaidCostWarning):  # It is not the user's system.
            info = Optimal(tolerance=1e-3, effort=effort / 2, memory=memory).train(easier, progress=progress).info
        bound = info["optimum"] - 2 * info["optimum_error"]
    except UnsupportedError:
        try:
            bound = lagrangian_bound(separable(easier), effort, memory)
        except UnsupportedError as error:
            raise UnsupportedError(f"no lower bound for {system.name}: {error}") from None
        if system.effects:
            steps.append("shared effects known")
        steps.append("each component alone")
    return max(bound - saving, 0.0), ", ".join(steps) or "the system itself"


class Relaxation(BaseAgent):
    """A lower bound on the optimum from an easier problem, and a policy from each component's own values.

    Attributes:
        effort: A factor on the work spent on the bound and on tuning the policy's prices.
        tune: Whether to tune the prices by simulation. The bound does not depend on it.
        memory: The most memory to take, in GiB.
    """

    supports = CORE | {"components"}
    learns: ClassVar[bool] = False
    seconds: ClassVar[float] = 25.0

    effort: Annotated[Positive, Field(le=1000)] = 1.0
    tune: bool = True
    memory: Positive = 4.0

    def _train(self, system: Any, seed: int, progress: Progress) -> TrainedPolicy:
        try:
            rule: Rule = Priced(system)
        except UnsupportedError:  # The bound is worth having all the same.
            rule = make_rule("periodic-inspection" if system.inspect_action else "opportunistic", system)
        bound, source = lower_bound(system, self.effort, lambda share: progress(share / 4), self.memory)
        if self.tune:
            policy = tune(rule, seed=seed, effort=self.effort, progress=lambda share: progress((1 + 3 * share) / 4))
        else:
            policy = rule.policy()
        policy.info |= {"bound": bound, "bound_from": source}
        return policy
