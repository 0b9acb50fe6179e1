"""The bounds for the fatigue family that come from grids of beliefs, and which of them a system gets."""

import numpy as np

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.probabilities import Probabilities

from ...beliefs.crack_policy import MOST_PARTS
from ...beliefs.crack_solve import crack_policy, solve_cracks
from ..bound import Bound
from .crack_prices import cost_with_prices
from .crack_triples import cost_of_triples
from .first_cracks import down_probabilities, first_failures

_BLOCKS = (0.45, 0.65, 0.8, 0.9, 0.96)  # The levels of the factor between these quantiles share their grids.
_NEGLIGIBLE = 0.01  # A block that could add at most this share to the bound is not solved.
_FEW_DOOMED, _MANY_DOOMED = 0.6, 2.0  # With so many first cracks due to fail, triples beat prices, or lose to them.

# Up to three parts, the grids take for granted that a part which never fails costs no more than another. Staying down
# is free, so that is untrue of a system that is down, is mended, and goes down again. This share is subtracted for it.
_ALLOWANCE = 1e-3


def from_crack_beliefs(system: FatigueSystem, effort: float, memory: float, progress: Progress) -> Bound:
    """The bound for a planner who is told the shared factor, and for up to three independent parts a policy."""
    if system.correlated and not system.true_state:
        raise UnsupportedError(
            "a grid of beliefs cannot bound the published risk of correlated parts, because no real cracks give that "
            "risk. Set true_state = true for a problem that it can bound."
        )
    tables, is_small = system.probabilities, system.parts <= MOST_PARTS
    if is_small and not system.correlated:
        solution = solve_cracks(system, tables, effort, memory, progress)
        values, policy = solution.values, crack_policy(system, solution, memory)
        policy.info["bound_regret"] = True
        return Bound(float(values[0]) * (1 - _ALLOWANCE), "a grid of beliefs", proven=False, policy=policy)
    blocks = np.split(np.arange(len(tables.factor)), np.searchsorted(tables.factor.cumsum(), _BLOCKS))
    blocks = [levels for levels in blocks if tables.factor[levels].sum() > 0]
    total, sources = 0.0, set()
    for number, levels in enumerate(reversed(blocks), start=1):
        weight = float(tables.factor[levels].sum())
        own = tables._replace(first=tables.first[levels], factor=tables.factor[levels] / weight)
        down = system.costs.breakdown * down_probabilities(system, own)
        if weight * down[-1] >= _NEGLIGIBLE * total:
            costs = _block_costs(system, own, effort / len(blocks), memory)
            source = max(costs, key=costs.__getitem__)
            total += weight * max(costs[source] - down[0], 0.0)  # A system that starts down pays for no breakdown.
            sources.add(source)
        progress(number / len(blocks))
    return Bound(float(total), " or ".join(sorted(sources)) + ", shared factor known" * system.correlated, not is_small)


def _block_costs(system: FatigueSystem, tables: Probabilities, effort: float, memory: float) -> dict[str, float]:
    """The bound of each method that is worth trying on some levels of the factor."""
    if system.parts <= MOST_PARTS:
        values = solve_cracks(system, tables, effort, memory, lambda share: None).values
        return {"a grid of beliefs": float(tables.factor @ values) * (1 - _ALLOWANCE)}
    doomed = (system.parts - 3) * (tables.factor @ first_failures(system, tables)[-1])
    costs = {}
    if system.true_state and system.need == system.parts - 1 and doomed <= _MANY_DOOMED:
        costs["triples of parts"] = cost_of_triples(system, tables, effort, memory)
    if not costs or doomed > _FEW_DOOMED:
        costs["each part alone"] = cost_with_prices(system, tables, effort, memory)
    return costs
