"""The work and the memory that grids of beliefs take, and the largest grids that fit."""

import math

from maintgym.errors import UnsupportedError
from maintgym.model import System

from .problem import LEVELS, Problem, corner_count

WORK = 1.2e12
"""The arithmetic operations of the last solve at an effort of 1: about 25 seconds."""

STORED_VALUES, LEAST_TABLES = 16_000_000, 7
"""A policy keeps about so many values. With a horizon it needs so many tables, or it would be short-sighted."""

_MOST_POINTS = 400  # For each component, at an effort of 1.
_MOST_JOINT_ACTIONS = 2**14
_MOST_MATRIX_ENTRIES = 2**25
_MOST_CORNERS = 100
_MOST_COMBINATIONS = 64
_USUAL_SWEEPS = 40
_PER_VALUE, _PER_CALL = 100, 600_000


def check_size(system: System) -> None:
    """Refuse a system that is too large for any effort, before its matrices are built."""
    effects, options = system.tables.effects, len(system.option_names)
    states = sum((effects.unit_size * (entry.stages or LEVELS + 1)) ** 2 for entry in system.components)
    sizes = {
        "joint actions": (options ** len(system.units), _MOST_JOINT_ACTIONS),
        "combinations of shared effects": (effects.shared_size, _MOST_COMBINATIONS),
        "hidden states of a component": (max(corner_count(system, one) for one in system.components), _MOST_CORNERS),
        "transition probabilities": (
            effects.shared_size * options * len(Problem(system).events) * states,
            _MOST_MATRIX_ENTRIES,
        ),
    }
    for name, (size, most) in sizes.items():
        if size > most:
            raise UnsupportedError(f"{system.name} is too large for a grid of beliefs: it has over {most:,} {name}")


def usual_sweeps(system: System) -> int:
    """The sweeps that a solve is expected to take."""
    return min(system.steps, _USUAL_SWEEPS) if system.horizon else _USUAL_SWEEPS


def sweep_work(problem: Problem, sizes: list[int]) -> float:
    """The work of one sweep, with grids of these sizes for the entries of `system.components`."""
    system = problem.system
    pairs = 1.0  # Of a point and an option. A renewal that always works has one point.
    for kind in system.kinds:
        pairs *= sum(
            1 if option.renews and option.success == 1 else sizes[kind] for option in system.tables.options[kind]
        )
    blocks = max(1.0, math.prod(sizes[kind] for kind in system.kinds) / 2**16)
    per_pair = 3 * (len(problem.events) * max(sizes) + 2 * len(problem.moment_costs)) + _PER_VALUE
    return pairs * per_pair + min(blocks, max(sizes)) * system.layout.joint_actions * _PER_CALL


def needed_bytes(problem: Problem, sizes: list[int]) -> int:
    """About the most memory that a solve and its policy take."""
    system = problem.system
    values, events = math.prod(sizes[kind] for kind in system.kinds), len(problem.events)
    matrices = 4 * len(system.option_names) * events * sum(sizes[kind] ** 2 for kind in system.kinds)
    stored = max(STORED_VALUES, LEAST_TABLES * values * system.tables.effects.shared_size)
    stored = min(stored, values * system.tables.effects.shared_size * (system.steps + 1 if system.horizon else 1))
    return 8 * (values * (8 + 2 * events) + matrices) + 12 * stored


def grid_sizes(problem: Problem, effort: float, memory: float) -> list[int]:
    """The sizes of the largest grids that fit. The corners alone may take four times the `effort`."""
    system = problem.system
    corners = [corner_count(system, entry) for entry in system.components]
    budget = effort * WORK / usual_sweeps(system) / system.tables.effects.shared_size

    def fits(sizes: list[int], work: float) -> bool:
        return sweep_work(problem, sizes) <= work and needed_bytes(problem, sizes) <= memory * 2**30

    if not fits(corners, 4 * budget):
        raise UnsupportedError(
            f"{system.name} is too large for a grid of beliefs with effort = {effort:g} and memory = {memory:g}"
        )
    size, most = min(corners), _MOST_POINTS * math.sqrt(effort / system.tables.effects.shared_size)
    while size < most and fits([max(size + 1, count) for count in corners], budget):
        size += 1
    return [max(size, count) for count in corners]
