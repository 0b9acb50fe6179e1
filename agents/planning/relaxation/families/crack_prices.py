"""A bound for fatigue cracks from one part alone, which pays prices in place of the system's risk.

A year's discount is split in two. One share pays for that year's breakdown. The other, which may not rise from year to
year, pays for the rise in the probability of being down, and so adds up to a cost of being down. Without that, a system
that is down would have nothing left to pay. `crack_types` turns both costs into prices on each part. A repair can take
away the year's breakdown, so it gets a credit. Any prices give a bound, and gradient ascent looks for the best.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from maintgym.errors import UnsupportedError
from maintgym.model import FatigueSystem
from maintgym.model.fatigue.beliefs import REPAIR
from maintgym.model.fatigue.probabilities import Probabilities
from maintgym.model.numerics import Floats, Integers

from ..ascent import Ascent
from .crack_part import OnePart
from .crack_types import Crowds, fitted_types, type_count, type_weights

_POINTS, _LEAST_POINTS, _MOST_POINTS = 100, 30, 300
_EMPHASES = (0.8, 0.4, 1.6)  # How far each set of types that is tried leans towards the worst parts.
_STAGES, _STEPS = 6, 30  # All crowds are looked at so often. The steps in between watch only the worst ones.
_WATCHED = 30
_RATES = (0.25, 0.02)
_LEAST_MEMORY = 0.25


class Prices(NamedTuple):
    """By year: the price of each type, the costs of a breakdown and of being down, and a repair's credit."""

    types: Floats
    breaking: Floats
    down: Floats
    credit: Floats


def _sizes(chances: Floats, spare: int) -> Floats:
    """About what a part adds to the risk. While failures are rare, that is the sum of these to the power spare + 1."""
    return np.asarray((chances[:, 1] * (chances[:, 0] + chances[:, 1] / 2) ** spare) ** (1 / (spare + 1)))


