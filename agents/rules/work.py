"""The work of simulating an episode: its length, and shocks, beliefs, defects and short steps that slow it down."""

import math
import statistics
from typing import Any

from maintgym.engine.api import Simulator, scoring_window
from maintgym.model import Shocks
from maintgym.model.consistency import MAX_SHOCKS
from maintgym.model.layout import Layout

# In the unit of `Rule.work`, which is about 20 ns.
_SHOCK = 2.0
_BELIEF_PRODUCTS = 40

PYTHON_CALL_WORK = 2000
"""One call of a rule, a wear process or a system's step that runs in plain Python."""


def episode_intervals(system: Any) -> float:
    """The mean length of a scored episode with its warm-up, in intervals."""
    warm_up, scored, _ = scoring_window(system)
    time = system.episode_time if math.isinf(scored) else 0.75 * warm_up + scored
    return time / system.interval


def interval_work(system: Any) -> float:
    """The work of simulating one `interval` of a system's time, with every length of step equally likely."""
    steps = statistics.fmean(system.interval / length for length in system.timing.step_lengths)
    layout = system.layout
    step = float(layout.size)
    if layout.has_own_units:  # The names of its blocks say nothing about its work.
        return steps * step
    parts = _entries(layout, "wear") or 1
    step += _entries(layout, "belief") ** 2 / parts / _BELIEF_PRODUCTS
    if "defects" in layout:
        parts = system.capacity // 20  # The capacity is a rare extreme, and a maintained unit holds far fewer.
        step += _SHOCK * parts
    return steps * step + _SHOCK * (1 + parts) * _shocks_per_interval(system)


def python_work(system: Any) -> float:
    """The work that one `interval` adds if the system runs in plain Python: a call for each component."""
    if not Simulator(system).program.in_python:
        return 0.0
    return PYTHON_CALL_WORK * max(len(system.component_names), 1)


def _entries(layout: Layout, name: str) -> int:
    """The size of a block of the observation, or 0 if there is none."""
    return sum(len(block.levels) for block in layout.blocks if block.name == name)


def _shocks_per_interval(system: Any) -> float:
    """About how many shocks an interval has, at an age of some intervals."""
    if "shocks" not in system.features:
        return 0.0
    shocks = system.shocks
    age = min(10 * system.interval, system.episode_time / 2)
    if not isinstance(shocks, Shocks):
        return min(shocks.rate * age ** getattr(shocks, "power", 0.0) * system.interval, MAX_SHOCKS)
    try:
        expected = max(shocks.expected(age, system.interval), shocks.worn.rate * system.interval if shocks.worn else 0)
    except OverflowError:  # A rate that grows with age can pass the largest float.
        expected = MAX_SHOCKS
    return min(expected, 1 / shocks.fatal if shocks.fatal and not shocks.worn else MAX_SHOCKS, MAX_SHOCKS)
