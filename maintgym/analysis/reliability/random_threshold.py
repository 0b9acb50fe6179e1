"""The time to the first failure in the random-threshold family."""

import numpy as np

from maintgym.analysis.reliability.cycles import hazards
from maintgym.analysis.reliability.formulas import Curves
from maintgym.model import RandomThresholdSystem
from maintgym.model.numerics import Floats


def unmaintained(system: RandomThresholdSystem) -> RandomThresholdSystem:
    """The same unit, to which the end of a period makes no difference."""
    return system.replace(maintenance={})


def curves(system: RandomThresholdSystem, times: Floats) -> Curves:
    """Wearing out and a fatal shock are independent, so their survivals multiply."""
    wear, shock = (np.exp(-hazard) for hazard in hazards(system, np.zeros(1), 0, times))
    return Curves(wear * shock, {"wear": wear, "fatal shock": shock})
