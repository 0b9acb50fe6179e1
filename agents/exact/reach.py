"""What a system asks of its grid: how far the wear and age axes must reach, and what ties the components together."""

import math
from fractions import Fraction

import numpy as np

from maintgym.engine.api import slowness
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem, Component, Normal, System, laws
from maintgym.model.distributions import Law
from maintgym.model.increments import increment_cdf, is_divisible
from maintgym.model.interactions import stresses
from maintgym.model.numerics import Floats
from maintgym.model.speeds import running_when_new
from maintgym.model.wear import StageWear, WearProcess

NEGLIGIBLE = 1e-6
"""The probability of passing the end of an axis."""

_LEVELS_PER_PIECE = 12
_OLDEST = 2000  # In intervals, and more in proportion where a life takes many of them.


def has_standby(system: System) -> bool:
    """Whether some component can wait as a cold spare."""
    return running_when_new(system) < len(system.units)


def is_coupled(system: System) -> bool:
    """Whether the pace of a component depends on the others."""
    return bool(system.load_sharing or system.interactions) or has_standby(system)


def own_speeds(system: System, component: Component) -> set[float]:
    """The speeds that a component can get from its action and the environment together."""
    shared = {state.speed for state in system.environment.states} if system.environment else {1.0}
    return {option.speed * speed for option in system.tables.options_of(component) for speed in shared}


def fastest_clock(system: System, component: Component) -> float:
    """At least the factor s (1 + tau) by which the component's clock can run."""
    stress = stresses(system.tables.influences, np.ones(len(system.units))).max() if system.interactions else 0.0
    return max(own_speeds(system, component)) * len(system.units) ** system.load_sharing * (1 + float(stress))


def new_wear_laws(system: System, component: Component) -> list[Law | tuple[float, ...]]:
    """The distributions that the wear of a new unit can have."""
    given = [component.initial_wear, *(action.renew_to for action in system.actions_of(component))]
    return [law for law in given if law is not None]


def actions_can_fail_it(system: System) -> bool:
    """Whether an action may leave a component failed that worked before it."""
    for entry in system.components:
        if any(isinstance(law, Law) or law[-1] for law in new_wear_laws(system, entry)):
            return True
        if entry.stages and any(row[-1] for action in system.actions_of(entry) for row in (action.matrix or ())[:-1]):
            return True
    return False


def age_nodes_are_exact(system: System) -> bool:
    """Whether no axis of ages is cut off or interpolated. Those of stage matrices never are."""
    wears = [entry.wear for entry in system.components if isinstance(entry.wear, WearProcess)]
    return not (system.shocks and system.shocks.depends_on_age) and all(wear.power == 1 for wear in wears)


def has_divisible_increments(system: System, entry: Component, wear: WearProcess) -> bool:
    """Whether two spans of this wear in a row are like one of their total length."""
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
    limit = component.failure_level
    depth = 0.0
    if isinstance(wear, WearProcess) and wear.can_fall:
        # A Wiener process's running minimum is below -x with probability exp(-2 drift x / variance).
        span = min(durations(system)) ** wear.power
        drift, variance = (moment / span for moment in wear.moments(0.0, span))
        depth = 3.5 * variance / drift if drift > 0 else math.inf
        horizon = (system.horizon or math.inf) ** wear.power * max(fastest_clock(system, component), 1.0)
        depth = min(depth, 3.5 * math.sqrt(variance * horizon) + (-drift * horizon if drift < 0 else 0.0))
    negative = [law for law in new_wear_laws(system, component) if isinstance(law, Normal) and law.allow_negative]
    depth += max([0.0, *(3.5 * law.sd - law.mean for law in negative)])
    if depth > 2 * limit:
        raise UnsupportedError(f"the wear of '{component.name}' can fall far below what an observation shows")
    return -depth


def age_nodes(system: System, component: Component | None, levels: int) -> Floats:
    """The ages of a component, or else of the system, that the grid tells apart. Only 0 if age has no effect."""
    if component and isinstance(component.wear, StageWear):
        count = len(component.wear.transition_matrices(system, component)) if component.wear.depends_on_age else 1
        return system.interval * np.arange(count, dtype=np.float64)
    if component is None:
        matters = bool(system.shocks and system.shocks.depends_on_age)
    else:
        matters = isinstance(component.wear, WearProcess) and component.wear.power != 1
    if not matters:
        return np.zeros(1)
    unit = time_unit(system)
    if component and any(0 < option.age_keep < 1 for option in system.tables.options_of(component)):
        unit /= math.ceil(levels / _LEVELS_PER_PIECE)  # Ages fall between the steps, so finer grids divide those.
    steps = math.ceil(_oldest(system, component) / unit - 1e-9)
    if steps < 1.5 * levels:
        return np.linspace(0, steps * unit, steps + 1)
    # Wear that slows down changes most at first. And where repairs make a great age possible, most units stay young.
    if component and (getattr(component.wear, "power", 1) < 1 or not _only_renews(system)):
        return thinning_steps(steps, levels) * unit
    return np.linspace(0, steps * unit, levels)


def thinning_steps(last: int, count: int) -> Floats:
    """So many whole numbers from 0 to `last`: at first all of them, and then ever fewer."""
    return np.arange(count, dtype=np.float64) + np.rint((last + 1 - count) * np.linspace(0, 1, count) ** 4)


def _only_renews(system: System) -> bool:
    """Whether every unit's wear has run from new. Stored policies fix the cautious answer for uncertain pauses."""
    if system.longest_duration or has_standby(system):
        return False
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
        if all(_survival(system, entry, since, age, component is None) < NEGLIGIBLE for entry in entries):
            return age
    raise UnsupportedError("the age that matters has no upper limit, so no grid covers it: give the system a 'horizon'")


def _survival(system: System, component: Component, start: float, end: float, shocked: bool) -> float:
    """At least the probability that a component without wear lasts from one age to another."""
    wear = component.wear
    probability = 1.0
    ages_known = isinstance(wear, WearProcess) and not (start and shocked and wear.power != 1)
    if isinstance(wear, WearProcess) and ages_known and has_divisible_increments(system, component, wear):
        lowest = lowest_wear(system, component)
        span = min(*own_speeds(system, component), 1.0) * (end**wear.power - start**wear.power)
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
