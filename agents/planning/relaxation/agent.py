"""The agent `relaxation`."""

import contextlib
from typing import Annotated, Any, ClassVar

from pydantic import Field

from maintgym.benchmark import BaseAgent, TrainedPolicy
from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem, System
from maintgym.model.base import Positive

from ...rules import Index, Rule, make_rule, tune
from ..beliefs.problem import effect_laws
from .methods import SUPPORTS, best_bound
from .priced import Priced

_RULE_AGENTS = {"fatigue": Index}
"""For some families, the agent whose rule stands beside a bound that has no policy of its own."""


def _rule_for(system: BaseSystem) -> Rule:
    if not isinstance(system, System):
        return make_rule("threshold", system)
    try:
        return Priced(system)
    except UnsupportedError:  # The bound is worth having all the same.
        return _classical_rule(system)


def _classical_rule(system: System) -> Rule:
    """With random effects, `risk` is preferred: it weighs each component's wear and age together."""
    if system.inspect_action:
        return make_rule("periodic-inspection", system)
    if effect_laws(system):
        with contextlib.suppress(UnsupportedError):
            return make_rule("risk", system)
    return make_rule("opportunistic", system)


class Relaxation(BaseAgent):
    """A lower bound on the optimum from an easier problem, and a policy from each component's own values.

    Attributes:
        effort: A factor on the work spent on the bound and on tuning the policy's prices.
        tune: Whether to tune the prices by simulation. The bound does not depend on it.
        memory: The most memory to take, in GiB.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.planning import Relaxation
        >>> agent = Relaxation(tune=False)
        >>> agent.tune, agent.effort
        (False, 1.0)
    """

    supports = SUPPORTS
    learns: ClassVar[bool] = False
    seconds: ClassVar[float] = 25.0

    effort: Annotated[Positive, Field(le=1000)] = 1.0
    tune: bool = True
    memory: Positive = 4.0

    def _train(self, system: Any, seed: int, progress: Progress) -> TrainedPolicy:
        bound = best_bound(system, self.effort, lambda share: progress(share / 2), self.memory)
        policy = bound.policy or self._priced_policy(system, seed, lambda share: progress((1 + share) / 2))
        policy.info |= {"bound": bound.value, "bound_from": bound.source, "bound_proven": bound.proven}
        return policy

    def _priced_policy(self, system: BaseSystem, seed: int, progress: Progress) -> TrainedPolicy:
        if agent := _RULE_AGENTS.get(system.family):
            return agent(effort=self.effort, tune=self.tune).train(system, seed=seed, progress=progress)
        rule = _rule_for(system)
        if not self.tune:
            return rule.policy()
        return tune(rule, seed=seed, effort=self.effort, progress=progress)
