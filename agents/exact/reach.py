"""Which systems a grid can hold, and how far its wear and age axes must reach."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from maintgym.engine.api import slowness
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem, Component, Normal, System, laws
from maintgym.model.increments import distribution_obstacles, fails_on_touch, increment_cdf, is_divisible
from maintgym.model.numerics import Floats
from maintgym.model.wear import WearProcess

_NEGLIGIBLE = 1e-6
_OLDEST = 2000  # In intervals, and more in proportion where a life takes many of them.


def obstacles(system: System) -> Iterator[str]:
    """The combinations of supported features for which no grid holds this system exactly."""
    several = len(system.units) > 1
    apart = several and system.maintenance != "system"
    if system.failures == "announced" and system.terminates:
        yield "announced failures move its inspections off any calendar before the end of its life"
    if system.failures == "announced" and apart:
        yield "an announced failure stops the other components at a random time"
    if system.shocks and system.shocks.worn and several:
        yield "its shock rate depends on the wear of several components within a step"
    for entry in system.components:
        wear = entry.wear
        damage = entry.shock_damage if system.shocks else None
        if isinstance(wear, WearProcess):
            yield from _process_obstacles(system, entry, wear)
        if isinstance(damage, Normal) and damage.allow_negative and damage.mean < 1.99 * damage.sd:
            yield f"negative shock damage often hides that '{entry.name}' has passed its limit"
        if system.load_sharing and entry.initial_wear:
            yield "a new unit's random wear would decide how the load is shared"
        uncertain = any(action.renews and action.success < 1 for action in system.actions_of(entry))
        if uncertain and system.maintenance != "system" and system.shocks and system.shocks.depends_on_age:
            yield 'its age depends on whether uncertain renewals succeed, which takes maintenance = "system"'


def _process_obstacles(system: System, entry: Component, wear: WearProcess) -> Iterator[str]:
    subject = f"the {wear.process.capitalize()} wear of '{entry.name}'"
    worn_shocks = bool(system.shocks and system.shocks.worn)
    yield from distribution_obstacles(system, entry)
    if wear.can_fall and ((system.shocks and entry.shock_damage) or worn_shocks):
        yield f"{subject} can touch a level unseen between two shocks"
    if wear.can_fall and not fails_on_touch(wear) and (system.costs.downtime or system.failures == "announced"):
        yield f"{subject} can fall and has no `first_passage`, so the time of its failure has no formula"
    if worn_shocks and (wear.depends_on_wear() or not _is_divisible(system, entry, wear)):
        yield f"the shock rate depends on {subject}, which has no independent increments in continuous time"


def _is_divisible(system: System, entry: Component, wear: WearProcess) -> bool:
    return wear.defines("cdf") and is_divisible(wear, entry.failure_level, min(durations(system)) ** wear.power)


def durations(system: BaseSystem) -> tuple[float, ...]:
    """The lengths that a step can be given."""
    return system.timing.step_lengths


def time_unit(system: BaseSystem) -> float:
    """The longest time of which every step's length is a multiple."""
    shortest = min(durations(system))
    ratios = [Fraction(length / shortest).limit_denominator(10**6) for length in durations(system)]
    return shortest / math.lcm(*(ratio.denominator for ratio in ratios))


def least_increment(system: System, component: Component) -> float:
    """The mean increment of a young unit's shortest step, close to its limit."""
    wear = component.wear
    assert isinstance(wear, WearProcess)
    return max(wear.moments(0.99 * component.failure_level, min(durations(system)) ** wear.power)[0], 0.0)


