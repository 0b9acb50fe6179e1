"""The time to the first failure in the minimal-repair and random-threshold families."""

import numpy as np

from maintgym.analysis.reliability.cycles import hazards
from maintgym.analysis.reliability.formulas import Curves
from maintgym.errors import UnsupportedError
from maintgym.model import MinimalRepairSystem, RandomThresholdSystem
from maintgym.model.numerics import Floats

Unit = MinimalRepairSystem | RandomThresholdSystem


def unmaintained(system: Unit) -> Unit:
    """The same unit, to which the end of a period makes no difference."""
    if isinstance(system, MinimalRepairSystem):
        return system.replace(repair=None, wear_counted="elapsed")
    return system.replace(maintenance={})


def curves(system: Unit, times: Floats) -> Curves:
    """Wearing out and a fatal shock are independent, so their survivals multiply."""
    if isinstance(system, MinimalRepairSystem):
        raise UnsupportedError("each shock's danger depends on all the earlier ones, which has no closed form")
    wear, shock = (np.exp(-hazard) for hazard in hazards(system, np.zeros(1), 0, times))
    return Curves(wear * shock, {"wear": wear, "fatal shock": shock})
