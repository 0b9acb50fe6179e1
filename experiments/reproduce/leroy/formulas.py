"""A second route to IMP-MARL's costs: the published rules in NumPy, with a full belief for each level of the factor.

It shares only the probabilities with the simulator.
"""

import numpy as np
from scipy.stats import binom

from maintgym.model import FatigueSystem
from maintgym.model.numerics import Floats, Integers


def _down(failed: Floats, spare: int) -> float:
    """The probability of more than `spare` failures among independent parts."""
    counts = np.ones(1)
    for probability in failed:
        counts = np.convolve(counts, [1 - probability, probability])
    up = counts[: spare + 1].sum()
    down = counts[spare + 1 :].sum()
    return float(down if down < up else 1 - up)


class Episode:
    """One episode of the published problem, whose inspection results are given.

    Attributes:
        weights: The belief over the factor.
        beliefs: The belief over the bins, by part and level of the factor.
    """

    def __init__(self, system: FatigueSystem) -> None:
        self.system = system
        self.weights = system.probabilities.factor
        self.beliefs = np.tile(system.probabilities.first, (system.parts, 1, 1))
        self.ages = np.zeros(system.parts, int)

    def step(self, action: Integers, shows_crack: Integers) -> float:
        """Run a year, and return its cost."""
        system = self.system
        tables = self.system.probabilities
        costs = self.system.costs
        inspected = action == 1
        repaired = action == 2
        spare = system.parts - system.need
        before = _down(self.beliefs[:, :, -1] @ self.weights, spare)
        grown = self.beliefs @ tables.growth[self.ages]
        grown[repaired] = tables.fresh
        self.ages = np.where(repaired, 0, self.ages + 1)

        results = np.where(shows_crack[:, None], tables.detection, 1 - tables.detection)
        joint = grown * np.where(inspected[:, None], results, 1.0)[:, None]
        likelihoods = joint.sum(axis=2)
        log_likelihood = np.log(likelihoods).sum(axis=0)
        weights = self.weights * np.exp(log_likelihood - log_likelihood.max())
        weights /= weights.sum()
        after = _down(np.where(inspected, grown[:, :, -1] @ self.weights, grown[:, :, -1] @ weights), spare)
        self.beliefs = joint / likelihoods[:, :, None]
        self.weights = weights

        risk = costs.breakdown * (after - before if after >= before else after)
        work = costs.inspection * inspected.sum() + costs.repair * repaired.sum() + costs.campaign * action.any()
        return float(risk + work)


def failed_if_left_alone(system: FatigueSystem) -> Floats:
    """The probability that a part is failed, by year and level of the factor."""
    beliefs = [system.probabilities.first]
    for matrix in system.probabilities.growth[: system.steps]:
        beliefs.append(beliefs[-1] @ matrix)
    return np.array(beliefs)[:, :, -1]


def true_cost_of_nothing(system: FatigueSystem) -> float:
    """The expected cost of real breakdowns if nothing is done. Given the factor, the parts are independent."""
    down = (
        binom.sf(system.parts - system.need, system.parts, failed_if_left_alone(system)) @ system.probabilities.factor
    )
    return float(system.costs.breakdown * np.diff(down) @ system.discount ** np.arange(system.steps))
