"""Drawing a process's increment, the bridge inside it, and the time at which it passes a level.

These are plain functions of a process, `self`. They are compiled together with its methods, or run in Python with them.
`headroom` is the distance from the wear to the limit.
"""

import math
from collections.abc import Callable
from typing import Any

from maintgym.errors import InputError

HUGE = 1e100
"""An increment counts as no more than this, so that a crack may grow without bound."""

HALVINGS = 16
"""A passage is placed uniformly within the last of so many halves of its span."""

PAIRS = 32
"""The number of trial paths in one sampled bridge."""

SAMPLED_HALVINGS = 7

Bridge = Callable[[Any, float, float, float, float, float, Any], float]


def rising_increment(self: Any, wear: float, span: float, rng: Any) -> float:
    increment = self.sample(wear, span, rng)
    if increment < 0:
        raise InputError("the increment is negative: for wear that can fall, set can_fall = True in the class")
    return HUGE if increment > HUGE else increment


def any_increment(self: Any, wear: float, span: float, rng: Any) -> float:
    increment = self.sample(wear, span, rng)
    if increment < -HUGE:
        raise InputError("the increment is minus infinity")
    return HUGE if increment > HUGE else increment


def own_bridge(self: Any, headroom: float, increment: float, wear: float, first: float, rest: float, rng: Any) -> float:
    return self.bridge(increment, wear, first, rest, rng)


def straight_bridge(
    self: Any, headroom: float, increment: float, wear: float, first: float, rest: float, rng: Any
) -> float:
    return increment * first / (first + rest)


def sampled_bridge(can_fall: bool, rate_moves: bool) -> Bridge:
    """A bridge from the sampler alone: of some trial paths, take the one that ends nearest, and make it end right.

    That is exact for gamma and Wiener increments, whose shape within the span does not depend on the total.

    Args:
        can_fall: Whether the path is corrected by a straight line. Otherwise it is stretched.
        rate_moves: Whether the second part starts from the level after the first, or from the same level.
    """
    draw = any_increment if can_fall else rising_increment

    def bridge(self: Any, headroom: float, increment: float, wear: float, first: float, rest: float, rng: Any) -> float:
        best_early = best_total = 0.0
        best_miss = math.inf
        for _ in range(PAIRS):
            early = draw(self, wear, first, rng)
            middle = wear + min(early, headroom * (1 - 1e-9)) if rate_moves else wear
            total = early + draw(self, middle, rest, rng)
            if abs(total - increment) < best_miss and (can_fall or total > 0):
                best_early, best_total, best_miss = early, total, abs(total - increment)
        share = first / (first + rest)
        if can_fall:
            return best_early + (increment - best_total) * share
        if best_total == 0:  # No trial path moved, so the increment is one rare jump.
            return increment if rng.random() < share else 0.0
        if headroom <= best_total < increment / 3:  # How far it runs away beyond the limit says nothing of the time.
            return best_early
        return increment * (best_early / best_total)

    return bridge


def own_passage(self: Any, headroom: float, increment: float, wear: float, span: float, rest: float, rng: Any) -> float:
    return self.first_passage(headroom, increment, wear, span, rng)


def passage_by_halving(bridge: Bridge, halvings: int, rate_moves: bool) -> Bridge:
    """When an increment of at least `headroom` reached it, found by asking a bridge about ever shorter halves."""

    def passage(self: Any, headroom: float, increment: float, wear: float, span: float, rest: float, rng: Any) -> float:
        start = 0.0
        for _ in range(halvings):
            span /= 2
            early = bridge(self, headroom, increment, wear, span, span, rng)
            if early != early:
                return early  # NaN is reported.
            if early >= headroom:
                increment = early
            else:
                start += span
                headroom -= early
                increment -= early
                if rate_moves:
                    wear += early
        return start + span * rng.random()

    return passage


def bridge_or_passage(bridge: Bridge, passage: Bridge) -> Bridge:
    """Both as one function, which compiles sooner than two. A passage is asked for with no `rest`."""

    def either(self: Any, headroom: float, increment: float, wear: float, first: float, rest: float, rng: Any) -> float:
        if rest > 0:
            return bridge(self, headroom, increment, wear, first, rest, rng)
        return passage(self, headroom, increment, wear, first, rest, rng)

    return either
