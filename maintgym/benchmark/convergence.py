"""Whether a long-run score has settled, judged from the simulation itself."""

import math

import numpy as np
from numpy.typing import NDArray

from maintgym.engine.window import ENOUGH_LIVES, Window, life_of, scenario_steps
from maintgym.model import BaseSystem
from maintgym.model.base_system import MAX_STEPS

# A window on which the cost has not settled is lengthened by this factor, at most so many times.
_GROWTH, _MOST_EXTENSIONS = 4, 2
# The most steps times observation entries of one longer run: a minute or two, compiled or from Python.
_MOST_COMPILED_WORK, _MOST_PYTHON_WORK = 1e9, 2e8

# The probability that a settled cost is taken for one that has not settled.
_FALSE_ALARMS = 1e-4
# A part of the window may differ from the whole by this share. The score's own error is several times smaller.
_HARMLESS = 0.004


def drift(costs: NDArray[np.float64], durations: NDArray[np.float64]) -> float:
    """How far the cost per unit time in a part of the window is from that in all of it, as a share.

    A cost that has settled is the same in every part. The fading of the new start, a cycle that is long against the
    window, and a cost that grows without end all make the parts differ.

    Args:
        costs: The cost of each scenario (rows) in each part of the window (columns).
        durations: The time of the steps behind those costs.

    Returns:
        The largest difference, or 0 if chance explains it or it is too small to matter.
    """
    episodes, parts = costs.shape
    if episodes < 2 or not costs.sum():
        return 0.0
    excess = costs - durations * (costs.sum() / durations.sum())
    excess -= excess.mean(axis=1, keepdims=True)
    largest = float(np.abs(excess.mean(axis=0)).max())
    share = largest / abs(float(costs.mean()))
    # The parts share one variance. Its own would be 0 for a part that happens to hold no rare event.
    stderr = math.sqrt(excess.var(axis=0, ddof=1).mean() / episodes)
    if share <= _HARMLESS or largest <= 4 * stderr:  # No critical value is below 4.
        return 0.0
    from scipy.special import stdtrit

    critical = -stdtrit(episodes - 1, _FALSE_ALARMS / (2 * parts))
    return share if largest > critical * stderr else 0.0


def longer_windows(system: BaseSystem, window: Window, episodes: int, *, compiled: bool) -> list[Window]:
    """The windows to try in turn if the cost has not settled on this one, as far as the work stays bounded."""
    factors = [_GROWTH**count for count in range(1, _MOST_EXTENSIONS + 1)]
    windows = [Window(factor * window.warm_up, factor * window.scored, window.decay) for factor in factors]
    most_steps = (_MOST_COMPILED_WORK if compiled else _MOST_PYTHON_WORK) / (episodes * system.layout.size)
    return [
        longer
        for longer in windows
        if longer.scored <= MAX_STEPS * system.interval and scenario_steps(system, longer) <= most_steps
    ]


def window_warnings(system: BaseSystem, window: Window, drifted: float = 0.0) -> tuple[str, ...]:
    """The reasons to doubt that a score on this window, with this `drift`, is the long-run cost."""
    if system.criterion != "long-run":
        return ()
    life = life_of(system)
    found = []
    if drifted:
        found.append(
            f"The long-run cost has not settled: within the scored time of {window.scored:g}, the cost per unit time "
            f"of one quarter differs from that of the whole by {drifted:.1%}. The policy may have a very long cycle, "
            "or its cost may never settle. A larger 'truncation' in the system lengthens the scored time."
        )
    slow = list(life.unfinished)
    if window.scored < ENOUGH_LIVES * life.time:
        slow = slow or ["the system"]
    if slow:
        found.append(
            f"The long-run cost may be wrong: {' and '.join(slow)} can last so long that the scored time of "
            f"{window.scored:g} does not show the cost of wearing out. Use a longer 'interval', so that a life takes "
            "fewer steps."
        )
    return tuple(found)
