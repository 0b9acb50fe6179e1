"""The one-interval cost rate that Yousefi (Eqs. 4.15, 5.4 and 5.14) and Chen minimise.

It takes each component's wear at the start of an interval from an assumed distribution, independently. That is the
long-run cost rate only if the distribution is the stationary one, `Start.stationary`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import integrate, optimize, signal, special

from maintgym.model import Component, GammaWear, System, laws
from maintgym.model.distributions import Normal
from maintgym.model.numerics import Floats
from maintgym.model.structure import chance_of_working

_CELLS = 300
_NODES = 24


@dataclass(frozen=True)
class Start:
    """The distribution of the wear at the start of an interval: an `atom` at `level`, and the rest up to `top`."""

    level: float = 0.0
    age: float = 0.0
    atom: float = 1.0
    spread_cdf: Callable[[Floats], Floats] = np.zeros_like
    top: float | None = None

    @classmethod
    def uniform(cls, threshold: float) -> "Start":
        """The sources' assumption: anywhere below the threshold."""
        if not threshold:
            return cls()
        return cls(atom=0.0, spread_cdf=lambda wear: np.minimum(wear / threshold, 1), top=threshold)

    @classmethod
    def stationary(cls, unit: Component, interval: float, threshold: float) -> "Start":
        """The true distribution without shocks: just replaced, or below the threshold after 1, 2, ... intervals."""
        scale, shape = _gamma(unit).parameters
        reach = threshold / scale
        shapes = shape * interval * np.arange(1, (reach + 10 * reach**0.5 + 20) / (shape * interval) + 1)

        def visits(wear: Floats) -> Floats:
            return special.gammainc(shapes[:, None], np.minimum(wear, threshold) / scale).sum(axis=0)

        cycle = 1 + visits(np.array([threshold]))[0]
        return cls(atom=1 / cycle, spread_cdf=lambda wear: visits(wear) / cycle, top=threshold)


def _gamma(unit: Component) -> GammaWear:
    assert isinstance(unit.wear, GammaWear)
    return unit.wear


def _probability_below(unit: Component, start: Start, level: float, times: Floats, counts: int) -> Floats:
    """The probability of being unbroken and below `level`, by time (rows) and number of shocks (columns).

    Total damage is integrated from 0, as in the sources, so a negative total counts as a failure.
    """
    wear = _gamma(unit)
    limit = unit.failure_level
    # A cell ends where the spread does; otherwise the cost would ripple with the threshold and trap an optimiser.
    top = start.top or limit
    width = top / math.ceil(top / limit * _CELLS)
    edges = np.arange(math.ceil(limit / width) + 1, dtype=np.float64) * width
    gaps = np.maximum(level - edges, 0) / wear.size
    shapes = wear.shape * ((start.age + times[:, None]) ** wear.power - start.age**wear.power)
    # The gamma distribution function's integral, so that a density that is flat in each cell is exact.
    integral = gaps * special.gammainc(shapes, gaps) - shapes * special.gammainc(shapes + 1, gaps)
    spread = np.diff(start.spread_cdf(edges))
    masses = np.tile(spread, (counts, 1))
    if counts > 1:
        assert isinstance(unit.shock_damage, Normal)
        shocks = np.arange(1, counts)[:, None]
        mean = shocks * unit.shock_damage.mean
        sd = np.sqrt(shocks) * unit.shock_damage.sd

        def damage_masses(bounds: Floats) -> Floats:
            return np.diff(special.ndtr((np.maximum(bounds, 0) - mean) / sd))

        masses[1:] = signal.fftconvolve(damage_masses(edges - width / 2), spread[None], axes=1)[:, : len(spread)]
        masses[1:] += start.atom * damage_masses(edges - start.level)
    probabilities = -np.diff(integral) @ masses.T * wear.size / width
    probabilities[:, 0] += start.atom * special.gammainc(shapes[:, 0], max(level - start.level, 0) / wear.size)
    return probabilities * (1 - laws.break_chance(unit)) ** np.arange(counts)


