"""A lower bound for the paths family: each unit's coefficients are known, and maintenance undoes more shocks.

Maintenance after a step of length L takes the age a to `keep * (a + L)`. So it never goes back below the *floor*
`keep * L / (1 - keep)` of the shortest step, and an earlier shock that outlasts one maintenance is *lasting*. Here all
other shocks are undone at the end of their step. That cannot cost more: a planner could keep them in mind, and act as
the real policy would. The units are a fixed sample, whose error is taken off.
"""

import math
from functools import reduce

import numpy as np
from scipy.special import exprel, gammaln, xlogy

from maintgym.benchmark.agents import Progress
from maintgym.errors import UnsupportedError
from maintgym.model.laws import shock_counts
from maintgym.model.numerics import Floats, quadrature
from maintgym.model.paths import PathSystem

from ..bound import Bound
from .path_units import BATCHES, UNITS, SampledUnits
from .renewal import as_score, check_size, least_rate_on_grids, neighbours

_AGES = (33, 65)
_SURVIVAL_AGES = 400
_DOWNTIME_POINTS = 4
_MOST_SHOCKS = 24  # Further shocks are forgotten.
_STANDARD_ERRORS = 3.5


def _poisson(mean: float, size: int) -> Floats:
    """The probabilities of 0, 1, ... shocks. The last entry takes all higher numbers too."""
    counts = np.arange(size - 1)
    probabilities = np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
    return np.append(probabilities, max(1 - probabilities.sum(), 0.0))


class Ageing:
    """What happens to the sampled units within a step. Arrays end with the axes (unit, number of lasting shocks)."""

    def __init__(self, system: PathSystem) -> None:
        self.system = system
        self._keep = system.maintenance.keep if system.maintenance.shock_memory else 1.0
        self._floor = self._keep * min(system.lengths) / (1 - self._keep) if self._keep < 1 else math.inf
        lasting, passing = self._most_shocks(self._floor), self._most_shocks(max(system.lengths))
        self.units = units = SampledUnits(system, lasting, passing)
        self._usual_life = float(np.clip(units.usual_life, min(system.lengths), 1e3 * max(system.lengths)))
        self._greatest_age = float(np.clip(units.lives.max(), self._usual_life, 50 * self._usual_life))
        self._survival_ages = self.ages(_SURVIVAL_AGES)
        self._survival = np.array([(units.lives > age).mean(axis=0, dtype=np.float32) for age in self._survival_ages])
        self._after = np.minimum(np.add.outer(np.arange(lasting), np.arange(lasting)), lasting - 1)

    def _most_shocks(self, span: float) -> int:
        mean = min(self.system.shocks.rate * span, _MOST_SHOCKS) if self.system.shocks.rate else 0.0
        return min(len(shock_counts(mean, 1e-3)), _MOST_SHOCKS)

    def ages(self, count: int) -> Floats:
        """Ages that are evenly spaced over a usual life, and ever further apart beyond it."""
        return self._usual_life * np.sinh(np.linspace(0, math.asinh(self._greatest_age / self._usual_life), count))

    def _harmless_shocks(self, start: float, end: float) -> float:
        """The mean number of the shocks between two ages that are not fatal."""
        shocks, span = self.system.shocks, max(end - start, 0.0)
        return float(shocks.rate * span * math.exp(-shocks.fatal_growth * start) * exprel(-shocks.fatal_growth * span))

    def run(self, age: float, time: float, length: float = math.inf) -> tuple[Floats, Floats]:
        """The distribution of the number of lasting shocks `time` into a step, and the survival given that number.

        Without a `length` the unit is monitored, and the shocks that do not last are left out.
        """
        shocks, end = self.system.shocks, age + time
        lasts_until = max(age, min(end, self._floor, self._keep * (age + length) if self._keep else 0.0))
        lasting = self._harmless_shocks(age, lasts_until)
        passing = self._harmless_shocks(lasts_until, end)
        hazard = shocks.rate * time - lasting - passing
        if shocks.first_fatal:
            shape, scale = shocks.first_fatal.parameters
            if shape >= 1 or age < self._greatest_age * 0.999:  # The last age stands for all greater ones.
                hazard += (end / scale) ** shape - (age / scale) ** shape
        table = self._survival[np.searchsorted(self._survival_ages, end, side="right") - 1]
        survival = np.tensordot(_poisson(passing * (length < math.inf), len(table)).astype(np.float32), table, 1)
        size = len(self._after)
        moves = np.array([np.bincount(row, _poisson(lasting, size), size) for row in self._after], float).T
        return moves, math.exp(-hazard) * survival.astype(float)


