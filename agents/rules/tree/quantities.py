"""A quantity that a tree may ask for: how it is measured, its printed unit, and its words."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from maintgym.model.numerics import Floats

from .nodes import Node, Split

# How the stage measures a quantity. All but the first two go by the work that is planned so far.
ENTRY, IS_LEVEL, IS_CHOSEN, HIGHEST, LOWEST, MEAN_WEAR, FAILURES, WORK, WORK_ON_KIND = range(9)
STOCK, POSITION, SYSTEM_AGE, HIGHEST_HERE, HIGHEST_ELSEWHERE = range(9, 14)
CRACK_RISK, HIGHEST_CRACK_RISK, SUMMED_CRACK_RISK = range(14, 17)
RISK, OWN_RISK = range(17, 19)  # These need a forecast for the whole system, and must come last.

FAILED_WORDS = ("works", "has failed")

_SLACK = 2e-7  # An observation is float32, and a value that equals a threshold must still reach it.
_FEWEST_STEPS = 30
_MOST_THRESHOLDS = 200
_LEAST_PROBABILITY = 1e-7

Form = Literal["number", "whole", "percent", "small", "probability", "flag", "rating", "state"]
"""How thresholds are rounded and printed. Those of a small number and of a probability have two digits."""


@dataclass(frozen=True)
class Quantity:
    """The stage measures a raw value x. People read `offset + factor * x`, or x / (1 - x) in its place for an age.

    Attributes:
        key: Its name in policy files. It must never change.
        subject: Its name in a sentence.
        at: The entry of the observation or of the action; or the kind of component, and -1 for all.
        stride: For an entry of each component, the distance between two components' entries.
        argument: The raw level, the option or the span of time that the measure needs.
        names: The ratings or states by their numbers. For a flag, what is said if it is off and if it is on.
        is_offered: Whether training may use it. A saved tree may ask for it in either case.
    """

    key: str
    subject: str
    measure: int
    at: int = 0
    stride: int = 0
    argument: float = 0.0
    offset: float = 0.0
    factor: float = 1.0
    is_age: bool = False
    form: Form = "number"
    names: tuple[str, ...] = ()
    is_offered: bool = True

    def cut(self, threshold: float) -> float:
        """The least raw value that has reached a threshold."""
        raw = (threshold - self.offset) / self.factor
        if self.is_age:
            raw = raw / (1 + raw)
        return raw - _SLACK * abs(raw)

    def thresholds(self, raw: Floats) -> list[float]:
        """Round thresholds that separate these raw values, in the order of their cuts."""
        values = np.asarray(raw, float)
        least = values.min()
        values = values + _SLACK / 2 * np.abs(values)
        if self.is_age:
            values = values[values < 1]
            values = values / (1 - values)
        if self.form in ("small", "probability"):
            values = values[values > _LEAST_PROBABILITY]
        if not len(values):
            return []
        shown, sign = self.offset + self.factor * values, math.copysign(1, self.factor)
        step = self._step(shown)
        rounded = np.unique(np.floor(sign * shown / step + 1e-5) * step)
        rounded = rounded[np.unique(np.linspace(0, len(rounded) - 1, _MOST_THRESHOLDS).round().astype(int))]
        found = dict.fromkeys(float(f"{sign * value:.12g}") + 0.0 for value in rounded)
        return [threshold for threshold in found if self.admits(threshold) and self.cut(threshold) > least]

    def _step(self, shown: Floats) -> float | Floats:
        if self.form in ("small", "probability"):
            return 10 ** (np.floor(np.log10(shown)) - 1)
        if self.form not in ("number", "percent"):
            return 1.0
        spread = np.quantile(shown, 0.99 if self.is_age else 1) - shown.min()
        return float(10 ** math.floor(math.log10(spread / _FEWEST_STEPS))) if spread > 0 else 1.0

    def admits(self, threshold: float) -> bool:
        """Whether a question with this threshold can be printed as it is asked."""
        if not math.isfinite(threshold) or float(f"{threshold:.12g}") != threshold:
            return False
        if self.names:
            return threshold in range(1, len(self.names))
        return not (self.is_age and threshold < 0)

    def condition(self, threshold: float, reached: bool) -> str:
        """The words for one answer to a question."""
        if self.form == "flag":
            return f"{self.subject} {self.names[reached]}"
        if self.form == "rating":
            name = self.names[int(threshold)]
            return f"{self.subject} is {name} or worse" if reached else f"{self.subject} is better than {name}"
        if self.form == "state":
            return self._among(self.names[int(threshold) :] if reached else self.names[: int(threshold)])
        if self.form == "whole" and threshold == 1 and self.measure != ENTRY and not reached:
            return f"{self.subject} is 0"
        relation = ("under", "at least")[reached] if self.factor > 0 else ("above", "at most")[reached]
        unit = "%" if self.form in ("percent", "probability") else ""
        return f"{self.subject} is {relation} {np.format_float_positional(threshold, trim='-')}{unit}"

    def between(self, reached: float, not_reached: float) -> str:
        """The words for having reached one threshold, and not a later one."""
        if self.form == "state":
            return self._among(self.names[int(reached) : int(not_reached)])
        upper = self.condition(not_reached, reached=False).removeprefix(f"{self.subject} is ")
        return f"{self.condition(reached, reached=True)} but {upper}"

    def _among(self, names: tuple[str, ...]) -> str:
        return f"{self.subject} is one from {names[0]} to {names[-1]}" if names[1:] else f"{self.subject} is {names[0]}"


def simplified(node: Node, quantities: tuple[Quantity, ...], known: tuple[tuple[int, float, bool], ...] = ()) -> Node:
    """The same decisions, without questions that are `known` from those above, or whose answers lead to the same."""
    if not isinstance(node, Split):
        return node
    cut = quantities[node.quantity].cut(node.threshold)
    for quantity, other, reached in known:
        if quantity == node.quantity and (cut <= other if reached else cut >= other):
            return simplified(node.reached if reached else node.below, quantities, known)
    below = simplified(node.below, quantities, (*known, (node.quantity, cut, False)))
    above = simplified(node.reached, quantities, (*known, (node.quantity, cut, True)))
    return below if below == above else node._replace(below=below, reached=above)
