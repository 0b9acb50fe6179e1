"""The survival of a component that has a life, and of stage wear whose matrices depend on age."""

import numpy as np

from maintgym.analysis.reliability.formulas import step_distributions
from maintgym.model import Component
from maintgym.model.life import Life
from maintgym.model.numerics import Floats

_INITIAL_AGES = 500


def life_survival(life: Life, component: Component, times: Floats) -> Floats:
    """The probability that the life has not ended. A random initial age is averaged over equally likely values."""
    ages = np.zeros(1)
    if component.initial_wear:
        shares = (np.arange(_INITIAL_AGES) + 0.5) / _INITIAL_AGES
        ages = np.maximum(component.initial_wear.scipy().ppf(shares), 0.0)
    below_limit = ages + times[:, None] < component.failure_level * (1 - 1e-10)
    return (life.survival(times[:, None], ages) * below_limit).mean(axis=1)


def ageing_distributions(start: Floats, matrices: Floats, interval: float, times: Floats) -> Floats:
    """The distribution at each time of a chain with a matrix for each interval, of which the last holds for ever."""
    early = [start]
    for matrix in matrices[:-1]:
        early.append(early[-1] @ matrix)
    last = len(matrices) - 1
    steps = np.floor(times / interval + 1e-9)
    late = step_distributions(early[-1], matrices[-1], 1.0, np.maximum(steps - last, 0))
    return np.where(steps[:, None] < last, np.array(early)[np.minimum(steps, last).astype(int)], late)
