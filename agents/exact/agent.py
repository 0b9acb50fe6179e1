"""The agent `optimal`."""

import math
from importlib import import_module
from typing import Annotated, ClassVar

from pydantic import Field

from maintgym.benchmark.agents import BaseAgent, Progress
from maintgym.benchmark.policies import TrainedPolicy
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.base import Positive
from maintgym.model.families import FAMILIES
from maintgym.model.known_features import CORE, FEATURES, OWN_FAMILY

WORK = 7e9
"""The work at an effort of 1: about 15 seconds. See `work.py` for the unit."""

OVERRUN = 4
"""The least work that gives a result at all may be this many times `effort`."""

_SOLVED = {name for name, family in FAMILIES.items() if family.solver and name in FEATURES} | {OWN_FAMILY}

_WORK = frozenset(
    {"found-costs", "running-costs", "component-downtime", "breakdown-cost", "group-setups", "actions-without-setup"}
    | {"prices-by-condition", "prices-by-depth", "action-matrices", "random-repairs", "renewal-distributions"}
    | {"virtual-age", "restricted-actions", "own-effects", "durations", "environment", "travel", "budget-periods"}
)
_WEAR = frozenset(
    {"action-speeds", "environment-speeds", "interactions", "stage-load-sharing", "coherent-structure", "standby"}
    | {"lives", "minimal-repairs", "reviving-repairs", "ageing-stages"}
)


def rounded_up(effort: float) -> str:
    """An effort that is enough: a whole number, or one digit below 1."""
    step = min(10 ** math.floor(math.log10(effort)), 1)
    return f"{math.ceil(effort / step) * step:,.12g}"


class Optimal(BaseAgent):
    """The exact optimum by dynamic programming, on a grid where wear is continuous.

    The policy's `info` has the `optimum`, in money, and on a grid also its estimated `optimum_error`. The policy is a
    `Solution`, against which `maintgym.evaluate` measures regret.

    Attributes:
        tolerance: Grids are refined until the estimated error is this share of the optimum.
        effort: A limit on the work, at which the grids are not refined further. 1 is about 15 seconds on one core.
        memory: The most memory to take, in GiB.
        levels: The wear levels of the finest grid, in place of `tolerance` and `effort`.

    Examples:
        >>> from maintgym_agents.exact import Optimal
        >>> policy = Optimal().train("Tijms")
        >>> round(policy.info["optimum"], 4)
        0.4338
    """

    supports = (CORE - {"inspection", "hidden-failures", "copula", "random-effects"}) | _WORK | _WEAR | _SOLVED
    instead = "'relaxation' may give a lower bound"
    learns: ClassVar[bool] = False

    tolerance: Annotated[float, Field(ge=1e-8, le=0.1)] = 2e-4
    effort: Positive = 1.0
    memory: Positive = 4.0
    levels: Annotated[int, Field(strict=True, ge=7, le=1025)] | None = None

    def _train(self, system: BaseSystem, seed: int, progress: Progress) -> TrainedPolicy:
        # Each solver's module has `solve(system, agent, progress)`, whose policy's `info` has the `optimum`.
        solver = FAMILIES[system.family].solver
        if solver is None:
            raise UnsupportedError(f"{system.name} does not list its transitions, so it cannot be solved exactly")
        return import_module(f".{solver}", __package__).solve(system, self, progress)

    @property
    def most_work(self) -> float:
        """The work that a solution may never pass."""
        return OVERRUN * self.effort * WORK

    def check_effort(self, system: BaseSystem, work: float) -> None:
        """Refuse a solution that would take this much work, if that is too much."""
        if work > self.most_work:
            raise UnsupportedError(
                f"{system.name} is too large to solve exactly with effort = {self.effort:g}: it takes "
                f"{rounded_up(work / WORK / OVERRUN)}; 'relaxation' may give a lower bound"
            )

    def check_memory(self, system: BaseSystem, size: int) -> None:
        """Refuse a solution that would take this many bytes, if that is too many."""
        if size > self.memory * 2**30:
            digits = math.log10(size) - 30 * math.log10(2)
            decimals = max(1, 1 - math.floor(digits))
            amount = f"{10**digits:,.{decimals}f}" if digits < 6 else f"over 10^{math.floor(digits)}"
            raise UnsupportedError(
                f"{system.name} is too large to solve exactly: it takes {amount} GiB, and the setting 'memory' "
                f"allows {self.memory:g}; 'relaxation' may give a lower bound"
            )
