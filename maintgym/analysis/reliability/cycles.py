"""What a fixed schedule costs in the long run, in the minimal-repair and random-threshold families.

A schedule is the lengths of a cycle's periods. Each ends in maintenance, and the last in a replacement.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, special

from maintgym.errors import InputError, UnsupportedError
from maintgym.model import BaseSystem, Exponential, Gamma, MinimalRepairSystem, RandomThresholdSystem
from maintgym.model.base import LARGEST
from maintgym.model.distributions import Law
from maintgym.model.features import check_supported
from maintgym.model.numerics import Floats, quadrature

MAX_PERIODS = 10_000


class Cycle(NamedTuple):
    """The result of `maintgym.schedule_cost`.

    Attributes:
        cost: The long-run cost per unit time.
        availability: The share of the time that the unit works.
    """

    cost: float
    availability: float


class Period(NamedTuple):
    """The mean time spent failed in a period, and the probabilities of the two kinds of failure."""

    downtime: Floats
    wear_failure: Floats
    shock_failure: Floats

    def cost(self, system: RandomThresholdSystem) -> Floats:
        """Its mean cost."""
        return np.sum([getattr(system.costs, key) * value for key, value in self._asdict().items()], axis=0)


def schedule_cost(system: BaseSystem, lengths: Sequence[float]) -> Cycle:
    """Compute the exact long-run cost rate and availability of a fixed maintenance schedule.

    Args:
        system: The description of a system of the minimal-repair or the random-threshold family.
        lengths: The lengths of the periods of one cycle, in units of time. Each period ends with maintenance, and the
            last one with a replacement. They need not be among the system's `intervals`.

    Returns:
        The `Cycle`, which is the pair of `cost` per unit time and `availability`.

    Raises:
        InputError: `lengths` is not a list of 1 to 10,000 positive numbers.
        UnsupportedError: The formula does not cover this system.

    Examples:
        >>> import maintgym
        >>> cycle = maintgym.schedule_cost(maintgym.load("MinimalRepair"), [20, 20, 20])
        >>> round(cycle.cost, 4)
        0.3149
    """
    try:
        spans = np.asarray(lengths, dtype=float)
    except (TypeError, ValueError):
        spans = np.array([])
    if spans.ndim != 1 or not 1 <= len(spans) <= MAX_PERIODS or not np.all((spans > 0) & (spans < LARGEST)):
        raise InputError(
            f"a schedule should be a list of 1 to {MAX_PERIODS:,} positive lengths of time, not {lengths!r:.80}"
        )
    instead = "it is for minimal-repair and random-threshold systems"
    check_supported(system, {*_CYCLES, "intervals", "shocks"}, "the formula for a schedule's cost", instead)
    return _CYCLES[system.family](system, spans)


def _job_costs(system: MinimalRepairSystem | RandomThresholdSystem, spans: Floats) -> float:
    return (len(spans) - 1) * system.maintenance.cost + system.replacement.cost


def _minimal_repair_cycle(system: MinimalRepairSystem, spans: Floats) -> Cycle:
    if system.repair is None:
        raise UnsupportedError(
            "the formula assumes a minimal repair after each failure, but the system has no 'repair' table"
        )
    cost = _job_costs(system, spans) + system.repair.cost * _repairs(system, spans)
    return Cycle(float(cost / spans.sum()), 1.0)


def _random_threshold_cycle(system: RandomThresholdSystem, spans: Floats) -> Cycle:
    jobs = _job_costs(system, spans)
    periods = period_means(system, np.cumsum(spans) - spans, np.arange(len(spans)), spans)
    time = spans.sum() + (len(spans) - 1) * system.maintenance.duration + system.replacement.duration
    return Cycle(float((jobs + periods.cost(system).sum()) / time), float((spans - periods.downtime).sum() / time))


_CYCLES: dict[str, Callable[[Any, Floats], Cycle]] = {
    "minimal-repair": _minimal_repair_cycle,
    "random-threshold": _random_threshold_cycle,
}


def laplace(distribution: Law, rates: Any) -> Floats:
    """The mean of `exp(-rate * X)` for each rate, with a negative X counted as 0."""
    if isinstance(distribution, Exponential | Gamma):
        shape, scale = distribution.parameters if isinstance(distribution, Gamma) else (1.0, distribution.mean)
        return (1 + scale * np.asarray(rates)) ** -shape
    quantile = distribution.scipy().ppf
    return integrate.quad_vec(lambda share: np.exp(-rates * max(quantile(share), 0.0)), 0, 1, epsabs=1e-10)[0]


def _repairs(system: MinimalRepairSystem, spans: Floats) -> float:
    """The mean number of failures in a cycle: all shocks, less those that are survived."""
    rate = system.shocks.rate
    fragility = system.fragility
    keep = system.maintenance.keep
    # The probability of surviving one earlier shock's damage, after 0, 1, 2, ... reductions.
    spared = laplace(system.shocks.damage, fragility * keep ** np.arange(len(spans)))
    nodes, weights = quadrature(0.0, 1.0, 64)
    survived = 0.0
    for period, span in enumerate(spans):
        earlier = spans[:period][::-1]
        carried = earlier @ keep ** np.arange(1, period + 1)
        # Shocks later than this are never survived.
        reach = min(span, 40 / max(rate * (1 - spared[0]), 1e-300))
        counted = span if system.wear_counted == "period" else reach * nodes
        worn = laplace(system.slope, fragility * (carried + counted))
        damaged = np.exp(-rate * (earlier @ (1 - spared[1 : period + 1]) + reach * nodes * (1 - spared[0])))
        survived += rate * spared[0] * reach * weights @ (worn * damaged)
    return rate * spans.sum() - survived


def expected_shocks(system: RandomThresholdSystem, ages: Any) -> tuple[Floats, Floats]:
    """The mean numbers of damaging and of fatal shocks by these ages."""
    if system.shocks is None:
        return np.zeros_like(ages), np.zeros_like(ages)
    rate = system.shocks.rate
    exponent = 1 + system.shocks.power
    growth = system.shocks.fatal_growth
    every = rate * ages**exponent / exponent
    if growth < 1e-30:
        return every, np.zeros_like(every)
    damaging = rate * math.gamma(exponent) / growth**exponent * special.gammainc(exponent, growth * ages)
    return damaging, np.maximum(every - damaging, 0.0)


def hazards(system: RandomThresholdSystem, start: Any, lifts: Any, span: Any) -> tuple[Floats, Floats]:
    """The cumulative hazards of wearing out and of a fatal shock, over a span that starts at an age."""
    margin_rate = np.exp(-np.clip(lifts * math.log(system.maintenance.lift), -300, 300)) / system.threshold_mean
    damaging, fatal = (
        after - before
        for after, before in zip(expected_shocks(system, start + span), expected_shocks(system, start), strict=True)
    )
    crossing = 1 - laplace(system.shocks.damage, margin_rate) if system.shocks else 0.0
    return margin_rate * system.wear_rate * span + crossing * damaging, fatal


def period_means(system: RandomThresholdSystem, start: Any, lifts: Any, length: Any) -> Period:
    """Periods of these lengths that start at these ages after this many lifts, all broadcast."""
    if system.threshold != "renewed":
        raise UnsupportedError(
            'the formula needs threshold = "renewed", because with a fixed threshold the periods depend on each other'
        )
    start, lifts, length = (np.asarray(values, dtype=float)[..., None] for values in (start, lifts, length))
    # Squared nodes smooth a shock rate such as the root of the age, and resolve early failures.
    nodes, weights = quadrature(0.0, 1.0, 48)
    spans = length * nodes**2
    weights = length * 2 * nodes * weights
    working = np.exp(-np.add(*hazards(system, start, lifts, spans))) * weights
    shocks = system.shocks
    ages = start + spans
    fatal_rate = shocks.rate * ages**shocks.power * -np.expm1(-shocks.fatal_growth * ages) if shocks else 0.0
    by_shock = (working * fatal_rate).sum(axis=-1)
    failure = -np.expm1(-np.add(*hazards(system, start, lifts, length)))[..., 0]
    return Period(length[..., 0] - working.sum(axis=-1), failure - by_shock, by_shock)
