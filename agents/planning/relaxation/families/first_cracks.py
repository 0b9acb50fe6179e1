"""Two simple lower bounds for the fatigue family. Both start from the cracks of parts that nobody touches."""

import numpy as np

from maintgym.benchmark.agents import Progress
from maintgym.model.fatigue.probabilities import FAILED, Probabilities
from maintgym.model.fatigue.system import FatigueSystem
from maintgym.model.numerics import Floats

from ..bound import Bound


def first_failures(system: FatigueSystem, tables: Probabilities) -> Floats:
    """By (year from 0 to the horizon, level of the factor), the probability that a first crack has failed."""
    cracks, failed = tables.first, [tables.first[:, FAILED]]
    for growth in tables.growth[: system.steps]:
        cracks = cracks @ growth
        failed.append(cracks[:, FAILED])
    return np.asarray(np.clip(failed, 0.0, 1.0))


def down_probabilities(system: FatigueSystem, tables: Probabilities) -> Floats:
    """By year from 0 to the horizon, the probability that the first cracks have brought the system down."""
    return np.asarray(_failure_counts(system, tables)[:, system.parts - system.need + 1 :].sum(axis=1))


def _failure_counts(system: FatigueSystem, tables: Probabilities) -> Floats:
    """By year from 0 to the horizon, the distribution of the number of first cracks that have failed."""
    from scipy.stats import binom  # Slow to import.

    shares, factor = first_failures(system, tables), tables.factor
    if not system.true_state:  # The published risk takes the parts to be independent.
        shares, factor = shares @ factor[:, None], np.ones(1)
    return factor @ binom.pmf(np.arange(system.parts + 1), system.parts, shares[..., None])


def _with_foresight(system: FatigueSystem, counts: Floats) -> float:
    """The cost for a planner who knows when each first crack fails, and whose repairs last for ever.

    By the end of a year, the system has broken down, or all failures beyond those that it bears have been repaired.
    A discounted sum is a sum of the totals up to each year, with weights that are not negative. For independent parts,
    the published risks up to a year add up on average to at least the probability of being down then.
    """
    costs = system.costs
    repairs = np.maximum(np.arange(system.parts + 1) - (system.parts - system.need), 0)
    least = np.minimum(costs.repair * repairs + costs.campaign * (repairs > 0), costs.breakdown)
    weights = -np.diff(system.discount ** np.arange(system.steps), append=0.0)
    return float(weights @ counts[1:] @ least - costs.breakdown * counts[0] @ (repairs > 0))


def _until_first_work(system: FatigueSystem) -> float:
    """The cost if the cheapest work ends all risk for good. Nothing is seen before it, so its year is fixed."""
    costs = system.costs
    weights = system.discount ** np.arange(system.steps)
    down = down_probabilities(system, system.probabilities)
    risks = np.cumsum([0.0, *(costs.breakdown * weights * np.diff(down))])
    return float((risks + np.append(weights, 0.0) * (costs.campaign + min(costs.inspection, costs.repair))).min())


def from_first_cracks(system: FatigueSystem, effort: float, memory: float, progress: Progress) -> Bound:
    """The higher of the two bounds. The published risk of correlated parts belongs to no real cracks to foresee."""
    counts = _failure_counts(system, system.probabilities)
    bounds = [Bound(_until_first_work(system), "the first work ends all risk", proven=True)]
    if system.true_state or not system.correlated:
        bounds.append(Bound(_with_foresight(system, counts), "failures foreseen", proven=True))
    return max(bounds, key=lambda bound: bound.value)
