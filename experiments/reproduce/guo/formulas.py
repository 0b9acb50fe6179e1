"""The cost rates of Guo et al. (2013) for any reliability curve, and the table to which they fit copulas."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

PREVENTIVE, CORRECTIVE, DELAY = 180, 200, 100

TIMES = np.linspace(0, 120, 361)
"""Ages beyond which no unit lives."""

# The source's table 1, at ages 75, 80, ..., 160. Its fits follow only if 0.9999 is read as 0.99999.
TABLE = np.loadtxt(
    [
        ".99999 .99999 .99999 .997 .988 .959 .918 .870 .830 .768 .758 .741 .744 .765 .746 .750 .748 .735",
        ".99999 .99999 .998 .989 .939 .878 .745 .613 .463 .396 .305 .296 .275 .250 .267 .259 .257 .276",
        ".99999 .99999 .998 .986 .927 .837 .663 .483 .293 .164 .0063 .0037 .0019 .0015 .013 .009 .005 .011",
    ]
)


class Life:
    """A life with a given reliability at `TIMES`."""

    def __init__(self, reliability: Any) -> None:
        self.reliability = CubicSpline(TIMES, reliability)
        self.mean = float(self.reliability.integrate(0, TIMES[-1]))
        self.sd = float(2 * CubicSpline(TIMES, TIMES * reliability).integrate(0, TIMES[-1]) - self.mean**2) ** 0.5

    def periodic(self, interval: float, fee: float = 1.0) -> float:
        """Inspection at this interval, and replacement of what is found failed (equation 27)."""
        visits = float(self.reliability(np.arange(0, TIMES[-1], interval)).sum())
        return (fee * visits + DELAY * (visits * interval - self.mean) + CORRECTIVE) / (visits * interval)

    def fixed_age(self, age: float) -> float:
        """Replacement at this age and no sooner (equation 28)."""
        works = float(self.reliability(age))
        down = age - float(self.reliability.integrate(0, age))
        return (CORRECTIVE * (1 - works) + PREVENTIVE * works + DELAY * down) / age

    def best_periodic(self, fee: float = 1.0) -> tuple[float, float]:
        """The least cost, and its interval in steps of 0.05."""
        return min((self.periodic(steps / 20, fee), steps / 20) for steps in range(2, 200))

    def best_age(self) -> tuple[float, float]:
        """The least cost, and its age in steps of 0.05."""
        return min((self.fixed_age(steps / 20), steps / 20) for steps in range(20, 1000))
