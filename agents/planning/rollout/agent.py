"""Rollout: one step of policy improvement, by simulation at the moment of each decision."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from maintgym.benchmark import BaseAgent, training_seed
from maintgym.benchmark.agents import Progress
from maintgym.benchmark.evaluation import simulate
from maintgym.engine.api import Simulator, fewer_episodes, slowness
from maintgym.model import BaseSystem
from maintgym.model.known_features import AGES, CONTEXT_FEATURES, CORE, FAMILIES, SENSING, STATELESS_DYNAMICS

from ...given import given_policy
from .policy import RolloutPolicy, Search

# A search may take this many steps times observation entries by default: some 20 ms under a compiled rule.
_USUAL_WORK = 800_000


class Rollout(BaseAgent):
    """Improves a base policy: simulates other actions under it at each decision, and takes a clearly cheaper one.

    Attributes:
        base: An agent's name, the path of a policy file, or any policy.
        base_settings: The settings of the named agent.
        runs: The most simulated futures for one decision. By default fewer, the larger the system.
        depth: The most steps of a future. Where a life takes many steps, it is lengthened in proportion.
        confidence: By how many standard errors another action must win, in fresh futures.

    Examples:
        Make the agent, and then call its `train`, or give it to `maintgym.train` or `maintgym.bench`:

        >>> from maintgym_agents.planning import Rollout
        >>> agent = Rollout(base="threshold", base_settings={"effort": 0.1})
        >>> agent.base, agent.depth
        ('threshold', 25)
    """

    # The state of the two families that are left out cannot be rebuilt from an observation.
    supports = CORE | AGES | CONTEXT_FEATURES | SENSING | STATELESS_DYNAMICS | (FAMILIES - {"minimal-repair", "paths"})
    learns: ClassVar[bool] = False
    max_episodes: ClassVar[int] = RolloutPolicy.max_episodes

    base: Any = "opportunistic"
    base_settings: dict[str, Any] = Field(default_factory=dict)
    runs: Annotated[int, Field(strict=True, ge=64, le=1_000_000)] | None = None
    depth: Annotated[int, Field(strict=True, ge=1, le=100_000)] = 25
    confidence: Annotated[float, Field(ge=0, le=100)] = 1.5

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> RolloutPolicy:
        probe = Simulator(system, 1)  # Refuse now a system whose state cannot be rebuilt.
        probe.begin(0, 0)
        probe.restore(probe.observe(), np.random.default_rng(0))
        base = given_policy(system, self.base, self.base_settings, "base", seed, progress)
        stride = slowness(system)
        depth = min(self.depth * stride, 100_000)
        runs = _USUAL_WORK // (min(depth, system.steps * stride) * system.layout.size)
        # Futures of unequal length are compared by what they cost above the usual rate.
        uneven = system.criterion == "long-run" and not system.even_steps
        search = Search(
            runs=self.runs or min(max(runs, 256), 4096),
            depth=depth,
            stride=stride,
            confidence=self.confidence,
            seed=training_seed(seed, "rollout"),
            cost_rate=simulate(system, base, fewer_episodes(system, 500), training_seed(seed)).cost if uneven else 0.0,
        )
        return RolloutPolicy(system, base, search)
