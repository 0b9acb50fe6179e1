"""Comparing candidates by simulation. Each comparison takes new scenarios, which all its candidates share."""

import math
from collections.abc import Sequence

import numpy as np

from maintgym.benchmark import training_seed
from maintgym.engine.api import Comparison, PolicyKernel, Window, scoring_window
from maintgym.model import BaseSystem
from maintgym.model.numerics import Floats, Integers

from ..rule import Rule, Values

_FEWEST_EPISODES = 4
_MOST_HEATS = 3
_MOST_EXTENSIONS = 4
_KEPT_KERNELS = 2000
_LEAST_WEIGHT = 0.01


def _tuning_window(system: BaseSystem) -> Window:
    """An endless discounted episode ends at a small weight. What follows takes most of the time, and decides little."""
    window = scoring_window(system)
    if window.decay and not system.terminates:
        return window._replace(scored=min(window.scored, math.log(_LEAST_WEIGHT) / window.decay))
    return window


class OutOfWorkError(Exception):
    """The next comparison would pass the limit on the work."""


class Trials:
    """Simulates a rule's candidates, and counts the episodes.

    Args:
        episode_work: The work of one episode, in the unit of `Rule.work`.
        limit: The most work of all comparisons together.

    Attributes:
        spent: The episodes so far.
        enough: The episodes that a candidate needs, so that its mean cost includes some of the rare failures.
    """

    def __init__(self, rule: Rule, seed: int, episode_work: float, limit: float) -> None:
        self.spent = 0
        self.enough = 0.0
        self._rule, self._comparison = rule, Comparison(rule.system, _tuning_window(rule.system))
        self._scenarios = training_seed(seed)
        self._episode_work, self._work_left = episode_work, limit
        self._kernels: dict[bytes, PolicyKernel] = {}

    def scores(self, candidates: Sequence[Values], budget: float) -> Floats:
        """The scores by (candidate, scenario), from about `budget` episodes in all."""
        episodes = max(_FEWEST_EPISODES, int(budget / len(candidates)))
        self._work_left -= len(candidates) * (episodes * self._episode_work + self._rule.packing_work)
        if self._work_left < 0:
            raise OutOfWorkError
        self._scenarios += 1
        self.spent += episodes * len(candidates)
        totals = self._comparison.run([self._kernel(values) for values in candidates], self._scenarios, episodes)
        costs, times = totals[:, 0], totals[:, 1]
        if self._rule.system.criterion != "long-run":
            return costs
        mean_times = times.mean(axis=1, keepdims=True)
        rates = costs.mean(axis=1, keepdims=True) / mean_times
        return np.asarray(rates + (costs - rates * times) / mean_times)  # As `Evaluation.scores` has them.

    def _kernel(self, values: Values) -> PolicyKernel:
        key = values.tobytes()
        if key not in self._kernels:
            if len(self._kernels) >= _KEPT_KERNELS:
                self._kernels.clear()
            self._kernels[key] = self._rule.kernel(values)
        return self._kernels[key]

    def race(self, candidates: Sequence[Values], budget: float) -> list[Values]:
        """The candidates from best to worst, by successive halving. A tie goes to the one that is listed first."""
        ranked = distinct(candidates)
        heats = math.ceil(math.log(len(ranked), 3))
        running = len(ranked)
        totals = np.zeros(running)
        for _ in range(heats):
            totals = totals[:running] + self.scores(ranked[:running], budget / heats).sum(axis=1)
            order = np.argsort(totals, kind="stable")
            ranked[:running], totals = [ranked[index] for index in order], totals[order]
            running = max(2, math.ceil(running / 3))
        return ranked

    def saving(self, holder: Values, challenger: Values, budget: float) -> tuple[float, float]:
        """What a challenger saves against the holder, and the standard error of that."""
        savings = Savings(1)
        if not np.array_equal(holder, challenger):
            savings.add(self.scores([holder, challenger], budget))
        return float(savings.means[0]), float(savings.errors[0])

    def challenge(
        self, holder: Values, challengers: Sequence[Values], budget: float, wanted: int, kinds: Sequence[int] = ()
    ) -> "Savings":
        """Find the `wanted` challengers that save most against the holder, the best first.

        After each heat, those go on that most probably save something. So a small saving that is sure, as from a change
        near the horizon, is not lost among the noisy ones.

        Args:
            kinds: A number for each challenger. Only a few of one kind go on, which leaves room for the other kinds.
        """
        savings = Savings(len(challengers))
        heats = min(math.ceil(math.log(max(len(challengers) / wanted, 1), 3)) + 1, _MOST_HEATS)
        for heat in range(1, heats + 1):
            if not (count := len(savings.places)):
                break
            savings.add(
                self.scores([holder, *(challengers[place] for place in savings.places.tolist())], budget / heats)
            )
            means, errors = savings.means, savings.errors
            certainty = np.divide(means, errors, out=np.sign(means) * 100, where=errors > 0)
            certainty[(means == 0) & (errors == 0)] = -0.6 * heat  # It has made no difference so far.
            order = np.argsort(-certainty if heat < heats else errors - means, kind="stable")
            going_on = math.ceil(count * (wanted / count) ** (1 / max(heats - heat, 1)) * (1 + (heat == heats - 1)))
            order = order[certainty[order] > -1.5]
            if len(kinds):
                order = order[_earlier_equals(np.asarray(kinds)[savings.places[order]]) < 2 * (heats - heat) + 1]
            savings.keep(order[:going_on])
        return savings

    def winner(
        self, holder: Values, challengers: Sequence[Values], budget: float, worth: float
    ) -> tuple[Values, float]:
        """The best challenger if it probably beats the holder, or else the holder; and a low estimate of the saving.

        While the best challenger seems to save `worth`, but not surely, the two get up to twice the budget more.
        """
        savings = self.challenge(holder, challengers, budget, 1)
        if not len(savings.places):
            return holder, 0.0
        best = challengers[int(savings.places[0])]
        for _ in range(_MOST_EXTENSIONS):
            if worth < savings.means[0] < 2.5 * savings.errors[0]:
                savings.add(self.scores([holder, best], 2 * budget / _MOST_EXTENSIONS))
        mean, error = float(savings.means[0]), float(savings.errors[0])
        return (best, max(mean - 1.5 * error, 0.0)) if mean > error else (holder, 0.0)

    def final(self, holder: Values, challenger: Values, budget: float, worth: float) -> Values:
        """The cheaper of two candidates. A tie goes to the holder.

        They get the budget a few more times, until their difference is clear or a saving of `worth` would be noticed.
        """
        savings = Savings(1)
        for _ in range(0 if np.array_equal(holder, challenger) else 1 + _MOST_EXTENSIONS):
            savings.add(self.scores([holder, challenger], budget))
            if savings.errors[0] <= max(abs(savings.means[0]) / 3, worth / 2):
                break
        return challenger if savings.means[0] > savings.errors[0] / 2 else holder


