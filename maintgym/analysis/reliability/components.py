"""The reliability of a component system.

Given the number of shocks and the shared effects, the components are independent. So the system's reliability
is a mixture, over both, of its structure's polynomial in the components' probabilities.
"""

import itertools
import math
from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, signal, special, stats

from maintgym.analysis.reliability.formulas import Curves
from maintgym.analysis.reliability.lives import ageing_distributions, life_survival
from maintgym.analysis.reliability.shocks import below_both, expected_shocks, survives_switch
from maintgym.analysis.reliability.stepwise import stepwise_survival
from maintgym.errors import UnsupportedError
from maintgym.model import Action, Component, Normal, System, laws
from maintgym.model.distributions import Law
from maintgym.model.effect_grids import effect_weights
from maintgym.model.increments import distribution_obstacles, evaluate, fails_on_touch, increment_cdf, is_divisible
from maintgym.model.known_features import CORE
from maintgym.model.numerics import Floats
from maintgym.model.structure import chance_of_working
from maintgym.model.wear import StageWear, WearProcess

# These concern only prices, inspections and maintenance, which a system that is left alone does not meet.
_IGNORED = frozenset(
    {"found-costs", "running-costs", "component-downtime", "breakdown-cost", "group-setups", "actions-without-setup"}
    | {"prices-by-condition", "prices-by-depth", "action-matrices", "random-repairs", "renewal-distributions"}
    | {"virtual-age", "action-speeds", "restricted-actions", "own-effects", "durations", "environment", "travel"}
    | {"budget-periods", "minimal-repairs", "reviving-repairs"}
    | {"inspection-kinds", "inspections-with-actions", "reading-sets", "learned-effects"}
)
_BY_FORMULA = CORE | _IGNORED | {"components", "lives", "ageing-stages", "coherent-structure"}
_BY_SIMULATION = (
    _BY_FORMULA
    | {"environment-speeds", "interactions", "stage-load-sharing", "standby"}
    | {"discrete-effects", "random-speeds"}
)

SUPPORTS = {"unmaintained": _BY_SIMULATION, "states": _BY_SIMULATION, "curves": _BY_FORMULA}

MAX_SHOCKS = 2000
"""The most shocks that the formula adds up."""

_SCALED_VALUES = 96
_NEGLIGIBLE = 1e-12
_CHUNK_ENTRIES = 4_000_000  # The times are taken in chunks, so that no array holds more numbers than this.


@lru_cache(maxsize=64)  # A mean life asks for the curves dozens of times.
def _stage_matrices(system: System, entry: Component) -> Floats:
    assert isinstance(entry.wear, StageWear)
    return entry.wear.transition_matrices(system, entry)


def unmaintained(system: System) -> System:
    """The same wear and shocks in plain sight, with no end, no costs and no action that is taken by itself."""
    kept = ("name", "interval", "structure", "load_sharing", "shocks", "dependence", "effects", "interactions")
    free = {"found_cost": 0.0, "running_cost": 0.0, "downtime_cost": 0.0, "minimal_repair_cost": None}
    components = [entry.replace(actions={}, inspection=None, inspections={}, **free) for entry in system.components]
    keys = {key: getattr(system, key) for key in kept}
    if system.environment and "environment-speeds" in system.features:
        open_states = [state.replace(closed=False) for state in system.environment.states]
        keys["environment"] = system.environment.replace(states=open_states)
    return System(**keys, component=components, action=[Action(name="replace", keep=0.0)])


def states(system: System, observations: NDArray[np.float32]) -> dict[str, NDArray[np.bool_]]:
    """The stage of each entry with stage wear (of its first unit, if it has a `count`)."""
    flags: dict[str, NDArray[np.bool_]] = {}
    for kind, entry in enumerate(system.components):
        if entry.stages:
            stage = np.rint(observations[:, system.kinds.index(kind)] * entry.failure_level)
            flags |= {name: stage == number for number, name in enumerate(_stage_names(entry))}
    return flags


def _stage_names(entry: Component) -> list[str]:
    return [f"{entry.name}: stage {stage}" for stage in range(entry.stages - 1)] + [f"{entry.name}: failed"]


