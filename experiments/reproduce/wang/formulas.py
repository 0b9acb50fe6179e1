"""Wang's formulas as they were printed or tabulated, where they differ from the process that is described."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import integrate, interpolate, stats

from maintgym.analysis.copulas import Copula
from maintgym.analysis.reliability import cycles
from maintgym.analysis.reliability.formulas import curves
from maintgym.analysis.reliability.path_levels import below_given_damage, total_damage
from maintgym.analysis.reliability.paths import expected_shocks
from maintgym.model import MinimalRepairSystem, PathSystem, RandomThresholdSystem
from maintgym.model.numerics import Floats, quadrature

Joint = Callable[[Floats, Floats], Floats]

JOINTS: dict[str, Joint] = {
    "independent": np.multiply,
    "SJC": Copula("sjc", upper_tail=0.0930, lower_tail=0.7073).cdf,  # The only published pair, of Table 6.1.
    "comonotone": np.minimum,
}


def minimal_repair_cost(system: MinimalRepairSystem, periods: int, length: float, *, tabulated: bool) -> float:
    """(4.25), which draws the slope anew for the wear carried over. The tables drop its factor T."""
    assert system.repair
    rate = system.shocks.rate
    fragility = system.fragility
    keep = system.maintenance.keep
    kept = keep ** np.arange(periods)
    spared = cycles.laplace(system.shocks.damage, fragility * kept)
    carried = (np.cumsum(kept) - 1) * (1 if tabulated else length)
    worn = cycles.laplace(system.slope, fragility * length) * cycles.laplace(system.slope, fragility * carried)
    damaged = np.exp(-rate * length * (np.cumsum(1 - spared) - (1 - spared[0])))
    survived = spared[0] / (1 - spared[0]) * -np.expm1(-rate * length * (1 - spared[0])) * worn @ damaged
    jobs = (periods - 1) * system.maintenance.cost + system.replacement.cost
    return system.repair.cost * rate + (jobs - system.repair.cost * survived) / (periods * length)


def undercounted_cycle(system: RandomThresholdSystem, lengths: Floats) -> cycles.Cycle:
    """(5.28) to (5.37), which weight each period by survival from time 0, although the unit was restarted."""
    starts = np.cumsum(lengths) - lengths
    lifts = np.arange(len(lengths))
    costs = system.costs
    period = cycles.period_means(system, starts, lifts, lengths)
    unworn, unshocked = (np.exp(-h) for h in cycles.hazards(system, np.zeros(len(lengths)), lifts, starts))
    idle = period.downtime @ (unworn * unshocked)
    failures = (costs.wear_failure * period.wear_failure + costs.shock_failure * period.shock_failure) @ unworn
    jobs = lifts[-1] * system.maintenance.cost + system.replacement.cost
    time = lengths.sum() + lifts[-1] * system.maintenance.duration + system.replacement.duration
    return cycles.Cycle((costs.downtime * idle + failures + jobs) / time, (lengths.sum() - idle) / time)


def marginal(system: PathSystem, index: int, level: float, times: Floats) -> Floats:
    """(6.9): the probability that a path is below a level. Its integral from 0 drops negative totals of damage."""
    path = system.paths[index].replace(limit=level, bands=())
    alone = PathSystem(path=[path], shocks=system.shocks.replace(first_fatal=None))
    counts = np.arange(1, 25)[:, None]
    damage, weights = quadrature(-30.0, 0.0, 60)
    density = total_damage(path, counts).pdf(damage) * weights
    probabilities = stats.poisson.pmf(counts.T, expected_shocks(system, times)[0][:, None])
    dropped = (below_given_damage(path, level, times[:, None, None], counts, damage) * density).sum(axis=-1)
    return np.clip(curves(alone, times).parts[path.name] - (probabilities * dropped).sum(axis=1), 0, 1)


def spared(system: PathSystem, times: Floats) -> Floats:
    """The probability of no fatal shock."""
    return np.exp(-expected_shocks(system, times)[1])


def unworn_in_bands(system: PathSystem, times: Floats) -> dict[str, Floats]:
    """(7.14) without the fatal shocks, under each copula."""
    first, second = system.joint_limits[0]
    first_limit, second_limit = (p.limit for p in system.paths)
    fair, bad = (marginal(system, 0, level, times) for level in (first, first_limit))
    low, high = (marginal(system, 1, level, times) for level in (second, second_limit))
    return {name: joint(bad, low) - joint(fair, low) + joint(fair, high) for name, joint in JOINTS.items()}


class AlarmCycle(NamedTuple):
    """The cost per unit time, and a cycle's mean time to the alarm, maintenances, length and idle time."""

    cost: float
    alarm: float
    maintenances: float
    length: float
    idle: float


class AlarmFormula:
    """Chapter 8's formula, in which the risk after the alarm is that of the whole population at that age."""

    def __init__(self, system: PathSystem, alarm: tuple[float, ...]) -> None:
        self._times = np.linspace(0, 130, 521)
        self._quiet = [marginal(system, index, level, self._times) for index, level in enumerate(alarm)]
        self._working = [marginal(system, i, path.limit, self._times) for i, path in enumerate(system.paths)]

    def cycle(
        self, system: PathSystem, joint: Joint, interval: float, visits: int, *, corrected: bool = False
    ) -> AlarmCycle:
        """Unless `corrected`, the idle time counts the probability of failure twice, as (8.19) does."""
        times, costs = self._times, system.costs
        alarms = (times[1:] + times[:-1]) / 2
        weights = -np.diff(joint(*self._quiet))
        curve = interpolate.PchipInterpolator(times, joint(*self._working) + 1e-300)
        area = curve.antiderivative()
        age = alarms
        going = weights
        maintenances = 0.0
        idle = 0.0
        for visit in range(1, visits + 1):
            end = np.minimum(age + interval, times[-1])
            surviving = going * np.clip(curve(end) / curve(age), 0, 1)
            weight = going / curve(age) if corrected else going - surviving
            idle += weight @ (curve(age) * interval - area(end) + area(age))
            maintenances += surviving.sum() * (visit < visits)
            age = system.maintenance.keep * end
            going = surviving
        alarm = integrate.simpson(joint(*self._quiet), x=times)
        length = alarm + (maintenances + 1) * interval
        renewal = system.replacement.cost + costs.monitoring_setup + costs.monitoring * alarm
        cost = (costs.downtime * idle + system.maintenance.cost * maintenances + renewal) / length
        return AlarmCycle(cost, alarm, maintenances, length, idle)