class KnownUnit:
    """Values by (age, unit, number of lasting shocks) once a visit's work is done. One more age holds a monitored unit.

    Monitoring may end whenever the planner likes, but no later than the last of the alarms would end it.
    """

    most_sweeps = 50

    def __init__(self, ageing: Ageing, count: int) -> None:
        self._system = system = ageing.system
        self._ages = ages = ageing.ages(count)
        self.shape = (count + 1, *ageing.units.alarm_ages.shape)
        self._steps = [self._steps_of(ageing, length) for length in system.lengths]
        self._spans = np.diff(ages, append=2 * ages[-1] - ages[-2])
        self._watches = [ageing.run(age, span) for age, span in zip(ages, self._spans, strict=True)]
        self._alarm_ages = np.maximum(ageing.units.alarm_ages, system.interval / 100)

    def _steps_of(self, ageing: Ageing, length: float) -> tuple[Floats, Floats, Floats]:
        """By age: the cost of the time down, the moves of the number of lasting shocks, and the survival."""
        downtime = np.zeros((len(self._ages), *self.shape[1:]))
        for row, age in zip(downtime, self._ages, strict=True):
            for time, weight in zip(*quadrature(0, length, _DOWNTIME_POINTS), strict=True):
                moves, survival = ageing.run(age, time, length)
                row += self._system.costs.downtime * weight * (1 - survival @ moves)
        all_moves, all_survival = zip(*(ageing.run(age, length, length) for age in self._ages), strict=True)
        return downtime, np.array(all_moves), np.array(all_survival)

    def _running(self, values: Floats, rate: float, choice: int) -> Floats:
        system, (downtime, moves, survival) = self._system, self._steps[choice]
        length, replacement = system.lengths[choice], system.replacement.cost
        below, share = neighbours(self._ages, system.maintenance.keep * (self._ages + length))
        maintained = values[below] + share[:, None, None] * (values[below + 1] - values[below])
        saving = np.minimum(maintained + (system.maintenance.cost - replacement), 0.0)
        return downtime + (replacement - rate * length) + (survival * saving) @ moves

    def sweep(self, values: Floats, rate: float) -> tuple[Floats, float]:
        """See `Cycle`. The cost of a life is lowered by the error of the sample."""
        system, replacement = self._system, self._system.replacement.cost
        running = reduce(np.minimum, (self._running(values, rate, choice) for choice in range(len(self._steps))))
        new = oldest = running[0]
        if system.alarms:
            new, net = values[-1], system.costs.monitoring - rate
            for place in reversed(range(len(self._ages))):
                moves, survival = self._watches[place]
                # A failure within the span counts at whichever of its ends costs less.
                watching = net * self._spans[place] * (1.0 if net < 0 else survival @ moves)
                watching = watching + replacement + (survival * (new - replacement)) @ moves
                watching = np.where(self._ages[place] < self._alarm_ages, watching, np.inf)
                new = np.minimum(np.minimum(running[place], replacement), watching)
                oldest = new if place == len(self._ages) - 1 else oldest
        means = new[:, 0].reshape(BATCHES, -1).mean(axis=1)
        error = _STANDARD_ERRORS * means.std(ddof=1) / math.sqrt(BATCHES)
        return np.concatenate([running, oldest[None]]), float(system.costs.monitoring_setup + means.mean() - error)


def _highest_rate(system: PathSystem) -> float:
    """The rate above which the bound would not hold.

    Up to the cost of downtime it never pays to keep a failed unit. And where shocks end no life, a unit that is too
    rare for the sample may last for ever.
    """
    is_mortal = system.shocks.can_kill or (system.shocks.rate and any(path.shock_damage for path in system.paths))
    if is_mortal or not any(path.coefficient or path.initial_wear for path in system.paths):
        return system.costs.downtime
    watching = system.costs.monitoring if system.alarms else math.inf
    return min(system.costs.downtime, system.maintenance.cost / max(system.lengths), watching)


def from_known_units(system: PathSystem, effort: float, memory: float, progress: Progress) -> Bound:
    """The bound on the finer of two grids of ages, less their difference."""
    if not (most := _highest_rate(system)):
        raise UnsupportedError(f"{system.name} has no bound above 0, because keeping a unit for ever may cost nothing")
    states = len(system.lengths) * _AGES[-1] * UNITS * _MOST_SHOCKS
    check_size(system, 1000 * states, 3 * states + _SURVIVAL_AGES * UNITS * _MOST_SHOCKS**2, effort, memory)
    ageing = Ageing(system)
    coarse, fine = (KnownUnit(ageing, count) for count in _AGES)
    rate = least_rate_on_grids(system, coarse, fine, most, progress)
    return Bound(
        as_score(system, rate, system.replacement.cost), "coefficients known, late shocks undone", proven=False
    )