class Savings:
    """What each of the challengers that are still running saves in a scenario.

    Attributes:
        places: Their places in the list of all challengers.
    """

    def __init__(self, count: int) -> None:
        self.places = np.arange(count)
        self._episodes = 0
        self._sums, self._squares = np.zeros((2, count))

    def add(self, scores: Floats) -> None:
        """Take in more scenarios. The first row of the scores is the holder's."""
        saved = scores[0] - scores[1:]
        self._episodes += scores.shape[1]
        self._sums += saved.sum(axis=1)
        self._squares += (saved**2).sum(axis=1)

    def keep(self, rows: Integers) -> None:
        self.places, self._sums, self._squares = self.places[rows], self._sums[rows], self._squares[rows]

    @property
    def means(self) -> Floats:
        return self._sums / max(self._episodes, 1)

    @property
    def errors(self) -> Floats:
        """The standard errors of the means."""
        episodes = max(self._episodes, 1)
        return np.sqrt(np.maximum(self._squares / episodes - self.means**2, 0.0) / episodes)


def _earlier_equals(kinds: Integers) -> Integers:
    """For each entry, the number of equal entries before it."""
    return np.asarray(np.tril(kinds[:, None] == kinds, -1).sum(axis=1))


def distinct(candidates: Sequence[Values]) -> list[Values]:
    """The candidates without repeats, in their order."""
    return list({values.tobytes(): values for values in candidates}.values())
