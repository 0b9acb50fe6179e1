"""The reliability of a unit with a growing set of defects.

Defects start in a Poisson stream and grow independently, so the number of them that have any given property
is Poisson too (Caballé, 2017, chapter 3).
"""

import math
from functools import partial

import numpy as np

from maintgym.analysis.reliability.formulas import Curves
from maintgym.analysis.reliability.shocks import below_both, expected_shocks, survives_switch
from maintgym.model import DefectSystem
from maintgym.model.increments import increment_cdf
from maintgym.model.numerics import Floats


def curves(system: DefectSystem, times: Floats) -> Curves:
    """The parts are the survival of wear alone and, if they do not depend on wear, of the shocks alone."""
    shocks = system.shocks
    wear = np.exp([-system.expected_failures(time) for time in times])
    if shocks is None:
        return Curves(wear)
    if shocks.worn is None:
        spared = np.exp(-shocks.fatal * expected_shocks(shocks, times))
        return Curves(wear * spared, {"wear": wear, "shocks": spared})
    reliability = [
        alone * survives_switch(shocks, shocks.fatal, time, partial(_not_worn, system, shocks.worn.above, time))
        if alone > 1e-14
        else 0.0
        for time, alone in zip(times, wear, strict=True)
    ]
    return Curves(np.array(reliability), {"wear": wear})


def _not_worn(system: DefectSystem, level: float, time: float, age: float) -> float:
    """The probability that no defect is above `level` at `age`, given that none reaches the limit by `time`."""
    if age == 0:
        return 1.0
    wear = system.growth
    limit = system.limit
    onsets, counts = system.onset_nodes(0.0, age, 16)
    probabilities = [
        increment_cdf(wear, limit, time - onset) - below_both(wear, level, age - onset, limit, time - onset)
        for onset in onsets
    ]
    return math.exp(-counts @ probabilities)