def curves(system: System, times: Floats) -> Curves:
    """The parts are the entries of `components`, and the states their stages."""
    if len(system.units) > 1 and (system.dependence or system.load_sharing):
        raise UnsupportedError("components that are coupled by [dependence] or 'load_sharing' have no formula")
    for entry in system.components:
        for obstacle in distribution_obstacles(system, entry):
            raise UnsupportedError(obstacle)
    if system.shocks and system.shocks.worn:
        return _with_worn_shocks(system, times)
    fatal = system.shocks.fatal if system.shocks else 0.0
    expected = expected_shocks(system.shocks, times)
    harmed = any(not e.wear.includes_shocks and (e.shock_damage or e.shock_load) for e in system.components)
    spared = np.exp(-fatal * expected)
    expected = (1 - fatal) * expected if harmed else np.zeros_like(expected)
    tables = _damage_tables(system, expected[spared > _NEGLIGIBLE].max(initial=0.0))
    counts = np.arange(len(tables[0][1]))
    probabilities = stats.poisson.pmf(counts, expected[:, None]) * spared[:, None]
    effects, weights = _nodes([effect.law for effect in system.effects])
    whole = []
    parts = []
    chunk = max(1, _CHUNK_ENTRIES // (len(counts) * len(weights) * (len(system.units) + len(system.tables.nodes) - 2)))
    for first in range(0, len(times), chunk):
        rows = slice(first, first + chunk)
        each = [
            _working(system, entry, table, effects, times[rows])
            for entry, table in zip(system.components, tables, strict=True)
        ]
        working = np.stack(np.broadcast_arrays(*each), axis=-1)  # By time, count, effects and entry.
        together = chance_of_working(system.gates, working[..., list(system.kinds)])
        whole.append(np.einsum("tc,tce,e->t", probabilities[rows], together, weights))
        parts.append(np.einsum("tc,tcek,e->tk", probabilities[rows], working, weights))
    alone = dict(zip((entry.name for entry in system.components), np.concatenate(parts).T, strict=True))
    falls = any(getattr(entry.shock_damage, "allow_negative", False) for entry in system.components)
    return Curves(
        np.clip(np.concatenate(whole), 0.0, 1.0),
        alone if len(system.units) > 1 else {},
        dict(_stage_probabilities(system, alone, times)),
        "a component that negative damage takes back below its limit counts as working" if falls else "",
        jumps=any(entry.stages for entry in system.components),
    )


def _stage_distributions(system: System, entry: Component, times: Floats) -> Floats:
    assert isinstance(entry.wear, StageWear)
    start = np.array(entry.wear.start or np.eye(entry.stages)[0])
    return ageing_distributions(start, _stage_matrices(system, entry), system.interval, times)[:, :-1]


def _stage_probabilities(system: System, alone: dict[str, Floats], times: Floats) -> Iterator[tuple[str, Floats]]:
    for entry in (entry for entry in system.components if entry.stages):
        distribution = _stage_distributions(system, entry, times)
        working = alone[entry.name]
        # Shocks strike every stage alike.
        distribution = distribution * (working / np.maximum(distribution.sum(axis=1), 1e-300))[:, None]
        yield from zip(_stage_names(entry), [*distribution.T, 1 - working], strict=True)


def _nodes(random: list[Law]) -> tuple[Floats, Floats]:
    """Values of independent positive random numbers, a row for each node, and the nodes' weights."""
    if len(random) > 3:
        shares = stats.qmc.Sobol(len(random), rng=0).random_base2(12)
        weights = np.ones(len(shares))
    else:  # The trapezoid rule on normal scores, which converges fast and reaches far into the tails.
        line = np.linspace(-5, 5, (1, 101, 51, 21)[len(random)])
        scores = np.array(list(itertools.product(line, repeat=len(random))))
        shares = special.ndtr(scores)
        weights = np.exp(-(scores**2).sum(axis=1) / 2)
    for column, distribution in enumerate(random):
        cut = distribution.scipy().cdf(0) if isinstance(distribution, Normal) else 0.0
        shares[:, column] = distribution.scipy().ppf(cut + (1 - cut) * shares[:, column])
    return shares, weights / weights.sum()


def _damage_tables(system: System, expected: float) -> list[tuple[Floats, Floats]]:
    """For each entry, levels and their probabilities after 0, 1, 2, ... shocks, as far as they can matter."""
    needed = len(laws.shock_counts(min(expected, MAX_SHOCKS)))
    sources = [_damage_distributions(entry, needed) for entry in system.components]
    rows = []
    for row in itertools.islice(zip(*sources, strict=True), needed):
        rows.append(row)
        intact = np.array([masses.sum() for _, masses in row])
        # The parts' own curves may need more shocks than the system's, and get them unless there are too many.
        last = chance_of_working(system.gates, intact[list(system.kinds)]) if expected > MAX_SHOCKS else intact.max()
        if last < _NEGLIGIBLE:
            break
    else:
        if expected > MAX_SHOCKS:
            raise UnsupportedError(
                f"the system can survive more than {MAX_SHOCKS:,} shocks, which is the most that the formula sums over"
            )
    return [(column[0][0], np.array([masses for _, masses in column])) for column in zip(*rows, strict=True)]


def _damage_distributions(entry: Component, most: int) -> Iterator[tuple[Floats, Floats]]:
    """The distribution of initial wear plus damage on a lattice, without the units that have failed."""
    staged = entry.wear.includes_shocks
    damage = None if staged or most == 1 else entry.shock_damage
    if damage and entry.wear.can_fall:
        raise UnsupportedError(
            f"there is no formula for the time at which {entry.wear.process.capitalize()} wear with shock damage first "
            "reaches its limit"
        )
    initial = None if entry.life else entry.initial_wear  # `life_survival` takes in the initial age of a life.
    low = high = 0.0
    for distribution, count in ((initial, 1), (damage, most)):
        if distribution:
            least, largest = count * distribution.scipy().ppf([1e-10, 1 - 1e-10])
            if getattr(distribution, "allow_negative", False):
                low += min(least, 0)
            high += max(largest, 0)
    low = max(low, -entry.failure_level)
    high = min(high, entry.failure_level)
    random = isinstance(entry.wear, WearProcess) and entry.wear.has_random_effects
    points = int(np.clip(8 * most, 256 if random else 2048, 8192)) if high > 0 else 0
    step = high / (points + 0.5)  # So that the limit falls between two points.
    below = min(math.ceil(-low / step), 4 * points) if points else 0
    levels: Floats = step * np.arange(-below, points + 1, dtype=np.float64)

    def lattice(distribution: Law | None) -> Floats:
        if distribution is None or not points:
            return 1.0 * (levels == 0)
        # Averaging the distribution function over each cell keeps the mean, however small the amounts are.
        inside = levels[:, None] + step * (np.arange(16) + 0.5) / 16
        return np.diff(laws.amount_cdf(distribution, inside).mean(axis=1), prepend=0.0)

    masses = lattice(initial)
    jump = lattice(damage)
    while True:
        yield levels, masses
        if damage:
            masses = np.maximum(signal.fftconvolve(masses, jump)[below : below + len(levels)], 0.0)
        masses = masses * (1.0 if staged else 1 - laws.break_chance(entry))


def _working(system: System, entry: Component, table: tuple[Floats, Floats], effects: Floats, times: Floats) -> Floats:
    """The probability that a unit works, by time, number of shocks and node of the shared effects."""
    wear = entry.wear
    levels, masses = table
    if entry.life:
        return np.outer(life_survival(entry.life, entry, times), masses.sum(axis=1))[..., None]
    if not isinstance(wear, WearProcess):
        return np.outer(_stage_distributions(system, entry, times).sum(axis=1), masses.sum(axis=1))[..., None]
    if not _has_closed_form(system, entry, wear):
        return stepwise_survival(wear, entry, system.interval, levels, masses, times)[..., None]
    shared = wear.scaled_value + effects @ effect_weights(system, entry)
    shared, places = np.unique(shared, return_inverse=True)
    factors, weights = _nodes([wear.unit_effect] if wear.unit_effect else [])
    values = np.maximum(np.outer(shared, factors.prod(axis=1)), 1e-300)  # Of the scaled parameter.
    grid = values.ravel()
    interpolated = grid.size > 2 * _SCALED_VALUES
    if interpolated:
        spread = np.geomspace(grid.min(), grid.max(), _SCALED_VALUES // 3)
        grid = np.exp(np.unique(np.log([*spread, *np.quantile(grid, np.linspace(0, 1, _SCALED_VALUES))]).round(9)))
    used = masses.max(axis=0) > 1e-15
    scaled = grid if wear.has_random_effects else None
    results = []
    for span in times**wear.power:
        working = masses[:, used] @ _stays_below(wear, levels[used, None], entry.failure_level, span, scaled)
        if interpolated and working.shape[1] > 1:
            curve = interpolate.Akima1DInterpolator(np.log(grid), working, axis=1, extrapolate=True)
            working = curve(np.log(values.ravel()))
        working = np.broadcast_to(working, (len(masses), values.size)).reshape(-1, *values.shape)
        results.append((working @ weights)[:, places])
    return np.array(results)


def _has_closed_form(system: System, entry: Component, wear: WearProcess) -> bool:
    """Whether one call of the process gives the probability of surviving any number of steps."""
    if wear.can_fall and not (fails_on_touch(wear) and wear.defines("survival")):
        return False
    return is_divisible(wear, entry.failure_level, system.interval**wear.power)


def _stays_below(wear: WearProcess, levels: Floats, limit: float, span: float, scaled: Floats | None) -> Floats:
    """The probability of not reaching the limit within a span, by level (a column) and scaled parameter (a row)."""
    if wear.can_fall and span > 0:
        return evaluate(wear, "survival", limit - levels, levels, span, scaled=scaled)
    return increment_cdf(wear, limit - levels, span, wear=levels, scaled=scaled)


def _with_worn_shocks(system: System, times: Floats) -> Curves:
    assert system.shocks and system.shocks.worn
    level = system.shocks.worn.above
    wears = []
    for entry in system.components:
        wear = entry.wear
        assert isinstance(wear, WearProcess)
        varies = entry.shock_damage or entry.initial_wear or wear.has_random_effects
        if varies or wear.can_fall or system.tables.is_redundant or not _has_closed_form(system, entry, wear):
            raise UnsupportedError(
                "shocks whose rate depends on wear have a formula only for a series of components whose wear rises in "
                "continuous time, as gamma wear does, without shock damage, initial wear or random effects"
            )
        wears.append((entry, wear))

    def both(time: float, age: float) -> float:
        return math.prod(
            below_both(wear, level, age**wear.power, entry.failure_level, time**wear.power) ** entry.count
            for entry, wear in wears
        )

    deadly = 1 - (1 - system.shocks.fatal) * math.prod(1 - laws.break_chance(unit) for unit in system.units)
    return Curves(np.array([survives_switch(system.shocks, deadly, t, partial(both, t)) for t in times]))
