"""The spans of time over which a system is scored and learned. They follow from how long it lives."""

import math
from typing import NamedTuple

from maintgym.engine.families import program_of
from maintgym.engine.pilot import Life, measure_life
from maintgym.errors import UnsupportedError
from maintgym.model import BaseSystem
from maintgym.model.base_system import MAX_STEPS

ENOUGH_LIVES = 6
"""An env's own episode serves as the window if it holds this many lives."""

# Otherwise it is doubled until it holds this many. Doubling lets similar systems share a window.
_WANTED_LIVES = 12
# The settings of learners and planners suit lives of up to about this many intervals.
_USUAL_LIFE = 25
# An endless discounted sum is scored until the weight falls to the first of these, and learned until the second.
_NEGLIGIBLE_WEIGHT, _SMALL_WEIGHT = 1e-6, 0.02

# A discount that only keeps values finite looks at least this many steps ahead.
_SHORTEST_OUTLOOK = 100

_KEPT = 256
_lives: dict[str, Life] = {}


class Window(NamedTuple):
    """The part of an episode that counts for its score.

    Attributes:
        warm_up: Each episode first runs unscored, for a random time between half of this and all of it. So the score
            does not see that the system starts new, and a fixed cycle is caught in every phase alike.
        scored: The time that is scored after that.
        decay: The logarithm of the discount per unit time.
    """

    warm_up: float
    scored: float
    decay: float


class DefaultEpisodes(int):
    """A default number of scenarios. Unlike a number that the user gives, `fewer_episodes` is applied to it."""


def life_of(system: BaseSystem) -> Life:
    """The pilot's result for a system, which is measured once. A system that terminates needs none, and has 0."""
    if system.terminates:
        return Life(0.0)
    life = _lives.get(system.fingerprint)
    if life is None:
        if len(_lives) >= _KEPT:
            _lives.clear()
        life = _lives[system.fingerprint] = measure_life(system)
    return life


def _settling_time(system: BaseSystem) -> float:
    """A time that holds many lives: an episode, or a multiple of one."""
    life, time = life_of(system).time, system.episode_time
    if time >= ENOUGH_LIVES * life:
        return time
    doublings = math.ceil(math.log2(_WANTED_LIVES * life / time))
    return min(time * 2**doublings, MAX_STEPS * system.interval)


def _time_to_weight(system: BaseSystem, weight: float) -> float:
    """When the discount has brought a cost down to this share."""
    return system.interval * math.log(weight) / math.log(system.discount) if system.discount < 1 else math.inf


def scoring_window(system: BaseSystem) -> Window:
    """The window on which every policy for this system is scored at first."""
    decay = math.log(system.discount) / system.interval
    if system.terminates:
        return Window(0.0, math.inf, decay)
    if decay:
        scored = math.log(_NEGLIGIBLE_WEIGHT) / decay
        if scored > MAX_STEPS * system.interval:
            raise UnsupportedError(
                f"with discount = {system.discount}, a score would take more than the limit of {MAX_STEPS:,} steps "
                "an episode: give a 'horizon', or remove the discount to score the cost per unit time"
            )
        return Window(0.0, scored, decay)
    time = _settling_time(system)
    return Window(time, time, 0.0)


def scenario_steps(system: BaseSystem, window: Window | None = None) -> float:
    """About how many usual intervals one scenario of a score runs for, its warm-up included."""
    warm_up, scored, _ = window or scoring_window(system)
    return (system.episode_time if math.isinf(scored) else 0.75 * warm_up + scored) / system.interval


def fewer_episodes(system: BaseSystem, episodes: int, least: int = 200) -> int:
    """A usual number of scenarios, reduced as far as a long life has lengthened each of them."""
    if system.criterion != "long-run":
        return episodes
    return max(round(episodes * system.episode_time / _settling_time(system)), min(least, episodes))


def training_time(system: BaseSystem) -> float:
    """How long an episode must be for a learner to meet all the states that count for the score."""
    felt = _time_to_weight(system, _SMALL_WEIGHT)
    return system.episode_time if felt <= system.episode_time else min(_settling_time(system), felt)


def training_limit(system: BaseSystem) -> int | None:
    """Find the `max_episode_steps` with which the episodes of a continuing system hold many of its lives.

    Args:
        system: The system's description, as `maintgym.load` gives it.

    Returns:
        A number of steps, or None if the env's own episodes are long enough.

    Examples:
        >>> import maintgym
        >>> from maintgym.benchmark import training_limit
        >>> system = maintgym.load("TwoOfThree")
        >>> print(training_limit(system))
        None
        >>> training_limit(system.replace(horizon=None, truncation=10))
        320
    """
    time = training_time(system)
    return math.ceil(time / system.interval) if time > system.episode_time else None


def training_discount(system: BaseSystem) -> float:
    """The discount per interval for a learner that sums costs until an episode terminates.

    It is the system's own, unless that is 1 and a time limit may cut off episodes that would never terminate.
    A learner looks beyond such a limit, so its values would then grow without bound.
    """
    limit = program_of(system, False).time_limit
    if system.discount < 1 or not (limit and system.may_end_early):
        return system.discount
    return 1 - 1 / max(limit, _SHORTEST_OUTLOOK)


def slowness(system: BaseSystem) -> int:
    """How many steps of this system bring about as much change as one step of a usual system.

    A setting that is given per step, such as a probability of exploring, is spread over this many steps.
    """
    life = min(life_of(system).time, _time_to_weight(system, _SMALL_WEIGHT))
    return max(1, int(life / (_USUAL_LIFE * system.interval)))


def outlook_time(system: BaseSystem) -> float:
    """How far to look ahead for what one decision brings about: an episode, or three lives if that is more."""
    return max(system.episode_time, 3 * life_of(system).time)


def longest_period(system: BaseSystem) -> float:
    """The longest time between two events that a rule may need: an episode, or two lives if that is more."""
    return max(system.episode_time, 2 * life_of(system).time)
