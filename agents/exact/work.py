"""How much work and memory a grid takes, known before any of it is spent.

Work is counted in numbers that a solution goes through, at about 2 ns each. It stands in for time, which would
make results differ between machines. The weights below were fitted to measured times, to about a factor of 2.
"""

import math
from statistics import fmean

from maintgym.model import System, laws
from maintgym.model.wear import WearProcess

from .axes import Axis
from .bellman import count_passes
from .criteria import CUT_POINTS, calendar
from .grid import Grid
from .reach import durations
from .running import outage_points, shock_probabilities
from .transitions import splitting_pieces

_CALL = 3000  # The fixed cost of one operation on arrays.
_SCIPY_CALL = 300_000  # Making and calling a SciPy distribution.
_CDF = 40  # One value of a distribution function.
_CONVOLUTION = 12  # One point of a convolution by FFT.
_PRODUCTS_PER_NUMBER = 20  # Matrix products run this much faster than other arithmetic.
_STAGED_MATRIX = 1_500_000  # For each number of shocks.
_AGE_STENCIL = 80_000
_CACHE_SIZE = 10**6


def sweep_work(grid: Grid) -> float:
    """The work of one Bellman update."""
    system = grid.system
    size = math.prod(grid.rows) + _CALL
    terms = sum(len(shock_probabilities(grid, length)[0]) for length in durations(system)) * _speeds(grid)
    products = 2 + sum(1 + (axis.states + len(axis.ages)) / 40 + (len(axis.ages) > 1) for axis in grid.axes)
    slowness = 1.5 if size > _CACHE_SIZE else 1
    return size * slowness * (terms * products + 4 * grid.plans + count_passes(grid).passes)


def total_work(grid: Grid, sweeps: int) -> float:
    """The work of a solution with this many Bellman updates, with that of preparing them."""
    system = grid.system
    lengths = len(durations(grid.system))
    aged_axes = sum(len(axis.ages) > 1 for axis in grid.axes) + (len(grid.ages) > 1)
    each_sweep = sweep_work(grid) + lengths * aged_axes * _AGE_STENCIL
    if system.random_life:
        each_sweep += lengths * _SCIPY_CALL + CUT_POINTS * grid.entries
    transitions = sum(transition_work(grid, length) for length in durations(system)) * _speeds(grid)
    each_time = fmean(_down_work(grid, length) for length in durations(system))
    outages = _times_inside_steps(system) * _speeds(grid) * each_time
    listing = _CALL * (2 * grid.store.size * grid.store.orders + system.layout.joint_actions // grid.plans)
    return sweeps * each_sweep + transitions + damage_work(grid) + outages + listing


def transition_work(grid: Grid, duration: float) -> float:
    """The work of every kind of component's transition matrices for one length of step."""
    counts = shock_probabilities(grid, duration)[1]
    return sum(_law_work(axis, duration, counts, len(axis.wear)) for axis in set(grid.axes))


def survival_work(grid: Grid, duration: float) -> float:
    """The work of every kind of component's probabilities of failure at one time inside a step."""
    counts = shock_probabilities(grid, duration)[1]
    return sum(_law_work(axis, duration, counts, 1) for axis in set(grid.axes))


def _down_work(grid: Grid, time: float) -> float:
    """The work of the probability that the system is down at one time inside a step."""
    terms = len(shock_probabilities(grid, time)[0])
    return survival_work(grid, time) + terms * (3 * math.prod(grid.rows[1:]) + 5 * _CALL * len(grid.axes))


def damage_work(grid: Grid) -> float:
    """The work of convolving the shocks' damage, which is done once for a grid."""
    counts = shock_probabilities(grid, max(durations(grid.system)))[1]
    damaged = [axis for axis in set(grid.axes) if axis.component.shock_damage and not axis.component.stages]
    each = (4 * _SCIPY_CALL + len(axis.lattice) * len(axis.wear) * 2 * _CONVOLUTION for axis in damaged)
    return (counts - 1) * sum(each)


def _law_work(axis: Axis, duration: float, counts: int, outcomes: int) -> float:
    """The work of one axis's distribution over so many outcomes, from every state."""
    system = axis.system
    wear = axis.component.wear
    ages = len(axis.ages)
    nodes = len(axis.wear)
    by_row = 10 * _CALL + counts * ages * axis.rows * outcomes * (4 + nodes / _PRODUCTS_PER_NUMBER)
    if not isinstance(wear, WearProcess):
        if not wear.includes_shocks or outcomes == 1:
            return by_row
        shocks = len(laws.shock_counts(system.shocks.expected(0, duration))) if system.shocks else 1
        return by_row + _STAGED_MATRIX * (1 + shocks)
    points = len(axis.lattice)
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


def _speeds(grid: Grid) -> int:
    """The number of speeds at which wear can run."""
    return len(grid.axes) if grid.system.load_sharing else 1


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
    return system.costs.downtime > 0 or system.failures == "announced"


def _times_inside_steps(system: System) -> int:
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
    for axis in set(grid.axes):
        copies = len(lengths) * _speeds(grid) + 3  # Three more while one is made.
        total += terms * axis.states * copies * len(axis.ages) * axis.rows
        if not axis.component.stages:
            total += (terms + 1) * axis.states * len(axis.lattice)
    return total


def memory_bytes(grid: Grid, keep: bool) -> int:
    """About the most memory that a solution takes, if it does or does not keep its policy's tables."""
    system = grid.system
    (unit, times) = calendar(grid.system)
    held = min(times, max(durations(system)) / unit + 1) if system.terminates else 20
    by_plan = 3 + bool(system.costs.downtime) + 2 * CUT_POINTS * bool(system.random_life) + keep * times / 2
    arrays = math.ceil(held + 2 * count_passes(grid).tallies + 8 + by_plan * grid.plans)
    outages = 2 * len(durations(system)) + _short_steps(system)[1] if _needs_downtime(system) else 0
    convolving = 10 * max(
        (axis.states * len(axis.lattice) for axis in grid.axes if not axis.component.stages), default=0
    )
    return 8 * (arrays * math.prod(grid.rows) + outages * math.prod(grid.rows[1:]) + law_numbers(grid) + convolving)