class CrackDual:
    """The bound as a function of `settings`, which have a row for each year and may take any values.

    A row has the logits of two shares, and then the logarithm of each type's price. The first share is of the discount
    that later years leave for the cost of being down. The second is of a repair's price, which its credit may not pass,
    or a part that never fails would not be the cheapest.
    """

    def __init__(self, system: FatigueSystem, part: OnePart, emphasis: float) -> None:
        from scipy.stats import binom  # Slow to import.

        self._system, self._part = system, part
        parts, spare = system.parts, system.parts - system.need
        means = np.array([usual @ chances for usual, chances in zip(part.usual, part.chances, strict=True)]).clip(0, 1)
        critical = binom.pmf(spare, parts - 1, means[:, 0] + means[:, 1] / 2)
        risks = system.costs.breakdown * part.discounts * means[:, 1] * critical
        slopes = (spare + 1) * risks / np.maximum(_sizes(means, spare), 1e-300)
        chances = np.vstack(part.chances)
        weights = np.concatenate([slope * usual for slope, usual in zip(slopes, part.usual, strict=True)])
        self._types = fitted_types(chances, weights * _sizes(chances, spare) ** emphasis, type_count(parts, spare))
        self._crowds = Crowds(self._types, parts, spare)
        self._watched: Integers = np.zeros(1, np.int64)
        # A true breakdown is taken away only by the repair of a failed part, but the published risk by any.
        self._credited = [own[:, 0] if system.true_state else np.ones(len(own)) for own in part.chances]
        self._mixes: list[Floats] = []
        prices = 0.3 * np.outer(slopes, _sizes(self._types, spare)) + 1e-10 * system.cost_scale / parts
        self.settings = np.column_stack([np.full(system.steps, -3.0), np.zeros(system.steps), np.log(prices)])
        self.settings[-1, 0] = -1.0

    @property
    def prices(self) -> Prices:
        """What the settings stand for."""
        shares, discounts = expit(self.settings[:, :2]), self._part.discounts
        rising = np.zeros(len(shares) + 1)
        for year in reversed(range(len(shares))):
            rising[year] = rising[year + 1] + shares[year, 0] * (discounts[year] - rising[year + 1])
        cost = self._system.costs.breakdown
        breaking, down = cost * np.maximum(discounts - rising[:-1], 0.0), -cost * np.diff(rising)
        return Prices(np.exp(self.settings[:, 2:]), breaking, down, shares[:, 1] * self._part.work[:, REPAIR])

    def _charges(self, prices: Prices) -> tuple[list[Floats], list[Floats]]:
        charges = [mixes @ own for mixes, own in zip(self._mixes, prices.types, strict=True)]
        return charges, [credit * own for credit, own in zip(prices.credit, self._credited, strict=True)]

    def _overcharges(self, prices: Prices, years: slice, among: Integers | slice) -> Floats:
        found = self._crowds.overcharges(prices.types[years], prices.breaking[years], prices.down[years], among)
        found[1] -= prices.credit[years, None]
        return found

    def bound(self, remix: bool) -> float:
        """The bound at the present settings. It looks at every crowd, and from now on watches the worst."""
        prices, watched = self.prices, [self._watched]
        pairs = zip(self._part.chances, prices.types, strict=True)
        self._mixes = [type_weights(chances, self._types, own) for chances, own in pairs]
        total = self._system.parts * self._part.solve(*self._charges(prices), remix).cost
        for year in range(self._system.steps):
            overcharges = self._overcharges(prices, slice(year, year + 1), slice(None)).max(axis=0)[0]
            total -= overcharges.max()
            watched.append(np.argpartition(-overcharges, min(_WATCHED, len(overcharges) - 1))[:_WATCHED])
        self._watched = np.unique(np.concatenate(watched))
        return float(total)

    def gradient(self) -> Floats:
        """The slope of the bound in each setting, as far as the watched crowds show it."""
        prices, crowds, parts = self.prices, self._crowds, self._system.parts
        plan = self._part.solve(*self._charges(prices))
        overcharges = np.hstack(list(self._overcharges(prices, slice(None), self._watched)))
        has_repair, places = np.divmod(overcharges.argmax(axis=1), len(self._watched))
        worst = self._watched[places]
        by_type = parts * np.array(list(map(np.dot, plan.left, self._mixes))) - crowds.counts[worst]
        by_credit = has_repair - parts * np.array(list(map(np.dot, plan.repaired, self._credited)))
        by_breaking, by_down = crowds.breaking[worst] * (1 - has_repair), crowds.down[worst]
        stays_down = crowds.may_stay_down[worst] & (prices.breaking * by_breaking + prices.down * by_down > prices.down)
        by_breaking[stays_down], by_down[stays_down] = 0.0, 1.0
        shares = expit(self.settings[:, :2])
        by_share, carried = np.empty(len(shares)), 0.0
        for year, share in enumerate(shares[:, 0]):  # The chain rule, through the loop of `prices`.
            carried += by_down[year] - by_breaking[year]
            by_share[year] = carried * prices.breaking[year] * share
            carried = carried * (1 - share) - by_down[year]
        return np.column_stack([by_share, by_credit * prices.credit * (1 - shares[:, 1]), by_type * prices.types])


def _ascend(dual: CrackDual, steps: int) -> float:
    """The best bound that the ascent meets."""
    ascent, best = Ascent(*_RATES, _STAGES * steps), 0.0
    for stage in range(_STAGES):
        best = max(best, dual.bound(remix=stage == _STAGES // 2))
        for _ in range(steps):
            dual.settings += ascent.step(dual.gradient())
    return max(best, dual.bound(remix=True))


def cost_with_prices(system: FatigueSystem, tables: Probabilities, effort: float, memory: float) -> float:
    """The bound for parts with these probabilities, if the system starts up."""
    if memory < _LEAST_MEMORY:
        raise UnsupportedError(
            f"the bound from each part alone needs {_LEAST_MEMORY} GiB, but the setting 'memory' is {memory:g}"
        )
    part = OnePart(system, tables, int(np.clip(_POINTS * effort**0.25, _LEAST_POINTS, _MOST_POINTS)))
    steps = round(_STEPS * np.clip(effort**0.25, 0.3, 3))
    return max(_ascend(CrackDual(system, part, one), steps) for one in _EMPHASES[: 1 if effort < 0.25 else None])