def lowest_wear(system: System, component: Component) -> float:
    """A level that the wear hardly ever falls below."""
    wear = component.wear
    initial = component.initial_wear
    limit = component.failure_level
    depth = 0.0
    if isinstance(wear, WearProcess) and wear.can_fall:
        # A Wiener process's running minimum is below -x with probability exp(-2 drift x / variance).
        span = min(durations(system)) ** wear.power
        drift, variance = (moment / span for moment in wear.moments(0.0, span))
        depth = 3.5 * variance / drift if drift > 0 else math.inf
        horizon = (system.horizon or math.inf) ** wear.power
        depth = min(depth, 3.5 * math.sqrt(variance * horizon) + (-drift * horizon if drift < 0 else 0.0))
    if isinstance(initial, Normal) and initial.allow_negative:
        depth += max(3.5 * initial.sd - initial.mean, 0.0)
    if depth > 2 * limit:
        raise UnsupportedError(f"the wear of '{component.name}' can fall far below what an observation shows")
    return -depth


def age_nodes(system: System, component: Component | None, levels: int) -> Floats:
    """The ages of a component, or else of the system, that the grid tells apart. Only 0 if age has no effect."""
    if component is None:
        matters = bool(system.shocks and system.shocks.depends_on_age)
    else:
        matters = isinstance(component.wear, WearProcess) and component.wear.power != 1
    if not matters:
        return np.zeros(1)
    unit = time_unit(system)
    steps = math.ceil(_oldest(system, component) / unit - 1e-9)
    if steps < 1.5 * levels:
        return np.linspace(0, steps * unit, steps + 1)
    # Wear that slows down changes most at first. And where repairs make a great age possible, most units stay young.
    if component and (getattr(component.wear, "power", 1) < 1 or not _only_renews(system)):
        return (np.arange(levels) + np.rint((steps + 1 - levels) * np.linspace(0, 1, levels) ** 4)).astype(float) * unit
    return np.linspace(0, steps * unit, levels)


def _only_renews(system: System) -> bool:
    """Whether every unit's wear has run from new. Stored policies fix the cautious answer for uncertain pauses."""
    return all(action.renews and not (action.pauses_wear and action.success < 1) for action in system.actions)


def _oldest(system: System, component: Component | None) -> float:
    """An age that is hardly ever passed by anything that still works."""
    entries = (component,) if component else system.components
    in_step = component is not None or len(system.units) == 1 or system.maintenance == "system"
    # Repairs, pauses, or renewals of single components can take the wear back to nothing at any age.
    from_new = in_step and _only_renews(system)
    shortest = min(durations(system))
    oldest = _OLDEST * max(durations(system)) * slowness(system)
    for age in np.geomspace(shortest, oldest, 200).tolist():
        if system.horizon and age >= system.horizon:
            return system.horizon
        since = 0.0 if from_new else age - shortest
        if all(_survival(system, entry, since, age, component is None) < _NEGLIGIBLE for entry in entries):
            return age
    raise UnsupportedError("its age matters without end: give it a 'horizon'")


def _survival(system: System, component: Component, start: float, end: float, shocked: bool) -> float:
    """At least the probability that a component without wear lasts from one age to another."""
    wear = component.wear
    probability = 1.0
    ages_known = isinstance(wear, WearProcess) and not (start and shocked and wear.power != 1)
    if isinstance(wear, WearProcess) and ages_known and _is_divisible(system, component, wear):
        lowest = lowest_wear(system, component)
        span = end**wear.power - start**wear.power
        probability = float(increment_cdf(wear, component.failure_level - lowest, span, wear=lowest))
    if shocked and system.shocks:
        intact = (1 - system.shocks.fatal) * (1 - laws.break_chance(component))
        try:
            shocks = system.shocks.expected(start, end - start)
        except OverflowError:
            return 0.0
        probability *= math.exp(-shocks * (1 - intact))
        if component.shock_damage and not component.stages:
            # Chernoff's bound on the damage alone staying below the limit.
            edges = np.linspace(0, component.failure_level, 200)
            masses = np.diff(laws.amount_cdf(component.shock_damage, edges), prepend=0.0)
            tilts = np.geomspace(1, 100, 20)
            kept = np.exp(-np.outer(tilts, np.maximum(edges - edges[1], 0) / edges[-1])) @ masses
            kept += (1 - masses.sum()) * np.exp(-tilts)
            probability = min(probability, math.exp(min((tilts + shocks * (kept - 1)).min(), 0.0)))
    return probability
