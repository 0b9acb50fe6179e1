"""The plan of a search: it explores the whole range, and then refines the best candidate until that gains little."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from maintgym.benchmark import training_seed
from maintgym.benchmark.agents import Progress
from maintgym.model.numerics import Floats

from ..rule import Values
from .space import Space
from .steps import evolve, scan, tidy
from .surface import Surface
from .trials import Trials

_EPISODES_PER_PARAMETER = 65_000
"""The usual limit on the episodes of a search. A minor parameter counts as 0.3."""

_USUAL_NOISE = 0.25
"""The standard deviation of an episode's cost, as a share of its mean, that the usual limit suits."""

_MOST_NOISE = 2  # As a multiple of the usual. Noise beyond it brings no more episodes.

# Exploring takes the first share of the usual limit, but at most the second share of what the search can afford.
_EXPLORING_SHARE, _MOST_EXPLORING = 0.06, 0.14
_FULL_SIZE = 8  # A search of a smaller size can afford only that share of the time.
_LEADERS = 3
_FEWEST_ROUNDS = 3  # One round often overlooks a small saving.

# However noisy the costs are, the search ends after so many rounds in a row that save no more than the noise seems to.
# The second number holds if all parameters are minor.
_IDLE_ROUNDS, _IDLE_ROUNDS_FOR_DETAILS = 4, 2

# A round gets so many times the episodes of the last, unless that one has saved so many standard errors.
_GROWTH, _CLEAR_SAVING = 1.6, 6

_SAFE_LEAD = 0.04  # A rival that is behind by this share of the cost is not worth tuning further.

_ENOUGH = 10  # If the cost came only from rare failures, a candidate's episodes would hold so many of them.

_TOLERANCE = 0.002
"""The search ends after a round that saves less than this share of the cost, and could have noticed such a saving."""