def _by_shocks(
    system: System, starts: Sequence[Start], levels: Sequence[float], times: Floats
) -> tuple[Floats, Floats]:
    """The distribution of the number of shocks by time, and given it, P(each unit is below its level)."""
    means = times[:, None] * (system.shocks.expected(0, 1) if system.shocks else 0.0)
    counts = np.arange(len(laws.shock_counts(means.max(), tail=1e-9)))
    cases = list(zip(system.kinds, starts, levels, strict=True))
    probabilities = {
        case: _probability_below(system.components[case[0]], case[1], case[2], times, len(counts))
        for case in set(cases)
    }
    weights = np.exp(special.xlogy(counts, means) - means - special.gammaln(counts + 1))
    return weights, np.stack([probabilities[case] for case in cases], axis=-1)


def reliability(system: System, starts: Sequence[Start], times: Floats, shared_shocks: bool = True) -> Floats:
    """The probability that the system still works at these times."""
    weights, probabilities = _by_shocks(system, starts, [unit.failure_level for unit in system.units], times)
    if not shared_shocks:
        return chance_of_working(system.gates, (weights[..., None] * probabilities).sum(axis=1))
    return (weights * chance_of_working(system.gates, probabilities)).sum(axis=1)


def cost_rate(
    system: System,
    interval: float,
    starts: Sequence[Start],
    thresholds: Sequence[float] | None = None,
    shared_shocks: bool = True,
) -> float:
    """The expected cost of one interval over its length, if all at or above `thresholds` is then replaced."""
    costs = system.costs
    end = np.array([interval])
    downtime, _ = integrate.fixed_quad(
        lambda times: 1 - reliability(system, starts, times, shared_shocks), 0, interval, n=_NODES
    )
    cost = costs.inspection + costs.downtime * downtime
    if costs.system_failure:
        cost += costs.system_failure * (1 - reliability(system, starts, end, shared_shocks)[0])
    weights, kept = _by_shocks(system, starts, thresholds or [u.failure_level for u in system.units], end)
    prices = [system.replacement_cost(unit) for unit in system.units]
    cost += weights[0] @ (costs.setup * (1 - kept[0].prod(axis=1)) + (1 - kept[0]) @ prices)
    return float(cost / interval)


def uniform_rate(system: System, interval: float, *thresholds: float) -> float:
    """The sources' cost rate of a threshold policy. Give one threshold for each `[[component]]`."""
    return _rate(system, interval, thresholds, [Start.uniform(threshold) for threshold in thresholds])


def true_rate(system: System, interval: float, *thresholds: float) -> float:
    """The long-run cost rate of a threshold policy, where shocks are too rare to change the wear's distribution."""
    pairs = zip(system.components, thresholds, strict=True)
    return _rate(system, interval, thresholds, [Start.stationary(unit, interval, at) for unit, at in pairs])


def _rate(system: System, interval: float, thresholds: Sequence[float], starts: Sequence[Start]) -> float:
    kinds = system.kinds
    return cost_rate(system, interval, [starts[kind] for kind in kinds], [thresholds[kind] for kind in kinds])


def first_minimum(rate: Callable[[float], float], longest: float = 12.0) -> tuple[float, float] | None:
    """The first local minimum of a cost rate and its interval, if there is one up to `longest`.

    The global one is often to wait for ever, and to pay for nothing but downtime.
    """
    points = np.geomspace(0.1, longest, 40)
    last = rate(points[0])
    for index in range(1, len(points)):
        if (value := rate(points[index])) > last:
            bounds = points[max(index - 2, 0)], points[index]
            found = optimize.minimize_scalar(rate, bounds=bounds, options={"xatol": 1e-4})
            return float(found.fun), float(found.x)
        last = value
    return None


def best_policy(rate: Callable[..., float], system: System, *guess: float) -> tuple[float, ...]:
    """The least cost rate near a guessed interval and thresholds, then the interval and thresholds that give it."""
    bounds = [(0.1, 20), *((0.01, unit.failure_level) for unit in system.components)]
    found = optimize.minimize(lambda x: rate(system, *x), guess, method="L-BFGS-B", bounds=bounds)
    return float(found.fun), *map(float, found.x)
