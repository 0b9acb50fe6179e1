"""The time to the first failure in the minimal-repair family."""

from maintgym.analysis.reliability.formulas import Curves
from maintgym.errors import UnsupportedError
from maintgym.model import MinimalRepairSystem
from maintgym.model.numerics import Floats


def unmaintained(system: MinimalRepairSystem) -> MinimalRepairSystem:
    """The same unit, to which the end of a period makes no difference."""
    return system.replace(repair=None, wear_counted="elapsed")


def curves(system: MinimalRepairSystem, times: Floats) -> Curves:
    """Say why there is no formula."""
    raise UnsupportedError(
        "the probability that a shock fails the unit depends on all the earlier shocks, so there is no closed formula"
    )