class Search:
    """One search. All budgets are numbers of episodes, and each step gets a share of its stage's budget.

    Args:
        affordable: The limit on the episodes that follows from the time that each takes.

    Attributes:
        best: The result of the last step that was finished.
    """

    def __init__(
        self, trials: Trials, space: Space, seed: int, effort: float, affordable: float, progress: Progress
    ) -> None:
        self.best: Values | None = None
        self._trials, self._space, self._progress = trials, space, progress
        self._rng = np.random.default_rng(training_seed(seed, "search"))
        size = 1 + 0.3 * len(space.single) + 0.7 * len(space.major(space.single))
        self._usual = effort * _EPISODES_PER_PARAMETER * size
        self._affordable = affordable * min(size / _FULL_SIZE, 1.0)
        self._tolerance = _TOLERANCE / math.sqrt(effort)
        self._scores: list[Floats] = []
        self._cost = self._noise = self._done = 0.0

    def run(self, start: Values, guesses: Sequence[Values], rivals: Iterator[Values]) -> Values:
        """The best values that are found.

        Args:
            rivals: The values of a simpler rule, each tuned with more effort than the last. They would win against raw
                candidates, and so hide a better region. They therefore wait until the search falls behind them.
        """
        trials, rival = self._trials, next(rivals, None)
        self.best = start if self._space.rule.starts_well else None
        if self.best is None:
            leaders = self._screen(start, guesses, 0.3 * self._exploring(self._usual))
            self.best = leaders[0]
            self._measure(self.best, 0.03 * self._exploring(self._usual))
            self.best = self._explore(leaders, 0.67 * self._exploring(self._limit))

        surface, budget = Surface(trials, self._space, self._rng), self._exploring(self._limit) / _GROWTH
        idle_rounds, patience = 0, _IDLE_ROUNDS if self._space.major(self._space.single) else _IDLE_ROUNDS_FOR_DETAILS
        for number in itertools.count(1):
            self._measure(self.best, 0.03 * budget)
            left = self._limit - trials.spent
            is_last = left < 2 * budget
            budget = max(left, budget / 2) if is_last else budget
            saving = self._refine(self.best, surface, budget, is_first=number == 1)
            if rival is not None:
                lead, doubt = trials.saving(self.best, rival, 0.08 * budget)
                if lead - doubt > saving:  # Another round like this one would not catch up.
                    self.best = rival = next(rivals, rival)
                    saving = lead - doubt
                    surface.forget()
            error, worth = self._noise / math.sqrt(budget), self._tolerance * self._cost
            idle_rounds = idle_rounds + 1 if saving <= max(worth, 2 * error) else 0
            if is_last or idle_rounds >= patience or (number >= _FEWEST_ROUNDS and max(saving, error) <= worth):
                break
            if saving < _CLEAR_SAVING * error:
                budget *= _GROWTH
        if rival is not None:
            if trials.saving(rival, self.best, 0.1 * budget)[0] < _SAFE_LEAD * self._cost:
                rival = next(rivals, rival)
            self.best = trials.final(rival, self.best, 0.1 * budget, self._tolerance * self._cost)
        return tidy(trials, self._space, self.best, 0.03 * budget)

    def _measure(self, values: Values, budget: float) -> None:
        """Note the mean and the standard deviation of the scores. All leaders so far count, as failures may be rare."""
        self._scores.append(self._trials.scores([values], budget)[0])
        self._cost = float(np.abs(self._scores[-1]).mean())  # Revenues must not cancel the costs here.
        self._noise = float(np.concatenate([scores - scores.mean() for scores in self._scores]).std())
        self._trials.enough = _ENOUGH * (self._noise / self._cost) ** 2 if self._cost else 0.0
        self._done = max(self._done, min(self._trials.spent / self._limit, 0.99))
        self._progress(self._done)

    @property
    def _limit(self) -> float:
        """The most episodes of the whole search. Rare failures make costs noisy, and so need more."""
        noise = self._noise / (self._cost * _USUAL_NOISE) if self._cost else 1.0
        factor = max(min(noise, _MOST_NOISE) ** 2, self._space.rule.least_budget)
        return min(self._usual * factor, self._affordable)

    def _exploring(self, limit: float) -> float:
        """The episodes for exploring, in a search with this limit."""
        episodes = _EXPLORING_SHARE * math.sqrt(self._usual * max(limit, self._usual))
        return min(episodes, _MOST_EXPLORING * self._affordable)

    def _screen(self, start: Values, guesses: Sequence[Values], budget: float) -> list[Values]:
        """The best few of the start, the guesses, and points all over the range of the tied parameters."""
        space, major = self._space, self._space.major(self._space.tied)
        count = int(np.clip(budget / 30 - len(guesses), 8, min(60 * max(len(major), 1), 300))) // 2
        points = [point for axes in (major, space.tied) for point in space.hypercube(start, axes, count, self._rng)]
        return self._trials.race([start, *guesses, *points], budget)[:_LEADERS]

    def _explore(self, leaders: Sequence[Values], budget: float) -> Values:
        """Improve each leader a little with its parameters tied, and return the best result."""
        trials, space, share = self._trials, self._space, 0.92 * budget / _LEADERS
        found = []
        for leader in leaders:
            evolved = evolve(trials, space, leader, space.major(space.tied), 0.47 * share, self._rng)
            better = trials.race([evolved, leader], 0.05 * share)[0]
            changed = scan(trials, space, better, space.tied, 0.38 * share, self._rng)
            found.append(trials.race([better, *changed], 0.1 * share)[0])
        return trials.race(found, 0.08 * budget)[0]

    def _refine(self, start: Values, surface: Surface, budget: float, *, is_first: bool) -> float:
        """One round. Improve `best` from this start, and return about what that saves."""
        trials, space, worth = self._trials, self._space, self._tolerance * self._cost
        smooth, rough = space.smooth(start), space.rough(start)
        major_rough = len(space.major(rough))
        rough_share = major_rough / max(major_rough + len(smooth), 1)

        fitted, predicted = surface.refine(start, smooth, 0.6 * (1 - rough_share) * budget, self._noise)
        measured, error = trials.saving(start, fitted, 0.05 * budget)
        # The model has seen many more episodes than this check. If it finds a saving, only a clear loss overrules it.
        is_trusted = measured >= (-1.5 * error if predicted else 0.0)
        saving = min(0.7 * predicted, measured + 2 * error) if is_trusted else 0.0
        self.best = fitted if is_trusted else start

        def adopt(holder: Values, challengers: Sequence[Values], share: float) -> float:
            self.best, saved = trials.winner(holder, challengers, share * budget, worth / 2)
            if saved > 3 * worth:
                surface.forget()
            return saved

        share = 0.3 + 0.2 * rough_share if smooth or major_rough else 0.7
        singles = [axis for axis in space.major(space.single) if axis not in smooth] if is_first else space.single
        changed = scan(trials, space, self.best, space.tied + singles, 0.7 * share * budget, self._rng, smooth)
        if rough_share >= 0.25:
            changed.append(evolve(trials, space, self.best, rough, 0.3 * rough_share * budget, self._rng))
        saving += adopt(self.best, changed, 0.3 * share)
        return saving + adopt(self.best, space.neighbours(self.best), 0.18)
