"""The reliability of a system whose states can be listed."""

import numpy as np

from maintgym.analysis.reliability.formulas import Curves, step_distributions
from maintgym.model.finite import TabularSystem
from maintgym.model.numerics import Floats


def curves(system: TabularSystem, times: Floats) -> Curves:
    """The probability of having met no down state, when each state takes its first allowed action."""
    table = system.table
    states = np.arange(len(table.down))
    matrix = table.transitions[states, table.allowed.argmax(axis=1)] * ~table.down
    distributions = step_distributions(1.0 * (states == 0) * ~table.down, matrix, system.interval, times)
    return Curves(distributions.sum(axis=1), jumps=True)
