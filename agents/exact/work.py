"""How much work and memory a grid takes, known before any of it is spent.

Work is counted in numbers that a solution goes through, at about 2 ns each. It stands in for time, which would
make results differ between machines. The weights below were fitted to measured times, to about a factor of 2.
"""

import math
import operator
from statistics import fmean

from maintgym.model import System, laws
from maintgym.model.wear import WearProcess

from .axes import Axis
from .bellman import count_passes
from .conditions import WearLevels
from .coupling import branching
from .criteria import CUT_POINTS, calendar
from .expectation import outage_points, shock_probabilities
from .grid import Grid
from .lives import PIECES, Ages
from .reach import durations, is_coupled
from .running import pays_downtime
from .transitions import splitting_pieces

_CALL = 3000  # The fixed cost of one operation on arrays.
_SCIPY_CALL = 300_000  # Making and calling a SciPy distribution.
_CDF = 40  # One value of a distribution function.
_CONVOLUTION = 12  # One point of a convolution by FFT.
_PRODUCTS_PER_NUMBER = 20  # Matrix products run this much faster than other arithmetic.
_STAGED_MATRIX = 1_500_000  # For each number of shocks.
_AGE_STENCIL = 80_000
_HAZARD = 600  # One value of a life's hazard, which is computed in Python.
_SORTING = 60  # One number, in the search for the distinct paces and for the branches of their tree.
_CACHE_SIZE = 10**6


def sweep_work(grid: Grid) -> float:
    """The work of one Bellman update."""
    system = grid.system
    size = math.prod(grid.rows) + _CALL
    terms = sum(len(shock_probabilities(grid, length)[0]) for length in durations(system))
    moved = _moved_numbers(grid, grid.context.size, climate_count(grid))
    products = [1 + (axis.states + len(axis.ages)) / 40 + (len(axis.ages) > 1) for axis in grid.axes]
    means = terms * (2 * fmean(moved) + sum(map(operator.mul, moved, products)))
    phases = grid.context.phases
    moving_on = size * (2 + phases.moves / phases.size / 3) if phases.size > 1 else 0
    deciding = sum(
        (len(region.rows) * math.prod(grid.rows[1:]) + _CALL) * count_passes(grid, region.search)
        for region in grid.decisions.regions
    )
    slowness = 1.5 if size > _CACHE_SIZE else 1
    return slowness * (means + moving_on + 4 * grid.plans * size + deciding)


def climate_count(grid: Grid) -> int:
    """The number of speeds of the environment."""
    return len(set(grid.context.by_phase("speed").tolist()))


def _moved_numbers(grid: Grid, contexts: int, climates: int) -> list[float]:
    """For each unit, the numbers that a mean along its axis gives, with the fixed cost of its operations."""
    paces, copies = branching(grid)
    size = contexts * math.prod(grid.rows[1:])
    return [size * own + _CALL * climates * paces[axis] for axis, own in zip(grid.axes, copies, strict=True)]


def _computed_paces(axis: Axis, paces: int) -> int:
    """For how many speeds the distributions of an axis are computed, for one speed of the environment."""
    own = len({mode.speed for mode in axis.modes if not mode.paused})
    return own * (paces if axis.component.stages else min(paces, axis.levels + 1))


