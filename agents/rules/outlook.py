"""What the rules for the fatigue family know about a part's future."""

import numpy as np

from maintgym.model import FatigueSystem
from maintgym.model.fatigue.probabilities import BINS, FAILED, YEARS
from maintgym.model.numerics import Floats


def failure_outlook(system: FatigueSystem) -> Floats:
    """The probability that a part is failed, by the years ahead, its age and its present bin."""
    next_ages = np.minimum(np.arange(YEARS + 1) + 1, YEARS)
    outlook = np.zeros((YEARS + 1, YEARS + 1, BINS))
    outlook[0, :, FAILED] = 1
    for years in range(YEARS):
        outlook[years + 1] = np.einsum("axy,ay->ax", system.probabilities.growth, outlook[years, next_ages])
    return outlook