def total_work(grid: Grid, sweeps: int) -> float:
    """The work of a solution with this many Bellman updates, with that of preparing them."""
    system = grid.system
    lengths = len(durations(grid.system))
    aged_axes = sum(len(axis.ages) > 1 for axis in grid.axes) + (len(grid.ages) > 1)
    each_sweep = sweep_work(grid) + lengths * aged_axes * _AGE_STENCIL
    if system.random_life:
        each_sweep += lengths * _SCIPY_CALL + CUT_POINTS * grid.entries
    transitions = sum(transition_work(grid, length) for length in durations(system)) * climate_count(grid)
    each_time = fmean(_down_work(grid, length) for length in durations(system))
    outages = times_inside_steps(system) * climate_count(grid) * each_time
    store = grid.context.store
    listing = _CALL * (2 * store.size * store.orders + system.layout.joint_actions // grid.plans)
    if is_coupled(system):
        listing += _SORTING * len(grid.axes) * math.prod(grid.rows[2:])
    return sweeps * each_sweep + transitions + damage_work(grid) + outages + listing


def transition_work(grid: Grid, duration: float) -> float:
    """The work of every kind of component's transition matrices for one length of step."""
    return _laws_work(grid, duration, by_node=True)


def survival_work(grid: Grid, duration: float) -> float:
    """The work of every kind of component's probabilities of failure at one time inside a step."""
    return _laws_work(grid, duration, by_node=False)


def _laws_work(grid: Grid, duration: float, by_node: bool) -> float:
    counts = shock_probabilities(grid, duration)[1]
    total = 0.0
    for axis, paces in branching(grid).paces.items():
        outcomes = len(axis.conditions.wear) if by_node else 1
        total += _computed_paces(axis, paces) * _law_work(axis, duration, counts, outcomes)
        if paces > axis.levels:  # They are interpolated.
            total += paces * counts * len(axis.ages) * axis.rows * outcomes * (1 + axis.levels / _PRODUCTS_PER_NUMBER)
    return total


def _down_work(grid: Grid, time: float) -> float:
    """The work of the probability that the system is down at one time inside a step."""
    terms = len(shock_probabilities(grid, time)[0])
    paces, copies = branching(grid)
    calls = sum(paces[axis] for axis in grid.axes)
    return survival_work(grid, time) + terms * (3 * math.prod(grid.rows[1:]) * copies[-1] + 5 * _CALL * calls)


def damage_work(grid: Grid) -> float:
    """The work of convolving the shocks' damage, which is done once for a grid."""
    counts = shock_probabilities(grid, max(durations(grid.system)))[1]
    damaged = [levels for levels in _wear_levels(grid) if levels.component.shock_damage]
    each = (4 * _SCIPY_CALL + len(levels.lattice) * len(levels.wear) * 2 * _CONVOLUTION for levels in damaged)
    return (counts - 1) * sum(each)


def _wear_levels(grid: Grid) -> list[WearLevels]:
    """The conditions of each kind of component that has continuous wear."""
    return [axis.conditions for axis in set(grid.axes) if isinstance(axis.conditions, WearLevels)]


def _law_work(axis: Axis, duration: float, counts: int, outcomes: int) -> float:
    """The work of one axis's distribution over so many outcomes, from every state."""
    system = axis.system
    wear = axis.component.wear
    ages = len(axis.ages)
    conditions = axis.conditions
    nodes = len(conditions.wear)
    by_row = 10 * _CALL + counts * ages * axis.rows * outcomes * (4 + nodes / _PRODUCTS_PER_NUMBER)
    if isinstance(conditions, Ages):
        pieces = PIECES if len(conditions.failed_wear) > 1 and outcomes > 1 else 1
        return by_row + pieces * (nodes * (_HAZARD + 3 * outcomes) + 40 * _CALL)
    if not (isinstance(wear, WearProcess) and isinstance(conditions, WearLevels)):
        by_row += 8 * _CALL * (ages - 1) * (outcomes > 1)
        if not wear.includes_shocks or outcomes == 1:
            return by_row
        shocks = len(laws.shock_counts(system.shocks.expected(0, duration))) if system.shocks else 1
        return by_row + _STAGED_MATRIX * (1 + shocks)
    points = len(conditions.lattice)
    if system.shocks and system.shocks.worn:
        pieces = splitting_pieces(max(system.shocks.rate or 0.0, system.shocks.worn.rate), duration)
        convolutions = 5 if axis.component.shock_damage else 1
        piece = convolutions * (points * (outcomes + 1) * _CONVOLUTION + 10 * _CALL) + 8 * points * outcomes
        increments = (1 if wear.power == 1 else pieces) * (points * _CDF + 20 * _CALL)
        return by_row + ages * (pieces * piece + increments + _SCIPY_CALL * bool(axis.component.shock_damage))
    products = counts * (nodes * points * (outcomes + 2) / _PRODUCTS_PER_NUMBER + _CALL)
    distributions = nodes if wear.depends_on_wear() else 1
    increments = distributions * (points * _CDF + 30 * _CALL) + nodes * points * (5 if wear.can_fall else 1)
    return by_row + ages * (increments + products)


def _short_steps(system: System) -> tuple[int, int]:
    """How many steps that the end of life cuts short are solved, and how many different lengths they have."""
    lengths = durations(system)
    (unit, times) = calendar(system)
    if system.random_life:
        return CUT_POINTS * len(lengths), CUT_POINTS * len(lengths)
    if not system.horizon:
        return 0, 0
    uneven = not math.isclose(system.horizon / unit, round(system.horizon / unit))
    counts = [min(round(length / unit) - 1 + uneven, times) for length in lengths]
    return sum(counts), max(counts)


def _needs_downtime(system: System) -> bool:
    return pays_downtime(system) or system.failures == "announced"


def times_inside_steps(system: System) -> int:
    """At about how many times inside a step the probability of being down is computed."""
    solved, different = _short_steps(system)
    if not _needs_downtime(system):
        return solved
    ends = sorted(set(durations(system)))
    whole = sum(outage_points(system, start, end) for start, end in zip([0.0, *ends], ends, strict=False))
    return solved + whole + 7 * different


def law_numbers(grid: Grid) -> int:
    """How many numbers the components' distributions take in memory."""
    lengths = durations(grid.system)
    total = 0
    terms = len(shock_probabilities(grid, max(lengths))[0])
    for axis, paces in branching(grid).paces.items():
        copies = len(lengths) * climate_count(grid) * paces + 3  # Three more while one is made.
        if paces > axis.levels:
            copies += 2 * axis.levels
        total += terms * axis.states * copies * len(axis.ages) * axis.rows
    return total + sum((terms + 1) * levels.size * len(levels.lattice) for levels in _wear_levels(grid))


def memory_bytes(grid: Grid, keep: bool) -> int:
    """About the most memory that a solution takes, if it does or does not keep its policy's tables."""
    system = grid.system
    (unit, times) = calendar(grid.system)
    held = min(times, max(durations(system)) / unit + 1) if system.terminates else 20
    by_plan = 3 + pays_downtime(system) + 2 * CUT_POINTS * bool(system.random_life) + keep * times / 2
    tallies = max(max(search.widths) for search in grid.decisions.searches)
    arrays = math.ceil(held + 2 * tallies + 8 + by_plan * grid.plans + 3 * (grid.context.phases.size > 1))
    coupling = 0
    if is_coupled(system):  # The partial sums, and the paces and the tree.
        arrays += 4 * max(branching(grid).copies)
        coupling = (4 * len(grid.axes) + 8) * math.prod(grid.rows[2:])
    context = 6 * grid.context.phases.moves
    context += 4 * math.prod(grid.decisions.exit_shape) + (12 + 2 * grid.context.store.orders) * grid.context.rows
    outages = 2 * len(durations(system)) + _short_steps(system)[1] if _needs_downtime(system) else 0
    convolving = 10 * max((levels.size * len(levels.lattice) for levels in _wear_levels(grid)), default=0)
    arrays_and_outages = arrays * math.prod(grid.rows) + outages * climate_count(grid) * math.prod(grid.rows[1:])
    return 8 * (arrays_and_outages + law_numbers(grid) + convolving + coupling + context)
